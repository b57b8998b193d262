"""Commands across a steep term, in Python, C and MATLAB, against the closed form of its integral."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from exported import CLaw, library, needs_c, needs_octave, octave, octave_answers, pointer, write

from vccm_cmg import vccm
from vccm_cmg.export import sources
from vccm_cmg.plants.equations.export.laws import plant_law
from vccm_cmg.plants.equations.synthesis.design import PlantDesign

a, b, u = sp.symbols("a b u")
BOX = {a: (-2, 2), b: (-2, 2)}
TERMS = {
    "friction": sp.tanh(b / 1e-3),
    "finer": sp.tanh((b - 0.3) / 1e-7),
    "arctangent": sp.atan(b / 1e-4),
    "rounded": b / sp.sqrt(b**2 + 1e-8),
    "notch": sp.exp(-(((a - 0.1) / 1e-3) ** 2)) + sp.tanh((a - b) / 1e-3),
    "ripple": sp.sin(64 * a) / 8,
    "kink": sp.Abs(a + 0.2),
}
CALLS = np.random.default_rng(3).uniform(-2, 2, (2, 25, 2))


@pytest.fixture(scope="module")
def laws():
    """The gains of b' = u, with each term put in and cancelled. The law then differs by just that term."""
    plain = vccm.synthesize(vccm.Plant([a, b], [u], [b, u], BOX), rate=1)
    assert plain.design.functions.cancels
    found, (x, x_ref) = {}, CALLS
    for name, term in TERMS.items():
        plant = vccm.Plant([a, b], [u], [b, u - term], BOX)
        design = PlantDesign(plant, plain.design.options, plain.design.functions)
        force = sp.lambdify((a, b), term)
        exact = (x - x_ref) @ plain.K([0, 0])[0] + force(*x.T) - force(*x_ref.T)
        found[name] = replace(plain, design=design), exact
    return found


@pytest.mark.parametrize("name", TERMS)
def test_a_cancelled_term_is_integrated_to_its_closed_form(laws, name):
    gains, exact = laws[name]
    law = vccm.Controller(gains, period=1e-9)
    for x, x_ref, wanted in zip(*CALLS, exact, strict=True):
        assert law.command(x, x_ref, [0]) == pytest.approx([wanted], abs=1e-7)
        assert not any("integral" in caveat for caveat in law.caveats)


def test_a_term_too_steep_to_follow_is_a_caveat():
    plant = vccm.Plant([a, b], [u], [b, u - 1e-11 * sp.tanh((b - 0.3) / 1e-11)], BOX)
    law = vccm.Controller(vccm.synthesize(plant, rate=1))
    law.command([0, 1], [0, -1], [0])
    assert "the integral along the geodesic did not converge" in law.caveats


@needs_c
def test_the_c_law_is_as_right_or_says_that_it_is_not(laws, tmp_path, monkeypatch):
    portable = {name: plant_law(gains, None, 1e-6) for name, (gains, _) in laws.items()}
    write(tmp_path, portable, "c")
    monkeypatch.setattr(sources, "MOST_HALVINGS", 3)
    write(tmp_path, {"hurried": portable["friction"]}, "c")
    built = library(tmp_path, [*portable, "hurried"])
    for name, (_, exact) in laws.items():
        law = CLaw(built, name, portable[name])
        assert [law(x, x_ref, [0])[0] for x, x_ref in zip(*CALLS, strict=True)] == pytest.approx(
            exact, abs=1e-7
        )
    arguments = [np.array(each, dtype=float) for each in ([0], [0, 1], [0, -0.7], [0], [0])]
    inexact = [
        getattr(built, f"{name}_command")(*map(pointer, arguments)) for name in ("friction", "hurried")
    ]
    assert inexact == [0, 1]


@needs_octave
def test_the_matlab_law_is_as_right_or_says_that_it_is_not(laws, tmp_path, monkeypatch):
    portable = {name: plant_law(laws[name][0], None, 1e-6) for name in ("friction", "notch", "kink")}
    write(tmp_path, portable, "matlab")
    found = octave_answers(tmp_path, {name: [*CALLS[:, :4], np.zeros((4, 1))] for name in portable})
    for name in portable:
        assert found[name][:, 0] == pytest.approx(laws[name][1][:4], abs=1e-7)
    monkeypatch.setattr(sources, "MOST_HALVINGS", 3)
    write(tmp_path, {"hurried": portable["friction"]}, "matlab")
    call = "[~, ~, inexact] = {}([0 1], [0 -0.7], 0); disp(inexact);"
    assert octave(tmp_path, call.format("friction") + call.format("hurried")).split() == ["0", "1"]
