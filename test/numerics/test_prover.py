"""The prover, against exact arithmetic and matrices whose worst point is known."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

from vccm_cmg.numerics import definiteness as prover
from vccm_cmg.numerics.cholesky import definite
from vccm_cmg.numerics.enclosure import enclose
from vccm_cmg.numerics.interval import Interval, positive_definite
from vccm_cmg.numerics.matrix_function import MatrixFunction
from vccm_cmg.numerics.region_search import Domain
from vccm_cmg.numerics.tape import Tape
from vccm_cmg.plants.equations.formulas.parser import parse
from vccm_cmg.plants.equations.formulas.tree import read_trees


def read(texts):
    return read_trees([parse(text, {"a": "a", "b": "b"}) for text in texts], "ab", "test")


def verdict(rows):
    matrix = MatrixFunction.of([read(row) for row in rows], Interval)
    return prover.prove_definite(matrix, Domain(matrix, lambda _: (-1, 1)), "it")


def test_an_enclosure_contains_the_exact_value():
    m = mpmath
    exact = {
        "a*b - a/3": lambda a, b: a * b - a / 3,
        "sin(7*a)*cos(b)": lambda a, b: m.sin(7 * a) * m.cos(b),
        "exp(a)/(2 + b^2)": lambda a, b: m.exp(a) / (2 + b * b),
        "log(3 + a) + sqrt(3 + b)*tanh(a)": lambda a, b: m.log(3 + a) + m.sqrt(3 + b) * m.tanh(a),
    }
    rng = np.random.default_rng(0)
    lo = rng.uniform(-1, 1, (200, 2))
    hi = lo + rng.choice([0, 1e-9, 1e-2, 1], (200, 2))
    middle, radius = enclose(Tape.record(read(exact), "ab"), lo, hi)
    with m.workdps(40):
        for k, point in enumerate((lo + rng.uniform(-0.5, 1.5, (200, 2)) * (hi - lo)).clip(lo, hi)):
            for j, function in enumerate(exact.values()):
                assert abs(function(*map(m.mpf, point)) - m.mpf(middle[k, j])) <= m.mpf(radius[k, j])


def test_a_matrix_that_rounding_makes_look_definite_is_not_called_so():
    rng = np.random.default_rng(0)
    v = rng.normal(size=(2000, 2, 1)) * [[1e6], [1e-6]]
    matrices = v @ v.swapaxes(1, 2) * (1 + np.eye(2) * rng.choice([0, 1e-16, 1e-10], (2000, 1, 1)))
    proved = definite(matrices, np.zeros_like(matrices), np.ones((2000, 2)))
    assert 500 < proved.sum() < 800
    assert all(Fraction(M[0, 0]) * Fraction(M[1, 1]) > Fraction(M[1, 0]) ** 2 for M in matrices[proved])


@pytest.mark.parametrize("size", [1, 2, 5, 8])
@pytest.mark.parametrize(("least", "expected"), [(1e-7, True), (1e-13, False), (0, False), (-1e-7, False)])
def test_both_tests_of_definiteness_give_the_same_verdict(size, least, expected):
    """The radius of 1e-12 reaches past a least eigenvalue of 1e-13."""
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(200, size, size)))[0]
    matrices = basis * [least, *range(1, size)] @ basis.swapaxes(1, 2)
    by_cholesky = definite(matrices, np.full_like(matrices, 1e-12), np.ones((200, size)))
    by_elimination = positive_definite(Interval(matrices - 1e-12, matrices + 1e-12))
    assert by_cholesky.tolist() == by_elimination.tolist() == [expected] * 200


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("height", "holds"), [(0.99, True), (1.01, False)])
def test_a_spike_between_all_samples_is_found_in_any_units(unit, height, holds):
    coupling = f"{unit}*{height}*exp(-((a - 0.3137)/1e-4)^2)*cos(b - 0.1)"
    proved, found = verdict([["1", coupling], [coupling, f"{unit}^2"]])
    assert proved == holds
    assert holds or np.abs(found[0] - [0.3137, 0.1]) @ [1e3, 1] < 0.2


@pytest.mark.parametrize(("margin", "holds"), [(1e-3, True), (-1e-3, False)])
def test_a_weak_direction_that_turns_is_followed(margin, holds):
    """The eigenvalues are 1 and margin + (b - 0.2)², and the eigenvectors turn with a."""
    weak = f"({margin} + (b - 0.2)^2)"
    mixed = f"(1 - {weak})*sin(a)*cos(a)"
    assert (
        verdict([[f"cos(a)^2 + {weak}*sin(a)^2", mixed], [mixed, f"sin(a)^2 + {weak}*cos(a)^2"]]).proved
        == holds
    )


def test_a_pole_is_never_proved_past():
    assert not verdict([["1 + 1e-30/(a - 0.3137)^2"]]).proved


def test_boxes_that_run_out_give_no_counterexample(monkeypatch):
    monkeypatch.setattr(prover, "CORNERS", 1000)
    proved, found = verdict([["1.0001 + sin(90*a)"]])
    assert (proved, len(found)) == (False, 0)
