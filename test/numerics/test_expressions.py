"""Expressions against SymPy's own derivatives and exact values."""

import math
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

from vccm_cmg import InputError
from vccm_cmg.numerics import expression as ex
from vccm_cmg.numerics.expression import degree, derivative, evaluate
from vccm_cmg.numerics.interval import Interval
from vccm_cmg.numerics.jet import jet
from vccm_cmg.numerics.tape import Tape, play
from vccm_cmg.plants.equations.formulas.tree import from_sympy, read_trees

x, y = sp.symbols("x y", real=True)
PROVABLE = [
    x**5 * y - 3 * x / (1 + y**2 * x**2) + x**-3 + sp.Rational(1, 3),
    sp.sin(sp.pi * x * y) * sp.cos(x) + sp.tan(x) + sp.E,
    sp.exp(-x * y) * sp.log(2 + x) + sp.tanh(3 * x),
    sp.sinh(x) - sp.cosh(x * y) + sp.sqrt(x + y) + x**1.5 + x**-0.5,
    x ** sp.Rational(1, 3) + 2**x + x**y,
]
OTHERS = [sp.atan(x * y) + sp.asin(x) + 2 * sp.acos(x / 2), (x - y) * sp.Abs(x - y)]


def built(expression):
    return read_trees(from_sympy([expression], "f"), "xy", "f")


@pytest.mark.parametrize("expression", PROVABLE + OTHERS, ids=str)
def test_values_and_two_derivatives_equal_sympys(expression):
    first = derivative(built(expression), "x")
    ours = [*built(expression), *first, *derivative(first, "y")]
    theirs = [expression, expression.diff(x), expression.diff(x, y)]
    for point in ((0.3, 0.8), (0.7, 0.2)):
        exact = [float(e.subs({x: point[0], y: point[1]})) for e in theirs]
        assert evaluate(ours, dict(zip("xy", point, strict=True))) == pytest.approx(exact, rel=1e-11)
        assert play(Tape.record(ours, "xy"), np.array(point)) == pytest.approx(exact, rel=1e-11)


@pytest.mark.parametrize("expression", PROVABLE, ids=str)
def test_jets_enclose_the_second_derivative(expression):
    box = {"x": jet(Interval(0.5, 0.51), 1.0), "y": jet(Interval(0.75))}
    curvature = evaluate(built(expression), box, Interval)[0].curvature
    exact = [float(expression.diff(x, 2).subs({x: at, y: 0.75})) for at in (0.5, 0.505, 0.51)]
    assert curvature.lo <= min(exact) <= max(exact) <= curvature.hi < curvature.lo + 200


@pytest.mark.parametrize("expression", PROVABLE, ids=str)
def test_jets_equal_the_graphs_derivatives(expression):
    first = derivative(built(expression), "x")
    from_graph = evaluate([*built(expression), *first, *derivative(first, "x")], {"x": 0.5, "y": 0.75})
    (as_jet,) = evaluate(built(expression), {"x": jet(0.5, 1.0), "y": jet(0.75)}, Interval)
    assert [part.middle for part in as_jet.parts] == pytest.approx(from_graph, rel=1e-11)


@pytest.mark.parametrize("exact", [Fraction(1, 3), Fraction(2**60 + 1), Fraction(10**30 + 1, 7)])
def test_a_constant_that_no_float_equals_is_enclosed_not_rounded(exact):
    value = evaluate(derivative(built(sp.Rational(exact) * x), "x"), {}, Interval)[0]
    assert Fraction(float(value.lo)) < exact < Fraction(float(value.hi))


@pytest.mark.parametrize(
    ("expression", "expected"),
    [(sp.sin(y), 0), (x * sp.sin(y) / y, 1), (x * (x + y), 2), (y / x, math.inf), (sp.Abs(x), math.inf)],
)
def test_degree(expression, expected):
    assert degree(built(expression), "x") == expected


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("x + 1", "expected SymPy expressions"),
        (sp.sign(x), r"sign\(x\) is not supported"),
        (sp.Piecewise((x, x > 0), (0, True)), "Piecewise.* is not supported"),
        (sp.I * x, "I is not supported"),
        (x + sp.oo, "oo is not supported"),
        (x**65, "at most 64"),
        (sp.Symbol("mass") * x, "symbol mass.*substitute a number"),
    ],
)
def test_what_is_not_supported_is_named(expression, message):
    with pytest.raises(InputError, match=message):
        built(expression)


def test_threads_that_build_the_same_expression_get_one_object():
    def build(_):
        node = ex.variable("in_threads")
        for k in range(2, 3000):
            node = node * ex.number(k) + ex.variable(f"x{k % 7}")
        return node

    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            built = list(pool.map(build, range(8)))
    finally:
        sys.setswitchinterval(before)
    assert len(set(map(id, built))) == 1
