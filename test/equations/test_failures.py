"""A failed synthesis says what was shown and no more, and its advice can help."""

import numpy as np
import pytest
import sympy as sp

from vccm_cmg import InfeasibleError, InputError, vccm
from vccm_cmg.numerics import interior
from vccm_cmg.plants.equations.formulas.parser import parse
from vccm_cmg.plants.equations.smooth import counterexamples

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
a, b, u, w, x, y, heading, speed = sp.symbols("a b u w x y heading speed")
BOX = {a: (-1, 1), b: (-1, 1)}
PENDULUM = [a, b], [u], [b + sp.sin(3 * a) / 2, sp.sin(a) + u], BOX


def integrators(count):
    states = sp.symbols(f"x:{count}")
    return vccm.Plant(states, [u], [*states[1:], u], dict.fromkeys(states, (-1, 1)))


def test_a_chain_of_integrators_that_needs_a_badly_conditioned_metric_gets_gains():
    gains = vccm.synthesize(integrators(10), rate=1)
    closed = np.eye(10, k=1) + np.eye(10)[:, -1:] @ gains.K(np.zeros(10))
    assert np.linalg.eigvals(closed).real.max() <= -1


def test_a_longer_chain_is_controllable_and_so_is_not_called_infeasible():
    with pytest.raises(InfeasibleError, match=r"^no gains were found.*some may exist.*over \de\+\d\d times"):
        vccm.synthesize(integrators(16), rate=1)


def test_infeasible_is_said_with_the_size_up_to_which_it_was_shown():
    plant = vccm.Plant([a, b], [u], [b, u], BOX)
    with pytest.raises(
        InfeasibleError,
        match=r"^no solution up to 1e\+11 times.*up to that size the design is infeasible.*numerically",
    ):
        vccm.synthesize(plant, rate=2, max_condition=10)


def test_an_answer_that_overflows_is_the_solvers_failure(monkeypatch):
    def huge(*arguments):
        outcome = interior.minimise(*arguments)
        return outcome._replace(x=outcome.x / np.abs(outcome.x).max() * 1.7e308)

    monkeypatch.setattr(counterexamples, "minimise", huge)
    with pytest.raises(InfeasibleError, match="the solver stalled"):
        vccm.synthesize(vccm.Plant(*PENDULUM), rate=1)


def test_a_smooth_plant_whose_slope_overflows_is_not_called_rough():
    plant = vccm.Plant([a, b], [u], [b, u - 1 / (1 + sp.exp(-2000 * b))], BOX)
    with pytest.raises(InputError, match=r"are smooth, but their derivative overflows.* at b = -.*tanh"):
        vccm.synthesize(plant, rate=1)


def test_a_cap_that_the_period_brought_in_is_named():
    stiff = vccm.Plant([a, b], [u], [-1000 * a, a + u], BOX, disturbance=[1, 1])
    with pytest.raises(InfeasibleError, match=r"max_rate was set to 0.5/period = 50/s.*With that cap"):
        vccm.synthesize(stiff, objective="l2", period=0.01)


def unicycle(speeds):
    region = {x: (-2, 2), y: (-2, 2), heading: (-0.5, 0.5), speed: speeds}
    dynamics = [speed * sp.cos(heading), speed * sp.sin(heading), w, u]
    return vccm.Plant([x, y, heading, speed], [w, u], dynamics, region)


@pytest.mark.parametrize("grid", [None, 3])
@pytest.mark.parametrize("speeds", [(-0.7, 2), (0, 1)])
def test_a_unicycle_that_may_stand_still_is_told_which_range_to_change(speeds, grid):
    with pytest.raises(InfeasibleError, match=r"At speed = 0, .* not controllable.*range of speed") as error:
        vccm.synthesize(unicycle(speeds), rate=0.3, grid=grid)
    assert "lower rate" not in str(error.value).lower()


def test_the_unicycle_gets_gains_with_that_advice():
    assert vccm.synthesize(unicycle((0.5, 2)), rate=0.3).rate >= 0.3


@pytest.mark.parametrize(
    ("dynamics", "advice"),
    [
        ([a + (b - 0.37) ** 2, u], r"At b = 0.37, .*mode in a, which does not decay.*range of b"),
        ([-a / 4 + b**3, u], r"At b = 0, .*decays at only 0.25/s.*range of b.*lower rate below 0.25"),
        ([a, a + u], r"At each point tried, .*mode in a, .*Add an input"),
    ],
)
def test_a_mode_that_no_input_reaches_is_named_with_its_place(dynamics, advice):
    with pytest.raises(InfeasibleError, match=advice):
        vccm.synthesize(vccm.Plant([a, b], [u], dynamics, BOX), rate=1)


def test_where_the_plant_only_passes_through_such_a_place_a_richer_metric_is_advised_too():
    plant = vccm.Plant([a, b], [u], [b * sp.cos(a) - sp.sin(a), u], {a: (-2, 2), b: (-1, 1)})
    with pytest.raises(InfeasibleError, match=r'try basis="auto".*At a = -?1.571, '):
        vccm.synthesize(plant, rate=0.3)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("2*sign(v)", r"sign jumps.*tanh\(v/0.01\)"),
        ("Heaviside (v)", "jumps.*tanh"),
        ("3*(v > 0)", "jumps.*switch"),
        ("max(v, 0)", "kink.*sqrt"),
        ("ln(v)", r"write log\(v\)"),
        ("sine(v)", "did you mean 'sin'"),
        ("2*step", "unknown name"),
    ],
)
def test_a_function_that_is_refused_comes_with_what_to_write(text, advice):
    with pytest.raises(InputError, match=advice):
        parse(text, {"v": "v"})


@pytest.mark.parametrize("term", [sp.sign(b), sp.Heaviside(b), sp.Piecewise((1, b > 0), (0, True))])
def test_so_does_a_sympy_function(term):
    with pytest.raises(InputError, match=r"jumps.*tanh"):
        vccm.Plant([a, b], [u], [b, u + term], BOX)
