"""The gyroscope's loop as the search for a failing run takes it (`verification/cases.py`).

Its parts are those of a replay (`sim/replayed_loop.py`), with the supervisor's limits taken away. Up to the
first limit that is reached, that changes nothing. All that the parts remember is moved into one array, of
which they keep views. The loop's state z is those entries of it that can change.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.control.command_filter import timeout
from vccm_cmg.control.phase import Phase
from vccm_cmg.formatting import at_least
from vccm_cmg.jit import kernel
from vccm_cmg.plants.gyroscope.control import laws
from vccm_cmg.plants.gyroscope.control.guard import FADE, HAND_OVER, PHASE
from vccm_cmg.plants.gyroscope.model.rig import DRY, MOTOR, UNBALANCE, VISCOUS
from vccm_cmg.plants.gyroscope.model.signals import CURRENTS, MOTION
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.integrator import ANGLE_NOISE, INFLUENCES
from vccm_cmg.plants.gyroscope.sim.nearness import Kind
from vccm_cmg.plants.gyroscope.sim.replay import COLUMNS, ERRORS, JITTER, LATE, LOADS, ReplaySettings
from vccm_cmg.plants.gyroscope.sim.replayed_loop import (
    NEXT_JITTER,
    NEXT_LOADS,
    ROW_SIZE,
    DeliveringSupervisor,
    JitteringPlant,
    ReplayedLoop,
    has_positive_inertia,
)
from vccm_cmg.plants.gyroscope.sim.simulator import substeps
from vccm_cmg.plants.gyroscope.sim.uncertainty import named
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem, free_motion
from vccm_cmg.verification.cases import Inputs, LateCommands, LoopCase
from vccm_cmg.verification.parameter_set import ParameterSet

INPUTS_FILE = "inputs.csv"
"""What a replay calls its inputs until they are saved."""
_INSIDE = 1 - 1e-9  # of the range of a parameter or of the start, so that rounding cannot leave it
_SHRINK = 0.8  # the factor by which θ is drawn in until a rig can have it
_SHOWN = [
    *(("true", name) for name in MOTION),
    *(("measured", name) for name in MOTION),
    *(("command", name) for name in CURRENTS),
    *(("current", name) for name in CURRENTS),
]
"""The signals of one tick, among which the outputs are chosen."""
_TRUE, _MEASURED, _COMMAND, _CURRENT = 0, 8, 16, 20


class Output(NamedTuple):
    """A signal, or the error of a true angle or speed, scaled to be 0 up to `floor` and ±1 at ±`limit`."""

    kind: Kind
    signal: str
    limit: float
    floor: float = 0.0
    is_error: bool = False


class _Source(NamedTuple):
    """One entry of w: an uncertain load, the error of a reading, or the jitter.

    Attributes:
        column: its place in a row of `ReplayedLoop.outside`.
        sizes: how far it may be from the middle of its range, for each tick or for all.
    """

    column: int
    sizes: Array | float
    held_for: Indices | None = None


class _Parts(NamedTuple):
    """The loop as kernels take it."""

    plant: JitteringPlant
    law: laws.PackedLaw
    filter_state: Array
    delivery: DeliveringSupervisor
    memory: Array  # the array of which the parts above keep views
    in_state: Indices  # where z lies in it
    hand_over: float  # its length, in s; 0 if the run has none

    reference: Array  # `Reference.packed` at each tick
    outside: Array  # `ReplayedLoop.outside` at each tick, with every source in the middle of its range
    columns: Indices  # of each source
    sizes: Array  # by tick and source

    watched: Indices  # where each output lies in `_SHOWN`
    limits: Array
    floors: Array
    is_error: Mask


class UncertainGyroscope:
    """An `UncertainLoop` for the first `ticks` ticks of an experiment, whose problem this is."""

    def __init__(
        self, experiment: Experiment, problem: TubeProblem, outputs: Sequence[Output], ticks: int
    ) -> None:
        self.ticks, self._problem = ticks, problem
        self.parameters = ParameterSet(problem.parameters.nominal, _INSIDE * problem.parameters.spread)
        self.late = _late_commands(problem)
        self._sources = sources = _sources(problem, ticks)
        self.held_for = [source.held_for for source in sources]

        replay = ReplaySettings(controller=experiment.law, bridge=problem.on_rig, inputs=INPUTS_FILE)
        scenario = experiment.scenario.changed(replay=replay, disturbances=problem.disturbances)
        self._experiment = replace(experiment, scenario=scenario, replayed_inputs=np.zeros((1, len(COLUMNS))))
        replayed = ReplayedLoop(self._experiment)
        self._usual_parameters = named(replayed.plant.machine.rig)
        plant, filter_state, delivery, memory, in_state = _in_one_array(replayed, problem)
        delivery.guard.motion[:] = np.inf
        delivery.guard.current[problem.mode.input_index] = np.inf
        self.start = ParameterSet(memory[in_state], self._start_spread(len(memory))[in_state])

        sizes = np.zeros((ticks, len(sources)))
        for column, source in enumerate(sources):
            sizes[:, column] = source.sizes
        outside = replayed.outside(0, ticks)
        outside[:, NEXT_JITTER] = _half_jitter(problem)
        self._parts = _Parts(
            plant=plant,
            law=problem.law,
            filter_state=filter_state,
            delivery=delivery,
            memory=memory,
            in_state=in_state,
            hand_over=HAND_OVER if problem.hands_over else 0.0,
            reference=np.ascontiguousarray(experiment.trajectory().sample(problem.times(0, ticks)).packed),
            outside=outside,
            columns=np.array([source.column for source in sources], dtype=np.intp),
            sizes=sizes,
            watched=np.array([_SHOWN.index((each.kind, each.signal)) for each in outputs], dtype=np.intp),
            limits=np.array([each.limit for each in outputs], dtype=np.float64),
            floors=np.array([each.floor for each in outputs], dtype=np.float64),
            is_error=np.array([each.is_error for each in outputs], dtype=np.bool_),
        )

    def possible(self, theta: Array) -> Array:
        """Wide intervals can hold a negative friction or inertia, and a run with those would show nothing."""
        nominal, spread = self.parameters.nominal, self.parameters.spread
        frictions = np.r_[VISCOUS:MOTOR, DRY:UNBALANCE]
        falls = np.maximum(-spread[frictions] * theta, 0.0)  # by friction and entry of θ
        allowed = np.divide(_INSIDE * nominal[frictions, None], falls, np.ones_like(falls), where=falls > 0)
        theta = theta * allowed.min(axis=0, initial=1.0)
        while np.abs(theta).max(initial=0.0) > 1e-3:
            rig = self._rig(theta)
            if (rig[frictions] >= 0).all() and (rig[MOTOR:DRY] > 0).all() and has_positive_inertia(rig):
                return theta
            theta = _SHRINK * theta
        return np.zeros_like(theta)

    def run(self, case: LoopCase, ticks: int, kept: Indices) -> tuple[Array, Array]:
        problem, parts = self._problem, self._parts
        rig = self._rig(case.theta)
        steps = substeps(rig, problem.period, problem.start[:4])
        plant = parts.plant._replace(machine=parts.plant.machine._replace(rig=rig, substeps=steps))
        parts.memory[parts.in_state] = self.start.nominal + self.start.spread @ case.delta
        inputs = np.array(case.inputs[:ticks], order="C")
        return _run(parts._replace(plant=plant), inputs, case.late, kept)

    def tick_each(self, k: int, z: Array, p: Array, w: Array, late: bool) -> Array:
        z, p, w = (np.ascontiguousarray(rows) for rows in (z, p, w))  # another layout would compile anew
        return _tick_each(self._parts, k, z, p, w, late)

    def replaying(self, case: LoopCase, ticks: int) -> Experiment:
        """Return the experiment that replays the first `ticks` ticks of a case."""
        problem, parts = self._problem, self._parts
        start_errors, first_errors = np.split(case.delta * self._start_sizes(), 2)
        influences = np.zeros((ticks, ROW_SIZE))
        for index, column in enumerate(parts.columns):
            influences[:, column] += case.inputs[:ticks, index] * parts.sizes[:ticks, index]
        inputs = np.zeros((ticks, len(COLUMNS)))
        inputs[:, LOADS] = influences[:, :ANGLE_NOISE]
        inputs[0, ERRORS] = first_errors
        inputs[1:, ERRORS] = influences[:-1, ANGLE_NOISE:INFLUENCES]
        inputs[1:, JITTER] = influences[:-1, NEXT_JITTER] + _half_jitter(problem)
        inputs[:, LATE] = case.late[:ticks]

        start, values = problem.start + start_errors, named(self._rig(case.theta))
        replay = (self._experiment.scenario.replay or ReplaySettings()).changed(
            parameters={
                name: value for name, value in values.items() if value != self._usual_parameters[name]
            },
            start={MOTION[index]: float(start[index]) for index in free_motion(problem.mode)},
        )
        return replace(self._experiment.with_scenario(replay=replay), replayed_inputs=inputs + 0.0)  # no -0

    def _rig(self, theta: Array) -> Array:
        return self.parameters.nominal + self.parameters.spread @ theta

    def _start_sizes(self) -> Array:
        """Return the ranges that δ scales: of the start's (q, dq), and then of the first reading's errors."""
        problem = self._problem
        is_free = np.isin(np.arange(len(MOTION)), free_motion(problem.mode))
        start = _INSIDE * _as_stated(problem.start_errors)
        return np.concatenate([start * is_free, _as_stated(problem.reading_errors) * is_free])

    def _start_spread(self, memory_size: int) -> Array:
        """Return how the memory at t = 0 depends on δ. It begins with state, readings and speed estimates."""
        same, none = np.eye(len(MOTION)), np.zeros((len(MOTION), len(MOTION)))
        effects = np.block([[same, none], [same, same], [same[4:], none[4:]]])
        return np.pad(effects * self._start_sizes(), ((0, memory_size - len(effects)), (0, 0)))


def _as_stated(sizes: Array) -> Array:
    """Round bounds down as the premises print them, so that a case is inside those figures too."""
    return np.array([min(float(at_least(size * (1 + 1e-15), 3)), size) for size in sizes])


def _half_jitter(problem: TubeProblem) -> float:
    """Return the middle of the jitter's range, which is also how far it may be from there, in s."""
    return float(_as_stated(np.array([problem.jitter]))[0]) / 2


def _sources(problem: TubeProblem, ticks: int) -> list[_Source]:
    """List what is uncertain at each tick. A noise disturbance changes only when it is drawn anew."""
    loads, errors = _as_stated(problem.loads), _as_stated(problem.reading_errors)
    sources = [_Source(joint, loads[joint]) for joint in problem.mode.moving if loads[joint]]
    sources += [_Source(ANGLE_NOISE + k, errors[k]) for k in free_motion(problem.mode) if errors[k]]
    if half_jitter := _half_jitter(problem):
        sources.append(_Source(NEXT_JITTER, half_jitter))
    t = problem.times(0, ticks)
    for noise in (each for each in problem.disturbances if each.type == "noise"):
        size = problem.deviations * abs(noise.torque or noise.acceleration or 0.0)
        sources.append(
            _Source(noise.column, np.where(noise.active(t), size, 0.0), noise.cycles(t).astype(np.intp))
        )
    return sources


def _late_commands(problem: TubeProblem) -> LateCommands:
    """Return the longest bursts that `missed` allows, and that do not trip the watchdog."""
    ticks_in_a_second = math.ceil(1 / problem.period - 1e-9)
    unnoticed = math.floor(timeout(problem.watchdog) / problem.period) - 2
    burst = min(problem.missed, unnoticed, ticks_in_a_second - 1)
    if burst < 1:
        return LateCommands()
    bursts_in_a_second = problem.missed // burst
    return LateCommands(burst, spacing=max(math.ceil(ticks_in_a_second / bursts_in_a_second), burst + 1))


def _in_one_array(
    replayed: ReplayedLoop, problem: TubeProblem
) -> tuple[JitteringPlant, Array, DeliveringSupervisor, Array, Indices]:
    """Return the plant, filter states and delivery as views of one array, that array, and z's place in it."""
    machine, delivery = replayed.plant.machine, replayed.delivery
    is_free = np.isin(np.arange(4), problem.mode.moving)
    is_driven = np.isin(np.arange(4), problem.mode.input_index)

    def delayed(queue: Array) -> Mask:
        """A queue's last row is only room for the newest command."""
        return np.outer(np.arange(len(queue)) < len(queue) - 1, is_driven)

    filters = np.zeros(len(problem.law.filter_step))
    pieces = [  # each with its entries that can change
        (machine.state, np.tile(is_free, 2)),
        (machine.measured, np.tile(is_free, 2)),
        (machine.estimate, is_free),
        (machine.waiting, delayed(machine.waiting)),
        (replayed.plant.jitter, np.array([_half_jitter(problem) > 0])),
        (filters, np.ones(len(filters), dtype=np.bool_)),
        (delivery.sent, is_driven & (problem.missed > 0)),
        (delivery.waiting, delayed(delivery.waiting)),
    ]
    memory = np.concatenate([values.ravel() for values, _ in pieces])
    in_state = np.flatnonzero(np.concatenate([changes.ravel() for _, changes in pieces]))
    flat_views = np.split(memory, np.cumsum([values.size for values, _ in pieces])[:-1])
    state, measured, estimate, waiting, jitter, filters, sent, on_their_way = (
        view.reshape(values.shape) for view, (values, _) in zip(flat_views, pieces, strict=True)
    )
    machine = machine._replace(state=state, measured=measured, estimate=estimate, waiting=waiting)
    plant = replayed.plant._replace(machine=machine, jitter=jitter)
    return plant, filters, delivery._replace(sent=sent, waiting=on_their_way), memory, in_state


@kernel
def _tick(parts: _Parts, k: int, w: Array, late: bool, y: Array) -> None:
    """Take tick `k` from the state in the parts' memory, and fill in its outputs `y`."""
    machine, delivery, reference = parts.plant.machine, parts.delivery, parts.reference[k]
    outside = parts.outside[k].copy()
    for source, column in enumerate(parts.columns):
        outside[column] += w[source] * parts.sizes[k, source]
        if column < ANGLE_NOISE:  # a load acts until the next reading
            outside[NEXT_LOADS + column] += w[source] * parts.sizes[k, source]

    # Ticks are taken in any order, so the supervisor is told the time.
    delivery.guard.status[PHASE] = Phase.TRACKING.value
    delivery.guard.memory[FADE] = parts.hand_over - k * machine.step
    delivery.late[0], delivery.tick[0] = late, 0

    shown, x = np.empty(_CURRENT + 4), machine.measured
    for index in range(8):
        shown[_TRUE + index], shown[_MEASURED + index] = machine.state[index], x[index]
    command = laws.command(parts.law, x[:4], x[4:], reference, parts.filter_state)
    current = parts.plant.advance(delivery.permit(x, command), outside)
    for joint in range(4):
        shown[_COMMAND + joint], shown[_CURRENT + joint] = command[joint], current[joint]

    for output, index in enumerate(parts.watched):
        wanted = reference[index // 4, index % 4] if parts.is_error[output] else 0.0
        value, floor = shown[index] - wanted, parts.floors[output]
        over_floor = 0.0 if abs(value) < floor else value - math.copysign(floor, value)
        y[output] = over_floor / (parts.limits[output] - floor)


@kernel
def _run(parts: _Parts, inputs: Inputs, late: Mask, kept: Indices) -> tuple[Array, Array]:
    y, states = np.empty((len(inputs), len(parts.watched))), np.empty((len(kept), len(parts.in_state)))
    w, row = np.empty(inputs.shape[1]), 0
    for k in range(len(inputs)):
        if row < len(kept) and kept[row] == k:
            for entry, place in enumerate(parts.in_state):
                states[row, entry] = parts.memory[place]
            row += 1
        for source in range(len(w)):
            w[source] = inputs[k, source]
        _tick(parts, k, w, late[k], y[k])
    return y, states


@kernel
def _tick_each(parts: _Parts, k: int, z: Array, p: Array, w: Array, late: bool) -> Array:
    states = len(parts.in_state)
    results = np.empty((len(z), states + len(parts.watched)))
    for row in range(len(z)):
        for entry, place in enumerate(parts.in_state):
            parts.memory[place] = z[row, entry]
        for entry in range(p.shape[1]):
            parts.plant.machine.rig[entry] = p[row, entry]
        _tick(parts, k, w[row], late, results[row, states:])
        for entry, place in enumerate(parts.in_state):
            results[row, entry] = parts.memory[place]
    return results
