"""Geodesics against closed forms."""

import numpy as np
import pytest
from geodesic import END, NOTHING, START, half_circle, hyperbolic

from vccm_cmg.numerics.expression import ONE, variable
from vccm_cmg.plants.equations.control.geodesics import Geodesics


def test_hyperbolic_geodesics_are_half_circles():
    solver = hyperbolic()  # each solve starts from the last, unrelated one
    for start, end in np.random.default_rng(0).uniform([-1, -1, 0.7], [1, 1, 2], (50, 2, 3)):
        path = solver.between(start, end, NOTHING)
        points, energy = half_circle(start, end, path.s)
        assert path.converged
        assert np.abs(path.points - points).max() < 1e-6
        assert path.energy == pytest.approx(energy, rel=1e-9)


def test_a_flat_metric_in_bent_coordinates_gives_the_bent_line():
    """With z = (a, b + c·a²) and the held variable c, the metric |dz|² has off-diagonal terms in (a, b)."""
    slope = variable("a") * variable("c")
    metric = np.array([np.eye(2), [[0, -2], [-2, 0]], [[0, 0], [0, 4]]])
    solver = Geodesics([ONE, slope, slope * slope], metric, "ab", "c")
    path = solver.between(np.array([-1.0, 0.5]), np.array([2.0, 1.0]), np.array([0.7]))
    a = -1 + 3 * path.s
    assert path.converged
    np.testing.assert_allclose(path.points.T, [a, 1.2 + 2.6 * path.s - 0.7 * a * a], atol=1e-7)
    assert path.energy == pytest.approx(3**2 + 2.6**2)


@pytest.mark.parametrize("basis", [[ONE], [ONE, variable("z")]], ids=["skipped", "solved"])
def test_a_constant_metric_gives_the_straight_line(basis):
    W = np.array([[2, 0.5, 0], [0.5, 1, 0.1], [0, 0.1, 3]])
    path = Geodesics(basis, np.array([W, 0 * W][: len(basis)]), "xyz").between(START, END, NOTHING)
    assert path.converged
    np.testing.assert_allclose(path.points, START + np.outer(path.s, END - START), atol=1e-14)
    assert path.energy == pytest.approx((END - START) @ np.linalg.solve(W, END - START))


def test_a_warm_start_saves_iterations():
    solver = hyperbolic()
    cold, warm = solver.between(START, END, NOTHING), solver.between(START, END + 1e-3, NOTHING)
    assert warm.converged
    assert warm.iterations <= 2 < cold.iterations


def test_out_of_iterations_the_path_beats_the_line_and_later_calls_finish_it():
    solver = hyperbolic(iterations=1)
    paths = [solver.between(START, END, NOTHING) for _ in range(5)]
    line = np.sum((END - START) ** 2) / (START[2] * END[2])
    assert (paths[0].iterations, paths[0].converged, paths[-1].converged) == (1, False, True)
    assert half_circle(START, END, paths[0].s)[1] < paths[0].energy < line


def test_a_degree_too_low_for_the_path_is_not_called_converged():
    assert not hyperbolic(degree=4).between(START * [9, 9, 0.3], END * [9, 9, 0.3], NOTHING).converged


def test_where_there_is_no_metric_the_path_is_the_line():
    solver = Geodesics([ONE, variable("z")], np.array([0 * np.eye(3), np.eye(3)]), "xyz")
    path = solver.between(START, -END, NOTHING)
    assert (path.energy, path.converged) == (np.inf, False)
    np.testing.assert_allclose(path.points, START - np.outer(path.s, END + START))
