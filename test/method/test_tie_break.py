"""The gains follow from the design alone, whatever path the solver takes to the optimum."""

import clarabel
import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

import vccm_cmg as vc
from vccm_cmg import vccm
from vccm_cmg.method.reduced import OPTIMUM_GAP, solve_reduced, solve_with_tie_break
from vccm_cmg.method.table_gains import NOT_UNIQUE
from vccm_cmg.numerics.centre import Unknowns
from vccm_cmg.numerics.conic import Program, bordered
from vccm_cmg.plants.gyroscope.files.designs import load_design

LAG = {"num": [1, 2], "den": [1, 0.5]}
DESIGNS = {
    "om1 l2": load_design("om1_wide").changed(certified=False, grid=2),
    "om2 l2": load_design("om2_wide").changed(certified=False),
    "om1 rate": load_design("om1_npv_rate"),
    "om2 rate": load_design("om2_npv_rate"),
    "filter": load_design({"mode": "om2", "grid": 2, "state_filters": {"q4": LAG}}),
}
SOLVER_CHANGES = [
    {"equilibrate_enable": False},
    {"tol_gap_abs": 1e-8, "tol_gap_rel": 1e-8, "max_step_fraction": 0.8},
]
CLARABEL = clarabel.DefaultSolver


def change_solver(monkeypatch, changes):
    def solver(*arguments):
        for name, value in changes.items():
            setattr(arguments[-1], name, value)
        return CLARABEL(*arguments)

    monkeypatch.setattr(clarabel, "DefaultSolver", solver)


def distance(first, second):
    return np.abs(first - second).max() / np.abs(first).max()


def table(gains):
    return gains.feedback.schedule.table


def untied_table(design):
    answer = solve_reduced(design.problem())
    return answer.Y @ np.linalg.inv(answer.metric[0])


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_the_solvers_settings_move_its_optimum_but_not_the_gains(design, monkeypatch, caplog):
    gains, untied = vc.synthesize(design), untied_table(design)
    for changes in SOLVER_CHANGES:
        change_solver(monkeypatch, changes)
        assert distance(untied, untied_table(design)) > 1e-3
        assert distance(table(gains), table(vc.synthesize(design))) < 1e-6
    assert not caplog.text


def test_a_certified_design_gets_the_same_grid_and_gains(monkeypatch):
    gains = vc.synthesize("om2_wide")
    change_solver(monkeypatch, SOLVER_CHANGES[0])
    assert distance(table(gains), table(vc.synthesize("om2_wide"))) < 1e-6


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_the_tie_break_gives_up_no_more_than_it_states(design):
    optimum, central = solve_with_tie_break(design.problem())
    assert central.value == pytest.approx(optimum.value, rel=OPTIMUM_GAP)


@pytest.mark.parametrize("name", ["om1 l2", "om2 l2", "om1 rate", "om2 rate"])
def test_a_small_change_of_the_rig_is_a_small_change_of_the_gains(name):
    design = DESIGNS[name]

    def with_stronger_motor2(share):
        motors = np.array(design.rig.motor_constant) * [1, 1 + share, 1, 1]
        return table(vc.synthesize(design.changed(rig=design.rig.changed(motor_constant=motors.tolist()))))

    nominal = with_stronger_motor2(0)
    for share in (1e-4, 1e-2):
        assert 0 < distance(nominal, with_stronger_motor2(share)) < 3 * share


@pytest.mark.parametrize("decay", [1, 5], ids=["needs feedback", "needs none"])
def test_a_users_table_is_unique_where_no_lmi_bounds_the_metric(decay, monkeypatch, caplog):
    a, b, u = sp.symbols("a b u")
    plant = vccm.Plant([a, b], [u], [-3 * a, sp.sin(a) + (2 - decay) * b + u], {a: (-1, 1), b: (-1, 1)})
    gains = vccm.synthesize(plant, rate=1, grid=3, certified=False)
    change_solver(monkeypatch, SOLVER_CHANGES[0])
    again = vccm.synthesize(plant, rate=1, grid=3, certified=False)
    np.testing.assert_allclose(table(again), table(gains), atol=1e-6)
    assert distance(gains.feedback.metric, again.feedback.metric) < 1e-5
    assert not caplog.text


@pytest.mark.parametrize("certified", [False, True])
def test_a_failed_tie_break_warns_once_and_keeps_the_design(certified, caplog):
    """With no weight on the inputs, no LMI sees a term J·Bᵀ of Y in which B·J·Bᵀ is skew-symmetric."""
    design = load_design({"mode": "om2", "input_weights": [0, 0], "certified": certified})
    gains = vc.synthesize(design)
    assert caplog.messages == [NOT_UNIQUE]
    assert gains.solver.endswith("with no tie-break")
    assert solve_reduced(design.problem()).value <= gains.alpha < 0.2


def test_gains_that_a_search_discards_bring_no_warning(caplog):
    with pytest.raises(vc.InfeasibleError, match="best feasible rate"):
        vc.synthesize({"mode": "om2", "input_weights": [0, 0], "rate": 20, "grid": 2})
    assert not caplog.text


@pytest.mark.parametrize("start", [0.0, 3.0], ids=["on the edge", "outside"])
def test_the_centre_is_that_of_cvxpy(start):
    """Minimise 5·trace(W) under W ⪰ I and [[W, (Y - M_k)ᵀ], [Y - M_k, 1]] ⪰ 0, with two points to a Y."""
    M = np.random.default_rng(0).normal(size=(4, 1, 2))
    program = Program({"W": (1, 2)}, points=4, own=(1, 2), group=2)
    W = program.variable["W"][:, :, 0]
    program.require(W - program.one * np.eye(2))
    program.require(bordered(W, program.Y - program.one * M, program.one))
    first = Unknowns(np.array([1.0, 0.0, 9.0]), np.full((2, 2), start))
    variables, Y = program.values(program.centre(5 * np.trace(W, axis1=-2, axis2=-1), first))

    plain_W, plain_Y = cp.Variable((2, 2), symmetric=True), cp.Variable((2, 2))
    rows = [plain_Y[k // 2 : k // 2 + 1] - M[k] for k in range(4)]
    lmis = [plain_W - np.eye(2), *(cp.bmat([[plain_W, row.T], [row, np.eye(1)]]) for row in rows)]
    cp.Problem(cp.Minimize(5 * cp.trace(plain_W) - sum(map(cp.log_det, lmis)))).solve(solver="CLARABEL")
    np.testing.assert_allclose(variables["W"][0], plain_W.value, atol=1e-3)
    np.testing.assert_allclose(Y[::2, 0], plain_Y.value, atol=1e-3)
