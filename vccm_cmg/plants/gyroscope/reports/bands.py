"""A run held against its tube: the bands that figures draw, and whether the run kept inside them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vccm_cmg.arrays import Mask
from vccm_cmg.decimate import Band, outline
from vccm_cmg.formatting import at_most
from vccm_cmg.plants.gyroscope.model.signals import MOTION, SIGNALS
from vccm_cmg.plants.gyroscope.reports.breaches import Breach, Evidence, breaches, suspects
from vccm_cmg.plants.gyroscope.sim.run import GyroscopeRun
from vccm_cmg.plants.gyroscope.verification.premises import failing
from vccm_cmg.plants.gyroscope.verification.tube import GyroscopeTube
from vccm_cmg.verification.live.tube_watch import LEFT


@dataclass(frozen=True, eq=False)
class Bands:
    """`curves` has signals and errors by name. They end where the tube ends, or where the run leaves it.

    Attributes:
        verdict: one sentence on the run and its tube; empty without a tube.
        absent: a clause that says why there is no tube.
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


def hold_against(run: GyroscopeRun, tube: GyroscopeTube, evidence: Evidence | None = None) -> Bands:
    """Check the run against the tube's premises as far as it shows them, and then against its bounds."""
    if not len(tube.t):
        verdict = f"The run has no tube: {'; '.join(tube.reasons)}."
        return Bands(verdict, premises=tube.premises.lines(), data={**tube.summary(), "left_at": None})
    evidence = evidence or Evidence()
    left, failed = _leaving(run, tube, evidence.before_gap), breaches(run, tube, evidence)
    end = min((each.time for each in failed if each.ends_tube and each.time < run.t[-1]), default=np.inf)
    if left and left[0] >= end:
        left = None
    left_at = left[0] if left else None
    end = end if left_at is None else left_at
    failed = [each for each in failed if each.time <= end]

    lacks_rows = evidence.before_gap is not None and evidence.before_gap.any()
    subject = "The recorded samples" if lacks_rows else "The run"
    verdict = _left(run, tube, left, failed) if left else _stayed(subject, float(run.t[0]), tube, failed)
    if not left and run.outcome == "stopped" and LEFT in run.cause:
        verdict = (
            f"{verdict.removesuffix('.')}; the tube that the bridge saw it leave was another, as the bridge "
            "was started with other gains or another law than those that ran."
        )
    premises = failing(tube.premises, [(each.premise, each.text) for each in failed])
    data = {**replace(tube, premises=premises).summary(), "left_at": left_at}
    if left or failed:
        data["verdict"] += "; but not for this run, in which a premise failed"
    rows = min(len(tube.t), tube.rows(run.t[-1:])[0] + 1)
    if end < np.inf:
        rows = min(rows, tube.rows(np.array([end]))[0])
    failed_at = failed[0].time if failed else left_at
    return Bands(verdict, "", _curves(tube, rows), premises.lines(), left_at, failed_at, data)


def _leaving(
    run: GyroscopeRun, tube: GyroscopeTube, unknown_current: Mask | None
) -> tuple[float, str] | None:
    """Do as `GyroscopeTube.left_by`, but pass over the currents that the recording lacks."""
    if unknown_current is not None and unknown_current.any():
        rows = np.minimum(tube.rows(run.t[unknown_current]), len(tube.t) - 1)
        current = run.current.copy()
        current[unknown_current] = tube.measured[0][rows, 8:]
        run = replace(run, u=current)
    return tube.left_by(run)


def _left(run: GyroscopeRun, tube: GyroscopeTube, left: tuple[float, str], failed: list[Breach]) -> str:
    where = f"left the tube at t = {left[0]:.3f} s, with {left[1]}"
    if failed:
        return f"The proof does not apply to this run, as {_listed(failed)}; it {where}."
    if known := suspects(run, tube):
        return f"The run {where}, so a premise of the proof has failed: {', and '.join(known)}."
    return f"The run {where}, so the plant or the loop is not what the scenario states."


def _stayed(subject: str, first: float, tube: GyroscopeTube, failed: list[Breach]) -> str:
    inside = f"{subject} stayed inside the tube"
    if failed and failed[0].ends_tube and failed[0].time > first:
        return f"{inside} until the proof stopped applying, as {_listed(failed)}."
    if failed:
        though = (
            ""
            if any(each.ends_tube for each in failed) or not tube.proved
            else f"; even so, {inside.lower()}"
        )
        return f"The proof does not apply to this run, as {_listed(failed)}{though}."
    ending = "; ".join(tube.reasons)
    if first > tube.until:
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
    return ", and ".join(each.text for each in failed)


def _curves(tube: GyroscopeTube, rows: int) -> dict[str, Band]:
    if not rows:
        return {}
    t, (low, high) = tube.t[:rows], (ends[:rows] for ends in tube.measured)
    curves = {name: outline(t, low[:, k], high[:, k]) for k, name in enumerate(SIGNALS)}
    for name in tube.experiment.gains.mode.tracked:
        k = MOTION.index(name)
        reference = tube.reference[:rows, k]
        curves[f"{name}_error"] = outline(t, low[:, k] - reference, high[:, k] - reference)
    return curves
