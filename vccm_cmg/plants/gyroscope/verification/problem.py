"""All that a proof needs to know of an experiment's loop, as plain data.

This is the one place where the proof reads an `Experiment`. A problem can be pickled, and
`dataclasses.replace` gives one with another set of parameters or with less uncertainty.

The reference is handed to the proof beside the problem. Planning it takes time and can fail, and a problem
that is refused at its start needs none.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.command_filter import simulated_watchdog
from vccm_cmg.core.signals import Signal, Signals
from vccm_cmg.errors import InputError
from vccm_cmg.method.schedule import Schedule
from vccm_cmg.plants.gyroscope.control.hold import GOAL, set_point
from vccm_cmg.plants.gyroscope.control.laws import PackedLaw
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.modes import Mode
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.model.signals import CURRENTS, MOTION, UNIT
from vccm_cmg.plants.gyroscope.sim.disturbances import Disturbance
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.uncertainty import Uncertainty, named
from vccm_cmg.plants.gyroscope.sim.unknowns import refusal
from vccm_cmg.verification.parameter_set import ParameterSet


@dataclass(frozen=True, eq=False, kw_only=True)
class TubeProblem:
    """One sampled loop of the gyroscope, and what is not known of it.

    Attributes:
        period: the time between two ticks, in s.
        ticks: the number of periods in the whole run.
        lab: whether the plant has a laboratory's sensors and limits, and is not the ideal one.
        on_rig: whether the loop is the bridge's. Otherwise it is the simulator's, whose velocity filter
            divides by the period and not by the time between two readings.
        hands_over: whether the run begins with the hand-over from the supervisor's hold.
        start: (q, dq) at t = 0, and `start_errors` how far each entry may be off.
        parameters: the plants, as `Rig.packed()`.
        stated_parameters: the scenario's share for all parameters, and `own_shares` those that it gives by
            name. The premises word the set from them.
        outside_intervals: the simulated plant's parameters that lie outside `identified` intervals.
        identified_sums: the sums of parameters whose intervals replace those of their first terms, as text.
        assumed: the parameters that are to be `identified`, and have only an assumed share.
        reading_errors: a bound on the error of each angle's reading, and on the noise added to each speed's.
        cutoff: that of the filter that estimates the speeds, in Hz; 0 if they are read directly.
        loads: a bound on the unknown torque on each of the four joints, in N·m.
        disturbances: the scenario's own. Those of the type "noise" are uncertain, and the others exact.
        deviations: how many standard deviations of normal noise the tube allows for.
        delay: the ticks after which a command acts.
        missed: how many commands may come late in any second.
        jitter: how long after it is due a tick may read the plant and write its current, in s.
        law: the controller's law, whose gain is the table `schedule`.
        model: the rig that the gains were made for, as `Rig.packed()`. The supervisor uses it too.
        hold: the supervisor's hold (`control/hold.py`), with the start as its goal.
        limited: the free joints' angles and speeds and the motors that are on, each with its limits.
        watchdog: the time after which a silent controller is a fault, in s.
        friction_current: the current up to which the bridge lets a joint stand still, in A. None off a rig.
        most_pieces: the scenario's budget for splitting the parameters.
        scales_motors_out: the choice of the tube's coordinates (`coordinates.py`). Either is sound.
    """

    mode: Mode
    period: float
    ticks: int
    lab: bool
    on_rig: bool
    hands_over: bool

    start: Array
    start_errors: Array
    parameters: ParameterSet
    stated_parameters: float | Literal["identified"]
    own_shares: dict[str, float]
    outside_intervals: tuple[str, ...]
    identified_sums: tuple[str, ...]
    assumed: tuple[str, ...]
    reading_errors: Array
    cutoff: float
    loads: Array
    disturbances: tuple[Disturbance, ...]
    deviations: float
    delay: int
    missed: int
    jitter: float

    law: PackedLaw
    schedule: Schedule
    model: Array
    hold: Array
    limited: Signals
    watchdog: float
    friction_current: float | None
    most_pieces: int
    scales_motors_out: bool = True

    @classmethod
    def of(cls, experiment: Experiment, hardware: Hardware | None = None) -> "TubeProblem":
        """Describe an experiment's loop.

        Args:
            hardware: the bridge's configuration, if the loop is a rig's. A rig has no `disturbances`.

        Raises:
            InputError: if the parameters are to be `identified`, and the rig lacks an interval.
        """
        _require_intervals(experiment)
        scenario, gains, uncertainty = experiment.scenario, experiment.gains, experiment.uncertainty
        lab = scenario.effects
        on_rig = hardware is not None or bool(scenario.replay and scenario.replay.bridge)
        start = experiment.start()
        guard = experiment.supervisor(idle=True).guard
        hold = guard.hold.copy()
        hold[GOAL] = set_point(*np.split(start, 2))
        return cls(
            mode=gains.mode,
            period=scenario.step,
            ticks=scenario.ticks,
            lab=lab is not None,
            on_rig=on_rig,
            hands_over=on_rig or experiment.spins_up,
            start=start,
            start_errors=uncertainty.start.array(),
            parameters=ParameterSet(*experiment.parameter_set()),
            stated_parameters=uncertainty.share_for_all,
            own_shares=uncertainty.own_shares,
            outside_intervals=tuple(outside_intervals(experiment)),
            identified_sums=tuple(each.text() for each in experiment.parameter_sums()),
            assumed=_assumed(experiment),
            reading_errors=experiment.reading_errors(),
            cutoff=float(lab.velocity_filter or 0.0) if lab else 0.0,
            loads=np.array(uncertainty.load),
            disturbances=() if hardware else scenario.disturbances,
            deviations=uncertainty.deviations,
            delay=lab.delay if lab else 0,
            missed=uncertainty.missed,
            jitter=uncertainty.jitter,
            law=experiment.controller().law,
            schedule=gains.feedback.schedule,
            model=gains.design.rig.packed(),
            hold=hold,
            limited=_limited_signals(gains.mode, guard.motion, guard.current),
            watchdog=hardware.watchdog if hardware else simulated_watchdog(scenario.step),
            friction_current=hardware.friction_current if hardware else None,
            most_pieces=uncertainty.budget,
        )

    def times(self, first: int, count: int) -> Array:
        """Return the times of `count` ticks from tick `first`."""
        return np.arange(first, first + count, dtype=np.float64) * self.period


def free_motion(mode: Mode) -> list[int]:
    """Return where the three free joints' angles, and then their speeds, lie in (q, dq)."""
    return [*mode.moving, *(4 + joint for joint in mode.moving)]


def outside_intervals(experiment: Experiment) -> list[str]:
    """Name the simulated plant's parameters that are outside the intervals of `identified`."""
    if experiment.uncertainty.share_for_all != "identified":
        return []
    nominal, _ = experiment.parameter_set()
    centre, simulated = named(nominal), named(experiment.plant().machine.rig)
    widths = experiment.intervals()
    for each in experiment.parameter_sums():
        del widths[each.first]
        widths[each.text()] = each.interval
        for values in (centre, simulated):
            values[each.text()] = float(each.weights() @ [values[name] for name in NAMES])
    return [
        name
        for name, width in widths.items()
        if not np.isclose(simulated[name], centre[name], rtol=1e-5, atol=width or 0)  # a file has six digits
    ]


def _limited_signals(mode: Mode, motion_limits: Array, current_limits: Array) -> Signals:
    def within(name: str, limit: float) -> Signal:
        return Signal(name, UNIT[name], low=-limit, high=limit)

    return Signals(
        states=tuple(within(MOTION[index], motion_limits[index]) for index in free_motion(mode)),
        inputs=tuple(within(CURRENTS[joint], current_limits[joint]) for joint in mode.input_index),
    )


def _require_intervals(experiment: Experiment) -> None:
    """Refuse `identified` if an interval or a load is missing, which must never count as zero."""
    scenario = experiment.scenario
    stated, dry = scenario.uncertainty or Uncertainty(), scenario.plant == "lab"
    if cause := refusal(experiment.identified, experiment.gains.mode, stated, dry):
        raise InputError(cause)


def _assumed(experiment: Experiment) -> tuple[str, ...]:
    """Name the parameters that the identified rig has no interval for. Each has a share in its place."""
    if experiment.uncertainty.share_for_all != "identified":
        return ()
    return tuple(
        name for name in experiment.intervals() if getattr(experiment.identified.intervals, name) is None
    )
