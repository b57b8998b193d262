import operator
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

from vccm_cmg.numerics.interval import Interval, positive_definite
from vccm_cmg.numerics.jet import jet


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_arithmetic_encloses_the_exact_rational_result(operation):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 500)) * 10.0 ** rng.integers(-30, 30, (2, 500))
    result = operation(Interval(a), Interval(b))
    for x, y, lo, hi in zip(a, b, result.lo, result.hi, strict=True):
        assert Fraction(lo) < operation(Fraction(x), Fraction(y)) < Fraction(hi)


@pytest.mark.parametrize("name", ["sin", "cos", "exp", "log", "sqrt", "tanh"])
def test_functions_enclose_fifty_digit_values(name):
    rng = np.random.default_rng(1)
    lo = rng.uniform(0.01, 9, 100)
    hi = lo + rng.choice([0, 1e-9, 0.3, 5], 100)
    result = getattr(np, name)(Interval(lo, hi))
    with mpmath.workdps(50):
        for k in range(100):
            for x in np.linspace(lo[k], hi[k], 9):
                assert result.lo[k] <= getattr(mpmath, name)(mpmath.mpf(x)) <= result.hi[k]


def test_division_by_an_interval_round_zero_proves_nothing():
    result = 1 / Interval([-1.0], [2.0])
    assert np.isnan(result.lo).all()
    assert not positive_definite((result * result + 5)[:, None, None]).any()


def test_definiteness_is_proved_only_where_it_is_true():
    rng = np.random.default_rng(2)
    basis = np.linalg.qr(rng.normal(size=(5, 5)))[0]
    matrices = np.array([basis * [least, 1, 2, 3, 4] @ basis.T for least in (1e-9, 0, -1e-9)])
    assert positive_definite(Interval(matrices)).tolist() == [True, False, False]
    assert not positive_definite(Interval(matrices - 1e-8, matrices + 1e-8)).any()


def test_a_jet_encloses_sympys_derivatives():
    def formula(m, x):
        return m.sin(x * x) / (2 + m.cos(x)) - m.exp(-x) * m.sqrt(x) + m.log(1 + x) * m.tanh(3 * x) + 1 / x

    x, lo = sympy.Symbol("x"), np.linspace(0.2, 3, 40)
    for order, part in enumerate(formula(np, jet(Interval(lo, lo + 1e-5), 1.0)).parts):
        exact = sympy.lambdify(x, formula(sympy, x).diff(x, order))(lo + 5e-6)
        assert ((part.lo < exact) & (exact < part.hi)).all()
        assert (part.hi - part.lo).max() < 0.1
