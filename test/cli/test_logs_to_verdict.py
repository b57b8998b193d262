"""`identify`, `synthesize` and `verify` chain by the commands that they print."""

import shlex

import numpy as np
import pytest
from identification import on_rig

import vccm_cmg as vc
from vccm_cmg.files.settings import write_settings
from vccm_cmg.plants.gyroscope.files.rigs import load_rig
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.model.parameters import NAMES
from vccm_cmg.plants.gyroscope.model.rig import Rig


def write_log(path, currents):
    run = vc.simulate(on_rig("om2_excite", 3, duration=15))
    table = np.column_stack([run.t, run.q[:, [0, 1, 3]], run.current[:, [joint - 1 for joint in currents]]])
    names = ["t", "q1", "q2", "q4", *(f"i{joint}" for joint in currents)]
    np.savetxt(path, table, delimiter=",", header=",".join(names), comments="")


def next_command(text):
    (line,) = [line for line in text.splitlines() if line.startswith("Next: vccm-cmg ")]
    return shlex.split(line)[2:]


def shortened(command, tmp_path):
    """Give a printed `verify` the first second of its scenario."""
    write_settings(tmp_path / "short.yaml", load_scenario(command[1]).changed(duration=1))
    return ["verify", "short.yaml", "--no-remedies", *command[2:]]


def test_a_whole_log_ends_in_a_proof_for_its_intervals_and_loads(cli, tmp_path):
    write_log(tmp_path / "log.csv", currents=[1, 2])
    status, out, _ = cli(["identify", "log.csv", "-o", "my rig.yaml"])
    assert (status, "A proof in om1 needs gimbal_b, viscous3, motor3" in out) == (0, True)
    status, out, _ = cli(next_command(out))
    verify = shortened(next_command(out), tmp_path)
    status, out, _ = cli(verify)
    assert (status, "inside its identified interval" in out) == (0, True), out
    disk, gimbal_c, _, gimbal_a = load_rig("my rig.yaml").unexplained_torque
    assert f"loads up to ({disk:g}, {gimbal_c:g}, {gimbal_a:g}) N·m" in out
    assert "does not use the identified rig's intervals" in cli(verify[:-2])[1]


def test_a_log_without_the_disks_current_names_what_is_unknown_and_goes_on_by_assumption(cli, tmp_path):
    write_log(tmp_path / "log.csv", currents=[2])
    _, found, _ = cli("identify log.csv --json")
    assert {"viscous1", "motor1", "dry1", "steady1"} <= set(found["unknown"]["om2"])
    _, out, _ = cli(shlex.split(found["next"][0])[1:])
    verify = shortened(next_command(out), tmp_path)

    status, _, err = cli([*verify[:-1], "identified"])
    assert (status, verify[-1] in err) == (2, True)
    assert "motor1: in om2, speed the disk up and slow it down by several rad/s, and log q1 and i1" in err

    status, out, _ = cli([*verify[:-1], verify[-1].replace("motor1: 0.2", "motor1: 0.01")])
    assert (status, "the logs did not show viscous1, motor1, dry1, steady1" in out) == (0, True), out


def test_an_infeasible_design_goes_on_at_the_best_rate(cli, tmp_path):
    write_settings(tmp_path / "rig.yaml", Rig.parse({"intervals": dict.fromkeys(NAMES, 0)}))
    (tmp_path / "d.yaml").write_text("{mode: om2, embedding: lpv, objective: rate, rate: 35, max_rate: 40}")
    status, _, err = cli("synthesize d.yaml --rig rig.yaml -o g.json")
    assert (status, cli(next_command(err))[0]) == (1, 0)
    assert vc.load_gains("g.json").design.rig == load_rig("rig.yaml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{lod: 0.1}", "--uncertainty: lod: unknown key; did you mean 'load'"),
        ("{load: -1}", "--uncertainty: load[0]: must be greater than or equal to 0"),
        ("0.1", "--uncertainty: expected identified, or keys such as"),
        ("{load: identified}", "`load: identified` needs gains that were made for a rig file"),
    ],
)
def test_a_bad_uncertainty_is_named(cli, text, message):
    status, _, err = cli(["verify", "om1_lab", "--uncertainty", text])
    assert (status, message in err) == (2, True), err
