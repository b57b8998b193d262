"""The simulated gyroscope that the offline loop, the plant node and the emulated card all run."""

import math

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.model.dynamics import SLIP_SPEED
from vccm_cmg.plants.gyroscope.model.four_bodies import Model
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.sim import integrator
from vccm_cmg.plants.gyroscope.sim.lab import ASSUMED_DRY_FRICTION
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario
from vccm_cmg.sim.noise import white

_LOOKAHEAD = 512
_LONGEST_SUBSTEP = 0.005  # s; RK4 then resolves the 30 rad/s nutation
_MOST_SUBSTEPS = 1000


class SimulatedGyroscope:
    """The scenario's plant at its start. `rig` applies unless the scenario names its own."""

    def __init__(self, scenario: Scenario, rig: Rig) -> None:
        self.scenario, self.tick = scenario, 0
        self.rig = scenario.rig or rig
        if scenario.mismatch:
            self.rig = scenario.mismatch.apply(self.rig)
        lab, start = scenario.effects, scenario.initial.array()
        dry = (lab.dry_friction or self.rig.dry_friction or ASSUMED_DRY_FRICTION) if lab else (0.0,) * 4
        if scenario.mismatch:
            dry = tuple(np.multiply(dry, scenario.mismatch.dry_friction))
        # Smoothed dry friction is stiff near rest, and RK4 needs step·stiffness below 2.8.
        stiffness = np.max(dry * np.diag(np.linalg.inv(Model(self.rig).inertia(start[:4])))) / SLIP_SPEED
        substeps = math.ceil(scenario.step * max(stiffness, 1 / _LONGEST_SUBSTEP) - 1e-9)
        self.machine = integrator.Machine(
            rig=self.rig.packed(dry),
            locked=scenario.operating_mode.locked,
            step=scenario.step,
            substeps=min(substeps, _MOST_SUBSTEPS),
            encoder_step=np.array(
                [2 * np.pi / n if n else 0.0 for n in (lab.encoder_counts if lab else [0] * 4)]
            ),
            cutoff=float(lab.velocity_filter or 0.0) if lab else 0.0,
            state=start,
            measured=start.copy(),
            estimate=start[4:].copy(),
            waiting=np.zeros((1 + (lab.delay if lab else 0), 4)),
        )
        for joint, size in enumerate(self.machine.encoder_step):
            self.machine.measured[joint] = integrator.counted(start[joint], size)
        self._ahead, self._untimed = np.empty((0, 16)), np.random.default_rng(scenario.seed)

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
        if not len(self._ahead):
            self._ahead = self.outside(self.tick, _LOOKAHEAD)
        row, self._ahead = self._ahead[0], self._ahead[1:]
        self.tick += 1
        return integrator.advance(self.machine, current, row)

    def prepare(self, current: Array) -> Array:
        """Like `advance`, but with the experiment's clock stopped, as in a spin-up: noise and no loads."""
        row = np.zeros(16)
        if lab := self.scenario.effects:
            sizes = np.repeat([lab.angle_noise, lab.speed_noise], 4) * (
                np.arange(8) % 4 != self.machine.locked
            )
            row[integrator.ANGLE_NOISE :] = sizes * self._untimed.standard_normal(8)
        return integrator.advance(self.machine, current, row)

    def outside(self, first: int, count: int) -> Array:
        """Return the loads and sensor noise of `count` ticks from tick `first`, one row a tick."""
        scenario, rows = self.scenario, np.zeros((count, 16))
        for k, disturbance in enumerate(scenario.disturbances):
            rows[:, disturbance.column] += disturbance.sample(
                scenario.times(first, count), scenario.seed, 16 + k
            )
        if lab := scenario.effects:
            for group, size in (
                (integrator.ANGLE_NOISE, lab.angle_noise),
                (integrator.SPEED_NOISE, lab.speed_noise),
            ):
                for joint in scenario.operating_mode.moving if size else ():
                    rows[:, group + joint] = size * white(
                        scenario.seed, group + joint, np.arange(first, first + count)
                    )
        return rows
