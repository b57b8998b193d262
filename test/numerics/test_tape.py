"""Tracing, and one tape in its three kinds of arithmetic."""

import numpy as np
import pytest

from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.affine import CENTRE, REMAINDER, SLOPES, boxes, variables
from vccm_cmg.numerics.affine_tape import AffineTape, play_affine
from vccm_cmg.numerics.enclosure import enclose
from vccm_cmg.numerics.interval import Interval
from vccm_cmg.numerics.tape import OPCODES, Tape, play, play_rows
from vccm_cmg.numerics.tracing import trace

X, Y = ex.variable("x"), ex.variable("y")


def one_operation(name):
    operands = (X, Y) if name in ("add", "mul", "div", "sub", "slip", "named") else (X,)
    return ex.Expression(name, operands)


def forms_at(*centres):
    forms = variables(len(centres))
    forms[:, CENTRE] = centres
    return forms


def test_traced_code_plays_as_the_code_itself_runs():
    def every_operation(arguments):
        x, y = arguments
        functions = np.sin, np.cos, np.exp, np.log, np.sqrt, np.tanh, np.arctan, np.arcsin, np.abs
        operators = [2 + x, x - y, 1 - x, np.float64(3) * y, x / y, 2 / x, -x, 7.0]
        return [*operators, *(x * np.array([2.0, 5.0])), *(function(x * y) for function in functions)]

    tape = Tape.record(trace(every_operation, [X, Y]), "xy")
    assert play(tape, np.array([0.3, 0.8])) == pytest.approx(every_operation([0.3, 0.8]), rel=1e-14)


@pytest.mark.parametrize("condition", [bool, lambda x: x == 0, lambda x: x != 0, lambda x: x > 0])
def test_traced_code_cannot_branch_on_a_symbol(condition):
    with pytest.raises(TypeError):
        trace(lambda x: [1.0 if condition(x[0]) else 2.0], [X])


def test_one_tape_gives_floats_inside_its_intervals_and_its_affine_forms():
    tape = Tape.record(trace(lambda v: [np.sin(v[0] * v[1]) - 3 * np.cos(v[1]) * v[0]], [X, Y]), "xy")
    centre, radii = np.array([0.4, -1.2]), np.array([0.05, 0.1])
    deviations = np.random.default_rng(0).uniform(-1.5, 1.5, (300, 2)).clip(-1, 1) * radii
    values = play_rows(tape, centre + deviations)[:, 0]
    middle, radius = enclose(tape, (centre - radii)[None], (centre + radii)[None])
    assert np.abs(values - middle.item()).max() <= radius.item() < 0.5
    (form,) = play_affine(*tape, forms_at(*centre), np.empty(0), radii)
    assert np.abs(values - form[CENTRE] - deviations @ form[SLOPES:]).max() <= form[REMAINDER] < 0.05


@pytest.mark.parametrize("name", [name for name in ex.OPERATIONS if name not in ex.UNPROVABLE])
def test_intervals_on_a_tape_and_on_arrays_are_the_same(name):
    rng = np.random.default_rng(0)
    lo = rng.uniform(-3, 3, (500, 2))
    hi = lo + rng.choice([0, 1e-9, 0.1, 4], (500, 2))
    operation = one_operation(name)
    middle, radius = enclose(Tape.record([operation], "xy"), lo, hi)
    box = Interval(lo, hi)
    (on_arrays,) = ex.evaluate([operation], {"x": box[:, 0], "y": box[:, 1]})
    assert np.isfinite(middle).sum() > 100
    np.testing.assert_allclose((middle - radius)[:, 0], on_arrays.lo + 0 * on_arrays.hi, 1e-13, 1e-13)
    np.testing.assert_allclose((middle + radius)[:, 0], on_arrays.hi + 0 * on_arrays.lo, 1e-13, 1e-13)


@pytest.mark.parametrize("name", OPCODES)
@pytest.mark.parametrize("end", [np.nan, np.inf])
def test_an_operand_with_no_bound_gives_no_interval(name, end):
    tape = Tape.record([one_operation(name)], "xy")
    assert np.isnan(enclose(tape, np.array([[0.5, 1.0]]), np.array([[end, 2.0]]))).all()


@pytest.mark.parametrize("name", ["sub", "invert", "slip", "named"])
def test_the_operations_of_affine_forms_serve_nothing_else(name):
    operation, point = one_operation(name), np.array([[0.5, 1.0]])
    assert name not in ex.OPERATIONS
    assert np.isnan(play_rows(Tape.record([operation], "xy"), point)).all()
    assert np.isnan(enclose(Tape.record([operation], "xy"), point, point)).all()
    with pytest.raises(ValueError, match="has no derivative"):
        ex.derivative([operation], "x")


@pytest.mark.parametrize("name", [name for name in ex.OPERATIONS if name not in ("add", "mul", "sin", "cos")])
def test_an_operation_with_no_affine_rule_gives_no_form(name):
    tape = Tape.record([one_operation(name) * Y + X], "xy")
    assert np.isnan(play_affine(*tape, forms_at(0.5, 1.0), np.empty(0), np.full(2, 0.1))).all()


def test_tracing_for_affine_forms_names_what_has_no_rule():
    with pytest.raises(ValueError, match="no rule for exp, tanh"):
        AffineTape(lambda x: [np.tanh(x[0]) + np.exp(x[0])], [1])


def test_an_affine_tape_refuses_the_wrong_number_of_arguments():
    with pytest.raises(ValueError, match=r"takes \(2, 1\) forms and numbers, not \(2, 0\)"):
        AffineTape(lambda x, p: [x[0] * x[1] * p[0]], [2], [1])(np.ones(2), variables(2))


@pytest.mark.parametrize(
    ("speed", "expected"), [(0.0, (-1, 1)), (0.03, (np.tanh(1), 1)), (-0.03, (-1, -np.tanh(1)))]
)
def test_dry_friction_is_enclosed_from_its_tanh_to_its_sign(speed, expected):
    radii = np.array([0.01])
    share = AffineTape(lambda x: [x[0].slip(0.02)], [1])(radii, forms_at(speed))
    ((centre, radius),) = boxes(share, radii)
    assert centre - radius < expected[0] < expected[1] < centre + radius
    assert (centre - radius, centre + radius) == pytest.approx(expected)


@pytest.mark.parametrize("order", [1, -1])
def test_a_named_remainder_cancels_in_whatever_order_the_results_come(order):
    def function(x, names):
        square = (x[0] * x[0]).named(names[0])
        return [3 * square - 2 * square, square * square, np.sin(x[0])][::order]

    radii = np.array([1.0, 0.0])
    same, fourth_power, _ = AffineTape(function, [1, 1])(radii, forms_at(0.0, 0.0))[::order]
    assert radii == pytest.approx([1, 0.5])  # x² is 0.5 ± 0.5
    assert same == pytest.approx([0.5, 0, 0, 1], abs=1e-9)
    assert fourth_power == pytest.approx([0.375, 0.125, 0, 1], abs=1e-9)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: [x[0].named(x[2]), x[1].named(x[2])],
        lambda x: [x[0].named(x[2]) + x[2]],
        lambda x: [x[0].named(x[2]), x[2]],
        lambda x: [x[0].named(2 * x[2])],
    ],
)
def test_a_name_that_has_another_use_is_refused(function):
    with pytest.raises(ValueError, match="no other use"):
        AffineTape(function, [3])
