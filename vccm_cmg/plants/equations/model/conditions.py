"""The premises that carry a bound from the virtual system over to a user's plant."""

from collections.abc import Sequence

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.core.premises import Premise, Premises
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.interval import Interval, bisected, positive_definite
from vccm_cmg.numerics.matrices import stack, transpose
from vccm_cmg.plants.equations.model.plant import Plant

_HALVINGS = 40  # of the region, along one variable after another
_OPEN_BOXES = 20_000  # with more than this many undecided, the proof of C2 gives up


def plant_premises(plant: Plant) -> Premises:
    """Return what any bound for this plant rests on, whatever its gains and references."""
    premises = [
        plant.embedding_premise,
        Premise("c2", "condition C2 holds for the reference", "proved" if proves_c2(plant) else "assumed"),
        _smoothness_premise(plant),
        Premise("region", "the state, the reference and the geodesic between them stay in the region"),
    ]
    input_ranges = {name: plant.ranges[name] for name in plant.inputs if name in plant.ranges}
    if input_ranges:
        stays = " and ".join(f"{name} stays in [{low}, {high}]" for name, (low, high) in input_ranges.items())
        premises.append(Premise("input_range", f"{stays} all along the geodesic"))
    if plant.angles:
        angles = " and ".join(plant.angles)
        premises.append(Premise("angles", f"the error of {angles} stays within half a turn"))
    if limit := plant.equations.disturbance_limit:
        premises.append(Premise("disturbance_limit", f"each |d| stays within {limit}"))
    model = "the VCCM law in continuous time, on the exact model, with a reference that solves it"
    return Premises([*premises, Premise("model", model)])


def _smoothness_premise(plant: Plant) -> Premise:
    """Return the premise "smooth". Nothing is certified unless it is proved.

    A bound at sampled points survives a kink, or a proof that gave up, so there it is only assumed. Past a
    singular term even that bound is void.
    """
    flaw = plant.flaw
    if flaw is None:
        return Premise("smooth", "f, F and B_d are continuously differentiable over the region", "proved")
    if flaw.singular:
        return Premise("smooth", flaw.cause, "failed")
    return Premise("smooth", f"the dynamics have a bounded slope, though {flaw.fault}")


def proves_c2(plant: Plant) -> bool:
    """Tell whether F(x*, x, κ) = F(x*, x*, u*) is proved to have a solution κ all over the region.

    A row that depends on neither x nor μ is met as it stands. The others can be met if F is affine in μ and
    their part of ∂F/∂μ has full row rank.
    """
    if not any(row.variables.intersection(plant.states) for row in plant.F):
        return True  # with κ = u*
    rows = [row for row in plant.F if row.variables.intersection(plant.states + plant.inputs)]
    if len(rows) > len(plant.inputs):
        return False
    B = ex.jacobian(rows, plant.inputs)
    is_affine = not any(entry.variables.intersection(plant.inputs) for entry in B)
    has_interval_rules = not any(node.operation in ex.UNPROVABLE for node in ex.ordered(B))
    return is_affine and has_interval_rules and _has_full_row_rank(B, plant)


def _has_full_row_rank(B: Sequence[ex.Expression], plant: Plant) -> bool:
    """Tell whether B·Bᵀ ≻ 0 is proved all over the region, by interval arithmetic on ever smaller boxes.

    Args:
        B: a matrix with one column for each input, row after row.
    """
    width = len(plant.inputs)
    used = frozenset().union(*(entry.variables for entry in B))
    names = sorted(used) or [plant.states[0]]  # a box needs an axis, even for a constant B

    def proved_on(low: Array, high: Array) -> Mask:
        box = {name: Interval(low[:, k], high[:, k]) for k, name in enumerate(names)}
        entries = ex.evaluate(B, box, Interval)
        rows = [entries[start : start + width] for start in range(0, len(entries), width)]
        matrix = stack(rows, like=box[names[0]])
        return positive_definite(matrix @ transpose(matrix))

    lows, highs = zip(*(plant.ranges[name] for name in names), strict=True)
    low, high = np.array([lows], dtype=np.float64), np.array([highs], dtype=np.float64)  # one box a row
    for halving in range(_HALVINGS):
        undecided = ~proved_on(low, high)
        if not undecided.any():
            return True
        if undecided.sum() > _OPEN_BOXES:
            break
        low, high = bisected(low[undecided], high[undecided], halving % len(names))
    return False
