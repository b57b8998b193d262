"""Designs for plants given as expressions, against Riccati equations, SymPy and closed loops."""

import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import solve_continuous_are

import vccm_cmg as vc
from vccm_cmg import InputError, vccm
from vccm_cmg.method.synthesis import solve

a, b, u, ca, cb = sp.symbols("a b u ca cb")
BOX = {a: (-1, 1), b: (-1, 1)}
PENDULUM = {"states": [a, b], "inputs": [u], "dynamics": [b, sp.sin(a) + u], "region": BOX}


def plant(**changes):
    return vccm.Plant(**{**PENDULUM, **changes})


def test_importing_the_package_loads_neither_sympy_nor_a_solver():
    code = "import sys, vccm_cmg.vccm; print({'sympy', 'clarabel', 'cvxpy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=60) == "set()\n"
    assert all(callable(getattr(vccm, name)) for name in vccm.__all__)


def riccati_optimum(A, B, Bd, Q, R):
    """Bisect for the least γ at which the H∞ Riccati equation has a stabilising solution P ⪰ 0."""
    low, high = 1e-3, 1e3
    for _ in range(40):
        gamma = np.sqrt(low * high)
        G = B @ B.T / R - Bd @ Bd.T / gamma**2
        if np.abs(np.linalg.eigvals(np.block([[A, -G], [-Q, -A.T]])).real).min() > 1e-7:
            P = solve_continuous_are(A, np.hstack([B, Bd / gamma]), Q, np.diag([R, -1]))
            if np.linalg.eigvalsh(P)[0] >= 0:
                high = gamma
                continue
        low = gamma
    return high


@pytest.mark.parametrize("filtered", [False, True])
def test_on_a_linear_plant_the_l2_design_reaches_the_riccati_optimum(filtered):
    linear = plant(dynamics=[b - 0.5 * a, 2 * a - b + u], disturbance=[1, 0.5])
    A, B, Bd = np.array([[-0.5, 1], [2, -1]]), np.array([[0.0], [1]]), np.array([[1], [0.5]])
    C, filters = np.diag([2.0, 1]), {}
    if filtered:  # (s + 3)/(s + 0.2) = 1 + 2.8/(s + 0.2)
        filters = {a: {"num": [1, 3], "den": [1, 0.2]}}
        A, C = np.array([[-0.5, 1, 0], [2, -1, 0], [1, 0, -0.2]]), np.array([[2, 0, 5.6], [0, 1, 0]])
        B, Bd = np.vstack([B, 0]), np.vstack([Bd, 0])
    options = {"state_weights": [2, 1], "input_weights": [0.5], "state_filters": filters}
    gains = vccm.synthesize(linear, objective="l2", **options)
    optimum = riccati_optimum(A, B, Bd, C.T @ C, 0.25)
    assert optimum <= gains.alpha <= optimum * 1.001


@pytest.fixture(scope="module")
def hard():
    """A depends on μ, W on both χ and x, and dW/dt on the disturbance and the real input."""
    f, F = [b - a**2, a + (2 + a / 2) * u], [cb - a * ca, ca + (2 + ca / 2) * u]
    given = {"virtual_states": [ca, cb], "virtual_dynamics": F, "disturbance": [0.5, 1]}
    system = plant(dynamics=f, region={**BOX, u: (-2, 2)}, disturbance_limit=0.3, **given)
    gains = vccm.synthesize(system, objective="l2", rate=0.5, max_rate=6, basis=[ca, ca**2, b], grid=3)
    return gains, vccm.certify(gains), sp.Matrix(f), sp.Matrix(F)


def test_the_proof_bounds_the_papers_inequality_derived_anew_by_sympy(hard):
    gains, proof, f, F = hard
    mu, d, delta = sp.symbols("mu d delta")
    Bd, F = sp.Matrix([0.5, 1]), F.subs(u, mu)
    terms = zip([1, ca, ca**2, b], gains.feedback.metric, strict=True)
    W = sum((function * sp.Matrix(part) for function, part in terms), sp.zeros(2))
    moves = zip([ca, cb, a, b], [*(F + Bd * delta), *(f + Bd * d)], strict=True)
    W_rate = sum((W.diff(name) * rate for name, rate in moves), sp.zeros(2))
    parts = sp.lambdify([ca, cb, a, b, mu, u, d, delta], [F.jacobian([ca, cb]), F.diff(mu), W, W_rate])
    alphas, rates, rng = [], [], np.random.default_rng(0)
    for point in np.clip(rng.uniform(-4, 4, (1500, 8)), -1, 1) * [1, 1, 1, 1, 2, 2, 0.3, 0.3]:
        (A, B, W, W_rate), K = parts(*point), gains.K(point[:2], point[2:4])
        np.testing.assert_allclose(gains.W(point[:2], point[2:4]), W)
        S, Z = (A + B @ K) @ W + W @ (A + B @ K).T - W_rate, np.vstack([W, K @ W])
        rates.append(np.linalg.eigvals(np.linalg.solve(W, -S / 2)).real.min())
        alphas.append(
            np.linalg.eigvals(np.linalg.solve(-S, np.outer([0.5, 1], [0.5, 1]) + Z.T @ Z)).real.max()
        )
    assert 0 < proof.rate <= min(rates) <= proof.rate * 1.05
    assert proof.alpha / 1.05 <= max(alphas) <= proof.alpha


def test_the_gains_ignore_what_is_not_measured_and_both_solvers_agree():
    system = plant(dynamics=[b, sp.sin(a) + (2 + a) * u], region={**BOX, u: (-1, 1)}, disturbance=[0, 1])
    gains = vccm.synthesize(system, objective="l2", max_rate=6, basis=[a], grid=3)
    table = gains.feedback.schedule.table
    assert list(gains.design.embedding.ranges) == ["virtual a", "virtual b", "u"]
    assert (table[:, :, 0] == table[:, :, 1]).all()
    assert solve(gains.design.problem(), "cvxpy").alpha == pytest.approx(gains.alpha, rel=1e-3)


def swaying(t):
    """An exact solution of the plant below."""
    x, dx, ddx = 0.3 * np.sin(t), 0.3 * np.cos(t), -0.3 * np.sin(t)
    return [x, dx + x**3], [(ddx + 3 * x * x * dx - np.sin(x)) / (2 + x / 2)]


def test_on_a_moving_reference_the_energy_decays_at_the_proved_rate():
    f, F = [b - a**3, sp.sin(a) + (2 + a / 2) * u], [cb - ca**3, sp.sin(ca) + (2 + a / 2) * u]
    system = plant(dynamics=f, virtual_states=[ca, cb], virtual_dynamics=F)
    gains = vccm.synthesize(system, rate=1, basis=[ca**2, a], grid=5)
    run, rate = vccm.simulate(gains, [-0.7, 0.6], swaying, 2), vccm.certify(gains).rate
    assert run.caveats == {}
    assert rate > 0.5
    assert (np.diff(np.log(run.energy)) / np.diff(run.t)).max() <= -2 * rate


def test_a_run_says_what_the_bounds_did_not_cover(hard):
    run = vccm.simulate(hard[0], [1.5, 3], ([0.5, 0.5], [0]), 0.1, disturbance=lambda t: [10 * t])
    assert run.caveats == {
        "the state, reference or geodesic left the region": 0,
        "an input left its range": 0,
        "condition C2 left a residual": 0,
        "the reference is no solution of the plant": 0,
        "the disturbance passed its limit": pytest.approx(0.031, abs=0.0011),
    }


def test_a_run_that_blows_up_ends_as_diverged():
    gains = vccm.synthesize(plant(dynamics=[b, a**3 + u]), rate=1)
    run = vccm.simulate(gains, [9, 0], ([0, 0], [0]), 10)
    assert (run.outcome, run.t[-1] < 1, np.isfinite(run.x).all()) == ("diverged", True, True)


def test_a_filter_cuts_the_steady_error_under_a_load():
    def error(**filters):
        options = {"objective": "l2", "rate": 0.8, "max_rate": 8, **filters}
        gains = vccm.synthesize(plant(disturbance=[0, 1]), **options)
        return abs(vccm.simulate(gains, [0, 0], ([0, 0], [0]), 8, step=0.02, disturbance=[0.5]).x[-1, 0])

    assert error(state_filters={a: {"num": [1, 1], "den": [1, 0.01]}}) < error() / 10 > 1e-3


def test_theorem_2_finds_the_slope_of_a_known_feedforward():
    """κ - u* = sin(a*) - sin(a), whose steepest slope is 1."""
    hidden = plant(virtual_states=[ca, cb], virtual_dynamics=[cb, sp.sin(a) + u], disturbance=[0, 1])
    gains = vccm.synthesize(hidden, objective="l2", max_rate=8, input_weights=[0.5], certified=True)
    found = vccm.performance(gains)
    assert 0.49 < found.alpha1 <= 0.5
    assert (found.proved["alpha2"], found.proved["alpha1"], found.proved["total"]) == (True, False, False)
    whole = vccm.performance(vccm.synthesize(plant(disturbance=[0, 1]), rate=1, certified=True))
    assert (whole.alpha1, whole.proved["total"], whole.total) == (0, True, pytest.approx(whole.alpha))


@pytest.mark.parametrize("embedding", ["lpv", "npv"])
def test_condition_c2_on_the_gyroscopes_underactuated_mode(embedding):
    model, moving = vc.Gyroscope(), [0, 1, 3]
    q2, *dq = x = sp.symbols("q2 dq1 dq2 dq4")
    chi, i = sp.symbols("c1:5"), sp.symbols("i1:3")
    level, upright = (model.inertia([0, angle, 0, 0])[np.ix_(moving, moving)] for angle in (0, np.pi / 2))
    H = sp.Matrix(level) + sp.Matrix(upright - level).multiply_elementwise(
        sp.Matrix(3, 3, lambda row, column: sp.sin(q2) ** (2 if row == column else 1))
    )
    Km, Fv = (
        np.diag(model.rig.motor_constant)[moving, :2],
        np.diag(np.take(model.rig.viscous_friction, moving)),
    )

    def flow(v, w):
        v, w, dH = sp.Matrix(v), sp.Matrix(w), H.diff(q2)
        coriolis = (dH * w * v[1] + dH * v * w[1] - sp.Matrix([0, v.dot(dH * w), 0])) / 2
        torque = sp.Matrix(Km) * sp.Matrix(i) - coriolis - sp.Matrix(Fv) * w
        return [w[1], *H.adjugate() * torque / H.det(method="berkowitz")]

    region = dict(zip(x, [(-1, 1), (30, 60), (-1, 1), (-1, 1)], strict=True))
    F = flow(dq if embedding == "lpv" else chi[1:], chi[1:])
    om2 = vccm.Plant(x, i, flow(dq, dq), region, virtual_states=chi, virtual_dynamics=F)
    check = vccm.check_feedforward(om2, [([0.2, 45, 0, 0], [45 * Fv[0, 0] / Km[0, 0], 0])])
    assert (check.holds, check.exact) == (embedding == "npv", False)
    if embedding == "lpv":  # no motor can supply the torque on gimbal A
        q, speeds = [0, check.state[0], 0, 0], np.insert(check.state[1:], 2, 0)
        torque, inertia = 45 * model.coriolis(q, speeds)[3, 0], model.inertia(q)[3, moving]
        assert check.residual == pytest.approx(abs(torque) / np.linalg.norm(inertia))


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"virtual_states": [ca, cb], "virtual_dynamics": [cb, ca + u]}, {}, "must equal f.* row of b"),
        ({"virtual_states": [ca, cb]}, {}, "give both"),
        ({"dynamics": [b]}, {}, "dynamics: needs one row for each of a, b"),
        ({"dynamics": [b, sp.log(a) + u]}, {}, "row of b is not finite"),
        ({"dynamics": [b, 1 / a + u]}, {}, "row of b is not smooth.*1/a divides by zero at a = 0"),
        ({"states": [a, 2 * b]}, {}, "states: expected SymPy symbols"),
        ({"inputs": [a]}, {}, "a is used twice"),
        ({"region": {a: (-1, 1)}}, {}, "needs a range for b"),
        ({"region": {**BOX, a: (1, -1)}}, {}, r"region.a: expected \(low, high\)"),
        ({"disturbance": [a, 1]}, {}, "depend on the disturbance.*disturbance_limit"),
        ({"disturbance": [u, 1]}, {}, "disturbance: holds the symbol u"),
        ({"angles": [a]}, {}, "angles: a must be a state, and have no range"),
        ({"angles": [b], "region": {a: (-1, 1)}}, {}, "must repeat after a whole turn of b"),
        (
            {"angles": [a], "region": {b: (-1, 1)}},
            {"basis": [sp.cos(a / 2)]},
            "basis: each function must repeat",
        ),
        ({}, {"rate": "max", "grid": 3}, "does not go with rate"),
        ({}, {"rate": "fast"}, "rate: .* is not a number"),
        ({}, {"input_limit": {"feedback": {a: 1}, "error": {a: 1}}}, "feedback: a is not one of u"),
        ({}, {"basis": [u]}, "holds the input u.*not be convex"),
        ({}, {"basis": [b], "grid": 5}, "dW/dt depends on the input u.*not be convex"),
        ({"dynamics": [b + a * u, (2 + a) * u]}, {}, "dynamics depend on the input u.*not be convex"),
        ({"disturbance": [1, 0]}, {"basis": [a]}, "depends on the disturbance.*disturbance_limit"),
        ({"dynamics": [b, u - b * sp.Abs(b)]}, {"certified": True}, "cannot be certified.* hold abs"),
        ({}, {"objective": "l2"}, "needs a plant with a disturbance"),
        ({}, {"rate": None}, "rate: give"),
        ({}, {"gird": 3}, "did you mean 'grid'"),
        ({}, {"state_weights": [1]}, "one value for each of a, b"),
        ({}, {"input_filters": {a: {"num": [1], "den": [1, 1]}}}, "a is not one of u"),
    ],
)
def test_a_bad_plant_or_design_is_refused_with_its_cause(changes, options, message):
    with pytest.raises(InputError, match=message):
        vccm.synthesize(plant(**changes), **{"rate": 1, **options})


def test_a_plant_that_cannot_be_certified_still_runs():
    gains = vccm.synthesize(plant(dynamics=[b, sp.atan(a) - b * sp.Abs(b) + u]), rate=1)
    assert abs(vccm.simulate(gains, [0.5, 0], ([0, 0], [0]), 6, step=0.02).x[-1]).max() < 0.01
    with pytest.raises(InputError, match="cannot be certified"):
        vccm.certify(gains)


def test_no_feedforward_is_made_up_where_f_is_not_affine_in_the_input():
    bent = {"dynamics": [b, a + u + u**3], "virtual_states": [ca, cb], "virtual_dynamics": [cb, a + u + u**3]}
    with pytest.raises(InputError, match="not affine in u"):
        vccm.check_feedforward(plant(**bent))


def test_a_wrong_argument_is_named(hard):
    gains = hard[0]
    for call, message in (
        (lambda: vccm.check_feedforward(gains), "plant must be a vccm.Plant"),
        (lambda: vccm.check_feedforward(gains.plant, 3), "at least one pair"),
        (lambda: vccm.performance(gains, [([0, 0], [0])]), "proof must be"),
        (lambda: vc.performance(gains), "expected a path or the name"),
        (lambda: vccm.Controller(vc.load_gains("om2_rig")), "gains must come from"),
        (lambda: vccm.Controller(gains, iterations=0), "iterations: must be"),
        (lambda: vccm.simulate(gains, [0, 0], [0, 0, 0], 1), "must be a pair"),
        (lambda: vccm.simulate(gains, [0, 0], ([0, 0], [0]), 1e9), "duration: makes"),
        (lambda: vccm.load_gains(None), "expected a path"),
    ):
        with pytest.raises(InputError, match=message):
            call()
