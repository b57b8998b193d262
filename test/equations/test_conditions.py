"""Plants that are built to slip between samples: what is said of them must still be true."""

import json

import numpy as np
import pytest
import sympy as sp

from vccm_cmg import InputError, vccm
from vccm_cmg.cli.main import main
from vccm_cmg.plants.equations.formulas.identity import identical
from vccm_cmg.plants.equations.formulas.tree import from_sympy, read_trees
from vccm_cmg.plants.equations.model.conditions import proves_c2

a, b, ca, cb, u, v = sp.symbols("a b ca cb u v")
L2 = {"objective": "l2", "rate": 0.5, "max_rate": 6, "certified": True}
REST = ([0], [0])


def scalar(f, F, **region):
    ranges = {a: (-1.5, 1.5), **region}
    return vccm.Plant([a], [u], [f], ranges, virtual_states=[ca], virtual_dynamics=[F], disturbance=[1])


def spike(at, width):
    return sp.exp(-(((a - at) / width) ** 2))


@pytest.mark.parametrize(
    ("left", "right", "equal"),
    [
        ((a + b) ** 3, sp.expand((a + b) ** 3), True),
        (1 / (1 + a) + 1 / (1 - a), 2 / (1 - a**2), True),
        (sp.sin(a * (b + 1)) * (b + 2), sp.sin(a * b + a) * b + 2 * sp.sin(a * b + a), True),
        (sp.sin(a), sp.sin(b), False),
        (sp.sin(a), sp.cos(a), False),
        (a + 1e-300 * b, a, False),
        (a / 3, a * (1 / 3), False),
        (sp.sqrt(a**2), a, False),
        (a / (b + 1), a / (b + 2), False),
    ],
)
def test_only_equal_expressions_are_proved_equal(left, right, equal):
    assert identical(*read_trees(from_sympy([left, right], "e"), "ab", "e")) is equal


@pytest.mark.parametrize("base", [["add", "a", "b", 1], ["mul", "a", 1.1], "a"])
def test_an_expansion_that_would_never_end_is_given_up(base):
    for _ in range(6):
        base = ["pow", base, 64]
    assert not identical(*read_trees([["add", base, "a"], ["add", "a", base]], "ab", "e"))


def test_a_mismatch_between_the_samples_is_called_sampled_everywhere(tmp_path, capsys):
    vccm.synthesize(scalar(u - a + 6 * spike(0.7, 1e-4), u - ca), **L2).save(path := tmp_path / "g.json")
    gains = vccm.load_gains(path)
    found = vccm.performance(gains)
    assert not any(found.proved.values())
    assert main(["certify", str(path)]) == 0
    for text in (repr(gains), "\n".join(found.lines()), capsys.readouterr().out):
        assert "Only sampled: F(x, x, u) = f(x, u)" in text
        assert "proved" not in text.lower()
    assert main(["certify", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["premises"][0]["status"] == "sampled"
    run = vccm.simulate(gains, [0.7005], REST, 0.004, step=1e-5)
    assert run.x[-1, 0] > 0.7
    assert run.caveats["F(x, x, u) = f(x, u) is not proved"] == 0
    assert run.caveats["F(x, x, u) differed from f(x, u)"] > 0


def test_a_clipped_input_that_the_virtual_system_leaves_out_gives_no_bound():
    clipped = scalar(2 * a + (sp.Abs(u + 2) - sp.Abs(u - 2)) / 2, 2 * ca + u)
    with pytest.raises(InputError, match="has a kink at u = -2"):
        vccm.synthesize(clipped, **L2)
    gains = vccm.synthesize(clipped, **{**L2, "certified": False})
    found = vccm.performance(gains)
    assert (found.alpha, found.cost_factor, any(found.proved.values())) == (np.inf, np.inf, False)
    assert "give u a range" in found.references
    assert "Fails: F(x, x, u) is not f(x, u)" in repr(gains)
    assert "F(x, x, u) differed from f(x, u)" in vccm.simulate(gains, [1.1], REST, 0.01).caveats


def test_condition_c2_that_fails_between_the_samples_is_called_sampled():
    hidden, box = 0.9 * spike(0.8, 1e-3), {a: (-2, 2), b: (-2, 2)}
    virtual = {"virtual_states": [ca, cb], "virtual_dynamics": [cb - ca + hidden, u]}
    plant = vccm.Plant([a, b], [u], [b - a + hidden, u], box, disturbance=[0, 1], **virtual)
    gains, rest = vccm.synthesize(plant, **L2), ([0, 0], [0])
    check, found = vccm.check_feedforward(plant, [rest]), vccm.performance(gains, references=[rest])
    assert (check.holds, check.premise.status, any(found.proved.values())) == (True, "sampled", False)
    assert any("Only sampled: condition C2" in line for line in found.lines())
    assert "Assumes: condition C2" in repr(gains)
    assert "condition C2 left a residual" in vccm.simulate(gains, [0.8, 0], rest, 0.01).caveats


@pytest.mark.parametrize(
    ("B", "proved"),
    [
        ([[1, a], [-a, 1]], True),
        ([[1, 0], [0, 1 - 0.5 * spike(0.3, 1e-5)]], True),
        ([[1, 0], [0, 1 - spike(0.3, 1e-5)]], False),
        ([[1, a], [1, b]], False),
        ([[1, 0], [1, 0]], False),
    ],
)
def test_condition_c2_is_proved_only_where_the_inputs_never_lose_their_hold(B, proved):
    F = sp.Matrix(B) * sp.Matrix([u, v]) + sp.Matrix([sp.sin(b), ca * a])
    virtual = {"virtual_states": [ca, cb], "virtual_dynamics": list(F)}
    plant = vccm.Plant([a, b], [u, v], list(F.subs(ca, a)), {a: (-1, 1), b: (-1, 1)}, **virtual)
    assert (proves_c2(plant), plant.embedding_premise.status) == (proved, "proved")


def test_the_input_range_and_the_disturbance_limit_stand_beside_the_bounds():
    region = {a: (-2, 2), u: (-0.5, 0.5)}
    plant = vccm.Plant([a], [u], [a + sp.tanh(u)], region, disturbance=[1], disturbance_limit=0.25)
    gains = vccm.synthesize(plant, **L2)
    found = vccm.performance(gains)
    for text in (found.references, found.lines()[0], repr(gains)):
        assert "u stays in [-0.5, 0.5]" in text
        assert "|d| stays within 0.25" in text
    assert all(found.proved.values())
    run = vccm.simulate(gains, [1.1], REST, 1, step=0.01)  # in the region, and past any input's help
    assert (run.x[-1, 0] > 1.1, run.caveats) == (True, {"an input left its range": 0})


def test_the_certificate_of_another_plant_is_refused():
    slow, fast = (vccm.synthesize(scalar(k * a + u, k * ca + u), **L2) for k in (1, 2))
    with pytest.raises(InputError, match="not the certificate of these gains"):
        vccm.performance(fast, slow.certificate)
