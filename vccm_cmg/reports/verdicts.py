"""The sentences on how a run ended and on what its tube proves, for its figure and its page."""

from vccm_cmg.core.run import Run
from vccm_cmg.core.tube import Tube
from vccm_cmg.formatting import at_least


def early_end_lines(run: Run) -> list[str]:
    """Return a line on how the run ended early, or none if it reached its end."""
    if run.outcome == "done":
        return []
    line = f"The run ended early: {run.outcome} at t = {run.t[-1]:g} s"
    return [f"{line}: {run.cause}" if run.cause else line]


def tube_lines(tube: Tube, run: Run) -> list[str]:
    """Say what the tube proves, and whether the run left it."""
    lines = _proof_lines(tube)
    if left := tube.left_by(run):
        time, where = left
        lines.append(f"It does not hold for this run, which left it at t = {time:g} s, with {where}")
    return lines


def _proof_lines(tube: Tube) -> list[str]:
    """Say how far the tube reaches, and what keeps it from being a proof."""
    until = at_least(tube.until + 1e-12)  # the time of a tick may lie just under a round number
    reasons = "; ".join(tube.reasons) or "its proof gave out"
    if not len(tube.t):
        return [f"There is no tube: {reasons}"]
    if not tube.premises.proved:
        doubts = [*tube.premises.having("failed"), *tube.premises.having("sampled")]
        return [f"The tube reaches t = {until} s, but a premise is not proved: {'; '.join(doubts)}"]
    if not tube.proved:
        return [f"Under its premises the tube is proved only up to t = {until} s; then {reasons}"]
    return [f"Under its premises the tube is proved up to t = {until} s"]
