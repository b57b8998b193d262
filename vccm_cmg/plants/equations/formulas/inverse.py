"""Determinants and inverses of small matrices of expressions, by cofactors, which need no pivot."""

import functools
from collections.abc import Sequence

from vccm_cmg.numerics import expression as ex

Rows = Sequence[Sequence[ex.Expression]]


def determinant(rows: Rows) -> ex.Expression:
    @functools.cache
    def minor(columns: tuple[int, ...]) -> ex.Expression:
        total = ex.ZERO if columns else ex.ONE
        for k, column in enumerate(columns):
            if (entry := rows[len(rows) - len(columns)][column]) is not ex.ZERO:
                term = entry * minor(columns[:k] + columns[k + 1 :])
                total = total - term if k % 2 else total + term
        return total

    return minor(tuple(range(len(rows))))


def inverse(rows: Rows) -> list[list[ex.Expression]]:
    size, indices = determinant(rows), range(len(rows))

    def cofactor(i: int, j: int) -> ex.Expression:
        minor = determinant([[*row[:j], *row[j + 1 :]] for k, row in enumerate(rows) if k != i])
        return ex.ZERO - minor if (i + j) % 2 else minor

    return [[cofactor(j, i) / size for j in indices] for i in indices]
