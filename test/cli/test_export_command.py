"""`vccm-cmg export`: what the files say of themselves, and what is refused."""

import json
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.io import loadmat

import vccm_cmg as vc
from vccm_cmg import vccm
from vccm_cmg.files.shipped import shipped

RELEASED = Path(__file__).parent.parent / "released"
AWKWARD = "*/ int x; /* ??/\n%}\nerror('θ') \\\r%{\u2028\x00 \\"
a, b, u = sp.symbols("a b u")


def comment(file):
    """Return the opening comment as one line."""
    text = Path(file).read_text()
    return " ".join(word for word in text[: text.index("#")].split() if word not in "*%")


def pendulum(dynamics=None, states=(a, b), rate=0.5, **options):
    x, v = states
    plant = vccm.Plant(states, [u], dynamics or [v, sp.sin(x) + u], {x: (-1, 1), v: (-2, 2)})
    vccm.synthesize(plant, rate=rate, **options).save("pendulum.json")
    return "pendulum.json"


def test_the_header_states_checksum_region_and_bounds_with_their_premises(cli):
    status, facts, _ = cli("export om2_rig --to c -o out --json")
    assert (status, facts["files"]) == (0, [f"out/om2_rig{end}" for end in (".h", ".c", "_test.c")])
    said, proof = comment("out/om2_rig.h"), vc.certify(vc.load_gains("om2_rig"))
    assert f"Checksum: {json.loads(shipped('gains')['om2_rig'].read_text())['checksum']}" in said
    assert "dq1 from 30.0 to 60.0 rad/s" in said
    assert "Proved over the region: alpha <= 0.441" in said
    assert len(proof.premises.lines()) >= 3
    assert all(line in said for line in proof.premises.lines())
    assert "Not included: limits, the supervisor and the watchdog" in said
    assert facts["certificate"]["rate"] == proof.rate
    assert facts["sampled_rate"] > 0


def test_the_bounds_come_from_a_proof_and_not_from_the_file(cli):
    gains = vc.load_gains("om2_rig")
    replace(gains, claim=replace(gains.claim, rate=99.0)).save("boast.json")
    assert cli("export boast.json --to c -o .")[0] == 0
    assert "rate >= 1.547 /s Assumes" in comment("boast.h")
    assert "Warning: the gain file overstates" in comment("boast.h")


@pytest.mark.parametrize("options", ["om2_lpv_l2", "pendulum.json --controller standard_lpv"])
def test_a_law_that_no_bound_covers_is_not_called_proved(cli, options):
    pendulum(certified=True)
    assert cli(f"export {options} --to c --name law -o .")[0] == 0
    assert "Proved" not in comment("law.h")
    assert "Fails: " in comment("law.h")


def test_a_period_at_which_the_loop_is_unstable_is_warned_of(cli):
    status, out, _ = cli("export om2_rig --to c -o . --period 50ms --velocity-filter 10")
    assert status == 0
    assert "with the 10 Hz estimator and a delay of 1 period, the loop is unstable" in out
    assert "the loop is unstable" in comment("om2_rig.h")
    assert "#define om2_rig_PERIOD 0.05 " in Path("om2_rig.h").read_text()


def test_a_plants_loop_is_checked_at_the_period_too(cli):
    assert "Warning" not in cli(f"export {pendulum(rate=5)} --to c -o .")[1]
    out = cli("export pendulum.json --to c -o . --period 1")[1]
    assert "Warning: the loop is unstable at a period of 1 s" in out


def test_the_reference_is_the_simulators_at_the_laws_period(cli):
    assert cli("export om2_rig --to matlab --period 0.004 -o .")[0] == 0
    assert "MATLAB itself was not run" in comment("om2_rig.m")
    stored, run = loadmat("om2_rig_reference.mat"), vc.simulate("om2_planned")
    np.testing.assert_allclose(stored["t"][:, 0], run.t[::2])
    for part in ("q", "dq", "ddq", "current"):
        np.testing.assert_allclose(stored[f"{part}_ref"], getattr(run.reference, part)[::2], atol=1e-9)
    assert stored["dq0"].ravel().tolist() == [45, 0, 0, 0]

    assert cli("export om2_rig --to c --scenario om2_planned -o .")[0] == 0
    table = np.genfromtxt("om2_rig_reference.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(table["ddq4_ref"], run.reference.ddq[:, 3])
    np.testing.assert_array_equal(table["i2_ref"], run.reference.current[:, 1])


@pytest.mark.parametrize("to", ["c", "matlab"])
def test_a_users_text_stays_a_comment(cli, to):
    if not shutil.which(tool := {"c": "cc", "matlab": "octave-cli"}[to]):
        pytest.skip(f"{tool} is not installed")
    gains = vc.load_gains("om2_npv_l2")
    replace(gains, design=gains.design.changed(description=AWKWARD)).save("??*%{.json")
    for name, file in (
        ("one", "??*%{.json"),
        ("two", pendulum(states=(sp.Symbol("*/θ??/"), sp.Symbol("%{\\")))),
    ):
        assert cli(f"export {file} --to {to} --name {name} -o .")[0] == 0
    build = "cc -std=c99 -pedantic -Wall -Wextra -Werror $n.c ${n}_test.c -lm && ./a.out"
    check = (
        f"for n in one two; do {build}; done" if to == "c" else "octave-cli -qfH --eval 'one_test; two_test'"
    )
    assert subprocess.check_output(check, shell=True, text=True, timeout=120) == "one: passed\ntwo: passed\n"
    assert "int x;" in comment("one.h" if to == "c" else "one.m")


def test_a_released_gain_file_exports_under_its_own_checksum(cli):
    shutil.copy(RELEASED / "gains_v1.json", ".")
    assert cli("export gains_v1.json --to c -o .")[0] == 0
    assert json.loads(Path("gains_v1.json").read_text())["checksum"] in comment("gains_v1.h")


def test_gains_that_cannot_be_proved_export_with_no_bound(cli):
    status, facts, _ = cli(f"export {pendulum([b, sp.atan(a) * a + u])} --to c -o . --json")
    assert (status, facts["certificate"]) == (0, None)
    assert "No bound is proved" in comment("pendulum.h")


def test_a_metric_that_varies_is_refused_by_name(cli):
    status, _, err = cli(f"export {pendulum(basis=[a])} --to c -o out")
    assert status == 2
    assert "the metric of these gains varies with a, and only a constant metric can be exported" in err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--to c --name 2fast", "'2fast' is no identifier"),
        ("--to c --name ../up", "is no identifier"),
        ("--to c --name=", "--name: is empty"),
        ("--to c --name é", "is no identifier"),
        ("--to matlab --name _law", "is no identifier"),
        (f"--to matlab --name {'a' * 41}", "is no identifier"),
        ("--to c --name double", "is taken in C"),
        ("--to c --name math", "is taken in C"),
        ("--to matlab --name sin", "is taken in MATLAB"),
        ("--to matlab --name end", "is taken in MATLAB"),
        ("--to c --name AUX", "on Windows"),
        ("--to fortran", "use one of c, matlab"),
        ("--to c --controller lpv_vccm", "needs gains for the lpv embedding"),
        ("--to c --period 0", "period: "),
        ("--to c --period nan", "period: "),
        ("--to c --velocity-filter -3", "velocity_filter: "),
        ("--to matlab --scenario om1_demo", "are for mode om2"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(cli, options, message):
    status, _, err = cli(f"export om2_rig {options} -o out")
    assert (status, message in err, Path("out").exists()) == (2, True, False), err


def test_an_export_replaces_only_an_export_and_only_as_a_whole(cli):
    Path("main.c").write_text("mine")
    status, _, err = cli("export om2_rig --to c --name main -o .")
    assert (status, Path("main.c").read_text(), Path("main.h").exists()) == (2, "mine", False)
    assert "main.c: exists and is no export" in err

    assert cli("export om2_rig --to c --name law -o .")[0] == 0
    assert cli("export om2_rig --to c --name law -o . --period 0.001")[0] == 0
    header = Path("law.h").read_text()
    Path("law_test.c").unlink()
    Path("law_test.c").mkdir()
    assert cli("export om2_rig --to c --name law -o .")[0] == 2
    assert Path("law.h").read_text() == header
    assert cli("export om2_rig --to c -o main.c")[0] == 2
