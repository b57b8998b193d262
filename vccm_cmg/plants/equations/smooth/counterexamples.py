"""Meet LMIs all over the region: solve at a few points, add those where the answer fails most, and repeat."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.interior import Blocks, minimise, packed
from vccm_cmg.numerics.region_search import SAMPLES, Domain, Measure
from vccm_cmg.numerics.tape import Tape, play_rows
from vccm_cmg.plants.equations.smooth.requirements import Condition, Requirements
from vccm_cmg.plants.equations.smooth.scales import require_finite
from vccm_cmg.progress import report

ROUNDS = 30
_TOLERANCES = {"l2": 2e-4, "condition": 5e-3, "gain": 0.4, "spread": 0.3}  # a loose one leaves more room

Points = dict[str, list[dict[str, float]]]
"""The counterexamples of each condition. They carry over from one problem to the next."""


class LmiSolution(NamedTuple):
    """`values` meet the requirements at every point tried, if the `status` is "solved".

    Otherwise it is the solver's "infeasible" or "stalled", and no solution is below `least_size`.
    """

    status: str
    values: dict[str, Array]
    least_size: float = 0.0


class _Constraint:
    """One condition, affine in the unknowns, and its first points."""

    def __init__(self, condition: Condition, requirements: Requirements) -> None:
        embedding, matrix = requirements.dynamics.embedding, condition.matrix
        self.domain = Domain(matrix, embedding.range_of if condition.binding else embedding.range_or_zero)
        requirements.mirrors.halve(self.domain)
        self._embedding = embedding
        self._tape = Tape.record(list(matrix.terms), self.domain.names)
        data = (
            packed(matrix.middle)
            / packed(np.outer(condition.scale, condition.scale))
            * packed(np.ones(matrix.shape))
        )
        self._unknowns = np.flatnonzero(data[:, :-1].any(axis=(0, 2)))
        self._constant = data[:, -1].copy()
        self._coefficients = np.ascontiguousarray(data[:, self._unknowns].swapaxes(1, 2))
        self._first = self.domain.sample(8 + 2 * len(self._unknowns) // data.shape[2], seed=1)

    def functions_at(self, points: Array) -> Array:
        """Return the scalar functions of the condition, or raise `InputError` where one is not finite."""
        functions = play_rows(self._tape, np.ascontiguousarray(points))
        require_finite(functions, points, self.domain, self._embedding)
        return functions

    def blocks(self, counterexamples: list[dict[str, float]]) -> Blocks:
        domain = self.domain
        middle = domain.point((domain.low + domain.high) / 2)
        rows = [[point.get(name, middle[name]) for name in domain.names] for point in counterexamples]
        points = np.unique([*self._first, *rows], axis=0) if domain.names else self._first
        functions = self.functions_at(points)
        return Blocks(
            functions @ self._constant, np.tensordot(functions, self._coefficients, 1), self._unknowns
        )


def solve(requirements: Requirements, points: Points, what: str) -> LmiSolution:
    """Add to `points` until the answer keeps a part of each reserve on a dense search."""
    units = requirements.values(np.eye(requirements.unknowns + 1))
    constraints = {
        name: _Constraint(condition, requirements)
        for name, condition in requirements.conditions(units, 1.0, np.asarray).items()
    }
    x, kept = None, 0.25 if requirements.reserve == 1 else 0.5
    for turn in range(ROUNDS):
        blocks = [each.blocks(points.setdefault(name, [])) for name, each in constraints.items()]
        report(f"{what}: round {turn + 1}, {sum(len(each.constant) for each in blocks)} LMIs")
        tolerance = _TOLERANCES[requirements.objective]
        status, x, least_size = minimise(requirements.cost(), blocks, tolerance, x, requirements.ray)
        if status != "solved":
            return LmiSolution(status, {}, least_size)
        values = requirements.values(np.append(x, 1.0))
        try:
            with np.errstate(all="ignore"):
                conditions = requirements.conditions(values, kept, np.asarray)
                if not _add_counterexamples(conditions, constraints, points, turn):
                    return LmiSolution(status, values)
        except OverflowError:
            break
    return LmiSolution("stalled", {})


def _add_counterexamples(
    conditions: Mapping[str, Condition], constraints: Mapping[str, _Constraint], points: Points, seed: int
) -> bool:
    """Add the local maxima of each violation, and tell whether they call for another round.

    Raises:
        OverflowError: if the solver's answer is too large to evaluate.
    """
    failed = False
    for name, (matrix, scale, binding) in conditions.items():
        domain = constraints[name].domain
        at = (matrix * (1 / np.outer(scale, scale))).at(domain.names)
        violation = partial(_violation, constraints[name], at)
        peaks, heights = domain.peaks(violation, domain.sample(SAMPLES if binding else SAMPLES // 6, seed))
        points[name] += map(domain.point, peaks[heights > 0])
        failed |= bool(heights[0] > 0) and (binding or seed == 0)
    return failed


def _violation(constraint: _Constraint, matrix_at: Measure, points: Array) -> Array:
    """Return minus the least eigenvalue at each point."""
    matrices = matrix_at(points)
    if not np.isfinite(matrices).all():
        constraint.functions_at(points)  # raises if the plant is the cause
        raise OverflowError
    return np.negative(np.linalg.eigvalsh(matrices)[:, 0], dtype=np.float64)
