import itertools

import numpy as np
import pytest
from identification import ESSENTIAL, off_rig, on_rig, truth
from scipy.interpolate import CubicSpline

import vccm_cmg as vc
from vccm_cmg.control.phase import Phase
from vccm_cmg.errors import JobError
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.identification.estimate import RefusedFitError, identify
from vccm_cmg.plants.gyroscope.identification.log import Log
from vccm_cmg.plants.gyroscope.identification.parameters import parameters_of, rig_with
from vccm_cmg.plants.gyroscope.model.four_bodies import Model
from vccm_cmg.plants.gyroscope.model.parameters import SUMS
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun

SEED = 1
SLOW = {"amplitude": 0.6, "frequency": 0.02}
TRUE = truth(SEED)
TILTS = [[0, q2, q3, 0] for q2, q3 in itertools.product(np.linspace(-3, 3, 7), repeat=2)]


def record(name, seed=SEED, **changes):
    return vc.simulate(on_rig(name, seed, **{"duration": 30, **changes}))


@pytest.fixture(scope="module")
def om1():
    return Log.of(record("om1_excite"))


@pytest.fixture(scope="module")
def om2():
    return Log.of(record("om2_excite"))


def accurate(*logs, within=0.01):
    found = identify(logs, Rig(), value=TRUE["disk"])
    fitted = {name: found.parameters[name].value for name in ESSENTIAL if found.parameters[name].uncertainty}
    assert len(fitted) >= 4
    assert fitted == pytest.approx({name: TRUE[name] for name in fitted}, rel=within)
    return found


def rows(log, kept):
    return log._replace(t=log.t[kept], q=log.q[kept], current=log.current[kept])


def test_the_six_sums_are_all_that_h_depends_on():
    rig = off_rig(3)
    rebuilt = rig_with(parameters_of(rig), Rig())
    assert np.linalg.matrix_rank(SUMS) == 6
    assert not np.allclose(rebuilt.inertia.C, rig.inertia.C, rtol=0.02)
    for q in TILTS:
        np.testing.assert_allclose(Model(rebuilt).inertia(q), Model(rig).inertia(q), atol=3e-7)


def test_inertias_that_no_bodies_have_are_refused():
    values = parameters_of(Rig())
    values[2] = 0.9 * values[0]  # gimbal B with the disk in it, lighter than the disk
    with pytest.raises(JobError, match="no bodies with positive moments"):
        rig_with(values, Rig())


def test_both_modes_give_the_rig(om1, om2):
    found = accurate(om1, om2)
    assert found.rig.dry_friction == pytest.approx(off_rig(SEED).dry_friction, rel=0.06)
    assert found.rig.viscous_friction[2:] == pytest.approx(off_rig(SEED).viscous_friction[2:], rel=0.05)
    assert abs(found.delay.value) < 1e-4
    assert max(found.held_out_error.values()) < 0.02 < 0.1 < max(found.prior_error.values())
    for q in TILTS:
        H, level = Model(found.rig).inertia(q), [0, q[1], 0, 0]
        assert np.linalg.eigvalsh(H).min() > 0
        np.testing.assert_allclose(
            Model(found.rig).inertia(level), Model(off_rig(SEED)).inertia(level), atol=2e-4
        )


def test_what_one_mode_cannot_see_stays_at_the_prior(om1):
    prior = off_rig(7)
    found = identify([om1], prior)
    unseen = [name for name, each in found.parameters.items() if each.source == "unseen"]
    assert unseen == ["gimbal_a", "tilt_b", "viscous4", "motor4", "dry4", "steady4"]
    assert found.parameters["viscous2"].source == "weak"
    kept = [list(found.parameters).index(name) for name in (*unseen, "viscous2", "disk")]
    np.testing.assert_allclose(parameters_of(found.rig)[kept], parameters_of(prior)[kept], rtol=1e-4)


def test_any_known_value_fixes_the_scale(om1):
    found = identify([om1], Rig(), "motor2", 2 * TRUE["motor2"]).parameters
    assert (found["motor2"].source, found["motor2"].value) == ("known", pytest.approx(2 * TRUE["motor2"]))
    for name in ("disk", "gimbal_b", "motor1"):
        assert abs(found[name].value - 2 * TRUE[name]) < found[name].uncertainty < 0.02 * TRUE[name]
    with pytest.raises(vc.InputError, match="motor3 must be from"):
        identify([om1], Rig(), "motor3", -1)
    with pytest.raises(vc.InputError, match="gimbal_a plays no part"):
        identify([om1], Rig(), "gimbal_a")


@pytest.mark.parametrize("mode", ["om1", "om2"])
def test_the_excitation_is_safe_and_intervals_hold_under_coloured_loads(mode):
    inside = []
    for seed in range(6):
        loads = [{"type": "noise", "joint": joint, "torque": 0.002, "frequency": 2} for joint in (1, 2)]
        run, true = record(f"{mode}_excite", seed, disturbances=loads), truth(seed)
        assert (run.outcome, np.abs(run.command).max() < 3) == ("done", True)
        found = identify([Log.of(run)], Rig(), value=true["disk"]).parameters
        inside += [
            abs(found[name].value - true[name]) / width for name in true if (width := found[name].uncertainty)
        ]
    assert np.mean(np.array(inside) < 1) > 0.88
    assert np.median(inside) > 0.15  # nor are they needlessly wide


@pytest.mark.parametrize("late", [-0.004, 0.007, 0.04])
def test_a_delay_between_current_and_torque_is_found(om2, late):
    assert accurate(om2._replace(lead=om2.lead - late)).delay.value == pytest.approx(late, abs=3e-4)


def test_dropped_samples_gaps_and_a_wrapped_disk_angle(om1):
    kept = (np.random.default_rng(0).random(len(om1.t)) > 0.1) & (om1.t % 7 > 0.5)
    damaged = rows(om1, kept)
    damaged.q[:, 0] %= 2 * np.pi
    damaged.q[4000] = np.nan
    assert 20 < accurate(damaged).seconds < 24


def test_the_intervals_allow_for_currents_that_a_thinned_log_misses(om1):
    found = identify([rows(om1, slice(None, None, 5))], Rig(), value=TRUE["disk"]).parameters
    for name in ("gimbal_c", "gimbal_b", "motor1", "motor2", "motor3"):
        assert abs(found[name].value - TRUE[name]) < found[name].uncertainty
    with pytest.raises(JobError, match="25 samples a second; at least 40"):
        identify([rows(om1, slice(None, None, 20))], Rig())


def test_friction_at_a_steady_disk_speed_does_not_leak_into_the_motor_constant():
    circle = {"type": "sine", "q2": {"amplitude": 0.4}, "q3": {"amplitude": 0.4, "phase": 1.57}}
    run = record("om1_excite", reference=circle, initial={"q3": 0.4, "dq1": 45})
    found = identify([Log.of(run)], Rig(), value=TRUE["disk"]).parameters
    motor = found["motor1"]
    assert found["gimbal_b"].source == "weak"  # at one frequency, inertia and unbalance look alike
    assert abs(motor.value - TRUE["motor1"]) < motor.uncertainty < 0.01 * TRUE["motor1"]


def test_saturated_currents():
    run = record("om1_excite", lab={"limits": {"current": 0.9}})
    assert np.mean(np.abs(run.current).max(axis=1) == 0.9) > 0.05
    accurate(Log.of(run))


def test_a_log_that_begins_with_the_spin_up():
    experiment = load_experiment(on_rig("om1_excite", SEED, duration=20, initial={}))
    plant, supervisor, before = experiment.plant(), experiment.supervisor(), []
    while supervisor.phase.name == "SPIN_UP":
        q, dq = plant.read()
        before.append([q, plant.prepare(supervisor.step(q, dq, np.zeros(4)))])
    log, (q, current) = Log.of(vc.simulate(experiment.scenario)), np.swapaxes(before, 0, 1)
    q, current = np.vstack([q, log.q]), np.vstack([current, log.current])
    assert accurate(log._replace(t=0.002 * np.arange(len(q)), q=q, current=current)).seconds > 21


def test_no_dry_friction_is_found_as_none_and_never_as_negative():
    found = accurate(Log.of(record("om1_excite", lab={"dry_friction": 0})))
    assert all(0 <= value < 1e-4 for value in found.rig.dry_friction[:3])


@pytest.mark.parametrize(
    ("reference", "missing"),
    [
        ({"dq1": {"amplitude": 5}}, "gimbal C moves faster than 0.03 rad/s for .* gimbal B moves"),
        ({"q2": SLOW, "q3": {**SLOW, "frequency": 0.025}}, "gimbal C must swing faster"),
    ],
)
def test_too_little_excitation_is_refused_with_what_is_missing(reference, missing):
    with pytest.raises(JobError, match=f"excites too little: .*{missing}.*Record om1_excite"):
        identify([Log.of(record("om1_excite", reference={"type": "sine", **reference}))], Rig())


def test_a_faulty_log_is_refused_with_the_likely_cause(om1):
    for changes, cause in [
        ({"current": 0 * om1.current}, "excites too little: i1 is zero throughout"),
        ({"lead": -0.068}, "no delay fits"),
        ({"q": om1.q * [1, 57.3, 57.3, 1]}, "unexplained, and no flipped .* units"),
    ]:
        with pytest.raises(JobError, match=cause):
            identify([om1._replace(**changes)], Rig())
    with pytest.raises(RefusedFitError, match="torque on gimbal B unexplained") as refused:
        identify([om1._replace(current=om1.current + np.outer(np.sin(5 * om1.t), [0, 0, 1, 0]))], Rig())
    assert refused.value.found.parameters["gimbal_c"].value > 0
    with pytest.raises(JobError, match=r"no recording has 1\.8 s"):
        identify([rows(om1, om1.t < 1)], Rig())


@pytest.mark.parametrize("read_at", ["stamps", "ticks"])
def test_a_bag_is_timed_by_its_stamps_for_a_rig_and_by_its_ticks_for_a_simulator(read_at):
    run = record("om1_excite")
    late = run.t + np.random.default_rng(SEED).uniform(0, 0.0015, len(run.t))
    states = {
        "tick": np.arange(len(run.t)),
        "time": run.t,
        "stamp": 10**18 + np.rint(1e9 * late).astype(np.int64),
        "phase": np.full(len(run.t), Phase.TRACKING),
        "q": CubicSpline(run.t, run.q)(late) if read_at == "stamps" else run.q,
        "dq": run.dq,
        "current": np.roll(run.current, 1, axis=0),
    }
    accurate(Log.of(RecordedRun("bag", run.experiment, states, None)))
