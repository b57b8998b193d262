"""Meet LMIs all over the region: solve at a few points, add those where the answer fails most, and repeat."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.numerics.interior import Blocks, minimise
from vccm_cmg.numerics.packing import packed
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

    @property
    def solved(self) -> bool:
        return self.status == "solved"


class _Constraint:
    """One condition as the solver takes it: Σ_f function_f(point)·(constant_f + Σ_k x_k·coefficient_fk) ⪰ 0.

    Args:
        condition: made from unit vectors, so it has a coefficient for each unknown and then the constant.
    """

    def __init__(self, condition: Condition, requirements: Requirements) -> None:
        embedding, matrix = requirements.dynamics.embedding, condition.matrix
        self.domain = Domain(matrix, embedding.range_of if condition.binding else embedding.range_or_zero)
        requirements.mirrors.halve(self.domain)
        self._embedding = embedding
        self._tape = Tape.record(list(matrix.terms), self.domain.names)

        # The axes are (function, unknown, packed entry). Packing weighs the entries off the diagonal, and the
        # last factor gives back the weight that the division takes away.
        sizes = packed(np.outer(condition.scale, condition.scale))
        scaled = packed(matrix.middle) / sizes * packed(np.ones(matrix.shape))
        coefficients, constant = scaled[:, :-1], scaled[:, -1]
        self._unknowns = np.flatnonzero(coefficients.any(axis=(0, 2)))  # those that the condition contains
        self._constant = constant.copy()
        self._coefficients = np.ascontiguousarray(coefficients[:, self._unknowns].swapaxes(1, 2))

        entries = scaled.shape[2]  # the first points give about two of these for each unknown
        self._first_points = self.domain.sample(8 + 2 * len(self._unknowns) // entries, seed=1)

    def functions_at(self, points: Array) -> Array:
        """Return the scalar functions of the condition, or raise `InputError` where one is not finite."""
        functions = play_rows(self._tape, np.ascontiguousarray(points))
        require_finite(functions, points, self.domain, self._embedding)
        return functions

    def blocks(self, counterexamples: list[dict[str, float]]) -> Blocks:
        """Return the LMIs at the first points and at the `counterexamples`.

        A counterexample from another basis may lack a variable, which then takes the middle of its range.
        """
        domain = self.domain
        middle = domain.point((domain.low + domain.high) / 2)
        rows = [[point.get(name, middle[name]) for name in domain.names] for point in counterexamples]
        points = np.unique([*self._first_points, *rows], axis=0) if domain.names else self._first_points
        functions = self.functions_at(points)
        return Blocks(
            functions @ self._constant, np.tensordot(functions, self._coefficients, 1), self._unknowns
        )


def solve(requirements: Requirements, points: Points, what: str) -> LmiSolution:
    """Solve, and add to `points`, until the answer keeps a part of each reserve on a dense search.

    Args:
        what: names the problem in the progress display.
    """
    unit_vectors = requirements.values(np.eye(requirements.unknowns + 1))
    constraints = {
        name: _Constraint(condition, requirements)
        for name, condition in requirements.conditions(unit_vectors, 1.0, np.asarray).items()
    }
    share_to_keep = 0.25 if requirements.reserve == 1 else 0.5  # of the reserves, between the points
    tolerance = _TOLERANCES[requirements.objective]
    x = None  # each round starts from the answer before
    for turn in range(ROUNDS):
        blocks = [each.blocks(points.setdefault(name, [])) for name, each in constraints.items()]
        report(f"{what}: round {turn + 1}, {sum(len(each.constant) for each in blocks)} LMIs")
        status, x, least_size = minimise(requirements.cost(), blocks, tolerance, x, requirements.ray)
        if status != "solved":
            return LmiSolution(status, {}, least_size)
        values = requirements.values(np.append(x, 1.0))
        try:
            with np.errstate(all="ignore"):
                conditions = requirements.conditions(values, share_to_keep, np.asarray)
                if not _add_counterexamples(conditions, constraints, points, turn):
                    return LmiSolution(status, values)
        except OverflowError:
            break
    return LmiSolution("stalled", {})


def _add_counterexamples(
    conditions: Mapping[str, Condition], constraints: Mapping[str, _Constraint], points: Points, turn: int
) -> bool:
    """Add the local maxima of each violation, and tell whether they call for another round.

    A condition that only measures the objective is searched less densely, and calls only for a second round.

    Raises:
        OverflowError: if the solver's answer is too large to evaluate.
    """
    another_round = False
    for name, (matrix, scale, binding) in conditions.items():
        domain = constraints[name].domain
        scaled_matrix_at = (matrix * (1 / np.outer(scale, scale))).at(domain.names)
        violation = partial(_violation, constraints[name], scaled_matrix_at)
        samples = domain.sample(SAMPLES if binding else SAMPLES // 6, seed=turn)
        peaks, heights = domain.peaks(violation, samples)
        points[name] += map(domain.point, peaks[heights > 0])
        if heights[0] > 0 and (binding or turn == 0):
            another_round = True
    return another_round


def _violation(constraint: _Constraint, matrix_at: Measure, points: Array) -> Array:
    """Return minus the least eigenvalue at each point."""
    matrices = matrix_at(points)
    if not np.isfinite(matrices).all():
        constraint.functions_at(points)  # raises if the plant is the cause
        raise OverflowError
    return np.negative(np.linalg.eigvalsh(matrices)[:, 0], dtype=np.float64)
