"""A matrix that varies over the region, as a sum of scalar expressions times constant matrices.

One piece of algebra then serves three uses. With floats for coefficients it is evaluated. With intervals
it is proved. With a leading axis that counts the unknowns it is a constraint of the synthesis.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, reduce

import numpy as np

from vccm_cmg.arrays import Array, Scalar
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.interval import Interval, interval
from vccm_cmg.numerics.tape import Tape, play_rows

Lift = Callable[[Scalar], Scalar]
"""Gives a coefficient its type: `Interval` for a proof, which must cover rounding, and else `np.asarray`."""


class MatrixFunction:
    """The matrix Σ function·coefficient. `@` is the matrix product, and `*` acts entry by entry.

    Attributes:
        terms: each scalar function with its constant coefficient, whose last two axes are the matrix's.
        shape: the matrix's rows and columns.
    """

    def __init__(self, terms: Iterable[tuple[ex.Expression, Scalar]], shape: tuple[int, ...]) -> None:
        self.shape = shape[-2:]
        self.terms: dict[ex.Expression, Scalar] = {}
        for function, part in terms:
            if function in self.terms:
                self.terms[function] = self.terms[function] + part
            elif function is not ex.ZERO:
                self.terms[function] = part

    @classmethod
    def combination(cls, functions: Sequence[ex.Expression], matrices: Array, lift: Lift) -> "MatrixFunction":
        """Return Σ functions[j]·matrices[j]. A function whose matrix is zero is left out."""
        pairs = zip(functions, matrices, strict=True)
        return cls(((function, lift(part)) for function, part in pairs if part.any()), matrices.shape)

    @classmethod
    def constant(cls, matrix: Scalar) -> "MatrixFunction":
        return cls([(ex.ONE, matrix)], interval(matrix).lo.shape)

    @classmethod
    def of(cls, rows: Sequence[Sequence[ex.Expression]], lift: Lift) -> "MatrixFunction":
        """Return the matrix with these entries."""
        shape = len(rows), len(rows[0])
        terms = []
        for i, j in np.ndindex(shape):
            if rows[i][j] is not ex.ZERO:
                factor, function = _factors(rows[i][j])
                (value,) = ex.evaluate([factor], {}, lift)
                unit = np.zeros(shape)
                unit[i, j] = 1.0
                terms.append((function, value * lift(unit)))
        return cls(terms, shape)

    def __add__(self, other: "MatrixFunction") -> "MatrixFunction":
        return MatrixFunction([*self.terms.items(), *other.terms.items()], self.shape)

    def __neg__(self) -> "MatrixFunction":
        return MatrixFunction(((function, -part) for function, part in self.terms.items()), self.shape)

    def __sub__(self, other: "MatrixFunction") -> "MatrixFunction":
        return self + -other

    def __mul__(self, factor: Scalar) -> "MatrixFunction":
        return MatrixFunction(
            ((function, part * factor) for function, part in self.terms.items()), self.shape
        )

    def __matmul__(self, other: "MatrixFunction") -> "MatrixFunction":
        products = ((f * g, a @ b) for f, a in self.terms.items() for g, b in other.terms.items())
        return MatrixFunction(products, (self.shape[0], other.shape[1]))

    def map(self, rearrange: Callable[[Array], Array]) -> "MatrixFunction":
        """Apply a function that only moves, copies or drops entries."""
        terms = (
            (function, part.map(rearrange) if isinstance(part, Interval) else rearrange(part))
            for function, part in self.terms.items()
        )
        return MatrixFunction(terms, rearrange(np.zeros(self.shape)).shape)

    @property
    def T(self) -> "MatrixFunction":
        return self.map(lambda part: part.swapaxes(-1, -2))

    def rows(self, index: Scalar) -> "MatrixFunction":
        """Return the matrix of these rows, given as a slice or as a list."""
        return self.map(lambda part: part[..., index, :])

    def placed(self, row: int, column: int, shape: tuple[int, int]) -> "MatrixFunction":
        """Return a larger matrix of zeros, with this one from the given row and column on."""

        def place(part: Array) -> Array:
            whole = np.zeros((*part.shape[:-2], *shape))
            whole[..., row : row + self.shape[0], column : column + self.shape[1]] = part
            return whole

        return self.map(place)

    def derivative(self, name: str) -> "MatrixFunction":
        slopes = ex.derivative(list(self.terms), name)
        return MatrixFunction(zip(slopes, self.terms.values(), strict=True), self.shape)

    @property
    def variables(self) -> frozenset[str]:
        return frozenset().union(*(function.variables for function in self.terms))

    @cached_property
    def middle(self) -> Array:
        """The coefficients as floats, stacked along a new first axis."""
        parts = [part.middle if isinstance(part, Interval) else part for part in self.terms.values()]
        return np.array(np.broadcast_arrays(*parts)) if parts else np.zeros((0, *self.shape))

    def at(self, names: Sequence[str]) -> Callable[[Array], Array]:
        """Return the function from rows of values of `names` to a stack of matrices."""
        tape = Tape.record(list(self.terms), names)
        count, *shape = self.middle.shape
        coefficients = self.middle.reshape(count, math.prod(shape))  # one a row

        def values(points: Array) -> Array:
            with np.errstate(all="ignore"):  # what is undefined comes out as NaN or infinite
                functions = play_rows(tape, np.ascontiguousarray(points))
                return (functions @ coefficients).reshape(-1, *shape)

        return values


def stacked(*parts: MatrixFunction) -> MatrixFunction:
    """Put matrices one below the other."""
    height = sum(part.shape[0] for part in parts)
    placed, first_row = [], 0
    for part in parts:
        rows, columns = part.shape
        placed.append(part.placed(first_row, 0, (height, columns)))
        first_row += rows
    return reduce(MatrixFunction.__add__, placed)


def bordered(corner: MatrixFunction, border: MatrixFunction, rest: Scalar) -> MatrixFunction:
    """Return [[corner, borderᵀ], [border, rest]] for a constant `rest`."""
    n = corner.shape[0]
    size = n + border.shape[0]
    top_left = corner.placed(0, 0, (size, size))
    bottom_left = border.placed(n, 0, (size, size))
    bottom_right = MatrixFunction.constant(rest).placed(n, n, (size, size))
    return top_left + bottom_left + bottom_left.T + bottom_right


def _factors(entry: ex.Expression) -> tuple[ex.Expression, ex.Expression]:
    """Split `entry` into a constant times a function, so that 2·sin(x) and 3·sin(x) share a term."""
    if not entry.variables:
        return entry, ex.ONE
    if entry.operation not in ("mul", "div"):
        return ex.ONE, entry
    a, b = entry.operands
    if a.variables and b.variables:
        return ex.ONE, entry
    a_constant, a_function = _factors(a)
    b_constant, b_function = _factors(b)
    return ex.apply(entry.operation, a_constant, b_constant), ex.apply(
        entry.operation, a_function, b_function
    )
