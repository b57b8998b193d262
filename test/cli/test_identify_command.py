import sys

import numpy as np
import pytest
from identification import ESSENTIAL, angle_error, on_rig, truth

import vccm_cmg as vc
from vccm_cmg.files.settings import write_settings
from vccm_cmg.files.tables.writers import write_csv
from vccm_cmg.plants.gyroscope.files.rigs import load_rig

SEED = 1


@pytest.fixture(scope="module")
def om2_log(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "om2.csv"
    write_csv(path, vc.simulate(on_rig("om2_excite", SEED, duration=20)))
    return path


def test_record_identify_synthesise_and_run(cli, spawn, tmp_path, om2_log):
    write_settings(tmp_path / "excite.yaml", on_rig("om1_excite", SEED, duration=15))
    recorder = spawn(sys.executable, "-m", "vccm_cmg", "run", "excite.yaml", "--record", "bag")
    assert recorder.wait(300) == 0, recorder.output
    true = truth(SEED)
    status, found, _ = cli(f"identify bag {om2_log} --known disk={true['disk']} -o rig.yaml --json")
    assert (status, found["modes"], abs(found["delay"]["value"]) < 2e-4) == (0, ["om1", "om2"], True)
    for name in ESSENTIAL:
        assert found["parameters"][name]["value"] == pytest.approx(true[name], rel=0.03)
    assert found["parameters"]["gimbal_b"]["prior"] == pytest.approx(
        0.0257
    )  # the gains' rig, not the plant's
    assert cli("synthesize om1_rig --rig rig.yaml -o new.json")[0] == 0
    assert vc.load_gains("new.json").design.rig == load_rig("rig.yaml")
    before, after = (vc.simulate(on_rig("om1_demo", SEED), gains) for gains in ("om1_rig", "new.json"))
    assert angle_error(after) < angle_error(before) / 2


def test_the_summary_and_the_file_say_what_was_assumed(cli, tmp_path, om2_log):
    (tmp_path / "prior.yaml").write_text("motor_constant: [0.05, 0.11, 0.12, 0.07]")
    status, out, _ = cli(f"identify {om2_log} --rig prior.yaml --known motor2")
    assert (status, load_rig("identified_rig.yaml").motor_constant[1:]) == (0, (0.11, 0.12, 0.07))
    for text in (out, (tmp_path / "identified_rig.yaml").read_text()):
        assert "Scale: motor2 = 0.11 N·m/A, taken from the prior" in text
        assert (
            "kept at the prior: gimbal_b, tilt_b, viscous3, motor3, motor4, dry3, steady3, unbalance3."
            in text
        )


def test_a_log_of_only_angles_and_currents_will_do(cli, om2_log):
    log, names = np.genfromtxt(om2_log, delimiter=",", names=True), ["t", "q1", "q2", "q4", "i1", "i2"]
    np.savetxt("bare.csv", log[names], delimiter=",", header=",".join(names), comments="")
    full, bare = (cli(f"identify {path} --json")[1]["parameters"] for path in (om2_log, "bare.csv"))
    assert bare == full


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("identify still.csv -o old.yaml", 1, "excites too little"),
        (
            "identify still.csv --from 6",
            2,
            "no samples in that window; counted from its start, it ends at 4.99 s",
        ),
        ("identify still.csv --from 3 --to 2", 2, "--to must come after it"),
        ("identify still.csv --columns old.yaml", 2, "columns: this key is required"),
        ("identify absent -o old.yaml", 2, "absent: no such file"),
        ("identify still.csv --known disc=1", 2, "did you mean 'disk'"),
        ("identify still.csv --known disk=0,005", 2, "write a decimal point"),
        ("identify still.csv --known disk=0", 2, "disk must be from"),
        ("identify still.csv --rig old.yaml -o old.yaml", 2, "is an input too"),
        ("synthesize om1_rig --rig old.yaml -o old.yaml", 2, "is an input too"),
        ("synthesize om1_rig --rig absent.yaml", 2, "absent.yaml"),
    ],
)
def test_a_refusal_names_its_cause_and_loses_nothing(cli, tmp_path, line, status, message):
    (tmp_path / "old.yaml").write_text("description: old")
    (tmp_path / "still.csv").write_text(
        "t,q1,q2,q4,i1,i2\n" + "".join(f"{k / 100},0,0,0,0,0\n" for k in range(500))
    )
    found, _, err = cli(line)
    assert (found, message in err, load_rig("old.yaml").description) == (status, True, "old"), err


def test_a_map_a_window_and_a_report(cli, tmp_path, om2_log):
    log = np.genfromtxt(om2_log, delimiter=",", names=True)[::4]
    table = [1e3 * log["t"], *(np.degrees(log[name]) for name in ("q1", "q2", "q4")), 2 * log["i2"]]
    np.savetxt("raw.txt", np.transpose(table))
    angles = "".join(f"q{joint}: {{column: {k}, unit: deg}}, " for k, joint in enumerate("124", 2))
    (tmp_path / "map.yaml").write_text(
        f"columns: {{t: {{column: 1, unit: ms}}, {angles}i2: {{column: 5, scale: 0.5}}}}"
    )
    status, found, _ = cli("identify raw.txt --columns map.yaml --from 2 --to 18 --report fit.html --json")
    assert (status, 13 < found["seconds"] < 16, found["parameters"]["motor1"]["source"]) == (
        0,
        True,
        "unseen",
    )
    assert found["parameters"]["unbalance2"]["value"] < 1e-3
    assert "Measured and predicted torque" in (tmp_path / "fit.html").read_text()
    status, out, _ = cli("report raw.txt --columns map.yaml --to 5 --plot raw.png")
    assert (status, "drawn but not judged" in out, (tmp_path / "raw.png").exists()) == (0, True, True)
    assert "Logs without a reference" in (tmp_path / "raw_report.html").read_text()


def test_a_refusal_shows_its_estimates_and_writes_no_rig(cli, tmp_path, om2_log):
    log = np.genfromtxt(om2_log, delimiter=",", names=True)[["t", "q1", "q2", "q4", "i1", "i2"]]
    log["i1"] += 0.3 * np.sin(5 * log["t"])
    np.savetxt("touched.csv", log, header=" ".join(log.dtype.names))
    status, out, err = cli("identify touched.csv")
    assert (status, "torque on the disk unexplained" in err, "gimbal_c = I_C+I_D" in out) == (1, True, True)
    assert not (tmp_path / "identified_rig.yaml").exists()
