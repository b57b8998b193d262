"""The controller's path integral, against dense sums."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import simpson

from vccm_cmg import vccm
from vccm_cmg.method.schedule import Schedule
from vccm_cmg.plants.equations.control import quadrature
from vccm_cmg.plants.equations.control.controller import UNSTABLE

a, b, u = sp.symbols("a b u")
S = np.linspace(0, 1, 100_001)


def test_a_peaked_gain_does_not_stall_the_loop():
    plant = vccm.Plant([a], [u], [9 * sp.tanh(12 * a) + u], {a: (-2, 2)}, disturbance=[1])
    gains = vccm.synthesize(plant, objective="l2", rate=1, max_rate=3, grid=257, certified=True)
    run = vccm.simulate(gains, [1.9], ([-1.8], [9 * np.tanh(12 * 1.8)]), 1, step=5e-4)
    assert run.caveats == {}
    assert (np.abs(run.x[:, 0] + 1.8) <= 3.7 * np.exp(-gains.certificate.rate * run.t) + 1e-12).all()


def jagged(dynamics, **options):
    """Gains whose table is noise on uneven knots, so that every cell matters."""
    gains = vccm.synthesize(vccm.Plant([a, b], [u], dynamics, {a: (-2, 2), b: (-1, 1)}), rate=0.2, **options)
    rng = np.random.default_rng(0)
    axes = tuple(size * (np.linspace(-1, 1, 32) + np.pad(rng.uniform(-0.02, 0.02, 30), 1)) for size in (2, 1))
    schedule = Schedule(axes, rng.normal(size=(32, 32, 1, 2)))
    return replace(gains, feedback=replace(gains.feedback, schedule=schedule), claim=None)


@pytest.fixture(scope="module")
def curved():
    return jagged([b * sp.cos(a) - sp.sin(a), u], basis=[a, a**2, a**3, a**4], grid=9)


def test_a_straight_path_is_integrated_exactly_also_past_the_regions_edge():
    gains = jagged([b, sp.sin(a) * b + u], grid=5)
    for start, end in np.array([[[-1.9, 0.9], [1.7, -0.8]], [[3, -2], [-2.5, 1.2]], [[0.5, 0], [0.5, 1]]]):
        dense = simpson(gains.law.gain(start + np.outer(S, end - start), end) @ (end - start), x=S, axis=0)
        assert vccm.Controller(gains).command(end, start, [0]) == pytest.approx(dense, abs=1e-7)
    assert vccm.Controller(gains).command(end, end, [0.25]) == [0.25]


def test_a_curved_path_is_integrated_to_its_tolerance(curved):
    law, start, end = vccm.Controller(curved), np.array([-0.3, -0.3]), np.array([1.7, 0.2])
    command = law.command(end, start, [0])
    fits = [np.polynomial.Legendre.fit(law.geodesic.s, column, 16) for column in law.geodesic.points.T]
    points, velocity = (np.column_stack([fit.deriv(order)(S) for fit in fits]) for order in (0, 1))
    assert np.abs(points - start - np.outer(S, end - start)).max() > 0.01
    slopes = np.einsum("qij,qj->qi", curved.law.gain(points, end), velocity)
    assert command == pytest.approx(simpson(slopes, x=S, axis=0), abs=1e-6 * np.abs(slopes).mean())
    assert law.caveats == [UNSTABLE]  # as gains of noise are
    assert law.command(end, end, [0.25]) == pytest.approx([0.25])


def test_an_integral_that_does_not_converge_is_a_caveat(curved, monkeypatch):
    monkeypatch.setattr(quadrature, "TOLERANCE", 1e-14)
    monkeypatch.setattr(quadrature, "HALVINGS", 1)
    law = vccm.Controller(curved)
    law.command([1.7, 0.2], [-0.3, -0.3], [0])
    assert law.caveats == [UNSTABLE, "the integral along the geodesic did not converge"]
