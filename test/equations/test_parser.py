"""Formulas as text: their values against Python's own, and any text at all against a clear refusal."""

import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vccm_cmg import InputError
from vccm_cmg.plants.equations.formulas.parser import constant, parse

SEEDED = settings(max_examples=300, derandomize=True, deadline=None, database=None)
NAMES = {"a": 0.7, "θ": 1.3}
ATOMS = st.sampled_from(["a", "θ", "2", "3.", ".5", "1e-1", "pi"])
FORMULAS = st.recursive(
    ATOMS,
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", " - ", "*", " / "]), inner).map("".join),
        st.tuples(st.sampled_from(["-", "", "sin", "cos", "tanh", "atan"]), inner).map(
            "{0[0]}({0[1]})".format
        ),
        st.tuples(
            st.sampled_from(["", "-"]), ATOMS, st.sampled_from(["**2", "**-1", "**a", "**-.5", "**2**a"])
        ).map("".join),
    ),
    max_leaves=8,
)
PIECES = [
    *[
        "a",
        "θ",
        "x",
        "1",
        "0",
        ".5",
        "1e999",
        "e",
        "(",
        ")",
        "+",
        "-",
        "*",
        "/",
        "^",
        "**",
        ",",
        ".",
        "sin",
        "sqrt",
        "log",
        "[",
        "]",
        "'",
        "_",
        "²",
        "٣",
        "\\",
        "64",
    ],
    " ",
    "\n",
    "\0",
]


@SEEDED
@given(FORMULAS)
def test_a_formula_has_the_value_that_python_gives_it(text):
    with suppress(ZeroDivisionError, OverflowError):
        wanted = eval(text, {**vars(math), **NAMES})
        if isinstance(wanted, complex) or not abs(wanted) < 1e6:
            return
        assert constant(parse(text.replace("**", "^"), NAMES)) == pytest.approx(wanted, rel=1e-6, abs=1e-9)


@SEEDED
@given(
    st.one_of(
        st.binary(max_size=20).map(lambda data: data.decode("utf-8", "replace")),
        st.lists(st.sampled_from(PIECES), max_size=12).map("".join),
    )
)
def test_any_text_gives_a_number_or_a_refusal(text):
    with suppress(InputError):
        assert math.isfinite(constant(parse(text, NAMES)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 a", r"at 'a': expected an operator; write a product with \*"),
        ("0,5*a", "decimal point"),
        ("sinn(a)", "did you mean 'sin'"),
        ("sin a", r"expected \( after sin"),
        ("(a + 1", "at its end"),
        ("__import__('os')", "unknown name"),
        ("a.real", "expected an operator"),
        ("9^9^9", "at most 64"),
        ("(" * 5000, "deeper than the limit of 40"),
        ("-" * 5000 + "a", "deeper than the limit of 40"),
        ("a+" * 6000, "limit of 10000 characters"),
    ],
    ids=lambda value: value[:12],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(InputError, match=message):
        constant(parse(text, NAMES))
