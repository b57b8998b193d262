"""A design's requirements as LMIs over the region, in units that make their entries of size 1."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Indices
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.interior import RAY
from vccm_cmg.numerics.matrix_function import Lift, MatrixFunction, bordered, stacked
from vccm_cmg.plants.equations.smooth.differential_loop import DifferentialLoop, Dynamics
from vccm_cmg.plants.equations.smooth.scales import Scales
from vccm_cmg.plants.equations.smooth.symmetry import Mirrors

RATE_RESERVE = 0.03  # the solver is asked for this much more, which leaves the proof room
RESERVE = 0.02  # likewise for every other requirement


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
        held: for each function of W, whether its matrix is zero in the block that no input acts on.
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
    held: Sequence[bool]
    objective: str
    rate: float | None
    max_rate: float | None = None
    max_condition: float | None = None
    max_spread: float | None = None
    input_limit: tuple[Array, Array] | None = None
    reserve: float = 1.0
    ray: float = RAY

    @cached_property
    def layout(self) -> dict[str, Indices]:
        """Where each entry of each unknown lies in the solver's vector; -1 for a zero. "one" comes last."""
        n, m, driven = len(self.dynamics.A), len(self.scales.inputs), self.dynamics.driven
        free = np.where(np.array(self.held)[:, None, None], driven | driven[:, None], True)
        masks = {
            "W": free & np.tri(n, dtype=bool) & self.mirrors.allowed(self.dynamics.embedding.basis),
            "Y": self.mirrors.allowed(self.functions or ())[:, driven]
            if self.cancels
            else np.ones((len(self.functions or ()), m, n), dtype=bool),
            "shares": np.ones((n if self.input_limit else 0, 1, 1), dtype=bool),
            **{name: np.ones((1, 1, 1), dtype=bool) for name in ("cost", "spread", "floor", "level", "one")},
        }
        layout, first = {}, 0
        for name, mask in masks.items():
            layout[name] = np.where(mask, first + mask.cumsum().reshape(mask.shape) - 1, -1)
            first += int(mask.sum())
        return {**layout, "W": np.maximum(layout["W"], layout["W"].swapaxes(1, 2))}

    @property
    def unknowns(self) -> int:
        return int(self.layout["one"].item())

    def cost(self) -> Array:
        """Every objective has a little of the spread in it, or W could grow for ever where that is free."""
        cost = np.zeros(self.unknowns)
        cost[self.layout["cost"].item()] = self.objective != "spread"
        cost[self.layout["spread"].item()] = {"spread": 1, "gain": 1e-5}.get(self.objective, 1e-7)
        return cost

    def values(self, x: Array) -> dict[str, Array]:
        """Split the solver's vector, with its final 1, or each row of a matrix of such."""
        padded = np.concatenate([x, np.zeros((*x.shape[:-1], 1))], axis=-1)
        return {name: np.moveaxis(padded[..., index], -3, 0) for name, index in self.layout.items()}

    def conditions(self, values: Mapping[str, Array], strictness: float, lift: Lift) -> dict[str, Condition]:
        """Return the LMIs: with all their reserves at a `strictness` of 1, and with none at 0."""
        loop = DifferentialLoop(
            self.dynamics, self.functions or (), self.cancels, values["W"], values["Y"], lift
        )
        cost, spread, floor, one = (lift(values[name][0]) for name in ("cost", "spread", "floor", "one"))
        W, scales, constant, l2 = loop.W, self.scales, MatrixFunction.constant, self.objective == "l2"
        size = scales.states * (np.sqrt(scales.load / scales.output) if l2 else 1)
        unit, identity, fast = np.diag(size**2), np.eye(len(size)), size * np.sqrt(scales.speed)
        tight, loose = 1 + RESERVE * self.reserve * strictness, 2 - strictness
        found, conditioned = {}, self.objective == "condition" or self.max_condition
        if conditioned and self.objective in ("condition", "spread"):
            found["its norm"] = Condition(constant(floor - one * strictness), np.ones(1), False)
        else:  # an L2 bound fixes the scale of W by itself
            found["the metric"] = Condition(W - constant(one * unit * strictness * (1e-6 if l2 else 1)), size)
        if conditioned:
            found["its floor"] = Condition(constant(spread - floor), np.ones(1), False)
        else:
            found["the spread"] = Condition(constant(spread * unit * loose) - W, size, False)
        if self.rate:
            room = -loop.S - W * (2 * self.rate * (1 + RATE_RESERVE * self.reserve * strictness))
            kept = loop.kept if self.functions is None else np.ones_like(loop.kept)
            if kept.any():
                found["the rate"] = Condition(room.rows(kept).T.rows(kept), fast[kept])
        if self.max_rate:
            scale = size * np.sqrt(self.max_rate)
            found["max_rate"] = Condition(loop.S + W * (2 * self.max_rate / tight), scale)
        if self.max_spread:
            found["max_spread"] = Condition(constant(one * self.max_spread * loose - spread), np.ones(1))
        if conditioned:
            typical = np.full(len(size), np.sqrt(size.max() * size.min()))
            least = floor * typical[0] ** 2
            found["W's least size"] = Condition(
                W - constant(least * identity * tight**0.5), np.maximum(size, typical)
            )
            largest = cost * typical[0] ** 2 if self.objective == "condition" else least * self.max_condition
            found["max_condition"] = Condition(constant(largest * identity / tight**0.5) - W, size)
        if self.objective == "gain":
            usual = 30 * scales.inputs  # feedback is faster than the plant, and errors spread
            matrix = bordered(W, loop.Y, cost * np.diag(usual**2) * loose)
            found["the gain"] = Condition(matrix, np.append(size, usual), False)
        if l2:
            border, alpha = stacked(loop.Bd.T * one, loop.Z), scales.load * scales.output / scales.speed
            rest = cost * alpha * np.eye(border.shape[0]) * (1 + RESERVE * (1 - strictness))
            scale = np.append(fast, np.full(border.shape[0], np.sqrt(alpha)))
            found["the L2 bound"] = Condition(bordered(-loop.S, border, rest), scale)
        return found | (self._limits(loop, values, size, tight) if self.input_limit else {})

    def _limits(
        self, loop: DifferentialLoop, values: Mapping[str, Array], size: Array, tight: float
    ) -> dict[str, Condition]:
        """With W ⪰ diag(τ·error²) and Σ t/τ ≤ 1, no stated error has an energy above 1/t.

        Then K_i W K_iᵀ ≤ t·limit_i² bounds input i's feedback.
        """
        assert self.input_limit
        (limit, error), lift, constant = self.input_limit, loop.lift, MatrixFunction.constant
        n, relative = len(size), (error / size[: len(error)]).max()
        t, stated = lift(values["level"][0]), np.flatnonzero(error)
        shares = [lift(values["shares"][k]) * np.diag(np.eye(n)[k]) for k in stated]
        tau, errors = sum(shares[1:], shares[0]), lift(np.pad(error, (0, n - len(error)))) / relative
        column = constant(t * np.ones((1, len(stated))))
        split = bordered(constant(tau).rows(stated).T.rows(stated), column, t / tight**0.25)
        found = {
            "the stated errors": Condition(loop.W - constant(tau * errors * errors * tight**0.25), size),
            "their shares": Condition(split, np.ones(len(stated) + 1)),
        }
        for k in np.flatnonzero(np.isfinite(limit)):
            most, name = lift(limit[k]) / relative, self.dynamics.embedding.plant.inputs[k]
            matrix = bordered(loop.W, loop.Y.rows([k]), t * most * most / tight**1.5)
            found[f"the limit of {name}"] = Condition(matrix, np.append(size, limit[k] / relative))
        return found
