"""Each laboratory effect against a closed form or SciPy. With gimbal C level, OM-2's disk moves alone."""

import numpy as np
import pytest
from scipy import signal, stats
from scipy.integrate import solve_ivp

import vccm_cmg as vc
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment

J, VISCOUS, MOTOR = 0.0055, 1.105e-5, 0.068
EXACT = {"dry_friction": 0, "encoder_counts": 0, "velocity_filter": None, "delay": 0, "angle_noise": 0}
CIRCLE = {"type": "sine", "q2": {"amplitude": 0.3}, "q3": {"amplitude": 0.3}}


def scenario(lab=None, **keys):
    """Every effect is off but those in `lab`."""
    base = {"mode": "om2", "duration": 1, "plant": "lab", "reference": {"type": "steps"}}
    return {**base, "lab": {**EXACT, **(lab or {})}, **keys}


def open_loop(settings, current=(0, 0, 0, 0)):
    """Return the times, the true states and the readings under a constant current."""
    plant = load_experiment(settings).plant()
    rows = []
    for _ in range(plant.scenario.ticks + 1):
        rows.append([plant.time, *plant.machine.state, *np.concatenate(plant.read())])
        plant.advance(np.array(current, dtype=float))
    t, truth, read = np.split(np.array(rows), [1, 9], axis=1)
    return t[:, 0], truth, read


def disk_speed(t, torque, inertia=J, viscous=VISCOUS):
    return torque / viscous + (45 - torque / viscous) * np.exp(-viscous * t / inertia)


def test_with_every_effect_off_it_is_the_ideal_plant():
    settings = scenario(mode="om1", reference=CIRCLE, initial={"dq1": 45, "dq2": 0.3, "dq3": 0.3})
    lab, ideal = (
        vc.simulate(s, "om1_npv_l2") for s in (settings, {**settings, "plant": "ideal", "lab": None})
    )
    assert lab.outcome == "done"
    np.testing.assert_array_equal(lab.truth, ideal.truth)


def test_a_saturated_motor_gives_the_torque_of_its_limit():
    settings = scenario({"limits": {"current": 0.5}}, reference={"type": "steps", "dq1": 58})
    run = vc.simulate(settings, "om2_npv_l2")
    assert run.command[:, 0].min() > 0.5 == np.abs(run.current).max()
    np.testing.assert_allclose(run.dq[:, 0], disk_speed(run.t, 0.5 * MOTOR), rtol=1e-4)


@pytest.mark.parametrize(
    ("lab", "keys", "friction"),
    [
        ({"dry_friction": 0.01}, {"rig": {"dry_friction": [0.02, 0, 0, 0]}}, 0.01),
        ({"dry_friction": None}, {"rig": {"dry_friction": [0.02, 0, 0, 0]}}, 0.02),
        ({"dry_friction": None}, {}, 0.001),
        ({"dry_friction": 0.01}, {"mismatch": {"dry_friction": 1.5}}, 0.015),
    ],
)
def test_dry_friction_brakes_the_disk_with_a_constant_torque(lab, keys, friction):
    t, truth, _ = open_loop(scenario(lab, **keys))
    np.testing.assert_allclose(truth[:, 4], disk_speed(t, -friction), rtol=1e-10)


def test_stiff_friction_and_a_load_match_an_implicit_solver():
    dry, start = np.array([0.001, 0.05, 0.05, 0]), [0, 0.3, 0, 0, 45, 0.5, -0.5, 0]
    load = {"type": "step", "joint": 3, "torque": 0.02}
    initial = {"q2": 0.3, "dq1": 45, "dq2": 0.5, "dq3": -0.5}
    settings = scenario({"dry_friction": dry.tolist()}, mode="om1", initial=initial, disturbances=[load])
    t, truth, _ = open_loop({**settings, "duration": 0.3})
    model = vc.Gyroscope()

    def slope(_, x):
        q, dq = x[:4], x[4:]
        drag = model.coriolis(q, dq) @ dq + model.rig.viscous_friction * dq + dry * np.tanh(dq / 0.01)
        return [*dq, *np.linalg.solve(model.inertia(q)[:3, :3], ([0, 0, 0.02, 0] - drag)[:3]), 0]

    exact = solve_ivp(slope, (0, t[-1]), start, "LSODA", t, rtol=1e-9, atol=1e-10).y.T
    assert np.abs(exact[-1, 5:7]).max() < 0.01  # friction has caught both gimbals
    np.testing.assert_allclose(truth[:, :4], exact[:, :4], atol=1e-5)
    np.testing.assert_allclose(truth[:, 4:], exact[:, 4:], atol=2e-3)


def test_encoders_read_the_nearest_count_from_the_first_sample_on():
    counts = np.array([4096, 100, 4000, 360])
    settings = scenario({"encoder_counts": counts.tolist()}, initial={"q2": 0.1, "dq1": 45, "dq4": 0.5})
    _, truth, read = open_loop(settings)
    steps = read[:, :4] * counts / (2 * np.pi)
    np.testing.assert_allclose(steps, np.round(steps), atol=1e-8)
    assert 0.4 < np.abs(steps - truth[:, :4] * counts / (2 * np.pi)).max() <= 0.5


def test_speeds_are_differences_of_the_readings_through_a_low_pass():
    lab = {"velocity_filter": 10, "encoder_counts": 4000, "angle_noise": 1e-3}
    _, _, read = open_loop(scenario(lab, initial={"dq1": 45, "dq2": 0.5}))
    corner = 2 * np.pi * 10
    b, a, _ = signal.cont2discrete(([corner], [1, corner]), 0.002, "zoh")
    differences = np.diff(read[:, :4], axis=0) / 0.002
    expected = signal.lfilter(b[0, 1:], a, differences - read[0, 4:], axis=0) + read[0, 4:]
    np.testing.assert_allclose(read[1:, 4:], expected, atol=1e-9)


@pytest.mark.parametrize("delay", [1, 7])
def test_a_delayed_current_acts_that_many_steps_late(delay):
    t, truth, _ = open_loop(scenario({"delay": delay}, mismatch={"viscous_friction": 0}), (1, 0, 0, 0))
    np.testing.assert_allclose(truth[:, 4], 45 + MOTOR / J * np.maximum(t - 0.002 * delay, 0), rtol=1e-12)


def test_sensor_noise_is_white_normal_seeded_and_spares_the_locked_gimbal():
    settings = scenario({"angle_noise": 0.01, "speed_noise": 0.2}, duration=10)
    _, truth, read = open_loop(settings)
    noise = ((read - truth) / np.repeat([0.01, 0.2], 4))[1:]
    assert not noise[:, [2, 6]].any()
    free = noise[:, [0, 1, 3, 4, 5, 7]]
    assert min(stats.kstest(column, "norm").pvalue for column in free.T) > 1e-3
    assert np.abs(np.corrcoef(np.hstack([free[1:], free[:-1]]).T) - np.eye(12)).max() < 0.06
    same, other = (open_loop({**settings, "duration": 0.1, "seed": seed})[2] for seed in (0, 1))
    assert np.array_equal(same, read[:51])
    assert not np.array_equal(other, same)


def test_mismatch_changes_the_plant_and_not_the_controller():
    mismatch = {"inertia": {"D": 1.2}, "viscous_friction": 30, "motor_constant": [0.9, 1, 1, 1]}
    t, truth, _ = open_loop(scenario(mismatch=mismatch), (1, 0, 0, 0))
    np.testing.assert_allclose(truth[:, 4], disk_speed(t, 0.9 * MOTOR, 1.2 * J, 30 * VISCOUS), rtol=1e-10)
    assert vc.simulate(scenario(mismatch=mismatch)).command[0, 0] == pytest.approx(45 * VISCOUS / MOTOR)


def pushed_disk(duration=1, **load):
    settings = scenario(
        duration=duration, mismatch={"viscous_friction": 0}, disturbances=[{"joint": 1, **load}]
    )
    t, truth, _ = open_loop(settings)
    return t, truth[:, 4] - 45


def test_a_step_load_acts_from_start_to_stop():
    t, gained = pushed_disk(type="step", torque=-0.01, start=0.2, stop=0.7)
    np.testing.assert_allclose(gained, -0.01 / J * np.clip(t - 0.2, 0, 0.5), atol=1e-10)


def test_a_sine_load_integrates_to_a_cosine():
    t, gained = pushed_disk(type="sine", acceleration=3, frequency=2)
    late = np.maximum(t - 0.001, 0)  # holding each sample delays it by half a step
    np.testing.assert_allclose(gained, 3 / (4 * np.pi) * (1 - np.cos(4 * np.pi * late)), atol=1e-4)


def test_a_noise_load_is_normal_and_held_between_draws():
    _, gained = pushed_disk(duration=10, type="noise", acceleration=2, frequency=100)
    draws = (np.diff(gained) / 0.002).reshape(-1, 5)
    assert np.ptp(draws, axis=1).max() < 1e-9
    assert stats.kstest(draws[:, 0] / 2, "norm").pvalue > 1e-3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lab": {"delay": -1}}, "lab.delay"),
        ({"lab": {"encoder_counts": [1, 2]}}, "expected 4 values"),
        ({"plant": "ideal"}, "need `plant: lab`"),
        ({"mismatch": {"inertia": 0}}, "mismatch.inertia"),
        ({"disturbances": [{"type": "sine", "joint": 1, "torque": 1}]}, "frequency"),
        ({"disturbances": [{"type": "step", "joint": 1}]}, "either torque or acceleration"),
        ({"disturbances": [{"type": "step", "joint": 3, "torque": 1}]}, "locks that gimbal"),
    ],
)
def test_bad_effects_are_refused_by_name(keys, message):
    with pytest.raises(vc.InputError, match=message):
        vc.simulate({**scenario(), **keys})
