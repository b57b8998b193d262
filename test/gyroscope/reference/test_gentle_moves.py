"""Planned moves with `move_time` and `wait`."""

import re

import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.errors import InfeasibleError, InputError
from vccm_cmg.files.settings import settings_text
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.recording.bag_setup import recorded_scenario
from vccm_cmg.plants.gyroscope.reference.planner import take_over

GOALS = {"om1": {"q2": [0.3, 0], "q3": [-0.2, 0], "dq1": [47, 45]}, "om2": {"q4": [0.5, 0], "dq1": [47, 45]}}


def scenario(mode, **keys):
    reference = {"type": "planned", "hold": 4, **GOALS[mode], **keys}
    return {"mode": mode, "gains": f"{mode}_rig", "duration": 9, "reference": reference}


def moves(settings):
    experiment = load_experiment(settings)
    return experiment.scenario.reference.moves(experiment.setting())


def path(move):
    return move.sample(np.linspace(0, move.duration, 1001))


@pytest.mark.parametrize("mode", GOALS)
def test_a_move_takes_its_time_and_much_less_current_and_the_plant_follows_it(mode):
    settings = scenario(mode, move_time=[4, "3 s"], wait="0.4 s")
    gentle, quick = moves(settings), moves(scenario(mode))
    assert [move.duration for move in gentle] == [4, 3]
    assert gentle[0].setting.room == quick[0].setting.room
    assert np.abs(path(gentle[0]).current).max() < np.abs(path(quick[0]).current).max() / 3

    run = vc.simulate(settings)
    assert np.abs(run.error()).max() < 2e-3
    assert run.q[:, 0] == pytest.approx(run.reference.q[:, 0], abs=0.01)  # the disk turns during the wait too
    joint, goal = (1, 0.3) if mode == "om1" else (3, 0.5)
    at = {t: run.q[round(t / 0.002), joint] for t in (0.4, 2.4, 4.4, 5.9, 7.4)}
    assert at == pytest.approx({0.4: 0, 2.4: goal / 2, 4.4: goal, 5.9: goal / 2, 7.4: 0}, abs=1e-3)


def test_a_long_move_turns_the_frame_at_a_steady_speed():
    large = load_scenario("om2_large_planned")
    move = moves(large.changed(reference=large.reference.changed(move_time=10)))[1]
    speed, mean = path(move).dq[:, 3], 1.8 * np.pi / 10
    assert speed.max() < 1.15 * mean
    assert speed[200:800].min() > 0.98 * speed.max()


def test_a_large_move_keeps_the_disk_at_the_higher_of_its_speeds():
    _, slowing, speeding_up, _ = map(path, moves(load_scenario("om2_large_lab")))
    assert slowing.dq[:800, 0] == pytest.approx(55)
    assert speeding_up.dq[200:, 0] == pytest.approx(55)
    assert [slowing.dq[-1, 0], speeding_up.dq[0, 0]] == pytest.approx([35, 35])


@pytest.mark.parametrize("mode", GOALS)
def test_too_short_a_time_is_refused_with_one_that_keeps_the_limits(mode):
    with pytest.raises(InfeasibleError, match=r"but move_time is 0\.2 s") as refusal:
        moves(scenario(mode, move_time=0.2))
    least = float(re.search(r"no less than ([\d.]+) s", str(refusal.value))[1])
    assert least == pytest.approx(max(move.duration for move in moves(scenario(mode))), rel=0.01)
    for move_time in (least, 1.1 * least):
        for move in moves(scenario(mode, move_time=move_time)):
            assert move.duration == move_time
            assert np.abs(path(move).current).max() < 2.5
            assert np.abs(path(move).dq[:, 1:]).max() < 0.88


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"move_time": 5}, "move_time: can be at most 4 s"),
        ({"move_time": [1, 2, 3]}, "move_time: has 3 values"),
        ({"move_time": 0}, "must be greater than 0"),
        ({"wait": -1}, "wait: must be greater"),
        ({"type": "steps", "move_time": 1}, "move_time: unknown key"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario(scenario("om1", **keys))


def test_the_last_move_may_outlast_hold():
    assert moves(scenario("om1", move_time=[4, 6]))[1].duration == 6


def test_gimbals_that_start_moving_cannot_wait():
    with pytest.raises(InfeasibleError, match="start at rest"):
        moves({**scenario("om1", wait=1, move_time=3), "initial": {"dq1": 45, "dq2": 0.1}})


def test_a_recorded_scenario_keeps_the_keys():
    shares = {"parameters": {"all": "identified", "motor2": 0.04}}
    written = load_scenario({**scenario("om1", move_time=3, wait=0.4), "uncertainty": shares})
    assert recorded_scenario(settings_text(written)) == written


def test_a_live_goal_takes_the_time_or_longer_if_the_limits_need_it():
    under_way = moves(scenario("om2", move_time=3))[0]
    setting, now = under_way.setting, under_way.sample(np.array([1.5]))[0]
    gentle = take_over(setting, now, setting.conserved, {"q4": -0.3}, move_time=3)
    assert gentle.duration == 3
    assert path(gentle).dq[0] == pytest.approx(now.dq, abs=1e-6)
    assert take_over(setting, now, setting.conserved, {"q4": 3}, move_time=2).duration > 2


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"wait": 400}, "goal 1 begins, at t = 400 s"),
        ({"move_time": [4, 6]}, "goal 2 ends, at t = 10 s"),
        ({"move_time": 4, "wait": 1}, ""),
    ],
)
def test_a_move_that_the_run_cuts_off_is_named(keys, said):
    text = load_scenario(scenario("om1", **keys)).reference.cut_off_by(9)
    assert text == (said and f"The run ends before the move to {said}.")
