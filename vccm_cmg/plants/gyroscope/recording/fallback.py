"""The experiment behind a recording that does not describe itself."""

from dataclasses import dataclass, replace

from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.model.modes import MODES
from vccm_cmg.plants.gyroscope.recording.recorded_run import ControllerSpan
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario
from vccm_cmg.schema import choose

_UNKNOWN = "A recording that names no scenario is listed with a placeholder, which has no current limit."


@dataclass(frozen=True)
class Fallback:
    """What the user says ran, as arguments of `load_experiment`. What a recording says comes first."""

    scenario: str | None = None
    gains: str | None = None
    controller: str | None = None

    def experiment(
        self, mode: str, scenario: Scenario | None, span: ControllerSpan | None, notes: list[str]
    ) -> Experiment:
        """Return the experiment of a recording, which gave its `mode` and perhaps its scenario and gains.

        If the gains have to be assumed, `notes` gets a sentence on that.
        """
        mode = choose(mode, MODES, "mode")
        placeholder = {
            "description": _UNKNOWN,
            "mode": mode,
            "reference": {"type": "steps", "hold": 1, "dq1": [45]},
        }
        source = scenario or self.scenario or placeholder
        scenario_mode = load_scenario(source).mode
        if scenario_mode != mode:
            raise InputError(f"is of mode {mode}, but the scenario is for {scenario_mode}")
        if span:
            return replace(load_experiment(source, span.gains, span.law), gains_name=span.gains_name)
        experiment = load_experiment(source, self.gains, self.controller)
        if not self.gains:
            notes.append(
                f"It does not say which gains ran, so the cost's weights and the region are those of "
                f"{experiment.gains_name}. Name others with --gains."
            )
        return experiment
