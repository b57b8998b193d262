"""A scenario, gains and a law that fit together: all that one run needs, offline or through the nodes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import InputError, JobError
from vccm_cmg.plants.gyroscope.control.controller import GyroscopeController, controller_name
from vccm_cmg.plants.gyroscope.control.supervisor import GyroscopeSupervisor, Limits
from vccm_cmg.plants.gyroscope.model.parameters import NAMES, ParameterSum
from vccm_cmg.plants.gyroscope.model.rig import STEADY, Rig
from vccm_cmg.plants.gyroscope.reference.check import Coverage, check
from vccm_cmg.plants.gyroscope.reference.trajectory import GyroscopeTrajectory, Room, Setting
from vccm_cmg.plants.gyroscope.sim.margins import LoopAtRest, UncertaintySizes, margins
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario
from vccm_cmg.plants.gyroscope.sim.simulator import SimulatedGyroscope
from vccm_cmg.plants.gyroscope.sim.uncertainty import (
    CHANGE_PER_PARAMETER,
    Uncertainty,
    identified_values,
    intervals,
    named,
    spread_of_shares,
)
from vccm_cmg.plants.gyroscope.synthesis.gains import GainSet

_BLOCK = 1 << 14
_LAB = "a lab plant or a rig has effects that only the tube of `vccm-cmg verify` allows for"


@dataclass(frozen=True, eq=False)
class Experiment:
    """A scenario with its gains and law. Each method builds a fresh part of the loop from them.

    Attributes:
        scenario_name: for messages and titles only, as is `gains_name`.
        room: what a planned reference keeps within. None: the limits, less this loop's own margins.
        replayed_inputs: the table that the scenario's `replay.inputs` names, with the `COLUMNS` of replay.py.

    Raises:
        InputError: if the gains are for another mode or embedding.
    """

    scenario: Scenario
    gains: GainSet
    law: str
    scenario_name: str = ""
    gains_name: str = ""
    room: Room | None = None
    replayed_inputs: Array | None = None

    def __post_init__(self) -> None:
        if self.gains.design.mode != self.scenario.mode:
            raise InputError(
                f"the gains {self.gains_name} are for mode {self.gains.design.mode}, "
                f"but the scenario {self.scenario_name} is for {self.scenario.mode}".replace("  ", " ")
            )
        object.__setattr__(self, "law", controller_name(self.law, self.gains))

    def with_scenario(self, **changes: object) -> "Experiment":
        """Return the experiment with some of its scenario's keys replaced."""
        return replace(self, scenario=self.scenario.changed(**changes))

    def keeping_reference(self) -> "Experiment":
        """Return the experiment with a reference that stays the same under another law or uncertainty.

        Without this, each plans anew, as the room that a plan must leave depends on both.
        """
        return replace(self, room=self._room)

    @property
    def uncertainty(self) -> Uncertainty:
        """The scenario's, with a number for each load that is `identified`.

        One that the rig lacks is zero here, and the tube refuses it.
        """
        stated = self.scenario.uncertainty or Uncertainty()
        if "identified" not in stated.load:
            return stated
        measured = self.identified.unexplained_torque or (None,) * 4
        pairs = zip(stated.load, measured, strict=True)
        return stated.changed(load=[(own or 0.0) if load == "identified" else load for load, own in pairs])

    @property
    def identified(self) -> Rig:
        """The rig of `parameters: identified`: the scenario's if it has intervals, else the gains'."""
        own = self.scenario.rig
        return own if own and own.intervals else self.gains.design.rig

    def intervals(self) -> dict[str, float | None]:
        """Return the half-width of each identified parameter that plays a part; None where it has none.

        A parameter's own share replaces its interval.
        """
        rig, own_shares = self.identified, self.uncertainty.own_shares
        widths = intervals(rig, self.gains.mode, dry=self.scenario.plant == "lab")
        values = identified_values(rig)
        return widths | {
            name: share * abs(values[name]) for name, share in own_shares.items() if name in widths
        }

    def parameter_sums(self) -> list[ParameterSum]:
        """Return the identified rig's mean torques. Each one's interval replaces that of its first term."""
        means, widths, stated = self.identified.mean_torques, self.intervals(), self.uncertainty
        if stated.share_for_all != "identified" or not means:
            return []
        in_use = widths.keys() - stated.own_shares.keys()
        return [each for each in means.sums().values() if each.first in in_use]

    def parameter_set(self) -> tuple[Array, Array]:
        """Return `nominal` and `spread`: a packed plant is nominal + spread @ θ, with every |θ| at most 1.

        An identified parameter with no interval counts as exact here, and the tube refuses it.
        """
        share = self.uncertainty.share_for_all
        if share != "identified":
            nominal = self.plant().machine.rig
            return nominal, spread_of_shares(nominal, share, self.uncertainty.own_shares)
        rig, widths = self.identified, self.intervals()
        dry = rig.dry_friction if self.scenario.plant == "lab" else None
        sizes = np.array([widths.get(name) or 0.0 for name in NAMES])
        changes = np.eye(len(NAMES))  # a column for each entry of θ, and a row for each parameter
        for each in self.parameter_sums():
            # first = sum - Σ factor·other, so it follows the others, and its own θ stands for the sum.
            first = NAMES.index(each.first)
            changes[first] = -each.weights()
            changes[first, first], sizes[first] = 1.0, each.interval
        directions = CHANGE_PER_PARAMETER.T @ changes * sizes
        return rig.packed(dry or (0.0,) * 4), np.ascontiguousarray(directions[:, sizes > 0])

    def reading_errors(self) -> Array:
        """Bound the error of each angle's reading, and the noise that is added to each speed's."""
        lab = self.scenario.effects
        half_counts = np.concatenate([self.plant().machine.encoder_step / 2, np.zeros(4)])
        noise = np.repeat([lab.angle_noise, lab.speed_noise], 4) if lab else 0.0
        return half_counts + self.uncertainty.deviations * noise

    def plant(self) -> SimulatedGyroscope:
        return SimulatedGyroscope(self.scenario, self.gains.design.rig)

    def controller(self) -> GyroscopeController:
        return GyroscopeController(self.gains, self.law, period=self.scenario.step)

    @property
    def spins_up(self) -> bool:
        """Whether this is a `lab` plant whose disk starts too slow for the gains' region."""
        low, high = self.gains.design.bounds()["dq1"]
        speed = self.scenario.initial.dq1 or 0.0
        too_slow_forwards = low > 0 and speed < low
        too_slow_backwards = high < 0 and speed > high
        return self.scenario.plant == "lab" and (too_slow_forwards or too_slow_backwards)

    def start(self) -> Array:
        """Return (q, dq) at t = 0: the scenario's `initial`, or where its spin-up hands over."""
        q, dq = np.split(self.scenario.initial.array(), 2)
        if self.spins_up:
            dq = np.array([np.mean(self.gains.design.bounds()["dq1"]), 0.0, 0.0, 0.0])
            if "q2" not in self.gains.mode.tracked:
                q[1] = 0.0  # at any other tilt, spinning the disk up would turn the frame
        return np.concatenate([q, dq])

    def supervisor(self, idle: bool = False) -> GyroscopeSupervisor:
        """Return a supervisor that is armed for the simulated plant's start, or `idle`."""
        scenario, lab, gains = self.scenario, self.scenario.effects, self.gains
        tracking = not (idle or self.spins_up)
        supervisor = GyroscopeSupervisor(
            gains.mode, lab.limits if lab else None, gains.design.rig, scenario.step, self.start(), tracking
        )
        if self.spins_up and not idle:
            try:
                supervisor.arm(*np.split(scenario.initial.array(), 2))
            except JobError as error:
                supervisor.trip(str(error))
        return supervisor

    @cached_property
    def _room(self) -> Room:
        """Where a plan must stay: in the gains' region and the limits, less margins for the uncertainty."""
        if self.room is not None:
            return self.room
        design, lab = self.gains.design, self.scenario.effects
        usual = Limits(current=design.current_limit.current) if design.current_limit else Limits()
        room = Room.of(design.bounds(), lab.limits if lab else usual)
        if not self.scenario.uncertainty:
            return room
        loop = LoopAtRest(self.controller(), self.plant().machine, self.start())
        return room._replace(margins=margins(loop, self._uncertainty_sizes(), room.current))

    def _uncertainty_sizes(self) -> UncertaintySizes:
        nominal, spread = self.parameter_set()
        return UncertaintySizes(
            stated=self.uncertainty,
            nominal=nominal,
            radius=np.abs(spread).sum(axis=1),
            share=self.largest_share(),
            reading_errors=self.reading_errors(),
            duration=self.scenario.duration,
        )

    def largest_share(self) -> float:
        """Return the largest share by which an inertia or a motor constant may be off."""
        kinds, stated = ("disk", "gimbal", "motor"), self.uncertainty
        if stated.share_for_all != "identified":
            own = [share for name, share in stated.own_shares.items() if name.startswith(kinds)]
            return max([stated.share_for_all, *own])
        values, widths = named(self.identified.packed()), self.intervals()
        scales = [name for name in widths if name.startswith(kinds)]
        return max((widths[name] or 0) / values[name] for name in scales)

    def setting(self) -> Setting:
        """Return what the reference is built for, with the `lab` plant's limits or else the usual ones."""
        return Setting(self.gains.design.rig, self.gains.mode, self.start(), self._room)

    def trajectory(self) -> GyroscopeTrajectory:
        return self.scenario.reference.trajectory(self.setting())

    def departures(self) -> list[str]:
        """Say how the plant differs from the model that the gains' certificate is for."""
        design = self.gains.design
        same = np.array_equal(self.plant().rig.packed(), design.rig.packed())
        drifts = design.mode == "om2" and design.rig.packed()[STEADY + 3] != 0
        found = {
            _LAB: self.scenario.plant == "lab",
            "the plant's parameters differ from the design's": not same,
            "no motor cancels the steady torque on gimbal A": drifts,
            "the certificate leaves out the offset of dry friction": any(design.friction_offset()),
            "the run replays one case of the uncertainty": self.scenario.replay is not None,
        }
        return [reason for reason, applies in found.items() if applies]

    @cached_property
    def coverage(self) -> Coverage:
        """The check of the reference at every tick. It raises a `VccmError` for one that is impossible."""
        scenario, setting = self.scenario, self.setting()
        rows = scenario.ticks + 1
        if not (scenario.effects or self.gains.design.current_limit):
            setting = replace(setting, room=setting.room._replace(current=np.inf))

        def times() -> Iterator[Array]:
            """Yield the ticks in blocks, so that a long run takes little memory."""
            return (scenario.times(first, min(_BLOCK, rows - first)) for first in range(0, rows, _BLOCK))

        departures = self.departures()
        if scenario.disturbances:
            departures.append("a disturbance acts")
        return check(self.trajectory(), setting, times, scenario.step, self.gains, self.law, departures)
