"""Sort a bag's messages into runs. States come first, so that each command goes straight to its row."""

from dataclasses import replace

import numpy as np

from vccm_cmg import limits
from vccm_cmg.control.phase import Phase
from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.recording.bag_setup import (
    Setup,
    SetupMessages,
    recorded_rig,
    recorded_scenario,
)
from vccm_cmg.plants.gyroscope.recording.fallback import Fallback
from vccm_cmg.plants.gyroscope.recording.logbook import STATE_ROW, Answers, tracked
from vccm_cmg.plants.gyroscope.recording.recorded_run import ControllerSpan, RecordedRun
from vccm_cmg.plants.gyroscope.recording.topics import COMMAND, CONTROLLER_SETUP, PLANT_SETUP, STATE
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.recording.bags import cdr
from vccm_cmg.recording.bags.reader import Bag
from vccm_cmg.recording.bags.storage import Topic

_COLUMNS = {
    "stamp": np.dtype("i8"),
    "missed": np.dtype("i8"),
    **{name: STATE_ROW[name] for name in STATE_ROW.names or ()},
}


def read_runs(bag: Bag, name: str, fallback: Fallback) -> list[RecordedRun]:
    """Return the runs in the order in which they began."""
    setups, runs = SetupMessages(), dict[int, _Gathered]()
    for topic, records in bag.read(_comes_first):
        namespace = topic.name.rpartition("/")[0]
        if topic.kind != STATE:
            setups.add(namespace, records)
            continue
        for run in dict.fromkeys(records["run"].tolist()):
            own = records[records["run"] == run]
            if run not in runs:
                runs[run] = _Gathered(namespace, own[0])
            runs[run].add_states(own)
        if sum(each.count for each in runs.values()) > 2 * limits.RUN_SAMPLES:
            raise InputError(f"has more states than the limit of {2 * limits.RUN_SAMPLES}")
    if not runs:
        problem = "".join(f"; {text}" for text in bag.damage())
        raise InputError(f"has no states ({STATE} on a topic `state`). It holds {bag.contents()}{problem}")
    for each in runs.values():
        each.sort()
    for _, records in bag.read(lambda topic: topic.kind == COMMAND):
        for run in runs.keys() & set(records["run"].tolist()):
            runs[run].add_commands(records[records["run"] == run])
    ordered = sorted(runs.values(), key=lambda each: each.states["stamp"][0])
    several = len({each.namespace for each in ordered}) > 1
    return [
        each.finished(f"{name} {each.namespace or '/'}" if several else name, setups, fallback)
        for each in ordered
    ]


def _comes_first(topic: Topic) -> bool:
    return topic.kind in (STATE, PLANT_SETUP, CONTROLLER_SETUP) and not topic.name.endswith("_decimated")


class _Gathered:
    """The messages of one run id."""

    def __init__(self, namespace: str, first: np.void) -> None:
        self.namespace, self.count, self.missed = namespace, 0, 0
        self.mode, self.step, self.lockstep = cdr.text(first["mode"]), float(first["step"]), first["lockstep"]
        self.ending: tuple[float, str, str] = np.inf, "", ""
        self._bytes = {name: bytearray() for name in _COLUMNS}  # these grow in place

    def add_states(self, records: np.ndarray) -> None:
        for name, kind in _COLUMNS.items():
            column = cdr.stamps(records) if name == "stamp" else records[name]
            self._bytes[name] += column.astype(kind.base).tobytes()
        self.count += len(records)
        self.missed = max(self.missed, int(records["missed"].max()))
        if (first := records[records["tick"].argmin()])["outcome"]:  # a group's strings are equally long
            self.ending = min(
                self.ending, (first["tick"], cdr.text(first["outcome"]), cdr.text(first["cause"]))
            )

    def sort(self) -> None:
        self.states = {name: np.frombuffer(self._bytes.pop(name), kind) for name, kind in _COLUMNS.items()}
        if (np.diff(self.states["tick"]) <= 0).any():
            rows = np.unique(self.states["tick"], return_index=True)[1]
            for name in _COLUMNS:
                self.states[name] = self.states[name][rows]
        ticks = self.states["tick"]
        self.answers = Answers(ticks)
        self.stamps, self.commanders = np.zeros(len(ticks), np.int64), np.zeros(len(ticks), np.uint32)

    def add_commands(self, records: np.ndarray) -> None:
        rows, used = self.answers.add(records)
        self.stamps[rows], self.commanders[rows] = cdr.stamps(records)[used], records["commander"][used]

    def finished(self, name: str, setups: SetupMessages, fallback: Fallback) -> RecordedRun:
        states, answers, notes = self.states, self.answers, list[str]()
        rows = np.flatnonzero(answers.given & (states["phase"] == Phase.TRACKING))
        if not (steered := len(rows) > 0):
            rows = np.flatnonzero(answers.given)[-1:]
        spans = setups.spans(rows, self.commanders[rows], self.stamps[rows])
        plant = setups.plant(self.namespace, states["stamp"][-1])
        experiment = self._experiment(plant, spans, fallback, notes)
        _, outcome, cause = self.ending
        if not outcome:
            outcome, cause = "stopped", "the recording ends here"
        return RecordedRun(
            name,
            experiment,
            states,
            tracked(experiment, states, answers, outcome, cause) if steered else None,
            ending=": ".join(filter(None, self.ending[1:])),
            driver=plant["driver"] if plant else None,
            described=bool(plant and spans),
            lockstep=bool(self.lockstep),
            answered=answers.given,
            answer_stamp=self.stamps,
            missed=self.missed,
            spans=spans or [ControllerSpan(0, experiment.gains, experiment.gains_name, experiment.law)],
            version=plant["version"] if plant else "",
            notes=notes,
        )

    def _experiment(
        self, plant: Setup | None, spans: list[ControllerSpan], fallback: Fallback, notes: list[str]
    ) -> Experiment:
        scenario = recorded_scenario(plant["scenario"]) if plant else None
        if scenario and spans:
            experiment = Experiment(scenario, spans[0].gains, spans[0].law)
        else:
            experiment = fallback.experiment(self.mode, scenario, spans[0] if spans else None, notes)
        if spans:
            experiment = replace(experiment, gains_name=spans[0].gains_name)
        scenario = experiment.scenario
        if plant:
            experiment = replace(experiment, scenario_name=plant["scenario_name"])
            if (rig := recorded_rig(plant["rig"])) != (scenario.rig or experiment.gains.design.rig):
                scenario = scenario.changed(rig=rig)
        if scenario.step != self.step:
            scenario = scenario.changed(step=self.step)
        return replace(experiment, scenario=scenario)
