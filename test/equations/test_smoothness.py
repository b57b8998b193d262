"""Nothing is proved of a plant that jumps, wherever the jump hides; and smooth plants stay certified."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

from vccm_cmg import InputError, vccm
from vccm_cmg.cli.main import main
from vccm_cmg.numerics import expression as ex
from vccm_cmg.plants.equations.files.plant_file import load_plant_file
from vccm_cmg.plants.equations.formulas.parser import parse
from vccm_cmg.plants.equations.formulas.printing import formula
from vccm_cmg.plants.equations.formulas.smoothness import first_flaw
from vccm_cmg.plants.equations.formulas.tree import read_trees

a, b, u, ca, cb = sp.symbols("a b u ca cb")
BOX = {a: (-1.3, 2), b: (-0.7, 1.9)}  # no sample or grid point has a zero in it
RANGES = {"a": (-1.3, 2), "b": (-0.7, 1.9), "h": (0, 1)}
RELEASED = Path(__file__).parents[1] / "released"


def read(text):
    names = ["a", "b", "h", "u"]
    return read_trees([parse(text, {name: name for name in names})], names, "it")[0]


@pytest.mark.parametrize(
    ("text", "fault", "place"),
    [
        ("atan(1/a)", "1/a divides by zero", {"a": 0}),
        ("b/sqrt(b^2)", "divides by zero", {"b": 0}),
        ("abs(b - 0.31)/(b - 0.31)", "divides by zero", {"b": 0.31}),
        ("tanh(1/(a^3 - 2))", "divides by zero", {"a": 2 ** (1 / 3)}),
        ("1e-30/(a - 0.123)^2", "divides by zero", {"a": 0.123}),
        ("a*b/(a^2 + b^2)", "divides by zero", {"a": 0, "b": 0}),
        ("1/((a - 0.3)^2 + (b - 0.7)^2)", "divides by zero", {"a": 0.3, "b": 0.7}),
        ("1/(1 + cos(2*a))", "divides by zero", {"a": np.pi / 2}),
        ("1/(1 - 2*exp(-((a - 0.777)/1e-7)^2))", "divides by zero", {"a": 0.777}),
        ("atan(tan(a))", r"tan\(a\) divides by zero", {"a": np.pi / 2}),
        ("log(b^2)", "logarithm", {"b": 0}),
        ("sqrt(h)", "root", {"h": 0}),
        ("a^1.5", r"a\^1.5 has a base", {"a": 0}),
        ("(h - 1e-12)^2.5", r"\^2.5 has a base", {"h": 0}),
        ("h^1.5 + b*sqrt(h)", "has a base", {"h": 0}),
        ("h^1.3 + h*log(h)", "has a base", {"h": 0}),
        ("h*h^-0.3", "has a base", {"h": 0}),
        ("h^(1.5 + a)", "has a base", {"h": 0}),
        ("(h^1.5)^0.6", "has a base", {"h": 0}),
        ("1/h^1.3", "divides by zero", {"h": 0}),
        ("h/h^1.5", "divides by zero", {"h": 0}),
        ("sqrt((h^0.6)^2)", "has a base", {"h": 0}),
        ("b*abs(a)^0.5", "root", {"a": 0}),
        ("sqrt(abs(a))^2", "root", {"a": 0}),
        ("abs(a)^1.3 + abs(a)", "kink", {"a": 0}),
        ("h^1.5*abs(a)", "kink", {"a": 0}),
        ("sqrt(abs(a))", "root", {"a": 0}),
        ("(a^2)^0.3", r"\(a\^2\)\^0.3 has a base", {"a": 0}),
        ("asin(sin(a))", "between -1 and 1", {"a": np.pi / 2}),
        ("acos(h)", "between -1 and 1", {"h": 1}),
        ("abs(a - 1)", "kink", {"a": 1}),
        ("b*abs(a)", "kink", {"a": 0}),
        ("a*abs(a) + sin(abs(a))", "kink", {"a": 0}),
        ("cos(a)*abs(a)", "kink", {"a": 0}),
        ("sqrt(a^2 + 2*b^2)", "kink", {"a": 0, "b": 0}),
        ("1/(u - 40)", "divides by zero", {"u": 40}),
    ],
)
def test_a_flaw_is_found_with_its_term_and_place(text, fault, place):
    flaw = first_flaw({"the row": read(text)}, RANGES)
    assert flaw.found
    assert re.search(fault, flaw.fault)
    named = {name: float(value) for name, value in re.findall(r"(\w) = ([-+.\de]+)", flaw.fault)}
    assert named == pytest.approx(place, abs=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "tanh(b/1e-6) + atan(1000*a)",
        "b*abs(b) + abs(a)^3 + (a - 1)*abs(a - 1) + sin(b)*abs(3*b)",
        "b*sqrt(b^2) + a*sqrt(a^2 + b^2)",
        "abs(h) + abs(a + 2) + sqrt(b^2 + 1e-20)",
        "1/(1 + exp(-b/0.001)) + 1/cosh(1000*a)",
        "tan(a/1.28) + asin(a/2.001) + log(a + 1.3001) + (b + 1)^0.3",
        "1/(a^2 - 2*a*b + b^2 + 1e-4)",
        "u/(1 + u^2) + 1/(2 + sin(u))",
        "a*sqrt(0) + asin(1)",
        "h^1.5 + (1 - h)^1.2 + (2*h)^2.5 + b*h*sqrt(h)",
        "a*abs(a)^0.5 + abs(b)^1.3 + (a - 1)*abs(a - 1)^0.01 + (b^2)^1.1",
    ],
)
def test_a_smooth_formula_is_proved_smooth(text):
    assert first_flaw({"the row": read(text)}, RANGES) is None


@pytest.mark.parametrize(
    "text", ["log(h^1.3)", "1/(h^1.3 + h^1.2)", "1/sin(h^1.3)", "asin(1 - h^1.3)", "abs(h^1.3 - 0.5)"]
)
def test_a_power_that_is_zero_hides_no_flaw(text):
    assert first_flaw({"the row": read(text)}, RANGES)


def test_a_zero_beyond_the_search_is_not_taken_for_none():
    flaw = first_flaw({"the row": read("1/(u - 1e9)")}, RANGES)
    assert re.search("could not be proved smooth.*Give u a range", str(flaw))


@pytest.mark.parametrize("text", ["-a*(b - 2)/(a*b + 3)^2", "tan(a - b)/(2/h) - (h + 1)^0.3", "(-a)^2 - -b"])
def test_a_printed_term_reads_back_as_the_same_function(text):
    point = {"a": 0.3, "b": 1.7, "h": 0.4}
    written, printed = ex.evaluate([read(text), read(formula(read(text)))], point)
    assert printed == pytest.approx(written)


JUMP = b / sp.sqrt(b**2)
HIDING_PLACES = {
    "dynamics: the row of b": {"dynamics": [b, u - JUMP]},
    "dynamics: the row of a": {"dynamics": [b + sp.atan(1 / a) / 10, u]},
    "disturbance: the row of b": {"disturbance": [0, 2 + JUMP], "disturbance_limit": 0.1},
    "virtual_dynamics: the row of cb": {
        "virtual_states": [ca, cb],
        "virtual_dynamics": [cb, u + sp.atan(1 / ca) - sp.atan(1 / a)],
    },
}


@pytest.mark.parametrize("grid", [None, 4])
@pytest.mark.parametrize("row", HIDING_PLACES)
def test_no_plant_with_a_jump_is_certified(row, grid):
    plant = vccm.Plant(
        **{"states": [a, b], "inputs": [u], "dynamics": [b, u], "region": BOX} | HIDING_PLACES[row]
    )
    grid = None if plant.disturbances else grid  # a table takes no B_d that varies
    with pytest.raises(InputError, match=f"cannot be certified: {row} is not smooth"):
        vccm.synthesize(plant, rate=1, grid=grid, certified=True)


def test_a_basis_with_a_jump_is_not_certified():
    plant = vccm.Plant([a, b], [u], [b, u], BOX)
    with pytest.raises(InputError, match="basis: function 1 is not smooth"):
        vccm.synthesize(plant, rate=1, basis=[a / sp.sqrt(a**2)], certified=True)


def test_a_mass_matrix_that_is_singular_somewhere_is_named():
    plant = vccm.Plant.mechanical([a, b], [u], [[1 - a]], [[0]], [0], [[1]], BOX)
    with pytest.raises(InputError, match=r"det\(M\).* at a = 1\."):
        vccm.synthesize(plant, rate=1, certified=True)


def test_an_arm_of_four_links_is_proved_smooth():
    """Its determinant is a small difference of large terms."""
    q, dq, torques = (sp.symbols(f"{name}:4") for name in ("q", "dq", "u"))
    absolute = sp.Matrix(4, 4, lambda i, j: (4 - max(i, j)) * sp.cos(sum(q[min(i, j) + 1 : max(i, j) + 1])))
    sums = sp.Matrix(np.tri(4, dtype=int))
    M, speeds = sums.T * absolute * sums, dict.fromkeys(dq, (-1, 1))
    arm = vccm.Plant.mechanical([*q, *dq], torques, M, sp.zeros(4), [0] * 4, sp.eye(4), speeds, angles=q)
    assert arm.flaw is None


def test_uncertified_gains_across_a_jump_come_with_a_warning_and_no_bound(caplog):
    plant = vccm.Plant([a, b], [u], [b, u - JUMP], BOX, disturbance=[0, 1], disturbance_limit=0.1)
    gains = vccm.synthesize(plant, rate=1)
    assert "no bound holds for these gains" in caplog.text
    assert vccm.performance(gains).total == np.inf
    for prove in (vccm.certify, vccm.tube):
        with pytest.raises(InputError, match="not smooth"):
            prove(gains)


@pytest.mark.parametrize("name", ["plant_gains_jump_smooth.json", "plant_gains_jump_table.json"])
def test_gains_that_a_release_certified_across_a_jump_open_but_are_not_proved(name, capsys):
    gains = vccm.load_gains(RELEASED / name)
    assert gains.claim.rate >= 1
    assert np.isfinite(gains.K([0.5, 0])).all()
    assert gains.certificate is None
    assert "proved" not in repr(gains).lower()
    assert main(["certify", str(RELEASED / name), "--json"]) == 2
    assert "divides by zero at angle = 0.4" in json.loads(capsys.readouterr().out)["error"]


def test_a_kink_that_sympy_took_out_for_a_wrong_assumption_draws_a_warning(caplog):
    speed = sp.Symbol("speed", positive=True)
    vccm.Plant([speed], [u], [u - sp.Abs(speed)], {speed: (0.1, 1)})
    assert caplog.text == ""
    vccm.Plant([speed], [u], [u - sp.Abs(speed)], {speed: (-1, 1)})
    assert "the symbol speed is declared to have one sign" in caplog.text


def test_drag_that_the_feedforward_cancels_stays_certified():
    plant = vccm.Plant.mechanical([a, b], [u], [[2]], [[0]], [b * sp.Abs(b) + sp.tanh(500 * b)], [[1]], BOX)
    assert vccm.synthesize(plant, rate=1, certified=True).certificate.premises.proved


@pytest.mark.parametrize(("spring", "low"), [(a * sp.Abs(a) ** 0.5, -1), (10 * a**1.5, 0), (a**1.2, 0)])
def test_a_spring_with_a_power_of_zero_is_certified_and_keeps_its_rate(spring, low):
    plant = vccm.Plant.mechanical([a, b], [u], [[1]], [[0.5]], [spring], [[1]], {a: (low, 1), b: (-3, 3)})
    gains = vccm.synthesize(plant, rate=1, certified=True)
    run = vccm.simulate(gains, [0.6, 0], ([0.5, 0], [float(spring.subs(a, 0.5))]), 1)
    assert (gains.certificate.premises.proved, run.caveats) == (True, {})
    assert run.energy[-1] <= run.energy[0] * np.exp(-2)


def test_a_power_of_zero_in_the_conditions_is_named_and_the_advice_fits_the_design():
    plant = vccm.Plant([a, b], [u], [b, u - a**1.5], {a: (0, 1), b: (-3, 3)})
    with pytest.raises(InputError, match=r"the term a\^1.5.*Shrink the region.*set certified to false"):
        vccm.synthesize(plant, rate=1, certified=True)
    obstacle = vccm.synthesize(vccm.Plant([a, b], [u], [b, u - sp.atan(b) * a], BOX), rate=1).design.obstacle
    assert ("hold atan" in obstacle, "certified" in obstacle) == (True, False)


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[2] / "examples/plants").glob("*.yaml")))
def test_each_example_is_proved_smooth(path):
    assert load_plant_file(path).design.obstacle == ""
