"""The state equations of a plant that is given as M, C, G and B."""

from collections.abc import Sequence

from vccm_cmg.numerics import expression as ex
from vccm_cmg.plants.equations.formulas.inverse import inverse
from vccm_cmg.plants.equations.formulas.tree import read_trees
from vccm_cmg.plants.equations.model.equations import Mechanics


def mechanical_rows(
    mechanics: Mechanics,
    states: Sequence[str],
    virtual: Sequence[str],
    inputs: Sequence[str],
    torques: Sequence[ex.Expression],
) -> tuple[list[ex.Expression], list[ex.Expression]]:
    """Return F = (v, M⁻¹(B·u - C·v - G)), where v are the speeds of `virtual`, and B_d = (0, M⁻¹·torques)."""
    joints = len(mechanics.G)
    M = mass_matrix(mechanics, states)
    C, B = ([read_trees(row, states, key) for row in getattr(mechanics, key)] for key in "CB")
    v, u = ([ex.variable(name) for name in names] for names in (virtual[joints:], inputs))
    G, M_inverse, loads = read_trees(mechanics.G, states, "G"), inverse(M), len(torques) // joints
    net = [_dot(B[k], u) - _dot(C[k], v) - G[k] for k in range(joints)]
    Bd = [_dot(row, torques[k::loads]) for row in M_inverse for k in range(loads)]
    return [*v, *(_dot(row, net) for row in M_inverse)], [*[ex.ZERO] * len(Bd), *Bd]


def mass_matrix(mechanics: Mechanics, states: Sequence[str]) -> list[list[ex.Expression]]:
    return [read_trees(row, states[: len(mechanics.G)], "M") for row in mechanics.M]


def _dot(a: Sequence[ex.Expression], b: Sequence[ex.Expression]) -> ex.Expression:
    return ex.total(p * q for p, q in zip(a, b, strict=True))
