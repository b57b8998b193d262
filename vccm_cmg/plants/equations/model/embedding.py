"""Derive a plant's differential dynamics and the rate of its metric, as the solver and the proof need them.

With W = Σ b_j(χ, x)·W_j, the rate dW/dt follows both systems: χ moves by F(χ, x, μ) + B_d·δ, where δ runs
from 0 to d along a geodesic, and x by f(x, u) + B_d·d. Whatever of μ, u, δ and d is left in the
conditions becomes a scheduling variable that the gains may not depend on.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from vccm_cmg.arrays import Array, Scalar
from vccm_cmg.errors import InputError
from vccm_cmg.formatting import point_text
from vccm_cmg.method.embedding import Dependence, Differential
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.interval import Interval
from vccm_cmg.plants.equations.formulas import smoothness
from vccm_cmg.plants.equations.formulas.periodic import require_periodic
from vccm_cmg.plants.equations.model.plant import Plant


class SymbolicEmbedding:
    """An `Embedding`. `basis` leaves out the constant 1.

    Attributes:
        drift: the rate of each of the `states`, χ and then x, with no disturbance; `push` is what that adds.
        A_load: what the disturbance adds to `A`, where B_d varies with χ.

    Raises:
        InputError: if the design would not be convex.
    """

    def __init__(self, plant: Plant, basis: Sequence[ex.Expression]) -> None:
        self.plant, self.basis = plant, [ex.ONE, *basis]
        self.real_inputs = tuple(f"real {name}" for name in plant.inputs)
        if used := _variables(basis).intersection(plant.inputs):
            raise InputError(
                f"basis: holds the input {min(used)}, whose rate depends on the gains, so the design would "
                "not be convex; use states only"
            )
        require_periodic(basis, plant.wrapping, "basis: each function")
        self.A, self.B = ex.jacobian(plant.F, plant.virtual_states), ex.jacobian(plant.F, plant.inputs)
        self.states, count = plant.virtual_states + plant.states, plant.disturbances
        self.drift = plant.F + ex.substitute(plant.f, dict(zip(plant.inputs, self.real_inputs, strict=True)))
        self.push = [
            ex.total(Bd[row * count + k] * ex.variable(f"{kind} disturbance {k + 1}") for k in range(count))
            for kind, Bd in (("virtual", plant.Bd), ("real", plant.real_Bd))
            for row in range(len(plant.states))
        ]
        self.A_load = ex.jacobian(self.push[: len(plant.states)], plant.virtual_states)
        self.basis_rate = self._rates([a + b for a, b in zip(self.drift, self.push, strict=True)])
        self.entries = [*self.A, *self.B, *self.basis, *self.basis_rate]

    def _rates(self, flow: Sequence[ex.Expression]) -> list[ex.Expression]:
        return [
            ex.total(slope * rate for slope, rate in zip(ex.jacobian([b], self.states), flow, strict=True))
            for b in self.basis
        ]

    @cached_property
    def rate_parts(self) -> tuple[list[ex.Expression], list[ex.Expression]]:
        """`basis_rate` as what the law can know, from χ, x and μ, and the rest."""
        known = [ex.ZERO if rate.variables.intersection(self.real_inputs) else rate for rate in self.drift]
        rest = [p if k is d else p + d for p, k, d in zip(self.push, known, self.drift, strict=True)]
        return self._rates(known), self._rates(rest)

    def _range(self, name: str) -> tuple[float, ...] | None:
        if name.startswith(("virtual disturbance ", "real disturbance ")):
            size = self.plant.equations.disturbance_limit
            return (-size, size) if size else None
        return self.plant.ranges.get(name.removeprefix("real "))

    def is_bounded(self, name: str) -> bool:
        return self._range(name) is not None

    def range_or_zero(self, name: str) -> tuple[float, ...]:
        return self._range(name) or (0.0, 0.0)

    def range_of(self, name: str) -> tuple[float, ...]:
        """Return the range of a variable of the conditions, or raise `InputError` that asks for one."""
        if found := self._range(name):
            return found
        if (written := name.removeprefix("real ")) not in self.plant.inputs:
            where, other = "dW/dt depends", ", or keep the disturbed states out of the basis"
            if name in _variables(self.A_load):
                where, other = "the differential dynamics depend", ""
            raise InputError(
                f"{where} on the disturbance, which has no bound; give the plant a disturbance_limit{other}"
            )
        in_plant = name in _variables(self.A + self.B)
        where = "the differential dynamics depend" if in_plant else "dW/dt depends"
        other = (
            "write F with its factor in x, not χ"
            if in_plant
            else "keep the states it drives out of the basis"
        )
        raise InputError(
            f"{where} on the input {written}, which the gains set, so the design would not be "
            f"convex; give {written} a range in the region, or {other}"
        )

    @cached_property
    def unmeasured(self) -> list[str]:
        """The inputs and disturbances that a table's conditions hold."""
        loads = [
            f"{kind} disturbance {k + 1}"
            for kind in ("virtual", "real")
            for k in range(self.plant.disturbances)
        ]
        return list(
            filter(_variables(self.entries).__contains__, [*self.plant.inputs, *self.real_inputs, *loads])
        )

    @cached_property
    def ranges(self) -> dict[str, tuple[float, ...]]:
        """The range of each variable of a table, in order: states first, then `unmeasured`."""
        scheduled = list(filter(_variables(self.entries).__contains__, self.states)) or [self.plant.states[0]]
        return {name: self.range_of(name) for name in scheduled + self.unmeasured}

    @cached_property
    def variables(self) -> dict[str, Dependence]:
        return {name: self._dependence(name) for name in self.ranges}

    def _dependence(self, name: str) -> Dependence:
        """Read it off the expressions' form. That can overstate a dependence, but never miss one."""
        order = ex.degree(self.A + self.basis_rate, name)
        if order > 1 or name in _variables(self.B + self.basis):
            return Dependence.CURVED
        return Dependence.AFFINE if order else Dependence.NONE

    @cached_property
    def disturbance(self) -> Array:
        """A table's B_d. With none, the identity, which only fixes the scale of W."""
        n, Bd = len(self.plant.states), self.plant.Bd
        return np.reshape(ex.evaluate(Bd, {}), (n, -1)) if Bd and not _variables(Bd) else np.eye(n)

    @cached_property
    def flaw(self) -> smoothness.Flaw | None:
        """Why the plant or the basis is not proved smooth over the region; None if both are."""
        functions = {f"basis: function {k}": each for k, each in enumerate(self.basis)}
        return self.plant.flaw or smoothness.first_flaw(functions, self.plant.ranges)

    def not_finite(self, point: Mapping[str, float]) -> InputError:
        """Return the error for a point at which a function in the conditions came out as NaN or infinite."""
        if self.flaw:
            return InputError(str(self.flaw))
        where = point_text({name.removeprefix("virtual "): value for name, value in point.items()})
        return InputError(
            f"the dynamics are smooth, but their derivative overflows or is 0/0 in floats at {where}. "
            "Write a steep exp(...) with tanh and sqrt(v^2) as abs(v), or shrink the region"
        )

    @cached_property
    def unprovable(self) -> list[str]:
        """The operations in the conditions that the proof cannot bound."""
        found = {
            node.operation for node in ex.ordered([*self.entries, *self.A_load, *self.plant.Bd])
        }.intersection(ex.UNPROVABLE)
        return sorted({"abs" if name == "sign" else name for name in found})

    def differential(self, sigma: Sequence[Scalar]) -> Differential:
        constant = float if isinstance(sigma[0], np.ndarray) else Interval
        values = iter(ex.evaluate(self.entries, dict(zip(self.ranges, sigma, strict=True)), constant))
        n, m, terms = len(self.plant.states), len(self.plant.inputs), len(self.basis)
        A, B, bases = (
            [[next(values) for _ in range(columns)] for _ in range(rows)]
            for rows, columns in ((n, n), (n, m), (2, terms))
        )
        return Differential(A, B, *bases)


def _variables(expressions: Sequence[ex.Expression]) -> frozenset[str]:
    return frozenset().union(*(entry.variables for entry in expressions))
