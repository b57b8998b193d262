"""The loop of a random plant, built anew from its SymPy formulas. It imports nothing of the product.

The gains come in as the matrix W and the function K, since they are what a claim is about. The plant, its
slopes, the feed-forward, the path integral and the hold are this file's own. It integrates by VODE
and by SciPy's BDF, neither of which the product uses.
"""

import numpy as np
import sympy as sp
from plant_claims.generator import p, u
from scipy.integrate import ode, solve_ivp
from scipy.linalg import eigh, expm

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_AROUND = np.concatenate([[0], *(sign * 2.0 ** np.arange(-1, 17) for sign in (1, -1))])  # a feature's widths


class TrueLoop:
    """`gain(points, x)` gives the row K at each point χ, while the real state is x."""

    def __init__(self, case, W, gain):
        self.case, self.W, self._gain = case, W, gain
        self.low, self.high = case.region.T
        self.widths = self.high - self.low
        rows, names = sp.Matrix(case.rows), (*case.states, u)
        self._rows = sp.lambdify(names, list(rows), "math")
        self._slopes = sp.lambdify(names, rows.jacobian(names).tolist(), "math")
        gravity = sp.S(0) if case.gravity is None else case.gravity
        self._gravity, self._gravity_slope = (sp.lambdify(p, G, "math") for G in (gravity, gravity.diff(p)))

    def rate(self, x, command, d):
        return np.array(self._rows(*x, command)) + self.case.push * d

    def inside(self, x):
        return ((self.low <= x) & (x <= self.high)).all(axis=-1)

    def feedback(self, x, x_ref):
        """Return ∫ K·dγ on the straight line, and ∫ |K|·|dγ|. The line is cut finely round known features."""
        error = x - x_ref
        marks = [(k, centre + width * _AROUND) for k, centre, width in self.case.features]
        marks += enumerate(self.case.region)
        cuts = [np.linspace(0, 1, 5), *((places - x_ref[k]) / error[k] for k, places in marks if error[k])]
        cuts = np.unique(np.concatenate(cuts).clip(0, 1))
        halves = np.diff(cuts)[:, None] / 2
        s, weights = (cuts[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()
        K = self._gain(x_ref + np.outer(s, error), x)
        return weights @ K @ error, weights @ np.abs(K) @ np.abs(error)

    def feedforward(self, x, x_ref, u_ref):
        """A mechanical plant's law cancels gravity at the real state."""
        return u_ref + self._gravity(x[0]) - self._gravity(x_ref[0])

    def tick(self, x, command, d):
        """Return the state after one period under a held command."""
        solver = ode(lambda _, state: self.rate(state, command, d))
        tolerances = {"rtol": 1e-12, "atol": 1e-14 * self.widths}
        solver.set_integrator("vode", method="bdf", with_jacobian=True, nsteps=50_000, **tolerances)
        end = solver.set_initial_value(x).integrate(self.case.period)
        assert solver.successful(), f"{self.case.name}: the independent integrator failed"
        return end

    def continuous(self, start, x_ref, u_ref, d, times):
        """Return the states under the law in continuous time."""

        def rate(_, x):
            return self.rate(x, self.feedforward(x, x_ref, u_ref) + self.feedback(x, x_ref)[0], d)

        tolerances = {"rtol": 1e-5, "atol": 1e-8 * self.widths}
        solution = solve_ivp(rate, (0, times[-1]), start, "BDF", times, **tolerances)
        assert solution.success, f"{self.case.name}: the independent integrator failed"
        return solution.y.T

    def _linearised(self, x):
        """Return the real plant's A and B, K, and the feed-forward's slope. None holds the input."""
        slopes, feedforward = np.array(self._slopes(*x, 0.0), dtype=float), np.zeros(len(x))
        feedforward[0] = self._gravity_slope(x[0])
        return slopes[:, :-1], slopes[:, -1], self._gain(x[None], x)[0], feedforward

    def _closed(self, x):
        A, B, K, feedforward = self._linearised(x)
        return A + np.outer(B, K + feedforward), K

    def contraction(self, x):
        """Return the rate at which the metric contracts at this point, in 1/s."""
        flow = self._closed(x)[0] @ self.W
        return eigh(-flow - flow.T, 2 * self.W, eigvals_only=True)[0]

    def l2_gain(self, x):
        """Return the peak gain from d to (error, feedback) of the loop frozen here. No L2 bound is less."""
        closed, K = self._closed(x)
        frequencies = 1j * np.append(0, self.case.rate * np.geomspace(0.1, 1e3, 40))
        resolvents = frequencies[:, None, None] * np.eye(len(x)) - closed
        errors = np.linalg.solve(resolvents, self.case.push[None, :, None].astype(complex))[..., 0]
        return np.linalg.norm(np.column_stack([errors, errors @ K]), axis=1).max()

    def sampled_growth(self, x, period, law="vccm"):
        """Return how fast errors grow in the loop that is linearised here and held, in 1/s."""
        A, B, K, feedforward = self._linearised(x)
        law_slope = (K + feedforward * (law == "vccm")) * self.widths
        flow = np.zeros((len(x) + 1, len(x) + 1))  # the last state is the held input, in units of its own
        unit = np.abs(law_slope).max()
        flow[:-1, :-1], flow[:-1, -1] = A * self.widths / self.widths[:, None], B * unit / self.widths
        step = expm(flow * period)[:-1] @ np.vstack([np.eye(len(x)), law_slope / unit])
        return np.log(np.abs(np.linalg.eigvals(step)).max()) / period if np.isfinite(step).all() else np.inf

    def points(self, random, count):
        """Return points of the region: seeded ones, and some of those moved onto each feature."""
        points = random.uniform(self.low, self.high, (count, len(self.low)))
        for k, centre, width in self.case.features:
            points[::2, k] = centre + width * random.uniform(-1.5, 1.5, len(points[::2]))
        return points
