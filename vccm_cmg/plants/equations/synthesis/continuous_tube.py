"""Bounds on each state's error and each input's feedback, for every disturbance within its limit.

If S + 2λW + B_d B_dᵀ/g ⪯ 0 all over the region, the geodesic's energy has dE/dt ≤ -2λE + g|d|², so it never
rises above g|d|²/(2λ). Along a path of energy E, state i moves by at most √(E·max W_ii), and input i by at
most √(E·max K_i W K_iᵀ).
"""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from vccm_cmg.arrays import Array
from vccm_cmg.core.premises import Premise, Premises
from vccm_cmg.errors import InputError, JobError
from vccm_cmg.formatting import at_most
from vccm_cmg.method.gains import certify
from vccm_cmg.plants.equations.model.plant import Plant
from vccm_cmg.plants.equations.smooth import bounds
from vccm_cmg.plants.equations.smooth.differential_loop import DifferentialLoop, principal_block
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet, require_gains
from vccm_cmg.progress import shown

SLACK = 0.05  # on squares, so half of that on each bound
_RATE_SHARES = (0.4, 0.55, 0.7, 0.85)  # of the proved rate: the values of λ that are tried
_ROUNDING = 1e-6  # a run has left once it is beyond the bound by this share of the tube
_PROVED: WeakKeyDictionary[PlantGainSet, "ContinuousTube"] = WeakKeyDictionary()


@dataclass(frozen=True)
class TubeExit:
    """How a run left its tube.

    Attributes:
        time: of the first sample outside, in seconds.
        signal: the state whose error, or the input whose feedback, was outside then.
        excess: the largest ratio of any error or feedback to the tube's size, over the whole run.
        cause: the premise that the run broke.
    """

    time: float
    signal: str
    excess: float
    cause: str

    def __str__(self) -> str:
        return (
            f"The run left the tube at t = {self.time:g} s, in {self.signal}, and reached "
            f"{self.excess:.3g} times its size: {self.cause}"
        )


@dataclass(frozen=True, eq=False)
class ContinuousTube:
    """Proved under the `premises`, for a run that starts on the reference, or with no more than `energy`.

    Attributes:
        error: the most |x - x*| of each state.
        feedback: the most |u - κ| of each input; `inf` where K contains an input that has no range.
        energy: the most of the geodesic's energy E.
        rate: λ in 1/s, at which a run that starts further out closes in; see `widening`.
        names: those of the states, and then of the inputs.
        says_nothing: each way in which the tube is too wide for the plant's region; empty if it fits. These
            are among the `premises` too, as failed ones.
    """

    error: Array
    feedback: Array
    energy: float
    rate: float
    premises: Premises
    names: tuple[str, ...]
    says_nothing: tuple[str, ...] = ()

    def widening(self, t: ArrayLike, start_energy: float) -> Array:
        """Return the factor on both bounds at the times `t`, for a run whose `energy[0]` is given."""
        decay = np.exp(-2 * self.rate * np.asarray(t, dtype=np.float64))
        return np.sqrt(1 + (start_energy / self.energy - 1) * decay)

    def bounds(self, t: Array, start_energy: float) -> Array:
        """Return a row for each of a run's times: the bound on each error, then on each feedback."""
        with np.errstate(invalid="ignore"):
            bounds = np.outer(self.widening(t, start_energy), np.append(self.error, self.feedback))
        return np.where(np.isnan(bounds), np.inf, bounds)  # no bound, times a widening of zero

    def first_exit(self, t: Array, deviations: Array, start_energy: float, cause: str) -> TubeExit | None:
        """Check a run against the tube; None if it stays inside. `deviations` has the columns of `bounds`."""
        bounds = self.bounds(t, start_energy)
        sizes = np.append(self.error, self.feedback)
        outside = np.argwhere(np.abs(deviations) > bounds + _ROUNDING * sizes)
        if not len(outside):
            return None
        sample, column = outside[0]
        excess = (np.abs(deviations) / np.maximum(bounds, sizes)).max()
        return TubeExit(float(t[sample]), self.names[column], float(excess), cause)

    def lines(self) -> list[str]:
        """Return the report, with the premises."""
        sizes = [
            f"{name} {at_most(size, 3) if size < math.inf else 'no bound'}"
            for name, size in zip(self.names, [*self.error, *self.feedback], strict=True)
        ]
        status = "proved" if self.premises.proved else "for the virtual system"
        heading = f"Tube, {status}, from a start on the reference:"
        if self.says_nothing:
            heading = "This tube says nothing, as no run can meet its premises all across it:"
        return [
            heading,
            f"  Error:     {', '.join(sizes[: len(self.error)])}",
            f"  Feedback:  {', '.join(sizes[len(self.error) :])}",
            *(f"  {line}" for line in self.premises.lines()),
        ]


def tube(gains: PlantGainSet) -> ContinuousTube:
    """Prove the tube for the plant's `disturbance_limit`.

    Raises:
        InputError: if the plant has no such limit, or the gains are a table.
        JobError: if the gains cannot be shown to contract.
    """
    plant = require_gains(gains).plant
    if not (limit := plant.equations.disturbance_limit):
        raise InputError("a tube needs a plant with a disturbance and a disturbance_limit")
    if not gains.smooth:
        raise InputError("a tube needs smooth gains; synthesise them without grid")
    if gains in _PROVED:
        return _PROVED[gains]
    with shown():
        proof = certify(gains)
        rate, load_gain = _prove_energy_bound(gains.loop, proof.rate)
        squares = _prove_squared_sizes(gains.loop, plant)
    energy = load_gain * plant.disturbances * limit**2 / (2 * rate) * bounds.ROUND_UP
    error, feedback = np.split(np.sqrt(energy * squares) * bounds.ROUND_UP, [len(plant.states)])
    too_wide = _too_wide(plant, error, feedback)
    premises = Premises([*(Premise("tube_fits", text, "failed") for text in too_wide), *proof.premises])
    names = plant.states + plant.inputs
    _PROVED[gains] = ContinuousTube(error, feedback, energy, rate, premises, names, too_wide)
    return _PROVED[gains]


def _prove_energy_bound(loop: DifferentialLoop, proved_rate: float) -> tuple[float, float]:
    """Return λ and a proved g with S + 2λW + B_d B_dᵀ/g ⪯ 0. Samples choose the λ that makes g/λ least."""
    if proved_rate > 0:
        rates = [share * proved_rate for share in _RATE_SHARES]
        load_gains = {rate: bounds.gain(loop, -loop.S - loop.W * (2 * rate), loop.Bd.T) for rate in rates}
        best_rate = min(rates, key=lambda rate: load_gains[rate].rough() / rate)
        load_gain = load_gains[best_rate].proved("the tube", SLACK).value
        if load_gain < math.inf:
            return best_rate, load_gain
    raise JobError("no tube can be proved for these gains; design with certified=True")


def _prove_squared_sizes(loop: DifferentialLoop, plant: Plant) -> Array:
    """Return bounds over the region on W_ii for each state, and then on K_i W K_iᵀ for each input."""
    one = loop.constant(np.ones((1, 1)))
    squares = [bounds.ratio(loop, principal_block(loop.W, [k]), one) for k in range(len(plant.states))]
    squares += [bounds.gain(loop, loop.W, loop.Y.rows([k])) for k in range(len(plant.inputs))]
    named = zip(plant.states + plant.inputs, squares, strict=True)
    return np.array([square.proved(f"the tube of {name}", SLACK).value for name, square in named])


def has_tube(gains: PlantGainSet) -> bool:
    """Tell whether these are certified smooth gains for a plant with a `disturbance_limit`."""
    return bool(gains.smooth and gains.plant.equations.disturbance_limit and gains.certificate)


def _too_wide(plant: Plant, error: Array, feedback: Array) -> tuple[str, ...]:
    """Name each bound that is wider than its signal's range, so that the tube breaks its own premises."""
    found = []
    for name, size in zip(plant.states + plant.inputs, [*error, *feedback], strict=True):
        low, high = plant.ranges.get(name, (-math.inf, math.inf))
        kind = "an error" if name in plant.states else "feedback"
        what = f"{kind} of up to {size:.3g} either way in {name}"
        if name in plant.angles and size >= math.pi:
            found.append(f"{what} is wider than a turn")
        elif 2 * size > high - low:
            room = "the region" if name in plant.states else "the input's range"
            found.append(f"{what} is wider than {room}, [{low:g}, {high:g}]")
    return tuple(found)
