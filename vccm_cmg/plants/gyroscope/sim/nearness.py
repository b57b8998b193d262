"""Where a simulated run first reaches a limit, or else where it comes nearest to one."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.model.signals import CURRENTS, MOTION, SPEEDS, UNIT
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment
from vccm_cmg.plants.gyroscope.sim.integrator import DIVERGED_SPEED
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun

Kind = Literal["command", "current", "measured", "true"]
_SUBJECTS = {"command": "the command for {}", "current": "{}", "measured": "the measured {}", "true": "{}"}
_UNDER_THE_START = 0.9  # the floor of the disk's speed, as a share of its speed at the start


@dataclass(frozen=True, eq=False, kw_only=True)
class Approach:
    """One signal of one run at one time, beside its limit.

    Attributes:
        time: in s.
        signal: one of q1…q4, dq1…dq4 and i1…i4.
        kind: whether `value` is the law's "command", the "current" that flows, or an angle or a speed as it
            is "measured" or "true".
        limit: on the size of `value`. On the ideal plant it is the speed at which a run counts as diverged.
        reached: whether the run reaches that limit here.
    """

    time: float
    signal: str
    kind: Kind
    value: float
    limit: float
    reached: bool

    @property
    def subject(self) -> str:
        return _SUBJECTS[self.kind].format(self.signal)

    def text(self) -> str:
        """Return a clause that says what the signal does, and when."""
        unit, when = UNIT[self.signal], f"at t = {self.time:.6g} s"
        limit = f"its limit of {self.limit:.4g} {unit}"
        if self.limit == DIVERGED_SPEED:
            what = f"diverges past {self.limit:g}" if self.reached else f"is {self.value:.4g}"
            return f"{self.subject} {what} {unit} {when}"
        if self.reached:
            return f"{self.subject} reaches {limit} {when}"
        return f"{self.subject} comes to {self.value:.4g} {unit} {when}, against {limit}"

    def values_in(self, run: GyroscopeRun) -> Array:
        """Return this signal at every tick of a simulated run."""
        table = {"command": run.command, "current": run.u, "measured": run.x, "true": run.truth}[self.kind]
        assert table is not None
        return table[:, (CURRENTS if self.signal in CURRENTS else MOTION).index(self.signal)]

    def summary(self) -> dict[str, Any]:
        """Return it for JSON."""
        return {name: getattr(self, name) for name in ("time", "signal", "kind", "value", "limit")}


def floors(experiment: Experiment, limits: Array) -> Array:
    """Return, for each of (q, dq), the size from which its way to its limit counts.

    That is zero, but for the disk's speed. It is always over half its limit, and would otherwise pass for the
    signal that came nearest.
    """
    sizes = _UNDER_THE_START * np.minimum(np.abs(experiment.start()), limits)
    return np.where(np.array(MOTION) == "dq1", sizes, 0.0)


def closest_approach(run: GyroscopeRun) -> Approach:
    """Return where the run first reaches a limit; if it never does, where it gets furthest towards one.

    The ideal plant has no limits. There it is where the run diverges, or else the largest error of a speed.
    """
    assert run.truth is not None, "only a simulated run has true values"
    if not run.experiment.scenario.effects:
        return _towards_divergence(run, run.truth[:, 4:])
    guard = run.experiment.supervisor(idle=True).guard
    current_limits = np.where(guard.current > 0, guard.current, np.inf)  # a motor that is off has none
    motion_floors = floors(run.experiment, guard.motion)
    groups: list[tuple[Kind, tuple[str, ...], Array, Array | float, Array]] = [
        ("command", CURRENTS, run.command, 0.0, current_limits),
        ("current", CURRENTS, run.u, 0.0, current_limits),
        ("measured", MOTION, run.x, motion_floors, guard.motion),
        ("true", MOTION, run.truth, motion_floors, guard.motion),
    ]
    share_of: dict[Approach, float] = {}
    for kind, names, values, floor, limits in groups:
        shares = np.nan_to_num((np.abs(values) - floor) / (limits - floor), nan=np.inf)
        largest = shares.max(axis=1)
        row = np.minimum(largest, 1.0).argmax()  # the first that reaches a limit
        column = shares[row].argmax()
        approach = Approach(
            time=_time(run, row),
            signal=names[column],
            kind=kind,
            value=float(values[row, column]),
            limit=float(limits[column]),
            reached=bool(largest[row] >= 1),
        )
        share_of[approach] = largest[row]
    if reaching := [each for each in share_of if each.reached]:
        return min(reaching, key=lambda each: each.time)
    return max(share_of, key=lambda each: share_of[each])


def replayed_failure(run: GyroscopeRun) -> Approach | None:
    """Return where a simulated replay first reaches a limit. None if it does not, and for any other run."""
    if run.truth is None or not run.experiment.scenario.replay:
        return None
    approach = closest_approach(run)
    return approach if approach.reached else None


def _towards_divergence(run: GyroscopeRun, speeds: Array) -> Approach:
    """A run that diverges ends at its last good sample, so that is the one which is returned."""
    errors = np.abs(speeds - run.reference.dq)
    diverged = run.outcome != "done"
    row = len(errors) - 1 if diverged else errors.max(axis=1).argmax()
    joint = errors[row].argmax()
    return Approach(
        time=_time(run, row),
        signal=SPEEDS[joint],
        kind="true",
        value=float(speeds[row, joint]),
        limit=DIVERGED_SPEED,
        reached=diverged,
    )


def _time(run: GyroscopeRun, row: int | np.intp) -> float:
    return round(float(run.t[row]), 12)  # a tick's time may be just off its decimal value
