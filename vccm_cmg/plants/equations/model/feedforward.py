"""Condition C2: the feed-forward that makes the reference a solution of the virtual system at any x."""

from collections.abc import Iterable
from dataclasses import dataclass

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
_ROUNDING = 1e-9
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
        if not self.trivial and (bent := [name for name in plant.inputs if degree(B, name)]):
            raise InputError(
                f"virtual_dynamics: no feed-forward can be derived, as F is not affine in {bent[0]}; "
                "make it affine, or write it in the virtual states alone"
            )
        self._tape = Tape.record([*plant.F, *B], plant.virtual_states + plant.states + plant.inputs)

    def __call__(self, x: Array, x_ref: Array, u_ref: Array) -> tuple[Array, Array]:
        """Return κ, and the residual dx*/dt - F(x*, x, κ), which is zero where only rounding is left."""
        n = len(x)
        if self.trivial:
            return u_ref, np.zeros(n)
        wanted = play(self._tape, np.concatenate([x_ref, x_ref, u_ref]))[:n]
        values = play(self._tape, np.concatenate([x_ref, x, u_ref]))
        if not np.isfinite(values).all() or not np.isfinite(wanted).all():
            raise JobError(f"F is not finite at x = {x.tolist()} for the reference {x_ref.tolist()}")
        gap, B = wanted - values[:n], values[n:].reshape(n, -1)
        change = np.linalg.lstsq(B, gap, rcond=None)[0]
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
    return survey(require_plant(plant), references, np.ones(len(plant.inputs)))[0]


def survey(plant: Plant, references: References | None, weights: Array) -> tuple[FeedforwardCheck, float]:
    """Also return the largest |weights·(κ - u*)| / |x - x*| that was met: a sample of α₁."""
    feedforward, n, m = Feedforward(plant), len(plant.states), len(plant.inputs)
    if references is None:
        references = [(row[:n], row[n:]) for row in plant.sample(plant.states + plant.inputs, 64, seed=1)]
    found, slope = [], 0.0
    for k, pair in enumerate(references if isinstance(references, Iterable) else ()):
        x_ref, u_ref = reference_pair(pair, n, m)
        states = plant.sample(plant.states, _STATES, seed=2 + k)
        states[::4] = x_ref + 1e-3 * (states[::4] - x_ref)  # the slope may be steepest close by
        for x in states:
            kappa, residual = feedforward(x, x_ref, u_ref)
            found.append((float(np.linalg.norm(residual)), x, (x_ref, u_ref)))
            slope = max(slope, float(np.linalg.norm(weights * (kappa - u_ref)) / np.linalg.norm(x - x_ref)))
    if not found:
        raise InputError("references: give at least one pair (x*, u*)")
    worst = max(found, key=lambda sample: sample[0])
    if worst[0]:
        premise = Premise("c2", f"condition C2 fails, with a residual of {worst[0]:.3g}", "failed")
    elif proves_c2(plant):
        premise = Premise("c2", "condition C2 holds all over the region", "proved")
    else:
        premise = Premise("c2", f"condition C2, at {_STATES} states for each reference", "sampled")
    return FeedforwardCheck(worst[0] == 0, *worst, feedforward.trivial, premise), slope


def reference_pair(pair: object, n: int, m: int) -> tuple[Array, Array]:
    if not isinstance(pair, (tuple, list)) or len(pair) != 2:
        raise InputError(f"a reference must be a pair (x*, u*), not {pair!r:.60}")
    return vector(pair[0], n, "the reference's x*"), vector(pair[1], m, "the reference's u*")
