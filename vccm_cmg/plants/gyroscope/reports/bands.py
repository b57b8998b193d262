"""Compare a run with its tube: say whether it kept inside, and give the bands that figures draw."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from vccm_cmg.arrays import Mask
from vccm_cmg.decimate import Band, outline
from vccm_cmg.formatting import at_most
from vccm_cmg.plants.gyroscope.model.signals import CURRENTS, MOTION, SIGNALS
from vccm_cmg.plants.gyroscope.reports.breaches import Breach, Evidence, breaches, suspects
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube
from vccm_cmg.verification.live.tube_watch import LEFT


@dataclass(frozen=True, eq=False)
class Bands:
    """What came of comparing one run with its tube, or else why it has none.

    Attributes:
        verdict: one sentence on the run and its tube; empty without a tube.
        absent: a clause that says why there is no tube.
        curves: the band of each signal as it is measured, by name, and of each tracked one's `_error`. They
            end where the tube ends or stops applying, or where the run leaves it.
        premises: one line for each.
        left_at: the time at which the run left the tube.
        failed_at: the time from which a premise is known to have failed.
        data: the same for JSON; None without a tube.
    """

    verdict: str = ""
    absent: str = ""
    curves: dict[str, Band] = field(default_factory=dict)
    premises: list[str] = field(default_factory=list)
    left_at: float | None = None
    failed_at: float | None = None
    data: dict[str, Any] | None = None


class _Leaving(NamedTuple):
    """When a run was first outside its tube, in s, and a clause on which signal was and by how much."""

    time: float
    signal: str


def compare_with_tube(run: GyroscopeRun, tube: GyroscopeTube, evidence: Evidence | None = None) -> Bands:
    """Check the run against the tube's premises as far as it shows them, and then against its bounds."""
    if not len(tube.t):
        verdict = f"The run has no tube: {'; '.join(tube.reasons)}."
        return Bands(verdict, premises=tube.premises.lines(), data={**tube.summary(), "left_at": None})
    evidence = evidence or Evidence()
    left = _leaving(run, tube, evidence.before_gap)
    failed = breaches(run, tube, evidence)

    # The comparison ends where the tube stops applying or the run leaves it, whichever comes first.
    fatal_times = [breach.time for breach in failed if breach.ends_tube and breach.time < run.t[-1]]
    end = min(fatal_times, default=np.inf)
    if left and left.time < end:
        end = left.time
    else:
        left = None
    failed = [breach for breach in failed if breach.time <= end]

    left_at = left.time if left else None
    premises = tube.premises.failing([(breach.premise, breach.text) for breach in failed])
    data = {**replace(tube, premises=premises).summary(), "left_at": left_at}
    if left or failed:
        data["verdict"] += "; but not for this run, in which a premise failed"
    return Bands(
        verdict=_verdict(run, tube, evidence, left, failed),
        curves=_curves(tube, _rows_to_draw(run, tube, end)),
        premises=premises.lines(),
        left_at=left_at,
        failed_at=failed[0].time if failed else left_at,  # a run can leave only if some premise has failed
        data=data,
    )


def _leaving(run: GyroscopeRun, tube: GyroscopeTube, unknown_current: Mask | None) -> _Leaving | None:
    """Find where the run first leaves the tube, passing over the currents that the recording lacks."""
    if unknown_current is not None and unknown_current.any():
        # Put the tube's own lower bound in their place, which is surely inside.
        measured_low, _ = tube.measured
        rows = np.minimum(tube.rows(run.t[unknown_current]), len(tube.t) - 1)
        columns = np.array([SIGNALS.index(name) for name in CURRENTS])
        current = run.current.copy()
        current[unknown_current] = measured_low[np.ix_(rows, columns)]
        run = replace(run, u=current)
    found = tube.left_by(run)
    return _Leaving(*found) if found else None


def _verdict(
    run: GyroscopeRun, tube: GyroscopeTube, evidence: Evidence, left: _Leaving | None, failed: list[Breach]
) -> str:
    """Return the one sentence on the run and its tube."""
    if left:
        return _left_text(run, tube, left, failed)
    lacks_samples = evidence.before_gap is not None and evidence.before_gap.any()
    inside = f"{'The recorded samples' if lacks_samples else 'The run'} stayed inside the tube"
    start = float(run.t[0])
    text = _breached_text(inside, start, tube, failed) if failed else _stayed_text(inside, start, tube)
    stopped_by_the_watch = run.outcome == "stopped" and LEFT in run.cause
    if stopped_by_the_watch:
        return (
            f"{text.removesuffix('.')}; the tube that the bridge saw it leave was another, as the bridge "
            "was started with other gains or another law than those that ran."
        )
    return text


def _left_text(run: GyroscopeRun, tube: GyroscopeTube, left: _Leaving, failed: list[Breach]) -> str:
    """Say where the run left the tube, and the best that is known of why."""
    where = f"left the tube at t = {left.time:.3f} s, with {left.signal}"
    if failed:
        return f"The proof does not apply to this run, as {_listed(failed)}; it {where}."
    if known := suspects(run, tube):
        return f"The run {where}, so a premise of the proof has failed: {', and '.join(known)}."
    return f"The run {where}, so the plant or the loop is not what the scenario states."


def _breached_text(inside: str, start: float, tube: GyroscopeTube, failed: list[Breach]) -> str:
    """Word the verdict on a run that begins at `start` and kept `inside`, though premises failed."""
    earliest = failed[0]
    if earliest.ends_tube and earliest.time > start:
        return f"{inside} until the proof stopped applying, as {_listed(failed)}."
    text = f"The proof does not apply to this run, as {_listed(failed)}"
    compared_to_the_end = tube.proved and not any(breach.ends_tube for breach in failed)
    return f"{text}; even so, {inside.lower()}." if compared_to_the_end else f"{text}."


def _stayed_text(inside: str, start: float, tube: GyroscopeTube) -> str:
    """Word the verdict on a run that begins at `start`, kept `inside`, and broke no premise."""
    ending = "; ".join(tube.reasons)
    if start > tube.until:
        return f"The tube ends at t = {tube.until:g} s, before these samples begin, as {ending}."
    if not tube.proved:
        return f"{inside}, but that is proved only up to t = {tube.until:g} s; then {ending}."
    angle, current = at_most(tube.angle_error, 2), at_most(tube.peak_current, 3)
    span = "" if tube.whole else f" for the {tube.until:g} s that ran"
    return (
        f"{inside}: under its premises it is proved{span} that no tracked angle is more than {angle} rad "
        f"from its reference, and no current is above {current} A."
    )


def _listed(failed: list[Breach]) -> str:
    return ", and ".join(breach.text for breach in failed)


def _rows_to_draw(run: GyroscopeRun, tube: GyroscopeTube, end: float) -> int:
    """Count the tube's rows up to the run's last sample, but before the time `end`."""
    last_row_of_run = int(tube.rows(run.t[-1]))
    rows = min(len(tube.t), last_row_of_run + 1)
    if end < np.inf:
        rows = min(rows, int(tube.rows(np.array(end))))
    return rows


def _curves(tube: GyroscopeTube, rows: int) -> dict[str, Band]:
    """Thin the first `rows` rows of the bounds on the readings, and on the tracked signals' errors."""
    if not rows:
        return {}
    t = tube.t[:rows]
    low, high = (bounds[:rows] for bounds in tube.measured)
    curves = {name: outline(t, low[:, column], high[:, column]) for column, name in enumerate(SIGNALS)}
    for name in tube.experiment.gains.mode.tracked:
        column = MOTION.index(name)
        reference = tube.reference[:rows, column]
        curves[f"{name}_error"] = outline(t, low[:, column] - reference, high[:, column] - reference)
    return curves
