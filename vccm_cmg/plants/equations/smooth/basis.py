"""The functions that W and Ŷ are made of, as trees in χ and x, chosen from the form of the dynamics."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence

from vccm_cmg.numerics import expression as ex
from vccm_cmg.plants.equations.formulas.tree import Tree
from vccm_cmg.plants.equations.model.plant import Plant
from vccm_cmg.plants.equations.smooth.differential_loop import Dynamics

DEGREES = 4  # the highest that "auto" tries for W
METRIC_UNKNOWNS = 1000
GAIN_UNKNOWNS = 600


def monomials(plant: Plant, names: Sequence[str], degree: int, affine: Collection[str] = ()) -> list[Tree]:
    """Return the products of up to `degree` factors, without the constant. `affine` variables enter once.

    A variable is scaled to ±1 over the region. An angle that wraps enters by its cosine and sine.
    """
    factors: list[tuple[Tree, bool]] = []  # with whether it may be repeated
    for name in names:
        low, high = plant.ranges[name]
        if name in plant.wrapping:
            factors += [(["cos", name], True), (["sin", name], False)]
        else:
            factors.append((["mul", 2 / (high - low), ["add", name, -(low + high) / 2]], name not in affine))
    found = []
    for count in range(1, degree + 1):
        for chosen in itertools.combinations_with_replacement(range(len(factors)), count):
            if all(factors[a][1] or a != b for a, b in itertools.pairwise(chosen)):
                found.append(
                    ["mul", *(factors[k][0] for k in chosen)] if count > 1 else factors[chosen[0]][0]
                )
    return found


def metric_bases(dynamics: Dynamics, cancels: bool) -> Iterator[tuple[int, list[Tree]]]:
    """Yield ever richer bases, each with its degree, starting from a constant metric.

    Only the variables of the rows that the inputs cannot set matter. Of those, the ones that no input
    drives are tried first, and one whose rate has no bound is never used.
    """
    embedding, plant = dynamics.embedding, dynamics.embedding.plant
    rows = [
        a + b
        for a, b, driven in zip(dynamics.A, dynamics.B, dynamics.driven, strict=True)
        if not (cancels and driven)
    ]
    used = _states_in(dynamics, itertools.chain(*rows))
    quiet, usable = [], []
    for name, drift, push in zip(embedding.states, embedding.drift, embedding.push, strict=True):
        inputs = drift.variables.difference(embedding.states)
        unknown = push.variables.union(inputs.difference(plant.inputs if cancels else ()))
        if name in used and all(map(embedding.is_bounded, unknown)):
            usable.append(name)
            quiet += [] if inputs else [name]
    yield 0, []
    n = len(dynamics.A)
    for degree in range(1, DEGREES + 1):
        for names in filter(None, [quiet] if quiet == usable else [quiet, usable]):
            if len(trees := monomials(plant, names, degree)) * n * (n + 1) // 2 <= METRIC_UNKNOWNS * (
                1 + cancels
            ):
                yield degree, trees


def gain_basis(dynamics: Dynamics, metric: Sequence[Tree], degree: int) -> list[Tree]:
    """Return W's own functions if they are the user's, and monomials in all that the dynamics vary with."""
    embedding, plant = dynamics.embedding, dynamics.embedding.plant
    names = _states_in(dynamics, embedding.entries)
    fixed = _states_in(dynamics, [*embedding.B, *embedding.basis])
    affine = [name for name in names if name not in fixed and ex.degree(embedding.entries, name) <= 1]
    trees = monomials(plant, names, 1, affine)
    for higher in range(2, degree + 1):
        more = monomials(plant, names, higher, affine)
        if len(more) * len(dynamics.A) * len(plant.inputs) > GAIN_UNKNOWNS:
            break
        trees = more
    return trees + [tree for tree in metric if tree not in trees]


def _states_in(dynamics: Dynamics, entries: Iterable[ex.Expression]) -> list[str]:
    used = frozenset[str]().union(*(entry.variables for entry in entries))
    return [name for name in dynamics.embedding.states if name in used]
