import json
import subprocess
import sys

import numpy as np
import pytest
from bench_card import Bench
from live_rig import swaying

from vccm_cmg.cli.main import main
from vccm_cmg.control.phase import Phase
from vccm_cmg.plants.gyroscope.hardware.commission import commission
from vccm_cmg.plants.gyroscope.hardware.pulses import Pulser
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.rig import Rig

MISMATCH = {"inertia": 1.2, "motor_constant": [0.9, 1.2, 1.1, 0.9]}


def verdict_on(wiring, locked, **settings):
    bench = Bench({**swaying("om1", 0.005, 1), "mismatch": MISMATCH}, Hardware.parse(wiring), **settings)
    bench.card.machine = bench.card.machine._replace(locked=locked[0])
    verdict = commission(
        Pulser(bench.driver, bench.settings, 0.5, bench.wait, bench.clock), bench.settings, Rig(), locked[1]
    )
    record = np.abs(bench.card.record)
    assert record[:, 1:5].max() <= 0.5
    assert record[:, 6:9].max() < 0.6  # also where the encoder is dead
    assert not bench.card.current.any()
    return verdict


@pytest.mark.parametrize(
    ("wiring", "locked", "problems"),
    [
        ({}, (-1, -1), []),
        ({"motor_signs": [1, 1, -1, 1]}, (3, 3), ["wrong sign: the motor of gimbal_b"]),
        ({"encoder_signs": [1, 1, 1, -1]}, (2, 2), ["wrong sign: the encoder of gimbal_a"]),
        (
            {"quanser": {"output_channels": [0, 2, 1, 3]}},
            (3, 3),
            [
                "the motor of gimbal_c is where that of gimbal_b",
                "the motor of gimbal_b is where that of gimbal_c",
            ],
        ),
        ({"quanser": {"encoder_channels": [0, 5, 2, 3]}}, (3, 3), ["gimbal_c did not move with 0.5 A"]),
        ({}, (-1, 3), ["gimbal_a should be locked, but it moved"]),
    ],
)
def test_it_names_what_is_wrong(wiring, locked, problems):
    found = verdict_on(wiring, locked).problems
    assert len(found) == len(problems), found
    assert all(words in problem for words, problem in zip(problems, found, strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_its_corrections_make_a_rig_wired_at_random_track_in_both_modes(seed):
    random = np.random.default_rng(seed)
    wiring = {key: random.choice([1, -1], 4).tolist() for key in ("encoder_signs", "motor_signs")}
    wiring["quanser"] = {
        key: random.permutation(4).tolist() for key in ("encoder_channels", "output_channels")
    }
    settings = {"quanser": {}}
    for key, value in verdict_on(wiring, (-1, -1)).changes.items():
        (settings["quanser"] if "." in key else settings)[key.split(".")[-1]] = value
    assert settings["quanser"] == {k: v for k, v in wiring["quanser"].items() if v != [0, 1, 2, 3]}
    for mode, joint in (("om1", 1), ("om2", 3)):
        scenario = {**swaying(mode, 0.005, 2), "gains": f"{mode}_rig"}
        bench = Bench(scenario, Hardware.parse(wiring), **settings)
        bench.run(0.1).bridge.arm()
        assert bench.run(5, Phase.TRACKING).run(1.2).bridge.phase is Phase.TRACKING
        assert bench.bridge.encoders.q[joint] == pytest.approx(0.095, abs=0.02)


def test_the_command_reports_a_wrong_sign_on_the_emulated_card(tmp_path):
    (tmp_path / "mine.yaml").write_text("watchdog: 1 s\nquanser: {}\n")
    (tmp_path / "real.yaml").write_text("motor_signs: [1, -1, 1, 1]\nquanser: {}\n")
    words = "commission --driver emulated --mode om1 --config mine.yaml --wiring real.yaml --json"
    done = subprocess.run(
        [sys.executable, "-m", "vccm_cmg", *words.split()],
        cwd=tmp_path,
        capture_output=True,
        timeout=120,
        check=False,
    )
    assert done.returncode == 1, done.stderr
    assert json.loads(done.stdout)["changes"] == {"motor_signs": [1, -1, 1, 1]}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "add --yes"),
        ("--yes --current 4", "within the limit of 3 A"),
        ("--driver quansar", "did you mean 'quanser'"),
        ("--driver ros2_control --config quanser", "needs a block `ros2_control:`"),
    ],
)
def test_the_command_refuses_before_it_touches_a_rig(words, message, capsys):
    assert main(["commission", *words.split()]) == 2
    assert message in capsys.readouterr().err
