"""The search for a quick move, as a sequence of second-order cone programs.

The tracked signals determine all others, so every candidate obeys the dynamics exactly. Only the limits
are linearised. The unknowns z are the splines' free coefficients and, last, the logarithm of the duration.
"""

import math
import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.reference.move import (
    BREAKS,
    DEGREE,
    KNOTS,
    SPANS,
    Move,
    limited,
    planning_limits,
)
from vccm_cmg.plants.gyroscope.reference.trajectory import Setting

_SHORTEST_MOVE, _SHORTEST_STOP, _LONGEST = 0.25, 0.8, 3600.0  # s
_COUNT, _TIED = SPANS + DEGREE, 4  # coefficients of a spline; those that each end's conditions fix
_POINTS = np.interp(np.arange(1, 4 * SPANS + 1) / 4, np.arange(SPANS + 1), BREAKS)
_BASIS = BSpline(KNOTS, np.eye(_COUNT), DEGREE)
_AT_POINTS = np.array([_BASIS(_POINTS, order) for order in range(4)])
_FROM_START = np.linalg.inv(np.array([_BASIS(0.0, order)[:_TIED] for order in range(4)]))
_PLACES = np.convolve(KNOTS[1:-1], np.ones(DEGREE) / DEGREE, "valid")  # where each coefficient acts
_SHAPES = ((1, 0.03, 1e-4), (1, 0.3, 0.01), (0, 1, 0.1))  # weights on speed, acceleration and jerk
_DISK_SCALE = 20.0  # rad/s of the disk that count as one radian of a gimbal
_PENALTY = 30.0  # passing a limit by 1% costs as much as 30% more time
_TOLERANCE = 0.01  # of the planning limits; it comes out of the room for feedback
_NUDGE = 1e-7
_ROUNDS = 30


class Search:
    """Finds a move from `jets`, each tracked signal with three derivatives, to `goal` or to rest anywhere."""

    def __init__(self, setting: Setting, jets: Array, goal: Array | None) -> None:
        self.setting, self.jets, self.goal = setting, jets, goal
        self.shortest = _SHORTEST_STOP if goal is None else _SHORTEST_MOVE
        self.scale = np.array([[_DISK_SCALE if name == "dq1" else 1.0] for name in setting.mode.tracked])
        ends = planning_limits(setting)
        self.columns = np.flatnonzero(np.isfinite(ends[1] - ends[0]))
        self.middle, self.half = ends[:, self.columns].mean(axis=0), np.diff(ends[:, self.columns].T).T[0] / 2
        free = np.eye(_COUNT)[:, _TIED : 1 - _TIED]
        free[-_TIED:, -1] = 1.0  # a stop may end anywhere: its last unknown moves the whole end
        self.free = free if goal is None else free[:, :-1]
        self.fills = [_fill(self.free, weights) for weights in _SHAPES]

    def ends(self, durations: Array) -> Array:
        """Return for each duration the coefficients that the start and the goal fix; the others are zero."""
        ends = np.zeros((len(durations), len(self.jets), _COUNT))
        ends[..., :_TIED] = (self.jets * durations[:, None, None] ** np.arange(4)) @ _FROM_START.T
        if self.goal is not None:
            ends[..., -_TIED:] = self.goal[:, None]
        return ends

    def coefficients(self, z: Array) -> Array:
        """Return the splines of each row of `z`.

        The unknowns count from a smooth move of that duration, so that a change of duration makes no kink.
        """
        ends = self.ends(np.exp(z[:, -1]))
        unknowns = z[:, :-1].reshape(len(z), len(self.jets), -1) * self.scale
        return ends + (unknowns + ends @ self.fills[-1]) @ self.free.T

    def usage(self, z: Array) -> Array:
        """Return the limited signals by row of `z`, signal and instant, scaled so that the limits are ±1."""
        per_second = np.exp(-z[:, -1] * np.arange(4)[:, None])[..., None]
        motions = {}
        for name, rows in zip(self.setting.mode.tracked, self.coefficients(z).swapaxes(0, 1), strict=True):
            motion = (rows @ _AT_POINTS.swapaxes(1, 2) * per_second).reshape(4, -1)
            motions[name] = np.vstack([0 * motion[0], motion[:3]]) if name == "dq1" else motion
        values = (limited(self.setting.follow(motions))[:, self.columns] - self.middle) / self.half
        return values.reshape(len(z), len(_POINTS), -1).swapaxes(1, 2)

    def excess(self, z: Array) -> Array:
        """Return for each row how far it passes the limits, summed over them; `inf` if it is impossible."""
        usage = self.usage(z)
        worst = np.hstack([usage.max(axis=2), -usage.min(axis=2)])
        return np.nan_to_num(np.maximum(worst - 1, 0).sum(axis=1), nan=np.inf, posinf=np.inf)

    def guesses(self) -> Array:
        """Return the smoothest moves that join the two ends, for many durations and each of `_SHAPES`."""
        durations = np.geomspace(self.shortest, _LONGEST, 40)
        ends = self.ends(durations) / self.scale
        shapes = [(ends @ (fill - self.fills[-1])).reshape(len(ends), -1) for fill in self.fills]
        return np.column_stack([np.vstack(shapes), np.tile(np.log(durations), len(shapes))])

    def step(self, z: Array, radius: float) -> Array | None:
        """Return the best change of `z` within a trust region, with the limits linearised at `z`."""
        count, nudged = len(z), np.vstack([z, z + _NUDGE * np.eye(len(z))])
        usage, splines = self.usage(nudged), self.coefficients(nudged) / self.scale
        now, slope = usage[0], np.moveaxis(usage[1:] - usage[0], 0, -1) / _NUDGE
        if not np.isfinite(slope).all():
            return None
        now, slope = np.concatenate([now, -now]), np.concatenate([slope, -slope])
        size = max(np.ptp(splines[0], axis=1).max(), 0.05)
        reach = radius * np.array([*[2 * size] * (count - 1), 1.0])
        # Leave out what is out of the step's reach, and the far end of each range.
        limit, instant = np.nonzero((now + np.linalg.norm(slope * reach, axis=-1) > 1) & (now > -0.5))
        sides, side = np.unique(limit, return_inverse=True)
        # A small cost on roughness settles the signals that do not limit the time.
        rough = (0.3 / size * np.diff(splines) / np.sqrt(np.diff(_PLACES))).reshape(count + 1, -1)

        x = cp.Variable(count + len(sides) + 1)  # the change, the excess over each limit, and the roughness
        change, excess, roughness = np.split(np.eye(x.size), [count, -1])
        within = np.vstack([slope[limit, instant] @ change - excess[side], -excess, -change[-1]])
        room = np.concatenate(
            [1 - now[limit, instant], np.zeros(len(sides)), [z[-1] - math.log(self.shortest)]]
        )
        problem = cp.Problem(
            cp.Minimize((change[-1] + _PENALTY * excess.sum(axis=0) + roughness[0]) @ x),
            [
                _sparse(within) @ x <= room,
                cp.SOC(x[-1], _sparse((rough[1:] - rough[0]).T / _NUDGE @ change) @ x + rough[0]),
                cp.SOC(cp.Constant(1.0), _sparse(change / reach[:, None]) @ x),
            ],
        )
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # an inaccurate step is judged on the model like any other
                problem.solve(solver=cp.ECOS, abstol=1e-3, reltol=1e-3, feastol=1e-4)
        except cp.SolverError:
            return None
        return None if x.value is None else x.value[:count]

    @np.errstate(all="ignore")
    def best(self) -> Move | None:
        """Return the best move that was met. Whether it is within the limits is for the caller to check."""
        guesses = self.guesses()
        excesses = self.excess(guesses)
        if not np.isfinite(excesses).any():
            return None
        merits = guesses[:, -1] + _PENALTY * np.maximum(excesses - _TOLERANCE, 0)
        best, least = guesses[merits.argmin()], merits.min()
        z, radius = guesses[(guesses[:, -1] + 0.7 * excesses).argmin()], 0.4  # too quick is nearer the answer
        before = np.inf
        for _ in range(_ROUNDS):
            change = self.step(z, radius)
            if change is None or radius < 0.003:
                break
            excess = self.excess((z + change)[None])[0]
            if not np.isfinite(excess):
                radius /= 3
                continue
            z, settled = z + change, abs(change[-1]) < 0.04
            if (merit := z[-1] + _PENALTY * max(excess - _TOLERANCE, 0)) < least:
                best, least = z, merit
            if settled and (excess <= _TOLERANCE or abs(excess - before) < _TOLERANCE / 10):
                break
            if z[-1] < math.log(self.shortest) + 0.01:  # only the shape is left to find
                radius = min(0.4 * radius, 0.1)
            elif abs(change[-1]) < 0.3 * radius:
                radius *= 0.4
            elif change[-1] > 0.9 * radius:  # the trust region is all that keeps the move too short
                radius = min(2 * radius, 0.4)
            before = excess
        return Move(self.setting, math.exp(best[-1]), self.coefficients(best[None])[0])


def _fill(free: Array, weights: tuple[float, ...]) -> Array:
    """Return the map from the fixed coefficients to the free ones of least weighted derivatives."""
    terms = np.array(weights)[:, None, None] * np.sqrt(np.gradient(_POINTS))[:, None] * _AT_POINTS[1:]
    rough = terms.reshape(-1, _COUNT)
    return -np.linalg.lstsq(rough @ free, rough, rcond=None)[0].T


def _sparse(matrix: Array) -> sparse.csc_array:
    """Drop what finite differences leave of a zero."""
    return sparse.csc_array(np.where(np.abs(matrix) > 1e-5, matrix, 0.0))
