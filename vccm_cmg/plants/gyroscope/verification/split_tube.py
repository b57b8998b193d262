"""The gyroscope's proof in pieces: what `verification/splitting.py` needs to know of it."""

from dataclasses import replace
from functools import partial

from vccm_cmg.plants.gyroscope.reference.trajectory import GyroscopeTrajectory
from vccm_cmg.plants.gyroscope.verification.influence import influences
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.plants.gyroscope.verification.single_tube import prove_problem
from vccm_cmg.progress import report
from vccm_cmg.verification.induction import Progress
from vccm_cmg.verification.pieces import Piece
from vccm_cmg.verification.risk import IN_THE_MIDDLE
from vccm_cmg.verification.sampled_tube import SampledTube
from vccm_cmg.verification.splitting import Budget, Splitting

_FEW_TICKS = 500  # tubes that are shorter take less time than the start of other processes


def prove_split(
    problem: TubeProblem,
    reference: GyroscopeTrajectory,
    failed: SampledTube,
    until: float,
    budget: Budget,
    progress: Progress,
) -> SampledTube:
    """Return a tube in pieces if that gets further than `failed`, the single tube; else that one.

    Args:
        progress: gets the share of the parameters' range that is proved, as that share of the run's ticks.
    """
    most_pieces = budget.pieces or problem.most_pieces
    if most_pieces == 1 or not problem.parameters.radius.any() or _is_final(failed):
        return failed
    report("One tube fails; trying the rig in the middle of the parameters' range")
    exact = replace(problem, parameters=problem.parameters.exact())
    if not prove_problem(exact, reference, until, progress).proved:  # then no piece round that rig would be
        return failed

    ticks = round(min(until / problem.period, problem.ticks))
    processes = 1 if ticks < _FEW_TICKS else budget.processes
    unscaled = replace(problem, scales_motors_out=False)
    report("Splitting the parameters: finding those that widen the tube")
    splitting = Splitting(
        provers=[partial(prove_piece, each, reference, until) for each in (problem, unscaled)],
        weights=influences(unscaled, reference, failed, processes),
        is_final=_is_final,
        processes=processes,
        progress=lambda share: progress(round(share * ticks)),
    )
    tube = splitting.improve(failed, most_pieces)
    reasons = (reason.replace(IN_THE_MIDDLE, "in the middle of one piece's tube") for reason in tube.reasons)
    return replace(tube, reasons=tuple(reasons))


def prove_piece(
    problem: TubeProblem, reference: GyroscopeTrajectory, until: float, piece: Piece
) -> SampledTube:
    """Make the tube of the plants in one piece of the problem's parameters."""
    return prove_problem(replace(problem, parameters=problem.parameters.within(piece)), reference, until)


def _is_final(failed: SampledTube) -> bool:
    return IN_THE_MIDDLE in failed.reasons[0]
