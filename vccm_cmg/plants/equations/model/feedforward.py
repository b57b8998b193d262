"""Condition C2: the feed-forward that makes the reference a solution of the virtual system at any x."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vccm_cmg.arrays import Array, vector
from vccm_cmg.core.premises import Premise
from vccm_cmg.errors import InputError, JobError
from vccm_cmg.numerics.expression import degree, jacobian
from vccm_cmg.numerics.tape import Tape, play
from vccm_cmg.plants.equations.model.conditions import proves_c2
from vccm_cmg.plants.equations.model.plant import Plant, require_plant

References = Iterable[tuple[ArrayLike, ArrayLike]]
_ROUNDING = 1e-9  # a residual below this share of the rates counts as zero
_REFERENCES = 64  # sampled where none are given
_STATES = 64  # sampled for each reference


class Feedforward:
    """κ = u* + B⁺·(f(x*, u*) - F(x*, x, u*)) with B = ∂F/∂μ: it solves F(x*, x, κ) = dx*/dt in least squares.

    Attributes:
        trivial: true if F is free of x, so that κ = u* exactly.

    Raises:
        InputError: if F depends on x and is not affine in μ.
    """

    def __init__(self, plant: Plant) -> None:
        B = jacobian(plant.F, plant.inputs)
        self.trivial = not any(row.variables.intersection(plant.states) for row in plant.F)
        if not self.trivial and (nonlinear := [name for name in plant.inputs if degree(B, name) > 0]):
            raise InputError(
                f"virtual_dynamics: no feed-forward can be derived, as F is not affine in {nonlinear[0]}; "
                "make it affine, or write it in the virtual states alone"
            )
        # From (χ, x, μ) to F, and then B row after row.
        self._tape = Tape.record([*plant.F, *B], plant.virtual_states + plant.states + plant.inputs)

    def __call__(self, x: Array, x_ref: Array, u_ref: Array) -> tuple[Array, Array]:
        """Return κ, and the residual dx*/dt - F(x*, x, κ), which is zero where only rounding is left."""
        n = len(x)
        if self.trivial:
            return u_ref, np.zeros(n)
        wanted = play(self._tape, np.concatenate([x_ref, x_ref, u_ref]))[:n]  # dx*/dt
        values = play(self._tape, np.concatenate([x_ref, x, u_ref]))
        if not np.isfinite(values).all() or not np.isfinite(wanted).all():
            raise JobError(f"F is not finite at x = {x.tolist()} for the reference {x_ref.tolist()}")
        F, B = values[:n], values[n:].reshape(n, -1)
        gap = wanted - F
        change, *_ = np.linalg.lstsq(B, gap, rcond=None)
        residual = gap - B @ change
        rounding = _ROUNDING * (np.abs(wanted).max() + np.abs(gap).max()) + 1e-12
        return u_ref + change, np.where(np.abs(residual) > rounding, residual, 0.0)


@dataclass(frozen=True)
class FeedforwardCheck:
    """Condition C2 at sampled states.

    Attributes:
        holds: true if no sample left a residual.
        residual: the largest |dx*/dt - F(x*, x, κ)|; it was met at `state` for `reference`.
        exact: true if F is free of x, so that C2 holds for every state and reference, sampled or not.
        premise: the result in words. Its status is "proved", "sampled" or "failed".
    """

    holds: bool
    residual: float
    state: Array
    reference: tuple[Array, Array]
    exact: bool
    premise: Premise


def check_feedforward(plant: Plant, references: References | None = None) -> FeedforwardCheck:
    """Check condition C2 for pairs (x*, u*), by default from all over the region, at 64 states each."""
    plant = require_plant(plant)
    check, _ = survey(plant, references, weights=np.ones(len(plant.inputs)))
    return check


class _Residual(NamedTuple):
    """|dx*/dt - F(x*, x, κ)| at one state x, for one reference (x*, u*)."""

    size: float
    state: Array
    reference: tuple[Array, Array]


def survey(plant: Plant, references: References | None, weights: Array) -> tuple[FeedforwardCheck, float]:
    """Check condition C2 at sampled states, and sample the feed-forward's slope α₁ there.

    Returns:
        The check, and the largest |weights·(κ - u*)| / |x - x*| that was met.
    """
    feedforward = Feedforward(plant)
    n, m = len(plant.states), len(plant.inputs)
    if references is None:
        points = plant.sample(plant.states + plant.inputs, _REFERENCES, seed=1)
        references = [(point[:n], point[n:]) for point in points]
    if not isinstance(references, Iterable):
        references = []  # which is refused below

    residuals = []
    steepest = 0.0
    for k, pair in enumerate(references):
        x_ref, u_ref = reference_pair(pair, n, m)
        for x in _states_to_try(plant, x_ref, seed=2 + k):
            kappa, residual = feedforward(x, x_ref, u_ref)
            residuals.append(_Residual(float(np.linalg.norm(residual)), x, (x_ref, u_ref)))
            slope = np.linalg.norm(weights * (kappa - u_ref)) / np.linalg.norm(x - x_ref)
            steepest = max(steepest, float(slope))
    if not residuals:
        raise InputError("references: give at least one pair (x*, u*)")

    worst = max(residuals, key=lambda residual: residual.size)
    check = FeedforwardCheck(
        holds=worst.size == 0,
        residual=worst.size,
        state=worst.state,
        reference=worst.reference,
        exact=feedforward.trivial,
        premise=_c2_premise(plant, worst.size),
    )
    return check, steepest


def _states_to_try(plant: Plant, x_ref: Array, seed: int) -> Array:
    """Return states all over the region. Every fourth is close to x*, where the slope may be steepest."""
    states = plant.sample(plant.states, _STATES, seed)
    states[::4] = x_ref + 1e-3 * (states[::4] - x_ref)
    return states


def _c2_premise(plant: Plant, largest_residual: float) -> Premise:
    if largest_residual != 0:
        return Premise("c2", f"condition C2 fails, with a residual of {largest_residual:.3g}", "failed")
    if proves_c2(plant):
        return Premise("c2", "condition C2 holds all over the region", "proved")
    return Premise("c2", f"condition C2, at {_STATES} states for each reference", "sampled")


def reference_pair(pair: object, n: int, m: int) -> tuple[Array, Array]:
    """Return a user's (x*, u*) as vectors of n states and m inputs, or raise `InputError`."""
    if not isinstance(pair, (tuple, list)) or len(pair) != 2:
        raise InputError(f"a reference must be a pair (x*, u*), not {pair!r:.60}")
    x_ref, u_ref = pair
    return vector(x_ref, n, "the reference's x*"), vector(u_ref, m, "the reference's u*")
