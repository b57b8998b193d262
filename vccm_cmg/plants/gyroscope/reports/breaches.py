"""The premises of a tube that a run, or its recording, shows to have failed."""

from dataclasses import dataclass

import numpy as np

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.control.phase import Phase
from vccm_cmg.plants.gyroscope.files.gains import gains_text
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, JOINTS, MOTION
from vccm_cmg.plants.gyroscope.recording.logbook import tracking_rows
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun
from vccm_cmg.plants.gyroscope.recording.timing import jitter_so_far
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.verification.problem import outside_intervals
from vccm_cmg.plants.gyroscope.verification.start import spin_up_failure, start_miss
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube
from vccm_cmg.verification.live.timing_check import CLOCK_ROUNDING, jitter_text

_ANGLES = slice(len(ANGLES))  # within a state (q, dq)
_DISK_ANGLE, _DISK_SPEED = MOTION.index("q1"), MOTION.index("dq1")
_SAME_REFERENCE = 1e-3  # rad or rad/s; a log may have few digits
_ROUNDING = 1e-6
_AVERAGED = 0.1  # s at the end of a spin-up, which has been settled for longer than that
_COUNTED_LATER = 2  # ticks by which the count of a missed command may follow its effect


@dataclass(frozen=True)
class Breach:
    """One premise that failed.

    Attributes:
        premise: its name among the tube's premises.
        time: in s, from which it may have had an effect.
        text: a clause that says what happened.
        ends_tube: whether the tube's bounds mean nothing afterwards, as for another reference.
    """

    premise: str
    time: float
    text: str
    ends_tube: bool = False


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the loop's messages tell, beyond the run's signals. A mask has one entry for each row of the run.

    Attributes:
        unanswered: the rows whose command is not recorded, so that their reference is interpolated.
        before_gap: the rows whose next state is not recorded, so that their current is unknown.
    """

    breaches: tuple[Breach, ...] = ()
    unanswered: Mask | None = None
    before_gap: Mask | None = None

    @classmethod
    def of_missed(cls, run: GyroscopeRun, missed: int) -> "Evidence":
        """Return the evidence on a run in real time, of which only the number of late commands is known."""
        return cls(tuple(_missed_ticks(run.experiment, np.array([run.t[-1]]), np.array([missed]))))

    @classmethod
    def of_recording(cls, recorded: RecordedRun) -> "Evidence":
        """Return what a bag shows of the spin-up, the loop's timing and the gains. A log shows nothing."""
        if recorded.answered is None:
            return cls()
        states = recorded.states
        rows = tracking_rows(states["phase"])
        t = states["time"][rows]

        # The bridge's time follows the clock, so it runs ahead of the count of its states when it skips.
        periods_passed = np.rint(np.diff(t) / recorded.step)
        skipped = np.maximum(periods_passed - np.diff(states["tick"][rows]), 0).astype(np.int64)
        # It counts a tick that it skipped as missed too, though no command came late.
        skipped_so_far = np.append(0, skipped.cumsum())
        late_so_far = np.maximum.accumulate(np.maximum(states["missed"][rows] - skipped_so_far, 0))

        found = (
            *_wrong_disk_speed(recorded),
            *_missed_ticks(recorded.experiment, t, late_so_far),
            *_skipped_ticks(t, skipped, recorded.step),
            *_too_much_jitter(recorded, t, states["stamp"][rows]),
            *_changed_gains(recorded),
        )
        gap_follows = np.append(recorded.gaps[1:], False)
        return cls(found, unanswered=~recorded.answered[rows], before_gap=gap_follows[rows])


def breaches(run: GyroscopeRun, tube: GyroscopeTube, evidence: Evidence) -> list[Breach]:
    """Return the breaches that begin within the tube's time, the earliest first."""
    wrong_start = _wrong_start(run, tube)
    recorded = list(evidence.breaches)
    if wrong_start:  # one breach of the start is enough
        recorded = [breach for breach in recorded if breach.premise != "start"]
    found = [*wrong_start, *recorded, *_other_reference(run, tube, evidence.unanswered)]
    if run.outcome == "fault":
        premise = "rig" if _on_rig(tube) else "law"
        found.append(Breach(premise, float(run.t[-1]), f"it ended in a fault ({run.cause})", ends_tube=True))
    within_tube = [breach for breach in found if breach.time <= tube.until + _ROUNDING]
    return sorted(within_tube, key=lambda breach: breach.time)


def suspects(run: GyroscopeRun, tube: GyroscopeTube) -> list[str]:
    """Return, as clauses, what else is known that can take a run out of its tube."""
    experiment = tube.experiment
    found = []
    if run.truth is not None:
        if outside := outside_intervals(experiment):
            found.append(f"the simulated plant is outside the intervals of {', '.join(outside)}")
        reading_errors = np.abs(run.q - run.truth[:, _ANGLES]).max(axis=0)
        if (reading_errors > experiment.reading_errors()[_ANGLES] + _ROUNDING).any():
            found.append(f"its noise passed `deviations: {experiment.uncertainty.deviations:g}`")
    elif experiment.spins_up or _on_rig(tube):
        # Readings are too coarse to show every wrong start, so simulate the spin-up.
        at_start = Hardware(offsets=tuple(experiment.start()[_ANGLES])) if _on_rig(tube) else None
        if failure := spin_up_failure(experiment, at_start):
            found.append(failure)
    locked_tilt = np.abs(run.q[:, experiment.gains.mode.locked]).max()
    if locked_tilt:
        found.append(f"its locked gimbal read up to {locked_tilt:.2g} rad")
    return found


def _on_rig(tube: GyroscopeTube) -> bool:
    """Tell whether the tube was proved for a run through the bridge."""
    return any(premise.name == "rig" for premise in tube.premises)


def _wrong_start(run: GyroscopeRun, tube: GyroscopeTube) -> list[Breach]:
    """Return a breach if the run's first state is further from the scenario's than `start` allows."""
    experiment = tube.experiment
    if tube.rows(run.t[0]) > 0:  # the recording begins later
        return []
    if run.truth is not None:
        miss = start_miss(experiment, run.truth[:1])
    else:
        # The first band on the readings is as wide as the start's uncertainty and a reading's error together.
        low, high = (bounds[0, : len(MOTION)] for bounds in tube.measured)
        reading_error = (high - low) / 2 - experiment.uncertainty.start.array()
        miss = start_miss(experiment, run.x[:1], reading_error + _ROUNDING)
    how = "its spin-up ended" if experiment.spins_up or _on_rig(tube) else "it started"
    return [Breach("start", 0.0, f"{how} with {miss}")] if miss else []


def _wrong_disk_speed(recorded: RecordedRun) -> list[Breach]:
    """Return a breach if the spin-up ended at the wrong speed.

    One reading of the disk's speed is coarser than `start`, so this takes the mean of the last few.
    """
    experiment, states = recorded.experiment, recorded.states
    count = int(np.ceil(_AVERAGED / recorded.step))
    spin_up_rows = np.flatnonzero(states["phase"] == Phase.SPIN_UP)
    rows = spin_up_rows[-count:]
    if len(rows) < count or np.ptp(states["tick"][rows]) >= count:  # no spin-up, or a gap in its end
        return []
    state = experiment.start()
    state[_DISK_SPEED] = states["dq"][rows, JOINTS.index("disk")].mean()
    # The mean is a difference of angles over time, with two at each end: the reading's and the filter's.
    errors = experiment.reading_errors()
    error_of_mean = 4 * errors[_DISK_ANGLE] / _AVERAGED + errors[_DISK_SPEED]
    miss = start_miss(experiment, state[np.newaxis], error_of_mean)
    return [Breach("start", 0.0, f"its spin-up ended with {miss}")] if miss else []


def _other_reference(run: GyroscopeRun, tube: GyroscopeTube, unanswered: Mask | None) -> list[Breach]:
    """Return a breach from the first tick at which the run followed another reference than the tube's."""
    tube_rows = tube.rows(run.t)
    comparable = tube_rows < len(tube.t)
    if unanswered is not None:
        comparable &= ~unanswered
    tracked = [MOTION.index(name) for name in run.experiment.gains.mode.tracked]
    difference = run.x_ref[comparable] - tube.reference[tube_rows[comparable]]
    differs = (np.abs(difference[:, tracked]) > _SAME_REFERENCE).any(axis=1)
    if not differs.any():
        return []
    compared_times = run.t[comparable]
    time = float(compared_times[differs.argmax()])
    text = f"from t = {time:.3f} s the reference is not the scenario's (a live goal, or another scenario)"
    return [Breach("law", time, text, ends_tube=True)]


def _missed_ticks(experiment: Experiment, t: Array, late_so_far: Array) -> list[Breach]:
    """Return a breach from the first second with more late commands than `uncertainty.missed` allows."""
    step, allowed = experiment.scenario.step, experiment.uncertainty.missed
    # One tick before the start, no command had been late.
    t = np.append(-step, t)
    late_so_far = np.append(0, late_so_far)
    # For each row, the last that is a second or more before it. Where rows are lacking, that may be several.
    earlier = np.maximum(np.searchsorted(t, t - 1 + step / 2) - 1, 0)
    seconds = np.ceil(t - t[earlier] - step / 2)
    too_many = late_so_far - late_so_far[earlier] > allowed * seconds
    if not too_many.any():
        return []
    last_good_row = int(too_many.argmax()) - 1
    time = max(float(t[last_good_row]) - _COUNTED_LATER * step, 0.0)
    ticks = _ticks_text(late_so_far[-1])
    text = f"it missed {ticks} (a command came late), where the scenario's `missed` allows {allowed} a second"
    return [Breach("timing", time, text)]


def _skipped_ticks(t: Array, skipped: Indices, step: float) -> list[Breach]:
    """Return a breach if the bridge skipped ticks. `skipped` counts those after each of the times `t`."""
    if not skipped.any():
        return []
    time = float(t[np.flatnonzero(skipped)[0]])
    text = f"the bridge skipped {_ticks_text(skipped.sum())}, the first at t = {time + step:.3f} s"
    return [Breach("timing", time, text)]


def _too_much_jitter(recorded: RecordedRun, t: Array, stamps: np.ndarray) -> list[Breach]:
    """Return a breach from the first reading that passes a stated `uncertainty.jitter`.

    Only a rig's stamps count. The simulator moves by whole steps, however late its node runs.
    """
    allowed = recorded.experiment.uncertainty.jitter
    if not (allowed and recorded.driver):
        return []
    jitter = jitter_so_far(t, stamps)
    too_much = jitter > allowed + CLOCK_ROUNDING
    if not too_much.any():
        return []
    time = float(t[too_much.argmax()])
    text = (
        f"its readings had a jitter of {jitter_text(jitter[-1])} ms, which passed the scenario's "
        f"`jitter` of {1000 * allowed:g} ms at t = {time:.3f} s"
    )
    return [Breach("jitter", time, text)]


def _ticks_text(count: int) -> str:
    return f"{count} ticks" if count > 1 else f"{count} tick"


def _changed_gains(recorded: RecordedRun) -> list[Breach]:
    """Return a breach from the first time that the gains or the law changed, or their filters restarted.

    The first span too can have other gains, in a window that begins after the change.
    """
    experiment = recorded.experiment
    for span in recorded.spans:
        same_gains = span.gains is experiment.gains or gains_text(span.gains) == gains_text(experiment.gains)
        same_law = span.law == experiment.law and span.path_points == recorded.spans[0].path_points
        time = float(recorded.states["time"][span.first])
        if not (same_gains and same_law):
            what = "the law" if same_gains else "the gains"
            text = f"{what} changed, to {span.law} with {span.gains_name}, by t = {time:.3f} s"
            return [Breach("law", time, text, ends_tube=True)]
        if span is not recorded.spans[0] and len(experiment.controller().filter_state):
            text = f"the gains were set again by t = {time:.3f} s, which restarted their weighting filters"
            return [Breach("law", time, text, ends_tube=True)]
    return []
