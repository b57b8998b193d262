import itertools
from dataclasses import replace

import numpy as np
import pytest
from peers import Plain

import vccm_cmg as vc
from vccm_cmg.files.shipped import shipped
from vccm_cmg.formatting import at_least, at_most
from vccm_cmg.method.plain import solve_plain
from vccm_cmg.method.reduced import solve_reduced
from vccm_cmg.method.schedule import grid_points
from vccm_cmg.method.synthesis import recheck
from vccm_cmg.plants.gyroscope.files.designs import load_design


@pytest.mark.parametrize(
    ("name", "alpha"),
    [("om1_lpv_l2", 0.21019), ("om1_npv_l2", 0.22199), ("om2_lpv_l2", 1.7128), ("om2_npv_l2", 1.7473)],
)
def test_alpha_is_the_reference_value(name, alpha):
    assert vc.synthesize(name).alpha == pytest.approx(alpha, rel=1e-3)


@pytest.mark.parametrize("name", shipped("designs"))
def test_shipped_gains_are_those_of_their_design_and_hold_at_every_grid_point(name):
    gains = vc.load_gains(name)
    assert gains.design == load_design(name)
    plain = Plain(gains)
    alphas, rates = np.array([plain.bounds(point) for point in grid_points(plain.axes)]).T
    assert 0.99 * gains.alpha < alphas.max() <= gains.alpha * (1 + 1e-9)
    assert rates.min() == pytest.approx(gains.rate)
    assert gains.rate >= (gains.design.rate or 0)


@pytest.mark.parametrize(
    "keys",
    [
        {"mode": "om1", "grid": [3, 2, 2, 2, 2]},
        {"mode": "om2", "embedding": "lpv", "grid": [2, 3, 2, 2], "rate": 0.4},
        {"mode": "om2", "grid": 2, "objective": "rate", "max_rate": 4},
        {"mode": "om2", "grid": 2, "current_limit": {"current": 1, "error": {"q4": 0.3, "dq1": 2}}},
    ],
)
def test_the_structured_solve_reaches_the_optimum_of_plain_cvxpy(keys):
    problem = load_design(keys).problem()
    assert solve_reduced(problem).value == pytest.approx(solve_plain(problem).value, rel=5e-4)


@pytest.mark.parametrize("name", ["om1_rig", "om2_rig"])
def test_feedback_respects_the_current_limit_for_the_stated_errors(name):
    gains, rng = vc.load_gains(name), np.random.default_rng(0)
    plain, limit = Plain(gains), gains.design.current_limit
    corners = np.array(list(itertools.product(*[(-e, e) for e in limit.error.array()[plain.state]])))
    points = np.vstack([grid_points(plain.axes), rng.uniform(plain.low, plain.high, (500, len(plain.low)))])
    assert np.abs(plain.table(points) @ corners.T).max() <= limit.current == 3


def test_a_current_limit_binds():
    keys, error = {"mode": "om1", "grid": 2}, np.array([0.5, 0.5, 2, 0, 0])
    limited = {"current_limit": {"current": 1, "error": {"q2": 0.5, "q3": 0.5, "dq1": 2}}}
    free, bound = (
        np.max(abs(vc.synthesize(k).feedback.schedule.table) @ error) for k in (keys, keys | limited)
    )
    assert bound <= 1 < free


def test_the_recheck_refuses_what_a_solver_got_wrong():
    problem = load_design("om2_npv_rate").problem()
    answer = solve_reduced(replace(problem, rate=0.51))
    assert recheck(problem, answer).rate > 0.5
    assert recheck(replace(problem, rate=0.52), answer) is None
    assert recheck(replace(problem, max_rate=0.6), answer) is None
    assert recheck(problem, replace(answer, metric=-answer.metric)) is None
    answer.Y[1, 1, 1, 1] *= -1
    assert recheck(problem, answer) is None


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"mode": "om2", "rate": 0.99, "max_rate": 1}, "raise max_rate, or lower rate"),
        ({"mode": "om1", "rate": 8}, "rate 8 is above max_rate 5"),
        (
            {"mode": "om2", "rate": 2, "current_limit": {"current": 0.01, "error": {"dq1": 9}}},
            "raise the current limit",
        ),
        ({"mode": "om2", "objective": "rate", "region": {"dq1": [-30, 30]}}, "region"),
    ],
)
def test_an_infeasible_design_says_what_to_relax(keys, remedy):
    with pytest.raises(vc.InfeasibleError, match=f"infeasible.*{remedy}"):
        vc.synthesize({**keys, "grid": 2})


def test_badly_scaled_weights_are_solved_or_named_but_not_called_infeasible():
    assert vc.synthesize({"mode": "om1", "state_weights": [1000, 1000, 1, 1, 1], "grid": 2}).rate > 0
    with pytest.raises(vc.InfeasibleError, match="bring the weights nearer to 1"):
        vc.synthesize({"mode": "om2", "state_weights": [1e11, 1e-9, 1, 1], "grid": 2})


def test_ecos_is_explained():
    with pytest.raises(vc.InputError, match=r"ECOS .* cannot solve LMIs"):
        vc.synthesize({"mode": "om1", "solver": "ECOS"})


def test_printed_bounds_are_rounded_to_the_safe_side():
    assert (at_most(0.222011), at_least(1.55199), at_least(-0.33461)) == ("0.22202", "1.551", "-0.3347")
