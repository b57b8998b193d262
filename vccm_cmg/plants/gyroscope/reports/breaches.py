"""The premises of a tube that a run, or its recording, shows to have failed."""

from dataclasses import dataclass

import numpy as np

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.control.phase import Phase
from vccm_cmg.plants.gyroscope.files.gains import gains_text
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.signals import MOTION
from vccm_cmg.plants.gyroscope.recording.logbook import tracking_rows
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.verification.premises import outside_intervals
from vccm_cmg.plants.gyroscope.verification.start import spin_up_failure, start_miss
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube

_SAME_REFERENCE = 1e-3  # a log may have few digits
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
        """Return that of a run in real time, of which only the number of late commands is known."""
        return cls(tuple(_missed_ticks(run.experiment, run.t[-1:], np.array([missed]))))

    @classmethod
    def of_recording(cls, recorded: RecordedRun) -> "Evidence":
        if recorded.answered is None:  # a log holds only signals
            return cls()
        states, rows = recorded.states, tracking_rows(recorded.states["phase"])
        t, ticks = states["time"][rows], states["tick"][rows]
        skipped = np.maximum(np.rint(np.diff(t) / recorded.step) - np.diff(ticks), 0).astype(np.int64)
        # The bridge counts a tick that it skipped as missed too, though no command came late.
        late = np.maximum.accumulate(np.maximum(states["missed"][rows] - np.append(0, skipped.cumsum()), 0))
        breaches = (
            *_disk_speed(recorded),
            *_missed_ticks(recorded.experiment, t, late),
            *_skipped_ticks(t, skipped, recorded.step),
            *_changed_gains(recorded),
        )
        return cls(breaches, ~recorded.answered[rows], np.append(recorded.gaps[1:], False)[rows])


def breaches(run: GyroscopeRun, tube: GyroscopeTube, evidence: Evidence) -> list[Breach]:
    """Return those that begin within the tube's time, the earliest first."""
    start = _start(run, tube)
    told = [each for each in evidence.breaches if not (start and each.premise == "start")]
    found = [*start, *told, *_other_reference(run, tube, evidence.unanswered)]
    if run.outcome == "fault":
        premise = "rig" if _on_rig(tube) else "law"
        found.append(Breach(premise, float(run.t[-1]), f"it ended in a fault ({run.cause})", ends_tube=True))
    return sorted((each for each in found if each.time <= tube.until + _ROUNDING), key=lambda each: each.time)


def suspects(run: GyroscopeRun, tube: GyroscopeTube) -> list[str]:
    """Return, as clauses, what else is known that can take a run out of its tube."""
    experiment, found = tube.experiment, []
    if run.truth is not None:
        if outside := outside_intervals(experiment):
            found.append(f"the simulated plant is outside the intervals of {', '.join(outside)}")
        errors = np.abs(run.q - run.truth[:, :4]).max(axis=0)
        if (errors > experiment.reading_errors()[:4] + _ROUNDING).any():
            found.append(f"its noise passed `deviations: {experiment.uncertainty.deviations:g}`")
    elif experiment.spins_up or _on_rig(tube):  # readings are too coarse to show every wrong start
        at_start = Hardware(offsets=tuple(experiment.start()[:4])) if _on_rig(tube) else None
        if failure := spin_up_failure(experiment, at_start):
            found.append(failure)
    if tilt := np.abs(run.q[:, experiment.gains.mode.locked]).max():
        found.append(f"its locked gimbal read up to {tilt:.2g} rad")
    return found


def _on_rig(tube: GyroscopeTube) -> bool:
    return any(premise.name == "rig" for premise in tube.premises)


def _start(run: GyroscopeRun, tube: GyroscopeTube) -> list[Breach]:
    experiment = tube.experiment
    if tube.rows(run.t[:1])[0] > 0:  # the recording begins later
        return []
    if run.truth is not None:
        miss = start_miss(experiment, run.truth[:1])
    else:
        low, high = (ends[0, :8] for ends in tube.measured)
        doubt = (high - low) / 2 - experiment.uncertainty.start.array() + _ROUNDING
        miss = start_miss(experiment, np.hstack([run.q[:1], run.dq[:1]]), doubt)
    how = "its spin-up ended" if experiment.spins_up or _on_rig(tube) else "it started"
    return [Breach("start", 0.0, f"{how} with {miss}")] if miss else []


def _disk_speed(recorded: RecordedRun) -> list[Breach]:
    """One reading of the disk's speed is coarser than `start`, so take their mean at the spin-up's end."""
    experiment, states, count = recorded.experiment, recorded.states, int(np.ceil(_AVERAGED / recorded.step))
    rows = np.flatnonzero(states["phase"] == Phase.SPIN_UP)[-count:]
    if len(rows) < count or np.ptp(states["tick"][rows]) >= count:  # no spin-up, or a gap in its end
        return []
    state, errors = experiment.start(), experiment.reading_errors()
    state[4] = states["dq"][rows, 0].mean()
    doubt = 4 * errors[0] / _AVERAGED + errors[4]  # two angles at each end: the reading's and the filter's
    miss = start_miss(experiment, state[None], doubt)
    return [Breach("start", 0.0, f"its spin-up ended with {miss}")] if miss else []


def _other_reference(run: GyroscopeRun, tube: GyroscopeTube, unanswered: Mask | None) -> list[Breach]:
    ticks, tracked = tube.rows(run.t), [MOTION.index(name) for name in run.experiment.gains.mode.tracked]
    known = ticks < len(tube.t)
    rows = np.flatnonzero(known if unanswered is None else known & ~unanswered)
    followed = np.hstack([run.reference.q[rows], run.reference.dq[rows]])
    differs = (np.abs(followed - tube.reference[ticks[rows]])[:, tracked] > _SAME_REFERENCE).any(axis=1)
    if not differs.any():
        return []
    time = float(run.t[rows[differs.argmax()]])
    text = f"from t = {time:.3f} s the reference is not the scenario's (a live goal, or another scenario)"
    return [Breach("law", time, text, ends_tube=True)]


def _missed_ticks(experiment: Experiment, t: Array, count: Array) -> list[Breach]:
    """Find the first second with more late commands than `uncertainty.missed`, from their running count."""
    step, allowed = experiment.scenario.step, experiment.uncertainty.missed
    t, count = np.append(-step, t), np.append(0, count)
    # The last row that is a second or more before each. Where rows are lacking, it may be several seconds.
    earlier = np.maximum(np.searchsorted(t, t - 1 + step / 2) - 1, 0)
    seconds = np.ceil(t - t[earlier] - step / 2)
    too_many = count - count[earlier] > allowed * seconds
    if not too_many.any():
        return []
    row = int(too_many.argmax())
    time = max(float(t[row - 1]) - _COUNTED_LATER * step, 0.0)
    ticks = f"{count[-1]} tick{'s' * bool(count[-1] > 1)}"
    text = f"it missed {ticks} (a command came late), where the scenario's `missed` allows {allowed} a second"
    return [Breach("timing", time, text)]


def _skipped_ticks(t: Array, skipped: Indices, step: float) -> list[Breach]:
    """The bridge's time follows the clock, so it runs ahead of the count of its states when it skips."""
    if not skipped.any():
        return []
    time, total = float(t[(skipped > 0).argmax()]), int(skipped.sum())
    text = f"the bridge skipped {total} tick{'s' * (total > 1)}, the first at t = {time + step:.3f} s"
    return [Breach("timing", time, text)]


def _changed_gains(recorded: RecordedRun) -> list[Breach]:
    """The first span too can have other gains, in a window that begins after the change."""
    experiment = recorded.experiment
    for span in recorded.spans:
        same_gains = span.gains is experiment.gains or gains_text(span.gains) == gains_text(experiment.gains)
        same_law = (span.law, span.path_points) == (experiment.law, recorded.spans[0].path_points)
        time = float(recorded.states["time"][span.first])
        if not (same_gains and same_law):
            what = "the law" if same_gains else "the gains"
            text = f"{what} changed, to {span.law} with {span.gains_name}, by t = {time:.3f} s"
            return [Breach("law", time, text, ends_tube=True)]
        if span is not recorded.spans[0] and len(experiment.controller().filter_state):
            text = f"the gains were set again by t = {time:.3f} s, which restarted their weighting filters"
            return [Breach("law", time, text, ends_tube=True)]
    return []
