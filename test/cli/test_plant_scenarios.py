"""The block `simulation` of a plant file is run as it is written, against closed forms."""

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

from vccm_cmg import vccm
from vccm_cmg.plants.equations.sim.run import LEFT_TUBE, NO_SOLUTION

CART = """
states: {{s: [-{size}, {size}], w: [-{size}, {size}]}}
inputs: {{f: free}}
dynamics: {{s: w, w: f}}
disturbance: {{w: 1}}
disturbance_limit: 0.0002
design: {{{design}}}
simulation: {{duration: 2, {run}}}
"""


@pytest.fixture
def cart(cli, tmp_path):
    def simulate(run, options="--json", design="rate: 1, period: 0.05", size=4):
        (tmp_path / "cart.yaml").write_text(CART.format(size=size, design=design, run=run))
        status, out, _ = cli(f"simulate cart.yaml --csv run.csv {options}")
        assert status == 0
        return out, np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True)

    return simulate


def test_a_reference_with_a_start_follows_its_inputs_between_the_ticks(cart):
    out, log = cart("reference: {start: {}, inputs: {f: 3*sin(2*t) - s}}")
    assert log["s_ref"] == pytest.approx(2 * np.sin(log["t"]) - np.sin(2 * log["t"]), abs=1e-7)
    assert list(out["caveats"]) == [LEFT_TUBE]


def test_the_files_period_is_run_with_gains_of_another_design(cart, cli):
    cart("start: {s: 1}")
    cli("synthesize cart.yaml")
    assert cart("start: {s: 1}", "--gains cart.json --json")[0]["design_differs"] == []
    out, log = cart("start: {s: 1}", "--gains cart.json", "rate: 2, period: 0.25")
    assert np.diff(log["t"]) == pytest.approx(0.25)
    assert log["s"][1] == pytest.approx(1 + log["f"][0] * 0.25**2 / 2)
    assert "at a period of 0.25 s" in out.splitlines()[0]
    assert "rate 1, where the file has 2; period 0.05, where the file has 0.25" in out.splitlines()[1]
    assert cart("step: 0.1", "--gains cart.json --json", "rate: 1, period: 0.25")[0]["period"] == 0.1
    assert cart("start: {}", "--gains cart.json --json", "rate: 1")[0]["period"] == 0.05


@pytest.mark.parametrize("states", ["s: 0.004*t", "s: 0.004*sin(20*pi*t)^2"])
def test_a_small_defect_of_the_reference_is_seen_in_a_wide_region(cart, states):
    out, _ = cart(f"reference: {{states: {{{states}}}}}", size=5000)
    assert out["caveats"] == {NO_SOLUTION: 0}
    assert "sin" in states or out["left_tube"]["cause"].startswith(NO_SOLUTION)


def test_rounding_is_no_defect_of_the_reference(cart):
    out, _ = cart("reference: {states: {s: t/3, w: 0.33333333}, inputs: {f: sin(pi)}}")
    assert out["caveats"] == {}


def test_a_stable_loop_that_starts_far_away_does_not_diverge(cart):
    out, log = cart("start: {s: 1e5}")
    held = expm(0.05 * np.eye(3, k=1))[:2]
    rows = np.column_stack([log["s"], log["w"], log["f"]])
    assert (out["outcome"], log["t"][-1], abs(log["s"][-1]) < 1e5) == ("done", 2, True)
    assert rows[1:, :2] == pytest.approx(rows[:-1] @ held.T, rel=1e-6)


def test_a_disturbance_that_hides_between_the_ticks_is_named(cart):
    out, _ = cart("disturbance: 0.01*sin(20*pi*t)", "")
    assert "at every sample, with the disturbance read only at the ticks" in out
    assert "from t = 0 s: the disturbance passed its limit between two ticks" in out
    assert cart("disturbance: 0.0002*sin(20*pi*t)")[0]["caveats"] == {}


def test_a_slow_plant_takes_its_long_period(cli, tmp_path, caplog):
    level, flow = sp.symbols("level flow")
    tank = vccm.Plant([level], [flow], [flow - level / 900], {level: (0, 5)})
    filters = {level: {"num": [1, 0.02], "den": [1, 0.01]}}
    gains = vccm.synthesize(tank, rate=0.002, period=20, state_filters=filters)
    gains.save(tmp_path / "tank.json")
    assert cli("export tank.json --to c -o law --period 15 --json")[1]["period"] == 15
    assert cli("export om1_rig --to c -o law --period 15")[0] == 2
    caplog.clear()
    vccm.Controller(gains, period=20)
    assert caplog.text == ""
    vccm.Controller(gains)
    assert "default period of 0.002 s, but its gains were designed for 20 s" in caplog.text
