"""The premises that carry a bound from the virtual system over to a user's plant."""

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.core.premises import Premise, Premises
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.interval import Interval, bisected, positive_definite
from vccm_cmg.numerics.matrices import stack, transpose
from vccm_cmg.plants.equations.model.plant import Plant

_DEPTH, _BOXES = 40, 20_000


def plant_premises(plant: Plant) -> Premises:
    """Return what any bound for this plant rests on, whatever its gains and references."""
    found = [
        plant.embedding_premise,
        Premise("c2", "condition C2 holds for the reference", "proved" if proves_c2(plant) else "assumed"),
        _smoothness_premise(plant),
        Premise("region", "the state, the reference and the geodesic between them stay in the region"),
    ]
    if ranged := [name for name in plant.inputs if name in plant.ranges]:
        ranges = (f"{name} stays in [{plant.ranges[name][0]}, {plant.ranges[name][1]}]" for name in ranged)
        found.append(Premise("input_range", f"{' and '.join(ranges)} all along the geodesic"))
    if plant.angles:
        found.append(Premise("angles", f"the error of {' and '.join(plant.angles)} stays within half a turn"))
    if limit := plant.equations.disturbance_limit:
        found.append(Premise("disturbance_limit", f"each |d| stays within {limit}"))
    model = "the VCCM law in continuous time, on the exact model, with a reference that solves it"
    return Premises([*found, Premise("model", model)])


def _smoothness_premise(plant: Plant) -> Premise:
    """With a flaw nothing is certified. Past a singular term, even a sampled bound is void."""
    if not (flaw := plant.flaw):
        return Premise("smooth", "f, F and B_d are continuously differentiable over the region", "proved")
    if flaw.singular:
        return Premise("smooth", flaw.cause, "failed")
    return Premise("smooth", f"the dynamics have a bounded slope, though {flaw.fault}")


def proves_c2(plant: Plant) -> bool:
    """Tell whether F(x*, x, κ) = F(x*, x*, u*) is proved to have a solution κ all over the region.

    A row that holds neither x nor μ is met as it stands. The others can be met if F is affine in μ and
    their part of ∂F/∂μ has full row rank, which interval arithmetic shows box by box.
    """
    if not any(row.variables.intersection(plant.states) for row in plant.F):
        return True
    rows = [row for row in plant.F if row.variables.intersection(plant.states + plant.inputs)]
    B, m = ex.jacobian(rows, plant.inputs), len(plant.inputs)
    names = sorted(frozenset().union(*(entry.variables for entry in B))) or [plant.states[0]]
    unknown = any(node.operation in ex.UNPROVABLE for node in ex.ordered(B))
    if len(rows) > m or unknown or set(names).intersection(plant.inputs):
        return False

    def full_rank(low: Array, high: Array) -> Mask:
        at = {name: Interval(low[:, k], high[:, k]) for k, name in enumerate(names)}
        entries = ex.evaluate(B, at, Interval)
        matrix = stack([entries[k : k + m] for k in range(0, len(B), m)], at[names[0]])
        return positive_definite(matrix @ transpose(matrix))

    low, high = np.array([plant.ranges[name] for name in names], dtype=np.float64).T[:, None]
    for depth in range(_DEPTH):
        undecided = ~full_rank(low, high)
        if not 0 < undecided.sum() <= _BOXES:
            break
        low, high = bisected(low[undecided], high[undecided], depth % len(names))
    return not undecided.any()
