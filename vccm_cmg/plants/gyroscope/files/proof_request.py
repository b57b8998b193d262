"""What `verify` is asked to prove, as the user wrote it, so that a remedy can be pasted in."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from vccm_cmg.files.pasted_lines import lines_to_paste
from vccm_cmg.files.settings import Document, plain
from vccm_cmg.files.shipped import find, shipped
from vccm_cmg.plants.gyroscope.files.gains import GainsSource, load_gains
from vccm_cmg.plants.gyroscope.files.scenarios import ScenarioSource, load_experiment
from vccm_cmg.plants.gyroscope.hardware.preflight import on_rig
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet
from vccm_cmg.verification.remedies import Change

_IN_HARDWARE = "  # this line goes in the hardware configuration"
_FOR_OPTION = "  # this line takes the place of --uncertainty"


@dataclass(frozen=True, eq=False)
class ProofRequest:
    """A scenario with the options of `verify`.

    Attributes:
        scenario: its keys as they were written, with no file that they name read in.
        gains: the gains that override the scenario's, if any; likewise `controller`.
        hardware: the bridge's configuration, if the run is a rig's; and `loop`, the bridge's loop.
        has_uncertainty_option: whether keys of its `uncertainty` came from the command line.
    """

    scenario: Document
    gains: GainSet | None = None
    controller: str | None = None
    hardware: Hardware | None = None
    loop: str = "topics"
    has_uncertainty_option: bool = False

    @classmethod
    def of(
        cls, source: ScenarioSource, gains: GainsSource | None, controller: str | None, loaded: Experiment
    ) -> "ProofRequest":
        """Keep the arguments from which `load_experiment` has made `loaded`, for use in any process."""
        written = _as_written(source, loaded.scenario)
        anywhere = replace(written, folder=written.folder.absolute())
        return cls(anywhere, loaded.gains if gains else None, controller)

    def with_uncertainty(self, keys: Mapping[str, object]) -> "ProofRequest":
        """Return the request with the keys of `--uncertainty` in place of the scenario's."""
        merged = {**(self.scenario.data.get("uncertainty") or {}), **keys}
        scenario = replace(self.scenario, data=self.scenario.data | {"uncertainty": merged})
        return replace(self, scenario=scenario, has_uncertainty_option=True)

    def lines(self, change: Change) -> str:
        """Return the YAML lines that make the change."""
        lines = lines_to_paste(self.scenario.data, change.values)
        return "\n".join(line + self._comment(key) for key, line in lines.items())

    def _comment(self, key: str) -> str:
        if key == "uncertainty" and self.has_uncertainty_option:
            return _FOR_OPTION
        return "" if _is_scenarios(key) else _IN_HARDWARE

    def pasted(self, lines: str) -> tuple[Experiment, Hardware | None]:
        """Load the request as `verify` does, with these lines in place of the keys that they name."""
        new = Document.from_text(lines, "the remedy", self.scenario.folder).data
        for_scenario = {key: value for key, value in new.items() if _is_scenarios(key)}
        scenario = replace(self.scenario, data=self.scenario.data | for_scenario)
        experiment = load_experiment(scenario, self.gains, self.controller)
        if self.hardware is None:
            return experiment, None
        hardware = self.hardware.changed(**{key: new[key] for key in new if key not in for_scenario})
        return on_rig(experiment, hardware, self.loop), hardware

    def other_gains(self, experiment: Experiment) -> list[str]:
        """Name the shipped gains for a real rig that the scenario could have in place of the experiment's.

        They must be made for the same rig, since that is also the plant unless the scenario has its own.
        """
        if self.gains:  # these would override the scenario's
            return []
        own, names = experiment.gains.design, []
        for name in sorted(shipped("gains"), reverse=True):
            design = load_gains(name).design
            fits = (design.mode, design.embedding, design.rig) == (own.mode, own.embedding, own.rig)
            if fits and design.sampling and design != own:
                names.append(name)
        return names


def _as_written(source: ScenarioSource, loaded: Scenario) -> Document:
    """Return a scenario's keys as plain dictionaries, lists and values, spelled as the user did."""
    if isinstance(source, Document):
        return replace(source, data=_copied(source.data))
    if isinstance(source, (Mapping, Scenario)):
        return Document("scenario", Path(), _copied(source))
    path = find("scenarios", source)
    return Document.read(path) if path.is_file() else _as_written(loaded, loaded)  # a pipe is read only once


def _copied(settings: object) -> dict[str, Any]:
    def simplified(value: Any) -> object:
        return value.tolist() if isinstance(value, (np.ndarray, np.generic)) else str(value)

    return dict(json.loads(json.dumps(plain(settings), default=simplified)))


def _is_scenarios(key: str) -> bool:
    return key in Scenario.model_fields
