import numpy as np
import pytest

from vccm_cmg.api.gyroscope import simulate
from vccm_cmg.control.phase import Phase
from vccm_cmg.errors import JobError
from vccm_cmg.plants.gyroscope.control.supervisor import GyroscopeSupervisor, Limits
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.model.modes import MODES
from vccm_cmg.plants.gyroscope.model.momentum import momentum
from vccm_cmg.plants.gyroscope.model.signals import MOTION

ZERO, SPINNING = np.zeros(4), np.array([45.0, 0, 0, 0])
SET_POINTS = {"om1": {"q2": [0.3], "q3": [-0.3], "dq1": [45]}, "om2": {"q4": [0.3], "dq1": [45]}}


def from_rest(mode, **changes):
    reference = {"type": "steps", "hold": 5, **SET_POINTS[mode]}
    return {"mode": mode, "plant": "lab", "duration": 5, "initial": {}, "reference": reference, **changes}


def hold(plant, supervisor):
    """Return (q, dq, current) at each tick until the phase changes."""
    phase, rows = supervisor.phase, []
    while supervisor.phase is phase:
        current = plant.prepare(supervisor.step(*plant.read(), ZERO))
        rows.append([*plant.machine.state, *current])
    return np.array(rows)


def test_it_clips_each_current_and_gives_none_to_a_motor_that_is_off():
    supervisor = GyroscopeSupervisor(MODES["om2"], Limits(current=2))
    assert supervisor.step(ZERO, SPINNING, np.array([5, -1.5, 1, 1])).tolist() == [2, -1.5, 0, 0]
    assert (supervisor.phase, supervisor.clipped) == (Phase.TRACKING, 1)


def test_without_limits_every_finite_command_passes():
    supervisor = GyroscopeSupervisor(MODES["om1"], None)
    assert supervisor.step(ZERO + 9, ZERO + 900, np.array([70.0, -16, 1, 0])).tolist() == [70, -16, 1, 0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("mode", "name", "limit", "words"),
    [
        ("om1", "q2", 1.4, "q2 passed its limit of 1.4 rad"),
        ("om1", "q3", 1.4, "q3 passed its limit"),
        ("om1", "dq1", 25 * np.pi, "dq1 passed its limit"),
        ("om1", "dq2", 8, "dq2 passed its limit of 8 rad/s"),
        ("om1", "dq3", 8, "dq3 passed its limit"),
        ("om2", "dq4", 8, "dq4 passed its limit"),
        ("om1", "q4", 0.05, "gimbal_a should be locked in om1"),
        ("om2", "q3", 0.05, "gimbal_b should be locked in om2"),
    ],
)
def test_a_limit_latches_a_fault_that_needs_reset_and_arm(mode, name, limit, words, sign):
    supervisor, state, command = GyroscopeSupervisor(MODES[mode], Limits()), np.zeros(8), np.ones(4)
    state[MOTION.index(name)] = sign * limit * 0.999
    assert supervisor.step(state[:4], state[4:], command).any()
    state *= 1.002
    assert not supervisor.step(state[:4], state[4:], command).any()
    assert not supervisor.step(ZERO, SPINNING, command).any()
    supervisor.trip("a later cause")
    assert words in supervisor.cause
    with pytest.raises(JobError, match="reset it first"):
        supervisor.arm(ZERO, ZERO)
    supervisor.reset()
    assert not supervisor.step(ZERO, SPINNING, command).any()
    assert (supervisor.phase, supervisor.cause) == (Phase.IDLE, "")
    with pytest.raises(JobError, match=words):
        supervisor.arm(state[:4], state[4:])


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize(("part", "words"), [(0, "measured q1"), (1, "measured dq1"), (2, "command for i1")])
def test_a_value_that_is_not_finite_is_a_fault(part, words, bad):
    supervisor, values = GyroscopeSupervisor(MODES["om1"], Limits()), np.ones((3, 4)) / 100
    values[part, 0] = bad
    assert supervisor.step(*values).tolist() == [0, 0, 0, 0]
    assert f"{words} is not finite" in supervisor.cause


@pytest.mark.parametrize("factor", [0.9, 1.1])
@pytest.mark.parametrize("mode", MODES)
def test_spin_up_holds_the_gimbals_and_stopping_ends_at_rest(mode, factor):
    mismatch = {"inertia": factor, "motor_constant": [factor, 1, 1 / factor, 1]}
    experiment = load_experiment(from_rest(mode, mismatch=mismatch))
    plant, supervisor = experiment.plant(), experiment.supervisor()
    rows = hold(plant, supervisor)
    assert supervisor.phase is Phase.TRACKING
    assert experiment.gains.inside(rows[-1, :4], rows[-1, 4:8])
    assert rows[-1, 4] == pytest.approx(45, abs=0.5)
    assert np.abs(rows[:, 1:4]).max() < 0.05
    supervisor.stop(*plant.read())
    assert np.abs(hold(plant, supervisor)[-1, 4:8]).max() < 0.2
    assert (supervisor.phase, supervisor.clipped) == (Phase.IDLE, 0)


def test_om2_levels_gimbal_c_before_it_spins_the_disk_so_the_frame_stays_put():
    experiment = load_experiment(from_rest("om2", initial={"q2": 0.5, "q4": 1}, lab={"dry_friction": 0}))
    plant, supervisor = experiment.plant(), experiment.supervisor()
    rows, start = hold(plant, supervisor), experiment.start()
    assert supervisor.phase is Phase.TRACKING
    assert np.abs(rows[:, 3] - 1).max() < 0.02
    assert momentum(plant.rig, rows[-1, :4], rows[-1, 4:8]) == pytest.approx(
        momentum(plant.rig, start[:4], start[4:])
    )


@pytest.mark.parametrize("mode", MODES)
def test_a_run_from_rest_starts_at_the_hand_over_and_has_no_jolt(mode):
    exact = {"encoder_counts": 0, "angle_noise": 0}
    rested, running = (simulate(from_rest(mode, lab=exact, initial=start)) for start in ({}, {"dq1": 45}))
    assert (rested.outcome, rested.t[0], len(rested.t)) == ("done", 0, len(running.t))
    assert rested.dq[0, 0] == pytest.approx(45, abs=0.1)
    assert np.abs(rested.error()[-1]).max() < 0.1
    assert np.abs(running.current[1]).max() > 0.9  # the step in the reference, felt at once
    assert np.abs(rested.current[0]).max() < 0.05
    assert np.abs(np.diff(rested.current, axis=0)).max() < 0.1


def test_stopping_a_tilted_disk_in_om2_keeps_within_the_limits():
    experiment = load_experiment(from_rest("om2", initial={"q2": 1.0, "dq1": 60, "dq4": 1}))
    plant, supervisor = experiment.plant(), experiment.supervisor()
    supervisor.stop(*plant.read())
    assert np.abs(hold(plant, supervisor)[:, 1] - 1).max() < 0.15
    assert (supervisor.phase, supervisor.clipped) == (Phase.IDLE, 0)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lab": {"dry_friction": [0.5, 0, 0, 0]}}, "dq1 ran away"),
        ({"lab": {"dry_friction": [0.06, 0, 0, 0]}}, "dq1 did not settle"),
        ({"initial": {"q2": 1.5}}, "q2 passed its limit"),
    ],
)
def test_a_spin_up_that_fails_ends_the_run_with_its_cause(changes, words):
    run = simulate(from_rest("om1", **changes))
    assert run.outcome == "fault"
    assert words in run.cause


def test_om2_is_not_armed_with_the_frame_far_from_its_start():
    supervisor = GyroscopeSupervisor(MODES["om2"], Limits(), armed=False)
    with pytest.raises(JobError, match=r"q4 = -0\.60 rad .* to within 0\.5 rad of 0"):
        supervisor.arm(np.array([0, 0, 0, -0.6]), np.zeros(4))
    supervisor.arm(np.array([0, 0, 0, -0.4]), np.zeros(4))
    assert supervisor.phase is Phase.SPIN_UP
