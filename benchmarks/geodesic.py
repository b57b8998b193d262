"""Time one geodesic in three states against SciPy's general optimiser, and check both against a closed form.

The metric is hyperbolic space, W = z²·I, whose geodesics are half circles. SciPy gets the same polynomial
path, the same quadrature and an exact gradient, and stops at the same accuracy.
"""

import numpy as np
from harness import Scoreboard, seconds
from numpy.polynomial import legendre
from scipy.optimize import minimize

from vccm_cmg.numerics.expression import ONE, variable
from vccm_cmg.plants.equations.control.geodesics import DEGREE, Geodesics

START, END, NOTHING = np.array([-0.6, 0.2, 1.0]), np.array([0.7, -0.4, 1.5]), np.empty(0)


def hyperbolic(**options):
    z = variable("z")
    return Geodesics([ONE, z * z], np.array([np.zeros((3, 3)), np.eye(3)]), "xyz", **options)


def half_circle(start, end, s):
    """Return the geodesic's points at the parameters `s`, and its energy."""
    span = np.linalg.norm(end[:2] - start[:2])
    centre = (span**2 + end[2] ** 2 - start[2] ** 2) / (2 * span)
    radius = np.hypot(centre, start[2])
    first, last = np.arctanh((np.array([0, span]) - centre) / radius)
    arc = first + s * (last - first)
    ground = start[:2] + np.outer(centre + radius * np.tanh(arc), (end - start)[:2] / span)
    return np.column_stack([ground, radius / np.cosh(arc)]), (last - first) ** 2


def scipy_solver(method, options):
    roots, weights = legendre.leggauss(DEGREE + 4)
    modes = [legendre.Legendre.basis(k) * np.sqrt(2 * k + 1) for k in range(1, DEGREE)]
    slope = np.column_stack([mode(roots) for mode in modes])
    shape = np.column_stack([mode.integ(lbnd=-1)(roots) / 2 for mode in modes])
    line = START + np.outer((roots + 1) / 2, END - START)

    def energy(c):
        z, v = line[:, 2] + shape @ c[2::3], END - START + slope @ c.reshape(-1, 3)
        terms = weights / 2 * (v * v).sum(axis=1) / z**2
        gradient = slope.T @ (v * (weights / z**2)[:, None])
        gradient[:, 2] -= shape.T @ (2 * terms / z)
        return terms.sum(), gradient.ravel()

    def solve():
        found = minimize(energy, np.zeros(3 * len(modes)), jac=True, method=method, options=options)
        return line + shape @ found.x.reshape(-1, 3)

    return solve


def main():
    board, solver = Scoreboard(), hyperbolic()

    def cold():
        solver.reset()
        return solver.between(START, END, NOTHING)

    path = cold()
    exact = half_circle(START, END, path.s)[0]
    error = np.abs(path.points - exact).max()
    board.check("distance from the closed form", f"{error:.1e}", "1e-6", error < 1e-6)
    ours = seconds(cold, repeats=9, calls=200)
    figure = f"{ours * 1e3:.3f} ms, {path.iterations} iterations"
    board.check("one solve from the straight line", figure, "under 1 ms", ours < 1e-3)
    ends = iter(END + 0.1 * np.sin(0.01 * np.arange(2000))[:, None])
    warm = seconds(lambda: solver.between(START, next(ends), NOTHING), repeats=9, calls=200)
    board.report("one warm-started solve, the end moving by up to 0.002", f"{warm * 1e3:.3f} ms")
    peers = {"BFGS": {"gtol": 1e-6}, "L-BFGS-B": {"gtol": 1e-6, "ftol": 0}, "SLSQP": {"ftol": 1e-12}}
    times = {}
    for method, options in peers.items():
        solve = scipy_solver(method, options)
        times[method] = seconds(solve, repeats=9, calls=10)
        off = np.abs(solve() - exact).max()
        board.report(f"SciPy's {method}", f"{times[method] * 1e3:.2f} ms, {off:.1e} from the closed form")
    ratio = times["BFGS"] / ours
    board.check("against SciPy's default method, both cold", f"{ratio:.1f} times faster", "10", ratio >= 10)
    board.report(
        "against the fastest of the three, both cold", f"{min(times.values()) / ours:.1f} times faster"
    )
    board.finish()


if __name__ == "__main__":
    main()
