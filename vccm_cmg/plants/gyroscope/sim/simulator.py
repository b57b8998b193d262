"""The simulated gyroscope that the offline loop, the plant node and the emulated card all run."""

import math

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.jit import uncompiled
from vccm_cmg.plants.gyroscope.model.dynamics import SLIP_SPEED, inertia_terms
from vccm_cmg.plants.gyroscope.model.rig import DRY, UNBALANCE, Rig
from vccm_cmg.plants.gyroscope.sim import integrator
from vccm_cmg.plants.gyroscope.sim.integrator import ANGLE_NOISE, INFLUENCES, SPEED_NOISE
from vccm_cmg.plants.gyroscope.sim.lab import ASSUMED_DRY_FRICTION
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario
from vccm_cmg.sim.noise import white

_LOOKAHEAD = 512  # ticks for which `advance` draws the influences at once
_LONGEST_SUBSTEP = 0.005  # s; RK4 then resolves the 30 rad/s nutation
_MOST_SUBSTEPS = 1000


class SimulatedGyroscope:
    """The scenario's plant at its start. `rig` applies unless the scenario names its own."""

    def __init__(self, scenario: Scenario, rig: Rig) -> None:
        self.scenario = scenario
        self.tick = 0
        self.rig = scenario.rig or rig
        if scenario.mismatch:
            self.rig = scenario.mismatch.apply(self.rig)
        lab, start = scenario.effects, scenario.initial.array()
        packed = self.rig.packed(self._dry_friction())
        counts = lab.encoder_counts if lab else (0,) * 4
        self.machine = integrator.Machine(
            rig=packed,
            locked=scenario.operating_mode.locked,
            step=scenario.step,
            substeps=substeps(packed, scenario.step, start[:4]),
            encoder_step=np.array([2 * np.pi / count if count else 0.0 for count in counts]),
            cutoff=float(lab.velocity_filter or 0.0) if lab else 0.0,
            state=start,
            measured=start.copy(),
            estimate=start[4:].copy(),
            waiting=np.zeros((1 + (lab.delay if lab else 0), 4)),
        )
        for joint, size in enumerate(self.machine.encoder_step):
            self.machine.measured[joint] = integrator.counted(start[joint], size)
        self._coming_influences = np.empty((0, INFLUENCES))
        self._spin_up_noise = np.random.default_rng(scenario.seed)

    def _dry_friction(self) -> tuple[float, ...]:
        """Return each joint's, in N·m. The ideal plant has none."""
        lab, mismatch = self.scenario.effects, self.scenario.mismatch
        if not lab:
            return (0.0,) * 4
        friction = lab.dry_friction or self.rig.dry_friction or ASSUMED_DRY_FRICTION
        return tuple(np.multiply(friction, mismatch.dry_friction)) if mismatch else friction

    @property
    def time(self) -> float:
        return self.tick * self.scenario.step

    @property
    def diverged(self) -> bool:
        return bool(integrator.diverged(self.machine.state))

    def read(self) -> tuple[Array, Array]:
        """Return q and dq as the sensors give them now."""
        return self.machine.measured[:4].copy(), self.machine.measured[4:].copy()

    def advance(self, current: Array) -> Array:
        """Command `current` and go one tick on. Return the current that flowed, which a delay makes older."""
        if not len(self._coming_influences):
            self._coming_influences = self.outside(self.tick, _LOOKAHEAD)
        influences, self._coming_influences = self._coming_influences[0], self._coming_influences[1:]
        self.tick += 1
        return integrator.advance(self.machine, current, influences)

    def prepare(self, current: Array) -> Array:
        """Do as `advance` before t = 0, as in a spin-up: the clock stands still, and no load acts."""
        influences = np.zeros(INFLUENCES)
        if lab := self.scenario.effects:
            moving = np.arange(4) != self.machine.locked
            deviations = np.concatenate([lab.angle_noise * moving, lab.speed_noise * moving])
            influences[ANGLE_NOISE:] = deviations * self._spin_up_noise.standard_normal(8)
        return integrator.advance(self.machine, current, influences)

    def outside(self, first: int, count: int) -> Array:
        """Return the loads and sensor noise of `count` ticks from tick `first`, one row a tick.

        Each noise has a random stream of its own: a sensor's is numbered by its column, and those of the
        scenario's disturbances come after the columns.
        """
        scenario, rows = self.scenario, np.zeros((count, INFLUENCES))
        for stream, disturbance in enumerate(scenario.disturbances, start=INFLUENCES):
            t = scenario.times(first, count)
            rows[:, disturbance.column] += disturbance.sample(t, scenario.seed, stream)
        if lab := scenario.effects:
            ticks = np.arange(first, first + count)
            for group, deviation in ((ANGLE_NOISE, lab.angle_noise), (SPEED_NOISE, lab.speed_noise)):
                if deviation:
                    for joint in scenario.operating_mode.moving:
                        rows[:, group + joint] = deviation * white(scenario.seed, group + joint, ticks)
        return rows


def substeps(rig: Array, step: float, q: Array) -> int:
    """Return how many steps of RK4 a tick needs, for a packed rig at the angles `q`.

    Near rest, dry friction acts as a damper with a pole at friction/(inertia·SLIP_SPEED). RK4 is stable
    only while its step times that pole is below 2.8; this keeps it at 1 or less.
    """
    inertia, _, _ = uncompiled(inertia_terms)(rig, q[1], q[2])
    inverse_inertia = np.diag(np.linalg.inv(inertia))
    fastest_pole = np.max(rig[DRY:UNBALANCE] * inverse_inertia) / SLIP_SPEED
    steps_per_second = max(fastest_pole, 1 / _LONGEST_SUBSTEP)
    return min(math.ceil(step * steps_per_second - 1e-9), _MOST_SUBSTEPS)
