"""The state equations of a mechanical plant, M(q)·ddq + C(q, dq)·dq + G(q) = B·u + D·d."""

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
    disturbance_matrix: Sequence[ex.Expression],
) -> tuple[list[ex.Expression], list[ex.Expression]]:
    """Return F = (v, M⁻¹(B·u - C·v - G)), and B_d = (0, M⁻¹·D) row after row.

    Args:
        states: the names of the positions and then of the speeds. M, C, G and B are in these.
        virtual: the virtual states' names, in the same order. Only the speeds are used: they are v.
        disturbance_matrix: D, through which the disturbance acts on the joints, row after row.
    """
    joints = mechanics.joints
    M = mass_matrix(mechanics, states)
    C = [read_trees(row, states, "C") for row in mechanics.C]
    B = [read_trees(row, states, "B") for row in mechanics.B]
    G = read_trees(mechanics.G, states, "G")
    v = [ex.variable(name) for name in virtual[joints:]]
    u = [ex.variable(name) for name in inputs]

    M_inverse = inverse(M)
    net_torque = [_dot(B[joint], u) - _dot(C[joint], v) - G[joint] for joint in range(joints)]
    accelerations = [_dot(row, net_torque) for row in M_inverse]

    width = len(disturbance_matrix) // joints
    columns = [disturbance_matrix[column::width] for column in range(width)]
    on_speeds = [_dot(row, column) for row in M_inverse for column in columns]
    on_positions = [ex.ZERO] * len(on_speeds)
    return v + accelerations, on_positions + on_speeds


def mass_matrix(mechanics: Mechanics, states: Sequence[str]) -> list[list[ex.Expression]]:
    """Return the rows of M, which may depend on the positions only."""
    positions = states[: mechanics.joints]
    return [read_trees(row, positions, "M") for row in mechanics.M]


def _dot(a: Sequence[ex.Expression], b: Sequence[ex.Expression]) -> ex.Expression:
    return ex.total(p * q for p, q in zip(a, b, strict=True))
