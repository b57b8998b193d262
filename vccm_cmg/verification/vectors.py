"""Vectors and matrices as plain lists, for equations that an `AffineTape` records.

Their entries are recorded values or floats, which NumPy cannot keep in an array of numbers.
"""

from collections.abc import Sequence

from vccm_cmg.arrays import Scalar

Scalars = Sequence[Scalar]
Matrix = list[list[Scalar]]


def plus(a: Scalars, b: Scalars) -> list[Scalar]:
    return [x + y for x, y in zip(a, b, strict=True)]


def minus(a: Scalars, b: Scalars) -> list[Scalar]:
    return [x - y for x, y in zip(a, b, strict=True)]


def times_each(a: Scalars, b: Scalars) -> list[Scalar]:
    """Return diag(a)·b."""
    return [x * y for x, y in zip(a, b, strict=True)]


def dot(a: Scalars, b: Scalars) -> Scalar:
    return sum(x * y for x, y in zip(a, b, strict=True))


def times(matrix: Matrix, vector: Scalars) -> list[Scalar]:
    """Return matrix·vector."""
    return [dot(row, vector) for row in matrix]


def transposed(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def product(left: Matrix, right: Matrix) -> Matrix:
    """Return left·right."""
    columns = transposed(right)
    return [times(columns, row) for row in left]


def split(values: Scalars, size: int) -> list[Scalars]:
    """Cut a list into consecutive parts of this size, such as the rows of a flattened matrix."""
    return [values[first : first + size] for first in range(0, len(values), size)]
