"""Check, at samples, that the implemented loop stays stable once its command is held for a period.

The loop is linearised about a reference (x*, u*) that is frozen, and `method.sampled_loop` gives its growth
there. A = ∂f/∂x and B = ∂f/∂u are the real plant's. The slope of the VCCM law's feed-forward κ is
∂κ/∂x = -(∂F/∂μ)⁺·∂F/∂x; standard LPV has no such term.

At a set-point, where f(x*, u*) = 0, that decides local stability. Elsewhere the reference moves on, so it is
a guide. Either way it is a numerical check, not a proof.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from vccm_cmg.arrays import Array, Mask
from vccm_cmg.errors import JobError
from vccm_cmg.formatting import point_text
from vccm_cmg.method.sampled_loop import LinearLoop, continuous_poles, growth_rate
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.tape import Tape, play_rows
from vccm_cmg.plants.equations.synthesis.gains import PlantGainSet
from vccm_cmg.plants.equations.synthesis.operating_points import OperatingPoints

_ROUNDS = 4  # of the search for the worst point. Each round takes
_WORST_POINTS, _WORST_SET_POINTS = 4, 2  # this many of the points so far,
_TRIES = 12  # and tries this many close to each
_HALVINGS = 12  # of the period, in search of one that passes
_ROUNDING = 1e-11  # of a pole of the sampled loop
_NO_DECAY = 1e-6  # a sampled loop that keeps less than this share of the continuous decay has none


class Linearised(NamedTuple):
    """The `loop` at the references `points`, one row (x*, u*) each. `at_rest` marks the set-points."""

    points: Array
    at_rest: Mask
    loop: LinearLoop


class Growth(NamedTuple):
    """How fast errors grow at the references `points`, in 1/s. Each array has one entry for each point.

    Attributes:
        at_rest: true for a set-point.
        rate: the growth of the sampled loop.
        allowed: the most growth that does not count as unstable; see `_allowed_growth`.
        continuous: the growth in continuous time.
        rounding: a growth within ± this is taken as zero.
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

    def joined(self, other: "Growth") -> "Growth":
        """Return these points followed by the other's."""
        return Growth._make(np.concatenate(pair) for pair in zip(self, other, strict=True))


class FrozenLoops:
    """The loop of `law` with these gains, linearised at references all over the region."""

    def __init__(self, gains: PlantGainSet, law: str = "vccm") -> None:
        plant = gains.plant
        self._gains = gains
        self._law = law
        self._system = gains.design.system()
        self._operating = OperatingPoints(plant)
        # (∂F/∂x, ∂F/∂μ), with χ = x
        slopes = ex.jacobian(plant.F, plant.states + plant.inputs)
        on_reference = ex.substitute(slopes, dict(zip(plant.virtual_states, plant.states, strict=True)))
        self._virtual_slopes = Tape.record(on_reference, plant.states + plant.inputs)
        self._gain_units = np.append(self._operating.widths, np.ones(self._system.weighting.order))
        self._searched: dict[float, Growth] = {}

    @property
    def fastest(self) -> float:
        """The size of the largest pole in continuous time, in rad/s."""
        return float(np.abs(continuous_poles(self._samples.loop)).max(initial=0))

    def instability(self, period: float) -> str:
        """Say where errors grow, or where holding the command stops their decay; empty if at no sample."""
        growth = self.search(period)
        if not growth.unstable.any():
            return ""
        grows = growth.unstable & (growth.rate > growth.rounding)
        gravest_first = (growth.without_sampling, grows & growth.at_rest, grows, growth.unstable)
        gravest = next(kind for kind in gravest_first if kind.any())
        worst = np.where(gravest, growth.rate, -np.inf).argmax()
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
        growth = self.search(period)
        setting = f"at a period of {period:g} s"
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
        growth = self.search(period)
        if growth.without_sampling.any():
            return f"Sampling is not the cause. {self._remedy_in_continuous_time()}"
        shorter = (float(f"{period / 2**halvings:.2g}") for halvings in range(1, _HALVINGS + 1))
        enough = next((each for each in shorter if not self.instability(each)), None)
        advice = f"Sample faster: the check passes at {enough:g} s" if enough else "Sample much faster"
        only_lacks_decay = (growth.rate <= growth.rounding)[growth.unstable].all()
        if self._law != "vccm" or only_lacks_decay:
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
            found = self._growth(self._samples, period)
            if len(found.points):
                random = np.random.default_rng(0)
                for _ in range(_ROUNDS):
                    found = found.joined(self.growth(self._near_the_worst(found, random), period))
            self._searched[period] = found
        return self._searched[period]

    def growth(self, points: Array, period: float) -> Growth:
        """Return the growth at these rows (x*, u*), but for those at which the loop is undefined."""
        return self._growth(self._linearised(points), period)

    def _near_the_worst(self, found: Growth, random: np.random.Generator) -> Array:
        """Return references close to the worst so far. Set-points decide, so some are always taken."""
        worst_first = np.argsort(found.allowed - found.rate)
        set_points = worst_first[found.at_rest[worst_first]]
        worst = found.points[np.append(worst_first[:_WORST_POINTS], set_points[:_WORST_SET_POINTS])]
        nearby = self._operating.near(worst.repeat(_TRIES, axis=0), random)
        return np.vstack([worst[0], nearby])  # never empty, even if no set-point is near

    @cached_property
    def _samples(self) -> Linearised:
        return self._linearised(self._operating.samples())

    def _linearised(self, points: Array) -> Linearised:
        """Return the loop at those `points` where it is defined, with states in widths of the region."""
        widths = self._operating.widths
        n = len(widths)
        K = self._gain(points)
        real = self._operating.slopes(points)  # (∂f/∂x, ∂f/∂u)
        virtual = play_rows(self._virtual_slopes, points).reshape(real.shape)  # (∂F/∂x, ∂F/∂μ)
        defined = np.isfinite(real + virtual).all(axis=(1, 2)) & np.isfinite(K).all(axis=(1, 2))
        points, K, real, virtual = points[defined], K[defined], real[defined], virtual[defined]

        real = real / widths[:, None]
        if self._law == "vccm":
            feedforward_slope = -np.linalg.pinv(virtual[..., n:]) @ virtual[..., :n]
        else:
            feedforward_slope = np.zeros_like(K[..., :n])
        loop = LinearLoop(
            A=real[..., :n] * widths,
            B=real[..., n:],
            K=K * self._gain_units,
            feedforward_slope=feedforward_slope * widths,
            system=self._system,
            state_units=widths,
        )
        return Linearised(points, self._operating.at_rest(points), loop)

    def _gain(self, points: Array) -> Array:
        """Return K at χ = x = x* and μ = u*. It is NaN where the controller would raise an error."""
        x, u = np.split(points, [len(self._operating.widths)], axis=1)
        shape = (u.shape[1], len(self._gain_units))
        try:
            parts = self._gains.law.gain(x, x).reshape(len(points), -1, *shape)
        except JobError:  # halve the points until those to blame stand alone
            if len(points) == 1:
                return np.full((1, *shape), np.nan)
            return np.concatenate([self._gain(half) for half in np.array_split(points, 2)])
        # K = K_0 + Σ u_i·K_i, where the K_i are absent unless K depends on the inputs
        weights = np.hstack([np.ones((len(points), 1)), u])
        return np.asarray(np.einsum("pi,pijk->pjk", weights[:, : parts.shape[1]], parts))

    def _growth(self, linearised: Linearised, period: float) -> Growth:
        points, at_rest, loop = linearised
        if not len(points):
            nothing = np.empty(0)
            return Growth(points, at_rest, nothing, nothing, nothing, nothing)
        continuous = continuous_poles(loop).real.max(axis=1)
        continuous_decay = -continuous.clip(min=-1 / period)
        rounding = np.maximum(_ROUNDING / period, _NO_DECAY * continuous_decay)
        allowed = _allowed_growth(at_rest, continuous, rounding, self._gains.rate)
        return Growth(points, at_rest, growth_rate(loop, period), allowed, continuous, rounding)


def _allowed_growth(at_rest: Mask, continuous: Array, rounding: Array, design_rate: float) -> Array:
    """Return the most growth of the sampled loop that does not count as unstable, at each point, in 1/s.

    At a set-point errors must decay, if they clearly do in continuous time. With no decay left, a bounded
    load could drive them away.

    A moving reference can pass safely through points whose frozen loop is unstable even in continuous time,
    as under a metric that varies. There only what sampling adds counts: it may double the continuous growth,
    and add half the design's rate.
    """
    must_decay = continuous < -10 * rounding  # else rounding could hide the decay
    at_set_point = np.where(must_decay, -rounding, rounding)
    in_passing = np.maximum(0, continuous + np.maximum(continuous, 0) + abs(design_rate) / 2) + rounding
    return np.where(at_rest, at_set_point, in_passing)
