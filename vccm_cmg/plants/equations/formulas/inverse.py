"""Determinants and inverses of small matrices of expressions, by cofactors, which need no pivot."""

import functools
from collections.abc import Sequence

from vccm_cmg.numerics import expression as ex

Rows = Sequence[Sequence[ex.Expression]]


def determinant(rows: Rows) -> ex.Expression:
    """Expand along the first row, and so on down. A minor that occurs several times is built once."""

    @functools.cache
    def minor(columns: tuple[int, ...]) -> ex.Expression:
        """Return the determinant of these columns in as many of the last rows."""
        if not columns:
            return ex.ONE
        top_row = rows[len(rows) - len(columns)]
        total = ex.ZERO
        for place, column in enumerate(columns):
            if top_row[column] is ex.ZERO:
                continue
            others = tuple(other for other in columns if other != column)
            term = top_row[column] * minor(others)
            total = total + term if place % 2 == 0 else total - term
        return total

    return minor(tuple(range(len(rows))))


def inverse(rows: Rows) -> list[list[ex.Expression]]:
    """Return the transposed matrix of cofactors, divided by the determinant."""
    divisor = determinant(rows)
    indices = range(len(rows))

    def cofactor(row: int, column: int) -> ex.Expression:
        minor = determinant([[rows[i][j] for j in indices if j != column] for i in indices if i != row])
        return minor if (row + column) % 2 == 0 else ex.ZERO - minor

    return [[cofactor(j, i) / divisor for j in indices] for i in indices]
