"""The paper's formulas typed in plainly, on SciPy: what the tests check against and the benchmarks race.

They take only H, C and the stored table from the package; the tests compare H and C with MuJoCo's.
"""

import itertools

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.linalg import eigh
from scipy.optimize import minimize

import vccm_cmg as vc
from vccm_cmg.arrays import Array

# For each mode: the moving joints, the motors that are on, and where x and σ lie in (q, dq).
LAYOUT = {
    "om1": ([0, 1, 2], [0, 1, 2], [1, 2, 4, 5, 6], [1, 2, 4, 5, 6]),
    "om2": ([0, 1, 3], [0, 1], [3, 4, 5, 7], [1, 4, 5, 7]),
}


class Plain:
    """The laws and the pointwise bounds of one set of gains."""

    def __init__(self, gains: vc.Gains) -> None:
        self.design, self.W, self.plant = gains.design, gains.W, vc.Gyroscope(gains.design.rig)
        self.moving, self.motors, self.state, self.schedule = LAYOUT[gains.design.mode]
        self.axes = gains.feedback.schedule.axes
        self.low, self.high = np.array([axis[[0, -1]] for axis in self.axes]).T
        self.table = RegularGridInterpolator(self.axes, gains.feedback.schedule.table)
        self.Fv = np.diag(gains.design.rig.viscous_friction)
        self.Km = np.diag(gains.design.rig.motor_constant)[np.ix_(self.moving, self.motors)]

    def command(self, law: str, q: Array, dq: Array, reference: vc.Reference, points: int = 10) -> Array:
        shares = (np.arange(points) + 0.5) / points if law == "npv_vccm" else [1.0]
        path = np.array([np.r_[q, reference.dq + s * (dq - reference.dq)][self.schedule] for s in shares])
        K = self.table(np.clip(path, self.low, self.high)).mean(axis=0)
        forward = reference.current[self.motors]
        if law == "lpv_vccm" or (law, self.design.mode) == ("npv_vccm", "om1"):
            C = self.plant.coriolis(q, dq if law == "lpv_vccm" else reference.dq)
            torque = self.plant.inertia(q) @ reference.ddq + (C + self.Fv) @ reference.dq
            forward = np.linalg.pinv(self.Km) @ torque[self.moving]
        current = np.zeros(4)
        current[self.motors] = forward + K @ np.r_[q - reference.q, dq - reference.dq][self.state]
        return current

    def matrices(self, sigma: Array) -> tuple[Array, Array]:
        """Return the differential A and B."""
        x, block = np.zeros(8), np.ix_(self.moving, self.moving)
        x[self.schedule] = sigma
        C = self.plant.coriolis(x[:4], x[4:]) * (2 if self.design.embedding == "npv" else 1)
        inverse, n = np.linalg.inv(self.plant.inertia(x[:4])[block]), len(self.state)
        A, B = np.zeros((n, n)), np.zeros((n, len(self.motors)))
        A[: n - 3, 3:], A[-3:, -3:], B[-3:] = (
            np.eye(n - 3),
            -inverse @ (C + self.Fv)[block],
            inverse @ self.Km,
        )
        return A, B

    def bounds(self, sigma: Array) -> tuple[float, float]:
        """Return the least α and the rate that the inequalities allow at one point."""
        (A, B), K, W = self.matrices(sigma), self.table(sigma)[0], self.W
        S = (A + B @ K) @ W + W @ (A + B @ K).T
        Z = np.vstack([np.diag(self.design.state_weights), np.diag(self.design.input_weights) @ K]) @ W
        Bd = np.eye(5)[:, 2:] if self.design.mode == "om1" else np.eye(4)[:, 1:2]
        rate = eigh(-S / 2, W, eigvals_only=True)[0]
        return (eigh(Bd @ Bd.T + Z.T @ Z, -S, eigvals_only=True)[-1] if rate > 0 else np.inf), rate

    def worst(self, angles: int = 97, scattered: int = 500) -> tuple[float, float]:
        """Find the largest α and the slowest rate: lines along q2, random points, then local descent."""
        rng = np.random.default_rng(0)
        lines = itertools.product(
            np.linspace(self.low[0], self.high[0], angles), *(a[[0, -1]] for a in self.axes[1:])
        )
        points = np.vstack([list(lines), rng.uniform(self.low, self.high, (scattered, len(self.low)))])
        found = np.array([self.bounds(point) for point in points]) * [-1, 1]

        def descend(k: int, sign: int) -> float:
            if np.isinf(found[:, k].min()):
                return sign * found[:, k].min()
            start, box = points[found[:, k].argmin()], list(zip(self.low, self.high, strict=True))
            best = minimize(lambda s: sign * self.bounds(s)[k], start, bounds=box, options={"maxfun": 200})
            return sign * min(best.fun, found[:, k].min())

        return descend(0, -1), descend(1, 1)
