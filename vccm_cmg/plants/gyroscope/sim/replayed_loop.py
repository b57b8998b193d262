"""The plant and the supervisor of a scenario that has a `replay`, ready for t = 0.

No spin-up is simulated. Where the run has one, it begins as the proof does: at the given start, with the
supervisor's hold about to hand over.
"""

from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.control.phase import Phase
from vccm_cmg.errors import InputError
from vccm_cmg.jit import compilable_methods, uncompiled
from vccm_cmg.plants.gyroscope.control.guard import CLOCK, FADE, HAND_OVER, PHASE, Guard, supervise
from vccm_cmg.plants.gyroscope.control.hold import DRIVEN_AT, ENDS, hold_current, plan, set_point
from vccm_cmg.plants.gyroscope.control.supervisor import GyroscopeSupervisor, Limits
from vccm_cmg.plants.gyroscope.model.dynamics import inertia_terms
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.model.signals import MOTION
from vccm_cmg.plants.gyroscope.sim import integrator
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.integrator import ANGLE_NOISE, INFLUENCES, LOAD
from vccm_cmg.plants.gyroscope.sim.replay import ERRORS, JITTER, LATE, LOADS, ReplaySettings
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario
from vccm_cmg.plants.gyroscope.sim.simulator import SimulatedGyroscope, substeps
from vccm_cmg.plants.gyroscope.sim.uncertainty import CHANGE_PER_PARAMETER, named

NEXT_JITTER, NEXT_LOADS, ROW_SIZE = INFLUENCES, INFLUENCES + 1, INFLUENCES + 1 + ANGLE_NOISE
"""After a tick's outside influences, its row has the next tick's jitter, and the loads that act during it."""
_TILTS = (0.0, np.pi / 4, np.pi / 2)  # rad, of gimbals C and B, at which an inertia matrix is checked


@compilable_methods
class JitteringPlant(NamedTuple):
    """A `SampledPlant` that may be read and written some time after each tick is due.

    Its disturbance is a row of `ReplayedLoop.outside`. The next tick's loads act from when that is due.
    """

    machine: integrator.Machine
    jitter: Array  # one entry, that of this tick, in s
    times_readings: bool  # whether the velocity filter knows when a reading was taken, as the bridge's does

    def read(self) -> Array:
        return self.machine.measured

    def true_state(self) -> Array:
        return self.machine.state

    def advance(self, u: Array, d: Array) -> Array:
        machine = self.machine
        current = integrator.delayed(machine.waiting, u)
        until_due, after_due = machine.step - self.jitter[0], d[NEXT_JITTER]
        for duration, loads_at in ((until_due, LOAD), (after_due, NEXT_LOADS)):
            if duration != 0:
                integrator.integrate(machine, current, d[loads_at:], duration)
        integrator.read_sensors(machine, d, until_due + after_due if self.times_readings else machine.step)
        self.jitter[0] = after_due
        return current

    def failed(self) -> bool:
        return integrator.diverged(self.machine.state)


@compilable_methods
class DeliveringSupervisor(NamedTuple):
    """A `Supervisor`, with what comes before it: late commands, and the delay of the bridge's loop."""

    guard: Guard
    late: Mask  # for each tick; none is late after its end
    tick: Indices  # one entry, the next tick
    sent: Array  # the last command that came in time
    waiting: Array  # as `Machine.waiting`

    def permit(self, x: Array, command: Array) -> Array:
        tick = self.tick[0]
        if tick >= len(self.late) or not self.late[tick]:
            for joint in range(4):
                self.sent[joint] = command[joint]
        self.tick[0] = tick + 1
        return supervise(self.guard, x[:4], x[4:], integrator.delayed(self.waiting, self.sent))

    def faulted(self) -> bool:
        return self.guard.status[PHASE] == Phase.FAULT


class ReplayedLoop:
    """All of a replay's loop but the law.

    Attributes:
        simulated: the gyroscope, and `plant` the same as the loop calls it.
        delivery: the `supervisor` as the loop calls it.
        ticks: the number of periods in the run. Inputs end it at their last row.

    Raises:
        InputError: if no rig can have the replay's parameters.
    """

    def __init__(self, experiment: Experiment) -> None:
        scenario, inputs = experiment.scenario, experiment.replayed_inputs
        replay = scenario.replay or ReplaySettings()
        if replay.inputs and inputs is None:
            raise InputError("replay: its inputs have not been read")
        self._inputs = inputs
        self.ticks = scenario.ticks if inputs is None else len(inputs) - 1
        self.simulated = SimulatedGyroscope(_what_stays(scenario, replay), experiment.gains.design.rig)
        self._place_plant(replay, experiment.start())
        self.plant = JitteringPlant(self.simulated.machine, np.zeros(1), times_readings=replay.bridge)

        self.supervisor = experiment.supervisor(idle=True)
        guard, lab = self.supervisor.guard, scenario.effects
        guard.status[PHASE] = Phase.TRACKING
        waiting = np.zeros((1 + (lab.delay if lab and replay.bridge else 0), 4))
        if replay.bridge or experiment.spins_up:
            waiting[:] = self.plant.machine.waiting[:] = _begin_hand_over(self.supervisor, experiment)
        late = np.zeros(0, dtype=np.bool_) if inputs is None else inputs[:, LATE] != 0
        self.delivery = DeliveringSupervisor(guard, late, np.zeros(1, dtype=np.intp), np.zeros(4), waiting)

    def outside(self, first: int, count: int) -> Array:
        """Do as `SimulatedGyroscope.outside`, whose row for a tick has the noise of the next reading."""
        own = self.simulated.outside(first, count + 1)
        rows = np.column_stack([own[:-1], np.zeros(count), own[1:, :ANGLE_NOISE]])
        if self._inputs is not None:
            now, following = self._inputs[first:][:count], self._inputs[first + 1 :][:count]
            rows[: len(now), :ANGLE_NOISE] += now[:, LOADS]
            rows[: len(now), NEXT_LOADS:] += now[:, LOADS]
            rows[: len(following), ANGLE_NOISE:INFLUENCES] += following[:, ERRORS]
            rows[: len(following), NEXT_JITTER] = following[:, JITTER]
        return rows

    def _place_plant(self, replay: ReplaySettings, usual_start: Array) -> None:
        """Give the plant the replay's parameters and start, and take the first reading."""
        machine = self.simulated.machine
        usual, given = named(machine.rig), replay.parameters.model_dump(exclude_none=True)
        changes = np.array([given.get(name, usual[name]) - usual[name] for name in NAMES])
        machine.rig[:] += changes @ CHANGE_PER_PARAMETER
        if not has_positive_inertia(machine.rig):
            raise InputError("replay.parameters: no rig has these inertias, as H is not positive definite")
        steps = substeps(machine.rig, machine.step, usual_start[:4])
        self.simulated.machine = machine._replace(substeps=steps)

        start = replay.start.given()
        machine.state[:] = [start.get(name, value) for name, value in zip(MOTION, usual_start, strict=True)]
        machine.estimate[:] = machine.state[4:]
        machine.measured[:] = machine.state + (0.0 if self._inputs is None else self._inputs[0, ERRORS])
        for joint, size in enumerate(machine.encoder_step):
            machine.measured[joint] = integrator.counted(machine.measured[joint], size)


def has_positive_inertia(rig: Array) -> bool:
    """Tell whether a packed rig's inertia matrix is positive definite, at a few tilts of the gimbals."""
    matrices = [uncompiled(inertia_terms)(rig, q2, q3)[0] for q2 in _TILTS for q3 in _TILTS]
    return bool(np.linalg.eigvalsh(np.array(matrices)).min() > 0)


def _what_stays(scenario: Scenario, replay: ReplaySettings) -> Scenario:
    """Return the scenario without the effects that the replay brings itself."""
    lab, disturbances = scenario.effects, scenario.disturbances
    if lab and replay.bridge:  # there the delay comes before the supervisor
        lab = lab.changed(delay=0)
    if replay.inputs:
        disturbances = tuple(each for each in disturbances if each.type != "noise")
        lab = lab and lab.changed(encoder_counts=0, angle_noise=0, speed_noise=0)
    return scenario.model_copy(update={"lab": lab, "disturbances": disturbances})


def _begin_hand_over(supervisor: GyroscopeSupervisor, experiment: Experiment) -> Array:
    """Leave the supervisor as a finished spin-up does. Return the currents that hold the rig at its start."""
    guard, gains = supervisor.guard, experiment.gains
    q, dq = np.split(experiment.start(), 2)
    goal, limit = set_point(q, dq), (supervisor.limits or Limits()).current
    plan(guard.hold, gains.design.rig, gains.mode, limit, goal, goal)
    guard.memory[CLOCK] = guard.hold[ENDS, DRIVEN_AT]
    guard.memory[FADE] = HAND_OVER
    currents, _ = hold_current(guard.hold, guard.rig, guard.current, guard.memory[CLOCK], q, dq)
    return np.clip(currents, -guard.current, guard.current)
