"""Each enclosure against plain values at the corners of its box and inside it."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from vccm_cmg.method.schedule import Schedule
from vccm_cmg.numerics import zonotope
from vccm_cmg.numerics.affine import variables
from vccm_cmg.numerics.affine_tape import AffineTape
from vccm_cmg.verification.gain_table import AffineGainTable


def points(random, radii, count=300):
    return np.clip(random.uniform(-1.5, 1.5, (count, len(radii))), -1, 1) * radii


def miss(forms, deviations, values):
    """Return the largest distance of the values from the forms, as a share of the remainder."""
    return (np.abs(values - forms[:, 0] - deviations @ forms[:, 2:].T) / forms[:, 1]).max(axis=0)


def curved(x):
    return [x[0] * x[1], 1 / (x[2] + 4), np.sin(x[0]), np.cos(x[1]), np.sin(x[0] * x[2]) / (5 - x[1]) - x[0]]


@pytest.mark.parametrize("size", [1e-3, 0.1, 1])
def test_a_form_contains_the_function_and_is_not_much_wider(size):
    random = np.random.default_rng(0)
    for _ in range(20):
        forms, radii = variables(3), size * random.uniform(0.5, 1, 3)
        forms[:, 0] = centre = random.uniform(-2, 2, 3)
        deviations = points(random, radii)
        used = miss(
            AffineTape(curved, [3])(radii, forms), deviations, np.transpose(curved((centre + deviations).T))
        )
        assert used.max() <= 1
        assert used[:2].min() > 0.99


def test_rounding_is_outward():
    numbers, forms = [0.1, 1e15 + 0.3, 1 / 3], np.zeros((3, 3))
    forms[:, 0] = numbers

    def cancelling(x):
        return [(x[0] + x[1]) * x[2] - x[1] * x[2]]

    ((centre, remainder, _),) = AffineTape(cancelling, [3])(np.zeros(1), forms)
    assert 0 < abs(Fraction(centre) - cancelling([*map(Fraction, numbers)])[0]) <= remainder


def test_a_division_by_what_may_be_zero_has_no_bound():
    forms = variables(1)
    forms[0, 0] = 0.5
    assert np.isnan(AffineTape(lambda x: [1 / x[0]], [1])(np.ones(1), forms)[0, 1])


def test_the_gain_is_enclosed_across_knots_and_past_the_edge():
    random = np.random.default_rng(1)
    axes = np.array([-1.0, -0.2, 0.1, 1]), np.array([0.0, 1, 2]), np.array([-1.0, 0, 3])
    table, moves = random.normal(size=(4, 3, 3, 2, 2)), np.array([0.0, 1, 1])
    plain, enclose = RegularGridInterpolator(axes, table), AffineGainTable(Schedule(axes, table), 4)
    for _ in range(30):
        forms, radii, start = variables(3), 10 ** random.uniform(-3, 0, 3), random.uniform(-1, 2, 3)
        forms[:, 0] = random.uniform(-1.5, 2.5, 3)
        deviations = points(random, radii)
        shares = np.where(moves, (np.arange(4)[:, None, None] + 0.5) / 4, 1)
        path = np.clip(start + shares * (forms[:, 0] + deviations - start), [-1, 0, -1], [1, 2, 3])
        mean = plain(path).mean(axis=0).reshape(-1, 4)
        assert miss(enclose(forms, start, moves, radii), deviations, mean).max() <= 1


@pytest.mark.parametrize("missed", [0, 2])
def test_merging_generators_only_widens_the_set(monkeypatch, missed):
    monkeypatch.setattr(zonotope, "_GENERATORS", 60)
    random, turn = np.random.default_rng(2), np.array([[0.9, 0.3, 0], [-0.3, 0.9, 0.1], [0, 0, 0.8]])
    merged = zonotope.Zonotope(np.zeros((3, 1)), missed, 10, 1)
    every, misses = np.zeros((0, 3)), np.zeros((0, 3))
    for _ in range(200):
        new, kick = random.normal(size=(2, 3)), random.normal(size=(1, 3))
        merged.advance(turn, np.zeros((3, 1)), kick.T)
        merged.add(new, np.zeros(len(zonotope.SOURCES)))
        every, misses = np.vstack([every @ turn.T, new]), np.vstack([misses @ turn.T, kick])
    directions = random.normal(size=(50, 3))
    in_runs = np.abs(directions @ misses.T).reshape(50, -1, 10)[..., 10 - missed :].sum(axis=(1, 2))
    exact = np.abs(directions @ every.T).sum(axis=1) + in_runs
    assert (ratios := merged.reach(directions, np.zeros((50, 1))) / exact).min() >= 1
    assert ratios.max() < 1.6


def test_a_square_is_enclosed_exactly():
    forms = variables(1)
    forms[0, 0] = 3.0
    ((centre, remainder, slope),) = AffineTape(lambda x: [x[0] * x[0]], [1])(np.array([2.0]), forms)
    assert (centre, slope) == (11, 6)  # (3 + δ)² = 9 + 6δ + δ², where δ² is from 0 to 4
    assert 2 < remainder < 2 + 1e-9
