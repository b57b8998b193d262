"""Check, at samples, that the implemented loop stays stable once its command is held for a period.

The loop is linearised about a reference (x*, u*) that is frozen. With the error e and the filter states z,

    the real plant    de/dt = A·e + B·δu              A = ∂f/∂x and B = ∂f/∂u, with δu held for the period
    the law           δu = ∂κ/∂x·e + K·(e, z)         ∂κ/∂x = -(∂F/∂μ)⁺·∂F/∂x; standard LPV has no such term
    the filters       z⁺ = filter_step·(e, z, K·(e, z))

At a set-point, where f(x*, u*) = 0, that decides local stability. Elsewhere the reference moves on, so it is
a guide. Either way it is a numerical check, not a proof.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.errors import JobError
from vccm_cmg.formatting import point_text
from vccm_cmg.method.discrete import filter_step, held_input_step
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.tape import Tape, play_rows
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.plants.equations.synthesis.operating_points import OperatingPoints

_ROUNDS, _LEADERS, _TRIES = 4, 4, 12  # of the search: each round tries points close to the worst few
_ROUNDING = 1e-11  # of a pole of the sampled loop
_NO_DECAY = 1e-6  # a sampled loop that keeps less than this share of the continuous decay has none
_HUGE = 1e100


class Linearised(NamedTuple):
    """The loop at the references `points`, one row (x*, u*) each. States are in widths of the region."""

    points: Array
    A: Array
    B: Array
    feedforward_slope: Array
    K: Array
    at_rest: Mask


class Growth(NamedTuple):
    """How fast errors grow at the references `points`, in 1/s, and how much of that means no instability.

    `rate` is that of the sampled loop and `continuous` that in continuous time. Within ±`rounding` is zero.
    A set-point at which sampling leaves no decay counts as unstable: a bounded load can drive the error away.
    """

    points: Array
    at_rest: Mask
    rate: Array
    allowed: Array
    continuous: Array
    rounding: Array

    @property
    def unstable(self) -> Mask:
        return self.rate > self.allowed

    @property
    def without_sampling(self) -> Mask:
        """Where a set-point is unstable in continuous time too, so that sampling is not the cause."""
        return self.unstable & self.at_rest & (self.continuous > self.rounding)


class FrozenLoops:
    """The loop of `law` with these gains, linearised at references all over the region."""

    def __init__(self, gains: PlantGainSet, law: str = "vccm") -> None:
        plant = gains.plant
        self._gains, self._law, self._system = gains, law, gains.design.system()
        self._operating = OperatingPoints(plant)
        slopes = ex.jacobian(plant.F, plant.states + plant.inputs)
        on_reference = ex.substitute(slopes, dict(zip(plant.virtual_states, plant.states, strict=True)))
        self._virtual_slopes = Tape.record(on_reference, plant.states + plant.inputs)
        self._scales = np.append(self._operating.widths, np.ones(self._system.weighting.order))
        self._searched: dict[float, Growth] = {}

    @property
    def fastest(self) -> float:
        """The size of the largest pole in continuous time, in rad/s."""
        return float(np.abs(self._poles(self._samples)).max(initial=0))

    def instability(self, period: float) -> str:
        """Say where errors grow, or where holding the command stops their decay; empty if at no sample."""
        growth = self.search(period)
        if not growth.unstable.any():
            return ""
        grows = growth.unstable & (growth.rate > growth.rounding)
        gravest_first = (growth.without_sampling, grows & growth.at_rest, grows, growth.unstable)
        named = next(kind for kind in gravest_first if kind.any())
        worst = np.where(named, growth.rate, -np.inf).argmax()
        where = point_text(dict(zip(self._gains.plant.states, growth.points[worst], strict=False)))
        if not grows[worst]:
            return (
                f"the loop has a pole of modulus 1 at a period of {period:g} s: "
                f"errors do not decay near {where}"
            )
        also = ", and in continuous time too" if growth.without_sampling[worst] else ""
        return (
            f"the loop is unstable at a period of {period:g} s{also}: "
            f"errors grow at {growth.rate[worst]:.3g}/s near {where}"
        )

    def stability(self, period: float) -> str:
        """Say what was seen, where `instability` found none."""
        growth, setting = self.search(period), f"at a period of {period:g} s"
        decays = growth.rate < -growth.rounding
        if decays.size and decays.all():
            slowest = -growth.rate.max()
            return f"stable at samples, {setting}, with a slowest decay of {slowest:.3g}/s; not proved"
        if not growth.at_rest.any():
            return f"undecided {setting}: no set-point was found to try it at"
        if not decays[growth.at_rest].all():
            return (
                f"undecided {setting}: at some set-points errors neither grow nor decay, to within rounding"
            )
        return (
            f"stable at the set-points that were sampled, {setting}; not proved. "
            "At some points that a reference can only pass through, errors do not decay"
        )

    def remedy(self, period: float) -> str:
        """Say what would mend an `instability`."""
        if self.search(period).without_sampling.any():
            return f"Sampling is not the cause. {self._remedy_in_continuous_time()}"
        shorter = (float(f"{period / 2**halvings:.2g}") for halvings in range(1, 13))
        enough = next((each for each in shorter if not self.instability(each)), None)
        advice = f"Sample faster: the check passes at {enough:g} s" if enough else "Sample much faster"
        growth = self.search(period)
        if self._law != "vccm" or (growth.rate <= growth.rounding)[growth.unstable].all():
            return advice
        if self.fastest * period > 1:
            return f"{advice}. Or lower rate or max_rate, or add an input_limit"
        return f"{advice}. Or raise the rate, as the hold makes the law cancel the plant's terms too late"

    def _remedy_in_continuous_time(self) -> str:
        design = self._gains.design
        if self._law != "vccm":
            return "The gains are designed for the VCCM law, and standard LPV has no bound: try VCCM"
        if design.obstacle:
            finer = "Use a finer grid. " if design.options.grid else ""
            return f"{finer}These gains cannot be certified: {design.obstacle}"
        if design.options.certified:
            return "See which premise of the bounds fails, with `vccm-cmg certify`"
        if design.options.grid:
            return "The table is designed only at its grid points: use a finer grid, or `certified: true`"
        return "The gains are designed only at samples: ask for `certified: true`"

    def search(self, period: float) -> Growth:
        """Return the growth at the samples, and at further points ever closer to where it is worst."""
        if period not in self._searched:
            found, random = self._growth(self._samples, period), np.random.default_rng(0)
            for _ in range(_ROUNDS if len(found.points) else 0):
                worst_first = np.argsort(found.allowed - found.rate)
                set_points = worst_first[found.at_rest[worst_first]]  # these decide, so some always lead
                leaders = found.points[np.append(worst_first[:_LEADERS], set_points[: _LEADERS // 2])]
                nearby = self._operating.near(leaders.repeat(_TRIES, axis=0), random)
                more = self.growth(np.vstack([leaders[:1], nearby]), period)
                found = Growth._make(np.concatenate(pair) for pair in zip(found, more, strict=True))
            self._searched[period] = found
        return self._searched[period]

    def growth(self, points: Array, period: float) -> Growth:
        """Return the growth at these rows (x*, u*), but for those at which the loop is undefined."""
        return self._growth(self._linearised(points), period)

    @cached_property
    def _samples(self) -> Linearised:
        return self._linearised(self._operating.samples())

    def _linearised(self, points: Array) -> Linearised:
        widths = self._operating.widths
        n = len(widths)
        K = self._gain(points)
        real = self._operating.slopes(points)
        virtual = play_rows(self._virtual_slopes, points).reshape(real.shape)
        kept = np.isfinite(real + virtual).all(axis=(1, 2)) & np.isfinite(K).all(axis=(1, 2))
        points, K, real, virtual = points[kept], K[kept], real[kept] / widths[:, None], virtual[kept]
        slope = -np.linalg.pinv(virtual[..., n:]) @ virtual[..., :n] * (self._law == "vccm")
        A, B = real[..., :n] * widths, real[..., n:]
        return Linearised(points, A, B, slope * widths, K * self._scales, self._operating.at_rest(points))

    def _gain(self, points: Array) -> Array:
        """Return K at χ = x = x* and μ = u*. It is NaN where the controller would raise an error."""
        x, u = np.split(points, [len(self._operating.widths)], axis=1)
        shape = (u.shape[1], len(self._scales))
        try:
            parts = self._gains.law.gain(x, x).reshape(len(points), -1, *shape)
        except JobError:
            if len(points) == 1:
                return np.full((1, *shape), np.nan)
            return np.concatenate([self._gain(half) for half in np.array_split(points, 2)])
        weights = np.hstack([np.ones((len(points), 1)), u])[:, : parts.shape[1]]  # K = K_0 + Σ u_i·K_i
        return np.asarray(np.einsum("pi,pijk->pjk", weights, parts))

    def _closed(self, loop: Linearised, free: Array, forced: Array, filters: Array) -> Array:
        """Close the loop round a plant and its filters, whose columns are for (e, z, feedback)."""
        n, size = loop.A.shape[-1], len(self._scales)
        plant_rows = forced @ loop.K
        plant_rows[..., :n] += free + forced @ loop.feedforward_slope
        filter_rows = filters[:, :size] * self._scales + filters[:, size:] @ loop.K
        closed = np.concatenate([plant_rows, filter_rows], axis=1)
        return np.nan_to_num(closed, nan=_HUGE).clip(-_HUGE, _HUGE)

    def _poles(self, loop: Linearised) -> NDArray[np.inexact]:
        """Return the poles in continuous time."""
        weighting, n = self._system.weighting, loop.A.shape[-1]
        filters = np.hstack([weighting.B[:, :n], weighting.A, weighting.B[:, n:]])
        return np.linalg.eigvals(self._closed(loop, loop.A, loop.B, filters))

    def _growth(self, loop: Linearised, period: float) -> Growth:
        """A moving reference can pass safely through points whose frozen loop is unstable even in continuous
        time, as under a metric that varies. There only what sampling adds counts."""
        if not len(loop.points):
            return Growth(loop.points, loop.at_rest, *np.empty((4, 0)))
        input_sizes = np.abs(loop.B).max(axis=1, keepdims=True) + 1 / _HUGE  # so that units cost no accuracy
        with np.errstate(all="ignore"):
            free, forced = held_input_step(loop.A, loop.B / input_sizes, period)
            step = self._closed(loop, free, forced * input_sizes, filter_step(self._system, period))
            rate = np.log(np.abs(np.linalg.eigvals(step)).max(axis=1)) / period
        continuous = self._poles(loop).real.max(axis=1)
        passing = np.maximum(0, continuous + np.maximum(continuous, 0) + abs(self._gains.rate) / 2)
        rounding = np.maximum(_ROUNDING / period, -_NO_DECAY * continuous.clip(min=-1 / period))
        must_decay = continuous < -10 * rounding  # else rounding could hide the decay
        allowed = np.where(loop.at_rest, np.where(must_decay, -rounding, rounding), passing + rounding)
        return Growth(loop.points, loop.at_rest, rate, allowed, continuous, rounding)
