"""The functions that W and Ŷ are made of, as trees in χ and x, chosen from the form of the dynamics."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from vccm_cmg.numerics import expression as ex
from vccm_cmg.plants.equations.formulas.tree import Tree
from vccm_cmg.plants.equations.model.plant import Plant
from vccm_cmg.plants.equations.smooth.differential_loop import Dynamics

DEGREES = 4  # the highest that "auto" tries for W
METRIC_UNKNOWNS = 1000  # the most that W may have; twice this if the law cancels, as Ŷ is then small
GAIN_UNKNOWNS = 600  # the most that Ŷ may have, if it is of a degree above 1


class MetricBasis(NamedTuple):
    """The `functions` of W besides the constant: monomials up to this `degree`."""

    degree: int
    functions: list[Tree]


class _Factor(NamedTuple):
    tree: Tree
    may_repeat: bool


def monomials(plant: Plant, names: Sequence[str], degree: int, affine: Collection[str] = ()) -> list[Tree]:
    """Return the products of up to `degree` factors, without the constant. `affine` variables enter once.

    A variable is scaled to ±1 over the region. An angle that wraps enters by its cosine and sine; the sine
    only once, as sin² = 1 - cos².
    """
    factors = []
    for name in names:
        low, high = plant.ranges[name]
        if name in plant.wrapping:
            factors += [_Factor(["cos", name], may_repeat=True), _Factor(["sin", name], may_repeat=False)]
        else:
            scaled: Tree = ["mul", 2 / (high - low), ["add", name, -(low + high) / 2]]
            factors.append(_Factor(scaled, may_repeat=name not in affine))
    products: list[Tree] = []
    for count in range(1, degree + 1):
        for chosen in itertools.combinations_with_replacement(factors, count):
            if all(factor.may_repeat or factor is not after for factor, after in itertools.pairwise(chosen)):
                trees = [factor.tree for factor in chosen]
                products.append(["mul", *trees] if count > 1 else trees[0])
    return products


def metric_bases(dynamics: Dynamics, cancels: bool) -> Iterator[MetricBasis]:
    """Yield ever richer bases for W, starting from a constant metric.

    At each degree, the variables that no input drives are tried first, and then all that W may depend on.
    """
    yield MetricBasis(0, [])
    undriven, usable = _metric_variables(dynamics, cancels)
    variable_sets = [names for names in ([usable] if undriven == usable else [undriven, usable]) if names]
    n = len(dynamics.A)
    unknowns_per_function = n * (n + 1) // 2
    most_unknowns = 2 * METRIC_UNKNOWNS if cancels else METRIC_UNKNOWNS
    for degree in range(1, DEGREES + 1):
        for names in variable_sets:
            functions = monomials(dynamics.embedding.plant, names, degree)
            if len(functions) * unknowns_per_function <= most_unknowns:
                yield MetricBasis(degree, functions)


def _metric_variables(dynamics: Dynamics, cancels: bool) -> tuple[list[str], list[str]]:
    """Return the states that W may depend on: first those that no input drives, and then all of them.

    Only the variables of the rows that the law does not cancel matter. One whose time derivative has no bound
    is left out, as dW/dt would have none.
    """
    embedding = dynamics.embedding
    entries: list[ex.Expression] = []
    for row_of_A, row_of_B, driven in zip(dynamics.A, dynamics.B, dynamics.driven, strict=True):
        if not (cancels and driven):
            entries += row_of_A + row_of_B
    relevant = _states_in(dynamics, entries)
    cancelled_inputs = embedding.plant.inputs if cancels else ()
    undriven, usable = [], []
    for name, drift, push in zip(embedding.states, embedding.drift, embedding.push, strict=True):
        inputs = drift.variables.difference(embedding.states)
        need_a_range = push.variables | inputs.difference(cancelled_inputs)
        if name in relevant and all(map(embedding.is_bounded, need_a_range)):
            usable.append(name)
            if not inputs:
                undriven.append(name)
    return undriven, usable


def gain_basis(dynamics: Dynamics, metric: Sequence[Tree], degree: int) -> list[Tree]:
    """Return the functions of Ŷ: monomials in all that the dynamics vary with, and the user's `metric` ones.

    The monomials go up to `degree`, or as far as `GAIN_UNKNOWNS` allows. A variable in which the LMIs are
    affine enters once, so that its two ends still decide.
    """
    embedding, plant = dynamics.embedding, dynamics.embedding.plant
    names = _states_in(dynamics, embedding.entries)
    in_B_or_W = _states_in(dynamics, [*embedding.B, *embedding.basis])
    affine = [name for name in names if name not in in_B_or_W and ex.degree(embedding.entries, name) <= 1]
    trees = monomials(plant, names, 1, affine)
    for higher in range(2, degree + 1):
        more = monomials(plant, names, higher, affine)
        if len(more) * len(dynamics.A) * len(plant.inputs) > GAIN_UNKNOWNS:
            break
        trees = more
    return trees + [tree for tree in metric if tree not in trees]


def _states_in(dynamics: Dynamics, entries: Iterable[ex.Expression]) -> list[str]:
    """Return the names of χ and x that these expressions contain, in the embedding's order."""
    used = {name for entry in entries for name in entry.variables}
    return [name for name in dynamics.embedding.states if name in used]
