"""Sort a bag's messages into runs.

The bag is read twice: first for the states, so that in the second pass each command goes straight to its row.
"""

from dataclasses import replace
from typing import NamedTuple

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
from vccm_cmg.plants.gyroscope.recording.logbook import Answers, state_columns, tracking_run
from vccm_cmg.plants.gyroscope.recording.recorded_run import ControllerSpan, RecordedRun
from vccm_cmg.plants.gyroscope.recording.topics import COMMAND, CONTROLLER_SETUP, PLANT_SETUP, STATE
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.recording.bags import cdr
from vccm_cmg.recording.bags.reader import Bag
from vccm_cmg.recording.bags.storage import Topic

_MOST_STATES = 2 * limits.RUN_SAMPLES
_COLUMN_TYPES: dict[str, np.dtype] = {
    "stamp": np.dtype("i8"),
    "missed": np.dtype("i8"),
    "tick": np.dtype("i8"),
    "time": np.dtype("f8"),
    "phase": np.dtype("u1"),
    "x": np.dtype(("f8", 8)),
    "current": np.dtype(("f8", 4)),
}


class _PlantEnding(NamedTuple):
    """How the plant said that a run ended, and the first tick at which it did."""

    tick: int
    outcome: str
    cause: str


def read_runs(bag: Bag, name: str, fallback: Fallback) -> list[RecordedRun]:
    """Return the runs in the order in which they began. If several plants ran, `name` gains a namespace."""
    setups, by_id = _read_states(bag)
    for messages in by_id.values():
        messages.sort_states()
    for _, records in bag.read(lambda topic: topic.kind == COMMAND):
        for run_id in by_id.keys() & set(records["run"].tolist()):
            by_id[run_id].add_commands(records[records["run"] == run_id])

    has_several_plants = len({messages.namespace for messages in by_id.values()}) > 1
    recorded_runs = []
    for messages in sorted(by_id.values(), key=lambda messages: messages.states["stamp"][0]):
        full_name = f"{name} {messages.namespace or '/'}" if has_several_plants else name
        recorded_runs.append(messages.recorded_run(full_name, setups, fallback))
    return recorded_runs


def _read_states(bag: Bag) -> "tuple[SetupMessages, dict[int, _RunMessages]]":
    """Make the first pass. Return the setup messages, and the states by the id of their run."""
    setups = SetupMessages()
    by_id: dict[int, _RunMessages] = {}
    for topic, records in bag.read(_is_state_or_setup):
        namespace = topic.name.rpartition("/")[0]
        if topic.kind != STATE:
            setups.add(namespace, records)
            continue
        for run_id in dict.fromkeys(records["run"].tolist()):
            of_run = records[records["run"] == run_id]
            if run_id not in by_id:
                by_id[run_id] = _RunMessages(namespace, of_run[0])
            by_id[run_id].add_states(of_run)
        if sum(messages.state_count for messages in by_id.values()) > _MOST_STATES:
            raise InputError(f"has more states than the limit of {_MOST_STATES}")
    if not by_id:
        damage = "".join(f"; {text}" for text in bag.damage())
        raise InputError(f"has no states ({STATE} on a topic `state`). It holds {bag.contents()}{damage}")
    return setups, by_id


def _is_state_or_setup(topic: Topic) -> bool:
    return topic.kind in (STATE, PLANT_SETUP, CONTROLLER_SETUP) and not topic.name.endswith("_decimated")


class _RunMessages:
    """The messages of one run id. Add all states, sort them, add all commands, and then take the run."""

    def __init__(self, namespace: str, first_state: np.void) -> None:
        self.namespace = namespace
        self.mode = cdr.text(first_state["mode"])
        self.step = float(first_state["step"])
        self.lockstep = bool(first_state["lockstep"])
        self.state_count = 0
        self.missed = 0
        self.ending: _PlantEnding | None = None
        self._bytes = {name: bytearray() for name in _COLUMN_TYPES}  # these grow in place

    def add_states(self, records: np.ndarray) -> None:
        """Take in one of the groups that `cdr.decode` yields."""
        columns = {"stamp": cdr.stamps(records), "missed": records["missed"], **state_columns(records)}
        for name, kind in _COLUMN_TYPES.items():
            self._bytes[name] += columns[name].astype(kind.base).tobytes()
        self.state_count += len(records)
        self.missed = max(self.missed, int(records["missed"].max()))

        # A group's strings are equally long, so all its states have an outcome or none has.
        earliest = records[records["tick"].argmin()]
        if earliest["outcome"]:
            ending = _PlantEnding(
                earliest["tick"], cdr.text(earliest["outcome"]), cdr.text(earliest["cause"])
            )
            self.ending = min(self.ending, ending) if self.ending else ending

    def sort_states(self) -> None:
        """Put the states in the order of their ticks, with no repeats, and make a row for each command."""
        self.states = {
            name: np.frombuffer(self._bytes.pop(name), kind) for name, kind in _COLUMN_TYPES.items()
        }
        if (np.diff(self.states["tick"]) <= 0).any():
            _, rows = np.unique(self.states["tick"], return_index=True)
            for name in _COLUMN_TYPES:  # one at a time, to save memory
                self.states[name] = self.states[name][rows]
        ticks = self.states["tick"]
        self.answers = Answers(ticks)
        self.command_stamps = np.zeros(len(ticks), np.int64)
        self.commanders = np.zeros(len(ticks), np.uint32)

    def add_commands(self, records: np.ndarray) -> None:
        rows, used = self.answers.add(records)
        self.command_stamps[rows] = cdr.stamps(records)[used]
        self.commanders[rows] = records["commander"][used]

    def recorded_run(self, name: str, setups: SetupMessages, fallback: Fallback) -> RecordedRun:
        answered = self.answers.given
        controlled = np.flatnonzero(answered & (self.states["phase"] == Phase.TRACKING))
        # If tracking never began, the last command still tells which gains were loaded.
        rows = controlled if len(controlled) else np.flatnonzero(answered)[-1:]
        spans = setups.spans(rows, self.commanders[rows], self.command_stamps[rows])
        plant = setups.plant(self.namespace, self.states["stamp"][-1])
        notes: list[str] = []
        experiment = self._experiment(plant, spans[0] if spans else None, fallback, notes)

        if self.ending:
            outcome, cause = self.ending.outcome, self.ending.cause
            ending = f"{outcome}: {cause}" if cause else outcome
        else:
            outcome, cause = "stopped", "the recording ends here"
            ending = ""
        run = tracking_run(experiment, self.states, self.answers, outcome, cause) if len(controlled) else None

        states = dict(self.states)
        states["q"], states["dq"] = np.hsplit(states.pop("x"), 2)  # views, which share the run's memory
        return RecordedRun(
            name,
            experiment,
            states,
            run,
            ending=ending,
            driver=plant["driver"] if plant else None,
            described=bool(plant and spans),
            lockstep=self.lockstep,
            answered=answered,
            answer_stamp=self.command_stamps,
            missed=self.missed,
            spans=spans or [ControllerSpan(0, experiment.gains, experiment.gains_name, experiment.law)],
            version=plant["version"] if plant else "",
            notes=notes,
        )

    def _experiment(
        self, plant: Setup | None, controller: ControllerSpan | None, fallback: Fallback, notes: list[str]
    ) -> Experiment:
        """Return what ran, as the plant and the first controller describe it. `fallback` gives the rest."""
        scenario = recorded_scenario(plant["scenario"]) if plant else None
        if scenario and controller:
            experiment = Experiment(scenario, controller.gains, controller.law)
        else:
            experiment = fallback.experiment(self.mode, scenario, controller, notes)
        if controller:
            experiment = replace(experiment, gains_name=controller.gains_name)

        # The rig and the step that the plant really had come before the scenario's.
        scenario = experiment.scenario
        if plant:
            experiment = replace(experiment, scenario_name=plant["scenario_name"])
            rig = recorded_rig(plant["rig"])
            if rig != (scenario.rig or experiment.gains.design.rig):
                scenario = scenario.changed(rig=rig)
        if scenario.step != self.step:
            scenario = scenario.changed(step=self.step)
        return replace(experiment, scenario=scenario)
