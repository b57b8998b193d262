"""A plant file through the commands."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.io import loadmat

from vccm_cmg import InputError, vccm
from vccm_cmg.plants.equations.files.plant_file import load_plant_file
from vccm_cmg.plants.equations.smooth import counterexamples

ROOT = Path(__file__).parents[2]
TEXT = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/own-plant.md").read_text(encoding="utf-8"), re.DOTALL)[1]


@pytest.fixture
def plant_file(tmp_path):
    def write(old="", new=""):
        assert old in TEXT
        (tmp_path / "pendulum.yaml").write_text(TEXT.replace(old, new, 1), encoding="utf-8")
        return tmp_path / "pendulum.yaml"

    return write


def test_the_manuals_file_is_designed_proved_run_and_drawn(cli, plant_file, tmp_path):
    plant_file()
    status, made, _ = cli("synthesize pendulum.yaml --json")
    assert (status, made["proved"]["rate"] >= 2, made["condition"] > 1) == (0, True, True)
    for source in ("pendulum.json", "pendulum.yaml"):
        assert cli(f"certify {source} --json")[1]["rate"] == made["proved"]["rate"]
    status, run, _ = cli("simulate pendulum.yaml --gains pendulum.json --csv run.csv --plot run.svg --json")
    assert (status, run["caveats"]) == (0, {})
    log = np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True)
    assert log["angle_ref"] == pytest.approx(2 * log["t"])
    assert 0 < abs(run["final_error"]["angle"]) < made["tube"]["error"][0]
    assert "bound, proved" in (tmp_path / "run.svg").read_text(encoding="utf-8")
    plant_file("m: 0.2", "m: 0.3")
    status, _, err = cli("simulate pendulum.yaml --gains pendulum.json")
    assert (status, "is for another plant" in err) == (2, True)


def test_the_page_of_a_run_has_its_figure_metrics_and_premises(cli, plant_file, tmp_path):
    plant_file("duration: 4 s", "duration: 0.1 s")
    status, printed, _ = cli("simulate pendulum.yaml --report run.html")
    page = html.unescape((tmp_path / "run.html").read_text(encoding="utf-8"))
    premises = re.findall("Assumes: .*", printed)
    assert (status, bool(premises), printed.splitlines()[-1]) == (0, True, "Wrote run.html")
    for part in (*premises, "stayed inside the tube", "RMS error angle</th>", "data:image/svg+xml"):
        assert part in page


def test_the_rate_on_the_command_line_is_obeyed_or_refused(cli, plant_file):
    plant_file()
    assert cli("synthesize pendulum.yaml --rate 7 --json")[1]["proved"]["rate"] >= 7
    plant_file("rate: 2", "rate: 2, max_rate: 9, basis: []")
    best = cli("synthesize pendulum.yaml --rate max --json")[1]
    assert best["proved"]["rate"] >= best["design_rate"] > 7
    for wrong in ("banana", "0", "nan"):
        status, _, err = cli(f"synthesize pendulum.yaml --rate {wrong}")
        assert (status, "rate" in err) == (2, True)


def test_the_tube_and_the_controller_on_the_command_line_are_obeyed_or_refused(cli, plant_file):
    plant_file("duration: 4 s", "duration: 0.1 s")
    cli("synthesize pendulum.yaml")
    simulate = "simulate pendulum.yaml --gains pendulum.json"
    asked, declined, other = (
        cli(f"{simulate} {option} --json")[1]
        for option in ("--tube", "--no-tube", "--controller standard_lpv")
    )
    assert (asked["tube"]["error"][0] > 0, declined["tube"], other["tube"]) == (True, None, None)
    assert other["final_error"] != asked["final_error"] == declined["final_error"]
    assert cli(f"{simulate} --tube --controller standard_lpv")[0] == 2
    assert cli(f"{simulate} --controller npv_vccm")[0] == 2
    plant_file("disturbance_limit: 0.02", "")
    status, _, err = cli("simulate pendulum.yaml --tube")
    assert (status, "a tube needs" in err) == (2, True)


def test_no_signal_is_lost_whatever_its_name(cli, tmp_path):
    long = "a" * 60
    names = [
        "θ",
        "theta",
        "x",
        "x_ref",
        "x_ref_2",
        "outcome",
        "end",
        "_y",
        long,
        "θ" * 30 + "1",
        "θ" * 31 + "1",
    ]
    starts = {name: (k + 1) / 100 for k, name in enumerate(names)}
    file = {
        "states": {name: [-1, 1] for name in names},
        "inputs": {"u": "free"},
        "dynamics": {name: f"u - 2*{name}" for name in names},
        "design": {"rate": 1, "basis": [], "certified": False},
        "simulation": {"duration": 0.004, "start": starts, "reference": {"start": {"x": 0.5}}},
    }
    (tmp_path / "names.yaml").write_text(yaml.safe_dump(file, sort_keys=False), encoding="utf-8")
    cli("synthesize names.yaml")
    status, run, _ = cli("simulate names.yaml --gains names.json --csv run.csv --mat run.mat --json")
    heading, first, *_ = (line.split(",") for line in (tmp_path / "run.csv").read_text("utf-8").splitlines())
    table = dict(zip(heading, map(float, first), strict=True))
    assert (status, len(table), run["renamed"]["run.csv"]) == (0, 25, {"x_ref_3": "the reference of x"})
    assert ({name: table[name] for name in names}, table["x_ref_3"]) == (starts, 0.5)
    stored = {key: value for key, value in loadmat(tmp_path / "run.mat").items() if not key.startswith("__")}
    assert all(re.fullmatch(r"[A-Za-z]\w{0,62}", key, re.ASCII) and key != "end" for key in stored)
    assert (stored.pop("outcome").item(), [column[0, 0] for column in stored.values()]) == (
        "done",
        [*table.values()],
    )
    assert (stored["theta"][0], run["renamed"]["run.mat"]["theta_2"]) == (starts["theta"], "the state θ")
    for language in ("c", "matlab"):
        assert cli(f"export names.json --to {language} -o law")[0] == 0


def test_a_run_is_summed_up_in_words(cli, plant_file):
    plant_file("disturbance_limit: 0.02", "disturbance_limit: 0.0001")
    status, out, _ = cli("simulate pendulum.yaml")
    assert (status, "<Gains" in out) == (0, False)
    assert out.startswith("pendulum.yaml: ran for 4 s under the VCCM law")
    assert re.search(r"left the tube at t = [\d.]+ s.*the disturbance passed its limit.*continuous time", out)


def test_a_sharp_reference_is_told_from_one_that_is_no_solution(cli, tmp_path):
    def caveats(states, force):
        file = "states: {p: [-2, 2]}\ninputs: {u: free}\ndynamics: {p: u}\ndesign: {rate: 1, period: 0.2}\n"
        file += f"simulation: {{duration: 4, reference: {{states: {{p: {states}}}, inputs: {{u: {force}}}}}}}"
        (tmp_path / "sharp.yaml").write_text(file)
        return list(cli("simulate sharp.yaml --json")[1]["caveats"])

    assert caveats("sin(pi*(t - 0.1))/9", "pi*cos(pi*(t - 0.1))/9") == []
    step, slope = "tanh(50*(t - 1.1))/9", "50*(1 - tanh(50*(t - 1.1))^2)/9"
    assert caveats(step, slope) == ["the reference changes too sharply between two ticks"]
    assert caveats(step, "0") == ["the reference is no solution of the plant"]


def test_ctrl_c_ends_cleanly_and_keeps_the_old_file(cli, plant_file, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    plant_file()
    (tmp_path / "pendulum.json").write_text("old")
    monkeypatch.setattr(counterexamples, "minimise", interrupt)
    assert cli("synthesize pendulum.yaml")[::2] == (130, "vccm-cmg: interrupted\n")
    assert (tmp_path / "pendulum.json").read_text() == "old"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("m: 0.2", "m: 0,2", r":2: parameters.m: .*decimal point"),
        ("m: 0.2", "m: J", r":2: parameters.m: .*unknown name"),
        ("m: 0.2", "speed: 1", "this name is taken"),
        ("m: 0.2", "m: 0", "not finite"),
        ("[-4, 4]", "[4, -4]", r"states.speed: expected \[low, high\]"),
        ("[-4, 4]", "[-4, torque]", "holds the symbol torque"),
        ("torque: free", "torque: any", "the word free"),
        ("  angle: speed\n", "", "dynamics: needs one row for each of angle, speed"),
        ("angle: speed", "angle: speed*t", r"dynamics: holds the symbol t"),
        ("angle: speed", "angle: [speed]", "expected a number or a formula"),
        ("angle: speed", "angel: speed", "did you mean 'angle'"),
        ("sin(angle)", "angle", "must repeat after a whole turn"),
        ("rate: 2", "rat: 2", "design: rat: .*did you mean 'rate'"),
        ("rate: 2", "rate: 2, basis: speed", "basis: expected a list"),
        ("disturbance: 0.02", "disturbance: [1, 2], #", "expected 1, one for each column"),
        ("    states:", "    start: {}\n    states:", "either states or start"),
    ],
)
def test_a_mistake_is_refused_with_its_place(plant_file, old, new, message):
    with pytest.raises(InputError, match=rf"pendulum\.yaml.*{message}"):
        load_plant_file(plant_file(old, new.replace(", #", " #")))


def test_parameters_that_multiply_are_refused_at_once(plant_file):
    doubling = "".join(f"  p{k + 1}: p{k}*p{k}\n" for k in range(60))
    with pytest.raises(InputError, match="limit of 10000 terms"):
        load_plant_file(plant_file("  m: 0.2", f"  p0: 1\n{doubling}  m: 0.2"))


def test_the_released_plant_file_and_smooth_gains_open_and_command_the_same(cli):
    released = ROOT / "test/released"
    gains = vccm.load_gains(released / "plant_gains_v2.json")
    assert load_plant_file(released / "plant_v1.yaml").design.plant.equations == gains.plant.equations
    assert vccm.Controller(gains).command([0.5, 7, 1.2], [0.1, 0.3, 1.5], [0.2, -0.1]) == pytest.approx(
        [-0.212822918, 0.115255967], rel=1e-6
    )
    assert cli(f"certify {released / 'plant_gains_v2.json'}")[0] == 0
