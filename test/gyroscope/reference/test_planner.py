import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import vccm_cmg as vc
from vccm_cmg.errors import InfeasibleError
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.model.momentum import momentum
from vccm_cmg.plants.gyroscope.reference.planner import plan, take_over
from vccm_cmg.plants.gyroscope.sim.sweep import Spread, draw

RANGES = {"q2": (-1.1, 1.1), "q3": (-1.1, 1.1), "q4": (-8, 8), "dq1": (29, 61)}


def setting_of(mode, **changes):
    return load_experiment(load_scenario(f"{mode}_planned").changed(**changes)).setting()


def at(move, t):
    return move.sample(np.array([t]))[0]


def torque(rig, now):
    model = vc.Gyroscope(rig)
    drag = model.coriolis(now.q, now.dq) + np.diag(rig.viscous_friction)
    return model.inertia(now.q) @ now.ddq + drag @ now.dq


def assert_leaves_room(move):
    path = move.sample(np.linspace(0, move.duration, 3001))
    assert np.abs(path.q[:, 1:3]).max() < 0.92 * np.pi / 3
    assert np.abs(path.dq[:, 1:]).max() < 0.88
    assert np.abs(path.dq[:, 0] - 45).max() < 14
    assert np.abs(path.current).max() < 2.5


def test_the_large_moves_stay_in_the_region_and_arrive():
    run = vc.simulate("om2_large_planned")
    assert (run.outcome, run.experiment.gains_name) == ("done", "om2_rig")
    assert np.abs(run.q[:, 1]).max() <= np.pi / 3
    assert np.abs(run.current).max() <= 3
    assert not run.outside().any()
    ends = np.searchsorted(run.t, [10, 20, 30, 40]) - 1
    assert run.q[ends, 3] == pytest.approx(0.9 * np.pi * np.array([-1, 1, -1, 1]), abs=1e-3)
    assert run.dq[ends, 0] == pytest.approx([55, 35, 55, 35], abs=1e-3)


@pytest.mark.parametrize("name", ["om2_large_planned", "om2_planned", "om1_planned"])
def test_planned_moves_end_without_a_fault_on_a_mismatched_lab_plant(name):
    scenario = load_scenario(name).changed(plant="lab")
    for index in range(2):
        run = vc.simulate(draw(scenario, Spread(mismatch=0.1, start_angle=0, start_speed=0, load=0), index))
        assert run.outcome == "done"
        assert abs(run.error()[-1, 0]) < 0.05


@pytest.mark.parametrize("mode", ["om1", "om2"])
def test_a_random_goal_is_refused_or_reached_within_the_limits(mode):
    rng, setting, reached = np.random.default_rng(7), setting_of(mode), 0
    for _ in range(14):
        goal = {name: rng.uniform(*RANGES[name]) for name in setting.mode.tracked}
        tilt = goal.get("q2") or np.arcsin(np.clip(0.0327 * goal["q4"] / (0.0055 * goal["dq1"]), -1, 1))
        widest = max(abs(tilt), abs(goal.get("q3", 0))) / {"om1": 0.9, "om2": 0.8}[mode]
        if abs(goal["dq1"] - 45) > 13.5 or widest > np.pi / 3:
            with pytest.raises(InfeasibleError, match="out of reach"):
                plan(setting, goal)
            continue
        move, reached = plan(setting, goal), reached + 1
        assert_leaves_room(move)
        for t in rng.uniform(0, move.duration, 10):
            now = at(move, t)
            needed = torque(setting.rig, now) / setting.rig.motor_constant
            assert needed[setting.mode.moving] == pytest.approx(now.current[setting.mode.moving], abs=1e-11)
            assert now.current[3] == 0
        scenario = {
            "mode": mode,
            "gains": f"{mode}_rig",
            "duration": move.duration + 1,
            "initial": dict(zip(["q2", "q3", "q4", "dq1"], setting.start[1:5], strict=True)),
            "reference": {"type": "planned", **goal},
        }
        run = vc.simulate(scenario)
        assert not run.outside().any()
        assert np.abs(run.current).max() <= 3
        assert {name: run.columns()[name][-1] for name in goal} == pytest.approx(goal, abs=0.01)
        end = at(move, move.duration)
        setting = replace(setting, start=np.concatenate([end.q, end.dq]))
    assert 4 < reached < 13


@pytest.mark.parametrize(("mode", "goal"), [("om1", {"q2": 0.5, "q3": -0.4}), ("om2", {"q4": 1, "dq1": 50})])
def test_the_planned_currents_alone_make_the_move(mode, goal):
    setting = setting_of(mode, initial={"q2": 0.1, "dq1": 42, "dq2": 0.2})
    move, moving = plan(setting, goal), setting.mode.moving

    def slope(t, state):
        push = at(move, t).current * setting.rig.motor_constant
        push -= torque(setting.rig, vc.Reference(state[:4], state[4:]))
        ddq = np.zeros(4)
        ddq[moving] = np.linalg.solve(vc.Gyroscope().inertia(state[:4])[np.ix_(moving, moving)], push[moving])
        return np.concatenate([state[4:], ddq])

    end = at(move, move.duration + 0.1)
    solved = solve_ivp(slope, (0, move.duration + 0.1), setting.start, rtol=1e-7, atol=1e-7)
    assert solved.y[:, -1] == pytest.approx(np.concatenate([end.q, end.dq]), abs=2e-4)


def test_a_move_is_near_the_closed_form_minimum_time():
    """Gimbal C alone is held back by its speed and acceleration only, so no move beats a trapezoid."""
    least = 0.9 / 0.85 + 0.85 / 5
    assert least * 0.99 < plan(setting_of("om1"), {"q2": 0.9}).duration < least * 1.1


def test_the_range_that_a_refusal_names_is_the_reachable_one():
    setting = setting_of("om2")
    with pytest.raises(InfeasibleError, match="at dq1 = 35 rad/s, q4 can rest from") as refusal:
        plan(setting, {"q4": 5, "dq1": 35})
    for edge in map(float, re.search(r"rest from (\S+) to (\S+) rad", str(refusal.value)).groups()):
        assert abs(edge) == pytest.approx(0.0055 * 35 * np.sin(0.8 * np.pi / 3) / 0.0327, abs=1e-3)
        assert_leaves_room(plan(setting, {"q4": edge, "dq1": 35}))
        with pytest.raises(InfeasibleError):
            plan(setting, {"q4": edge * 1.001, "dq1": 35})


def test_a_plan_keeps_to_the_labs_own_limits():
    setting = setting_of("om2", plant="lab", lab={"limits": {"current": 1, "dq2": 0.3, "q4": 2}})
    path = (move := plan(setting, {"q4": 1.5})).sample(np.linspace(0, move.duration, 2000))
    assert 0.75 < np.abs(path.current).max() < 0.83
    assert np.abs(path.dq[:, 1]).max() < 0.27
    with pytest.raises(InfeasibleError, match=r"from -1\.8 to 1\.8 rad"):
        plan(setting, {"q4": 1.9})


def test_without_friction_every_q4_is_in_reach():
    setting = setting_of("om2")
    setting = replace(setting, rig=setting.rig.changed(viscous_friction=[0] * 4))
    assert_leaves_room(plan(setting, {"q4": 20}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"reference": {"type": "planned", "hold": 2, "q4": [0.1, 3, 0]}},
            r"goal 2 takes [34]\.\d+ s, but hold is 2",
        ),
        ({"reference": {"type": "planned", "dq1": [45, 70]}}, "goal 2: dq1 = 70 rad/s is out of reach"),
        ({"initial": {"dq1": 0}}, "spin the disk up"),
        ({"initial": {"dq1": 45, "q2": 1.04, "dq2": 0.9}}, "out of reach|no move within the limits"),
    ],
)
def test_an_impossible_scenario_is_refused_with_its_reason(changes, message):
    with pytest.raises(InfeasibleError, match=message):
        vc.simulate(load_scenario("om2_planned").changed(**changes))


def test_a_start_outside_the_region_is_brought_back():
    move = plan(setting_of("om1", initial={"q2": 1.2, "dq1": 20}), {"q2": 0, "dq1": 40})
    path = move.sample(np.linspace(0, move.duration, 500))
    assert path.q[:, 1].max() < 1.21
    assert np.abs(path.dq[:, 1:]).max() < 0.88
    assert np.abs(path.current).max() < 2.5


def test_a_start_that_must_overshoot_a_limit_is_refused():
    with pytest.raises(InfeasibleError, match="takes q2 to"):
        plan(setting_of("om1", initial={"q2": 1.047, "dq1": 45, "dq2": 0.99}), {"q2": 0})


@pytest.mark.parametrize("mode", ["om1", "om2"])
@pytest.mark.parametrize("share", [0.04, 0.5, 0.95])
@pytest.mark.parametrize("stop", [False, True])
def test_a_take_over_jumps_in_nothing_that_is_tracked(mode, share, stop):
    setting, angle = setting_of(mode), {"om1": "q3", "om2": "q4"}[mode]
    first = plan(setting, {angle: {"om1": 0.8, "om2": 2.5}[mode], "dq1": 52})
    now = at(first, share * first.duration)
    move = take_over(setting, now, 0.004, None if stop else {angle: -0.5})
    start, end = at(move, 0), at(move, move.duration)
    assert [*start.dq, *start.ddq[:3]] == pytest.approx([*now.dq, *now.ddq[:3]], abs=1e-6)
    assert start.ddq[3] == pytest.approx(now.ddq[3], abs=0.02)  # another tilt turns the same dq2 into it
    assert start.q[[0, 2, 3]] == pytest.approx(now.q[[0, 2, 3]], abs=1e-12)
    assert start.current == pytest.approx(now.current, abs=0.05)
    assert not np.concatenate([end.dq[1:], end.ddq]).any()
    assert move.duration < 1 if stop else move.goal[angle] == -0.5
    assert_leaves_room(move)
    if mode == "om2":
        path = move.sample(np.linspace(0, move.duration, 50))
        assert momentum(setting.rig, path.q, path.dq) == pytest.approx(0.004, abs=1e-14)


@pytest.mark.parametrize("limit", [0.6, 0.8, 1.0])
@pytest.mark.parametrize(("mode", "goal"), [("om1", {"q2": 0.6, "q3": 0.6}), ("om2", {"q4": 1, "dq1": 50})])
def test_a_move_under_lowered_speed_limits_leaves_room_for_the_encoders_noise(mode, goal, limit):
    lab, reference = {"limits": dict.fromkeys(("dq2", "dq3", "dq4"), limit)}, {"type": "planned", **goal}
    run = vc.simulate({"mode": mode, "duration": 6, "plant": "lab", "lab": lab, "reference": reference})
    assert run.outcome == "done", run.cause
    assert np.abs(run.reference.dq[:, 1:]).max() == pytest.approx(limit - 0.35, rel=0.05)
