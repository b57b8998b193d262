"""A design's requirements as LMIs over the region, in units that make their entries of size 1.

The solver's unknowns have these names:

    W, Y      the coefficients W_j of the dual metric, and Y_j of Ŷ; see `differential_loop`
    cost      what the objective bounds: the gain, α, or W's largest eigenvalue
    spread    bounds W from above in natural units, or else bounds `floor`
    floor     bounds W's least eigenvalue from below, where cond(W) matters
    level     t, and `shares` τ, of the input limit; see `_Lmis.input_limit`
    one       the constant 1. With it, every LMI is linear in the vector of unknowns

Each LMI asks for a reserve beyond the design, which leaves the proof room between the solver's points.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices, Mask
from vccm_cmg.method.problem import InputLimit
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.interior import RAY
from vccm_cmg.numerics.matrix_function import Lift, MatrixFunction, bordered, stacked
from vccm_cmg.plants.equations.smooth.differential_loop import DifferentialLoop, Dynamics, principal_block
from vccm_cmg.plants.equations.smooth.scales import Scales
from vccm_cmg.plants.equations.smooth.symmetry import Mirrors

RATE_RESERVE = 0.03  # the solver is asked for this much more, which leaves the proof room
RESERVE = 0.02  # likewise for every other requirement
_SCALARS = ("cost", "spread", "floor", "level", "one")
_ZERO_ENTRY = -1  # in a layout; `values` puts a zero at that place

_constant = MatrixFunction.constant


class Condition(NamedTuple):
    """`matrix` ≻ 0, where entry (i, j) has the size `scale[i]·scale[j]`.

    One that is not `binding` only measures the objective, and takes an input with no range as zero.
    """

    matrix: MatrixFunction
    scale: Array
    binding: bool = True


@dataclass(frozen=True, eq=False)
class Requirements:
    """What is asked of W and Ŷ.

    Attributes:
        functions: those of Ŷ; None if the law cancels, and only the annihilator form is asked of W.
        driven_only: for each function of W, whether its matrix is zero in the block that no input acts on.
        objective: "gain", "l2", "condition" for cond(W), or "spread" for cond(W) in natural units.
        input_limit: the most feedback of each input, which may be `inf`, and the error of each state.
        reserve: the share of the usual reserves that is kept.
        ray: the solver gives up once it has shown that no solution is smaller than 1/ray.
    """

    dynamics: Dynamics
    scales: Scales
    mirrors: Mirrors
    cancels: bool
    functions: Sequence[ex.Expression] | None
    driven_only: Sequence[bool]
    objective: str
    rate: float | None
    max_rate: float | None = None
    max_condition: float | None = None
    max_spread: float | None = None
    input_limit: InputLimit | None = None
    reserve: float = 1.0
    ray: float = RAY

    @property
    def limits_gains(self) -> bool:
        """Whether anything keeps Ŷ from being as large as it likes."""
        return bool(self.max_rate or self.input_limit)

    @cached_property
    def layout(self) -> dict[str, Indices]:
        """For each unknown, a stack of matrices with each entry's place in the solver's vector."""
        layout, first = {}, 0
        for name, free in self._free_entries().items():
            count = int(free.sum())
            layout[name] = np.full(free.shape, _ZERO_ENTRY)
            layout[name][free] = np.arange(first, first + count)
            first += count
        layout["W"] = np.maximum(layout["W"], layout["W"].swapaxes(1, 2))  # the upper triangle is the lower
        return layout

    def _free_entries(self) -> dict[str, Mask]:
        """Return, for each unknown, a stack of masks of the entries that are not fixed at zero."""
        n, m = len(self.dynamics.A), len(self.scales.inputs)
        driven, functions = self.dynamics.driven, self.functions or ()
        W = np.tri(n, dtype=bool) & self.mirrors.allowed(self.dynamics.embedding.basis)
        W[np.array(self.driven_only)] &= driven | driven[:, None]
        if self.cancels:
            Y = self.mirrors.allowed(functions)[:, driven]
        else:
            Y = np.ones((len(functions), m, n), dtype=bool)
        shares = np.ones((n if self.input_limit else 0, 1, 1), dtype=bool)
        return {"W": W, "Y": Y, "shares": shares} | dict.fromkeys(_SCALARS, np.ones((1, 1, 1), dtype=bool))

    @property
    def unknowns(self) -> int:
        """The length of the solver's vector. "one" comes last, and is no part of it."""
        return int(self.layout["one"].item())

    def cost(self) -> Array:
        """Return the vector c of the objective c·x.

        Every objective has a little of the spread in it, or W could grow for ever where that is free.
        """
        cost = np.zeros(self.unknowns)
        cost[self.layout["cost"].item()] = 0.0 if self.objective == "spread" else 1.0
        cost[self.layout["spread"].item()] = {"spread": 1, "gain": 1e-5}.get(self.objective, 1e-7)
        return cost

    def values(self, x: Array) -> dict[str, Array]:
        """Split the solver's vector, with its final 1, into a stack of matrices for each unknown.

        If `x` is a matrix of such vectors, its rows become the second axis of each stack.
        """
        with_zero = np.concatenate([x, np.zeros((*x.shape[:-1], 1))], axis=-1)
        return {name: np.moveaxis(with_zero[..., places], -3, 0) for name, places in self.layout.items()}

    def conditions(self, values: Mapping[str, Array], strictness: float, lift: Lift) -> dict[str, Condition]:
        """Return the LMIs by name: with all their reserves at a `strictness` of 1, and with none at 0."""
        lmis = _Lmis(self, values, strictness, lift)
        found = lmis.normalisation()
        if self.rate:
            found |= lmis.rate(self.rate)
        if self.max_rate:
            found |= lmis.max_rate(self.max_rate)
        if self.max_spread:
            found |= lmis.max_spread(self.max_spread)
        if lmis.conditioned:
            found |= lmis.condition_number()
        if self.objective == "gain":
            found |= lmis.gain()
        if self.objective == "l2":
            found |= lmis.l2_bound()
        if self.input_limit:
            found |= lmis.input_limit(self.input_limit)
        return found


class _Lmis:
    """Writes each requirement as conditions, by name, for given `values` of the unknowns.

    Attributes:
        conditioned: whether cond(W) is minimised or bounded.
        size: the natural size of each state's error, so that W_ij is about size_i·size_j.
        size_in_S: the same for S, which is faster than W by the plant's speed.
        tight: the factor, at least 1, by which a requirement is tightened.
        loose: the factor, from 1 to 2, by which a bound that only measures W or the gain is loosened.
    """

    def __init__(
        self, asked: Requirements, values: Mapping[str, Array], strictness: float, lift: Lift
    ) -> None:
        self.asked = asked
        self.strictness = strictness
        self.loop = DifferentialLoop(
            asked.dynamics, asked.functions or (), asked.cancels, values["W"], values["Y"], lift
        )
        self.cost, self.spread, self.floor, self.level, self.one = (
            lift(values[name][0]) for name in _SCALARS
        )
        self.shares = values["shares"]
        self.conditioned = asked.objective == "condition" or bool(asked.max_condition)
        scales = asked.scales
        self.size = scales.states * (np.sqrt(scales.load / scales.output) if asked.objective == "l2" else 1)
        self.size_in_S = self.size * np.sqrt(scales.speed)
        self.tight = 1 + RESERVE * asked.reserve * strictness
        self.loose = 2 - strictness

    def normalisation(self) -> dict[str, Condition]:
        """Keep W's free scale from zero and from infinity: I ⪯ W ⪯ spread·I, in natural units.

        Where cond(W) matters, `floor` bounds W from below in any case, so that 1 ≤ floor ≤ spread can serve.
        """
        W, unit, found = self.loop.W, np.diag(self.size**2), {}
        if self.conditioned and self.asked.objective in ("condition", "spread"):
            found["its norm"] = _scalar(self.floor - self.one * self.strictness, binding=False)
        else:
            least = 1e-6 if self.asked.objective == "l2" else 1  # an L2 bound fixes the scale of W by itself
            found["the metric"] = Condition(
                W - _constant(self.one * unit * self.strictness * least), self.size
            )
        if self.conditioned:
            found["its floor"] = _scalar(self.spread - self.floor, binding=False)
        else:
            found["the spread"] = Condition(
                _constant(self.spread * unit * self.loose) - W, self.size, binding=False
            )
        return found

    def rate(self, rate: float) -> dict[str, Condition]:
        """S + 2·rate·W ≺ 0. With no Ŷ, that is asked only of the block that the law does not cancel."""
        loop = self.loop
        with_reserve = 2 * rate * (1 + RATE_RESERVE * self.asked.reserve * self.strictness)
        room = -loop.S - loop.W * with_reserve
        rows = loop.uncancelled if self.asked.functions is None else np.ones_like(loop.uncancelled)
        return (
            {"the rate": Condition(principal_block(room, rows), self.size_in_S[rows])} if rows.any() else {}
        )

    def max_rate(self, max_rate: float) -> dict[str, Condition]:
        """S + 2·max_rate·W ≻ 0."""
        matrix = self.loop.S + self.loop.W * (2 * max_rate / self.tight)
        return {"max_rate": Condition(matrix, self.size * np.sqrt(max_rate))}

    def max_spread(self, max_spread: float) -> dict[str, Condition]:
        """spread < max_spread."""
        return {"max_spread": _scalar(self.one * max_spread * self.loose - self.spread)}

    def condition_number(self) -> dict[str, Condition]:
        """least·I ≺ W ≺ largest·I in the user's units. `largest` is the cost, or max_condition·least."""
        W, size, identity = self.loop.W, self.size, np.eye(len(self.size))
        typical = np.sqrt(size.max() * size.min())
        least = self.floor * typical**2
        if self.asked.objective == "condition":
            largest = self.cost * typical**2
        else:
            largest = least * self.asked.max_condition
        each_side = self.tight**0.5
        return {
            "W's least size": Condition(
                W - _constant(least * identity * each_side), np.maximum(size, typical)
            ),
            "max_condition": Condition(_constant(largest * identity / each_side) - W, size),
        }

    def gain(self) -> dict[str, Condition]:
        """K W Kᵀ ≺ cost·diag(usual feedback)², as [[W, Yᵀ], [Y, cost·diag(usual feedback)²]] ≻ 0."""
        usual = 30 * self.asked.scales.inputs  # feedback is faster than the plant, and errors spread
        matrix = bordered(self.loop.W, self.loop.Y, self.cost * np.diag(usual**2) * self.loose)
        return {"the gain": Condition(matrix, np.append(self.size, usual), binding=False)}

    def l2_bound(self) -> dict[str, Condition]:
        """[[-S, B_d, Zᵀ], [B_dᵀ, αI, 0], [Z, 0, αI]] ≻ 0, where α is the cost times its natural size."""
        loop, scales = self.loop, self.asked.scales
        natural_alpha = scales.load * scales.output / scales.speed
        border = stacked(loop.Bd.T * self.one, loop.Z)
        rows = border.shape[0]
        alpha = self.cost * natural_alpha * np.eye(rows) * (1 + RESERVE * (1 - self.strictness))
        scale = np.append(self.size_in_S, np.full(rows, np.sqrt(natural_alpha)))
        return {"the L2 bound": Condition(bordered(-loop.S, border, alpha), scale)}

    def input_limit(self, stated: InputLimit) -> dict[str, Condition]:
        """Each input's feedback is within its limit for all errors up to the stated ones.

        With W ⪰ diag(τ·error²) and Σ t/τ ≤ 1, no stated error has an energy above 1/t. Then
        K_i W K_iᵀ ≤ t·limit_i² bounds input i's feedback.
        """
        loop, lift, size, tight, t = self.loop, self.loop.lift, self.size, self.tight, self.level
        n, plant_states = len(size), len(stated.error)
        # Errors and limits are divided alike, until the largest error is of its natural size.
        divisor = (stated.error / size[:plant_states]).max()
        errors = lift(np.pad(stated.error, (0, n - plant_states))) / divisor
        with_error = np.flatnonzero(stated.error)
        first, *others = (lift(self.shares[k]) * np.diag(np.eye(n)[k]) for k in with_error)
        tau = sum(others, first)  # diag(τ)
        # Σ t/τ ≤ 1, as the Schur complement of [[diag(τ), t], [t, t]]
        row_of_t = _constant(t * np.ones((1, len(with_error))))
        shares_fit = bordered(principal_block(_constant(tau), with_error), row_of_t, t / tight**0.25)
        found = {
            "the stated errors": Condition(loop.W - _constant(tau * errors * errors * tight**0.25), size),
            "their shares": Condition(shares_fit, np.ones(len(with_error) + 1)),
        }
        for k in np.flatnonzero(np.isfinite(stated.limit)):
            limit = lift(stated.limit[k]) / divisor
            matrix = bordered(loop.W, loop.Y.rows([k]), t * limit * limit / tight**1.5)
            name = loop.dynamics.embedding.plant.inputs[k]
            found[f"the limit of {name}"] = Condition(matrix, np.append(size, stated.limit[k] / divisor))
        return found


def _scalar(value: Array, binding: bool = True) -> Condition:
    """Return the condition that a 1 by 1 matrix of size 1 is positive."""
    return Condition(_constant(value), np.ones(1), binding)
