"""Derive a plant's differential dynamics and the rate of its metric, as the solver and the proof need them.

With W = Σ b_j(χ, x)·W_j, the rate dW/dt follows both systems: χ moves by F(χ, x, μ) + B_d·δ, where δ runs
from 0 to d along a geodesic, and x by f(x, u) + B_d·d. Whatever of μ, u, δ and d is left in the
conditions becomes a scheduling variable that the gains may not depend on.

For an input "force", μ is the variable "force" and u is "real force". The entries of δ and d are "virtual
disturbance 1" and "real disturbance 1", and so on. Matrices are flat lists, row after row.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from vccm_cmg.arrays import Array, Scalar
from vccm_cmg.errors import InputError
from vccm_cmg.method.embedding import Dependence, Differential
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.interval import Interval
from vccm_cmg.plants.equations.formulas import smoothness
from vccm_cmg.plants.equations.formulas.flaws import Flaw
from vccm_cmg.plants.equations.formulas.periodic import require_periodic
from vccm_cmg.plants.equations.formulas.printing import written_point
from vccm_cmg.plants.equations.model.plant import Plant

_REAL = "real "  # starts the name of an entry of u


class SymbolicEmbedding:
    """The `Embedding` of a user's plant, for a metric with these basis functions beside the constant 1.

    Attributes:
        basis: the b_j, with 1 first. `basis_rate` has each db_j/dt.
        states: the names of χ and then of x.
        real_inputs: the names of u.
        A: ∂F/∂χ. `B` is ∂F/∂μ.
        A_load: what the disturbance adds to `A`, where B_d varies with χ.
        drift: the rate of each of the `states` with no disturbance: F, and then f.
        push: what the disturbance adds to each: B_d·δ, and then B_d·d.
        entries: all that a table's conditions are made of: `A`, `B`, `basis` and `basis_rate`.

    Raises:
        InputError: if the design would not be convex.
    """

    def __init__(self, plant: Plant, basis: Sequence[ex.Expression]) -> None:
        if used := _variables(basis).intersection(plant.inputs):
            raise InputError(
                f"basis: holds the input {min(used)}, whose rate depends on the gains, so the design would "
                "not be convex; use states only"
            )
        require_periodic(basis, plant.wrapping, "basis: each function")
        self.plant = plant
        self.basis = [ex.ONE, *basis]
        self.states = plant.virtual_states + plant.states
        self.real_inputs = tuple(_REAL + name for name in plant.inputs)
        delta = [f"virtual disturbance {k + 1}" for k in range(plant.disturbances)]
        d = [f"real disturbance {k + 1}" for k in range(plant.disturbances)]
        self._disturbances = delta + d

        real_f = ex.substitute(plant.f, dict(zip(plant.inputs, self.real_inputs, strict=True)))
        self.drift = plant.F + real_f
        virtual_push = _times_vector(plant.Bd, delta, rows=len(plant.states))
        self.push = virtual_push + _times_vector(plant.real_Bd, d, rows=len(plant.states))

        self.A = ex.jacobian(plant.F, plant.virtual_states)
        self.B = ex.jacobian(plant.F, plant.inputs)
        self.A_load = ex.jacobian(virtual_push, plant.virtual_states)
        flow = [drift + push for drift, push in zip(self.drift, self.push, strict=True)]
        self.basis_rate = self._basis_rates(flow)
        self.entries = [*self.A, *self.B, *self.basis, *self.basis_rate]

    def _basis_rates(self, flow: Sequence[ex.Expression]) -> list[ex.Expression]:
        """Return db/dt = ∇b·flow for each basis function b, where `flow` has the rates of the `states`."""
        rates = []
        for function in self.basis:
            gradient = ex.jacobian([function], self.states)
            rates.append(ex.total(slope * rate for slope, rate in zip(gradient, flow, strict=True)))
        return rates

    @cached_property
    def rate_parts(self) -> tuple[list[ex.Expression], list[ex.Expression]]:
        """`basis_rate` split in two: what the law can compute from χ, x and μ, and the rest.

        The rest comes from the disturbance, and from rows of f that depend on u, which is not yet known.
        """
        known, rest = [], []
        for drift, push in zip(self.drift, self.push, strict=True):
            needs_u = bool(drift.variables.intersection(self.real_inputs))
            known.append(ex.ZERO if needs_u else drift)
            rest.append(push + drift if needs_u else push)
        return self._basis_rates(known), self._basis_rates(rest)

    def _range(self, name: str) -> tuple[float, ...] | None:
        """Return (low, high) for a variable of the conditions, or None if it has no bound."""
        if name in self._disturbances:
            size = self.plant.equations.disturbance_limit
            return (-size, size) if size else None
        return self.plant.ranges.get(name.removeprefix(_REAL))

    def is_bounded(self, name: str) -> bool:
        """Tell whether a variable of the conditions has a range."""
        return self._range(name) is not None

    def range_or_zero(self, name: str) -> tuple[float, ...]:
        """Return the range of a variable of the conditions, or (0, 0) if it has none."""
        return self._range(name) or (0.0, 0.0)

    def range_of(self, name: str) -> tuple[float, ...]:
        """Return the range of a variable of the conditions, or raise `InputError` that asks for one."""
        if found := self._range(name):
            return found
        if name.removeprefix(_REAL) in self.plant.inputs:
            raise self._unbounded_input(name)
        raise self._unbounded_disturbance(name)

    def _unbounded_input(self, name: str) -> InputError:
        written = name.removeprefix(_REAL)
        if name in _variables(self.A + self.B):
            subject = "the differential dynamics depend"
            other_remedy = "write F with its factor in x, not χ"
        else:
            subject = "dW/dt depends"
            other_remedy = "keep the states it drives out of the basis"
        return InputError(
            f"{subject} on the input {written}, which the gains set, so the design would not be "
            f"convex; give {written} a range in the region, or {other_remedy}"
        )

    def _unbounded_disturbance(self, name: str) -> InputError:
        problem = "on the disturbance, which has no bound; give the plant a disturbance_limit"
        if name in _variables(self.A_load):
            return InputError(f"the differential dynamics depend {problem}")
        return InputError(f"dW/dt depends {problem}, or keep the disturbed states out of the basis")

    @cached_property
    def unmeasured(self) -> list[str]:
        """The inputs and disturbances on which a table's conditions depend. Its gains must not."""
        used = _variables(self.entries)
        return [name for name in (*self.plant.inputs, *self.real_inputs, *self._disturbances) if name in used]

    @cached_property
    def ranges(self) -> dict[str, tuple[float, ...]]:
        """The range of each variable of a table, in order: states first, then `unmeasured`."""
        used = _variables(self.entries)
        scheduled = [name for name in self.states if name in used]
        if not scheduled:  # a table needs an axis, even for a linear plant
            scheduled = [self.plant.states[0]]
        return {name: self.range_of(name) for name in scheduled + self.unmeasured}

    @cached_property
    def variables(self) -> dict[str, Dependence]:
        """How the conditions depend on each variable of a table."""
        return {name: self._dependence(name) for name in self.ranges}

    def _dependence(self, name: str) -> Dependence:
        """Read a dependence off the expressions' form. That can overstate it, but never miss one."""
        degree = ex.degree(self.A + self.basis_rate, name)
        if degree > 1 or name in _variables(self.B + self.basis):
            return Dependence.CURVED
        return Dependence.AFFINE if degree == 1 else Dependence.NONE

    @cached_property
    def disturbance(self) -> Array:
        """The constant B_d of a table's design. Without one it is the identity, which only scales W."""
        n = len(self.plant.states)
        if not self.plant.Bd or _variables(self.plant.Bd):
            return np.eye(n)
        return np.reshape(ex.evaluate(self.plant.Bd, {}), (n, -1))

    @cached_property
    def flaw(self) -> Flaw | None:
        """Why the plant or the basis is not proved smooth over the region; None if both are."""
        functions = {f"basis: function {k}": each for k, each in enumerate(self.basis)}
        return self.plant.flaw or smoothness.first_flaw(functions, self.plant.ranges)

    def not_finite(self, point: Mapping[str, float]) -> InputError:
        """Return the error for a point at which a function in the conditions came out as NaN or infinite."""
        if self.flaw:
            return InputError(str(self.flaw))
        where = written_point(point)
        return InputError(
            f"the dynamics are smooth, but their derivative overflows or is 0/0 in floats at {where}. "
            "Write a steep exp(...) with tanh and sqrt(v^2) as abs(v), or shrink the region"
        )

    @cached_property
    def unprovable(self) -> list[str]:
        """The operations in the conditions that the proof cannot bound."""
        nodes = ex.ordered([*self.entries, *self.A_load, *self.plant.Bd])
        found = {node.operation for node in nodes if node.operation in ex.UNPROVABLE}
        return sorted({"abs" if name == "sign" else name for name in found})  # sign is the slope of abs

    def differential(self, sigma: Sequence[Scalar]) -> Differential:
        """Evaluate the `entries` at σ, which has a value for each of `ranges`: arrays, intervals or jets."""
        # For a proof, constants are intervals too, which covers the rounding of their sums and products.
        constant = float if isinstance(sigma[0], np.ndarray) else Interval
        values = iter(ex.evaluate(self.entries, dict(zip(self.ranges, sigma, strict=True)), constant))

        def take(count: int) -> list[Scalar]:
            return [next(values) for _ in range(count)]

        n, m = len(self.plant.states), len(self.plant.inputs)
        A = [take(n) for _ in range(n)]
        B = [take(m) for _ in range(n)]
        basis = take(len(self.basis))
        basis_rate = take(len(self.basis))
        return Differential(A, B, basis, basis_rate)


def _times_vector(matrix: Sequence[ex.Expression], names: Sequence[str], rows: int) -> list[ex.Expression]:
    """Multiply a matrix by the vector of these variables. With no variables, each row comes out as zero."""
    width = len(names)
    return [
        ex.total(matrix[row * width + column] * ex.variable(name) for column, name in enumerate(names))
        for row in range(rows)
    ]


def _variables(expressions: Sequence[ex.Expression]) -> frozenset[str]:
    """Return the names of all the variables in the expressions."""
    return frozenset().union(*(entry.variables for entry in expressions))
