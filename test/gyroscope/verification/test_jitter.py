"""`uncertainty.jitter`, against runs that really read and write late."""

from dataclasses import replace

import late_runs
import numpy as np
import pytest
import worst_runs
from late_runs import ALTERNATE, LATE, RANDOM, WORST, Strategy
from scipy.linalg import expm
from watched_bench import WatchedBench

import vccm_cmg as vc
from vccm_cmg.errors import InputError
from vccm_cmg.numerics.affine import REMAINDER, SLOPES
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment, load_scenario
from vccm_cmg.plants.gyroscope.model.signals import MOTION, SIGNALS
from vccm_cmg.plants.gyroscope.verification.jitter import LateTicks
from vccm_cmg.plants.gyroscope.verification.problem import TubeProblem
from vccm_cmg.plants.gyroscope.verification.proof import _for_experiment
from vccm_cmg.plants.gyroscope.verification.single_tube import prove_unsplit
from vccm_cmg.verification.box import RADIUS
from vccm_cmg.verification.late_input import add_ripple

JITTER = 1e-4
EXACT_LAB = {"encoder_counts": 0, "angle_noise": 0, "dry_friction": 0}
EXACT = {"start": dict.fromkeys(MOTION, 0)}
STATED = {"parameters": 0.02, "load": 0.001}
STRATEGIES = [
    *(Strategy(timing) for timing in (LATE, ALTERNATE, RANDOM)),
    *(Strategy(WORST, joint, sign) for joint, sign in ((0, 1), (1, 1), (1, -1), (2, -1))),
]


def swaying(mode, lab, uncertainty, duration=0.3):
    rise = {"offset": 0.02, "amplitude": 0.02, "frequency": 1.5, "phase": "-90 deg"}
    return {
        "mode": mode,
        "gains": f"{mode}_wide",
        "plant": "lab",
        "lab": lab,
        "duration": duration,
        "uncertainty": uncertainty,
        "reference": {"type": "sine", {"om1": "q3", "om2": "q4"}[mode]: rise},
    }


def proved(scenario, jitter, timed_filter):
    """Return the tube and its problem. The bridge's filter is taken without the bridge's hand-over."""
    experiment = load_experiment(scenario)
    problem = replace(TubeProblem.of(experiment), jitter=jitter, on_rig=timed_filter)
    tube = _for_experiment(prove_unsplit(problem, experiment.trajectory()), experiment, problem)
    assert tube.proved, tube.verdict
    return tube, problem


def runs(tube, problem):
    return [
        late_runs.run(tube, problem, worst_runs.draw(tube, seed), strategy, JITTER, seed)
        for seed, strategy in enumerate(STRATEGIES, start=1)
    ]


@pytest.mark.parametrize(
    ("mode", "lab", "timed_filter"),
    [
        ("om1", {}, False),
        ("om1", {"delay": 0}, True),
        ("om1", {"delay": 0, "velocity_filter": None}, False),
        ("om1", {"delay": 0, "velocity_filter": None}, True),
        ("om2", {"delay": 0}, False),
        ("om2", {}, True),
    ],
)
def test_late_runs_stay_inside_and_leave_the_tube_that_has_no_jitter(mode, lab, timed_filter):
    """Nothing else is uncertain here, so no other allowance can hide a missing one."""
    scenario = swaying(mode, {**EXACT_LAB, **lab}, EXACT)
    assert max(run.excess for run in runs(*proved(scenario, JITTER, timed_filter))) <= 0
    tube, problem = proved(scenario, 0.0, timed_filter)
    case = worst_runs.draw(tube, 1)
    assert late_runs.run(tube, problem, case, Strategy(ALTERNATE), 0.0).excess < 1e-8
    assert late_runs.run(tube, problem, case, Strategy(ALTERNATE), JITTER).excess > 1e-5


@pytest.mark.parametrize("mode", ["om1", "om2"])
def test_the_spinning_disk_takes_a_filter_that_divides_by_the_step_out_of_its_tube(mode):
    scenario = swaying(mode, {}, STATED)
    assert max(run.excess for run in runs(*proved(scenario, JITTER, timed_filter=False))) <= 0
    assert max(run.excess for run in runs(*proved(scenario, 0.0, timed_filter=False))) > 0.05


@pytest.mark.parametrize("mode", ["om1", "om2"])
def test_the_bound_on_the_bridges_estimate_holds_at_every_tick_and_is_nearly_reached(mode, monkeypatch):
    bounds, read = [], LateTicks.read

    def noting(self, *arguments):
        late = read(self, *arguments)
        bounds.append(np.abs(late.to_memory[:, SLOPES:]) @ self._state.radii)
        return late

    monkeypatch.setattr(LateTicks, "read", noting)
    tube, problem = proved(swaying(mode, {}, STATED), JITTER, timed_filter=True)
    found = runs(tube, problem)
    shares = np.array([np.abs(run.estimate_shifts[:, problem.mode.moving]) / bounds[:-1] for run in found])
    assert max(run.excess for run in found) <= 0
    assert 0.4 < shares.max() <= 1
    assert np.max(bounds, axis=0)[0] < 0.1 * 45 * JITTER / problem.period  # the disk's speed cancels


@pytest.mark.parametrize("written", [0.05, 0.2, 0.45])
def test_the_ripple_of_a_late_input_is_enclosed(written):
    """The input is 1 until it is `written` to 0. The period is 1."""
    F, B = np.array([[0.0, 0.3], [-0.5, -0.1]]), np.array([[0.0], [2.0]])
    system = np.block([[F, B], [np.zeros((1, 3))]])
    at_write = expm(system * written) @ [0, 0, 1 - written]
    at_write[2] = -written
    t = np.linspace(written, 1, 50)
    ripple = np.array([expm(system * (time - written)) @ at_write for time in t])[:, :2]

    rate = np.hstack([np.zeros((2, SLOPES)), F, B])
    change, sweep, bulge, _ = motion = np.zeros_like(rate), np.zeros((2, 2)), np.zeros(2), np.zeros(2)
    add_ripple(motion, rate, np.array([[0.5, 0.5]]), np.array([written]), 1.0)
    assert (np.abs(ripple) <= sweep[:, RADIUS]).all()
    assert (np.abs(ripple - np.outer(t, ripple[-1])) <= bulge).all()
    assert (np.abs(ripple[-1]) <= change[:, REMAINDER]).all()
    assert abs(ripple[-1, 0]) > 0.4 * change[0, REMAINDER]


def test_jitter_is_a_premise_and_can_be_the_cause():
    tube = vc.verify(swaying("om1", {}, {"jitter": "0.9 ms"}))
    assert "the main cause is the jitter" in tube.verdict
    assert max(tube.contributions, key=tube.contributions.get) == "jitter"
    assert "from 0 to 0.9 ms after it is due" in " ".join(tube.premises.lines())
    assert "after it is due" not in " ".join(vc.verify(swaying("om1", {}, {})).premises.lines())


@pytest.mark.parametrize(("jitter", "words"), [("1 ms", "less than half the step of 2 ms"), (-1e-4, "0")])
def test_a_jitter_that_no_tick_can_have_is_refused(jitter, words):
    with pytest.raises(InputError, match=f"uncertainty.jitter.*{words}"):
        load_scenario(swaying("om1", {}, {"jitter": jitter}))


def test_a_plan_leaves_room_for_the_jitter():
    def margins(jitter):
        return np.array(load_experiment(swaying("om1", {}, {"jitter": jitter})).setting().room.margins)

    tube = vc.verify(swaying("om1", {}, {"jitter": JITTER}))
    currents = slice(SIGNALS.index("i1"), SIGNALS.index("i4"))
    needed = (tube.high - tube.low).max(axis=0)[currents] / 2
    assert (needed <= margins(JITTER)[currents]).all()
    assert margins(0)[currents][0] < needed[0]


def late_ticks(bench, lateness):
    """Run one tick of the real bridge for each of these times by which it is late."""
    for change in np.diff(lateness, prepend=0.0):
        bench.time += change
        bench.once()
    return bench


def test_the_bridge_keeps_its_proof_within_the_stated_jitter_and_loses_it_beyond():
    bench = WatchedBench(swaying("om1", {}, {**STATED, "jitter": JITTER}, duration=1)).arm()
    chance = np.random.default_rng(0).choice([0, JITTER], 200)
    late_ticks(bench, [*chance, *[JITTER, 0] * 50])
    assert (bench.watch.proved, bench.watch.whereabouts) == (True, "inside")

    late_ticks(bench, -JITTER * np.array([0.1, 0.2]))  # no interval is far off, but the spread has grown
    assert bench.watch.verdict == (
        "does not apply: by t = 0.602 s the readings had a jitter of 0.11 ms, and `uncertainty.jitter` "
        "allows 0.1 ms"
    )


def test_a_read_that_is_too_slow_for_the_speeds_ends_the_proof(monkeypatch):
    """The middle of that read is on time, so the jitter does not show it."""
    monkeypatch.setattr("vccm_cmg.plants.gyroscope.hardware.quanser._MOST_READS", 1)
    bench = WatchedBench(swaying("om1", {}, {**STATED, "jitter": JITTER}, duration=1)).arm()
    assert late_ticks(bench, [0] * 20).watch.proved
    bench.before_call = lambda name: bench.wait(5e-4) if name == "read_encoder" else None
    late_ticks(bench, [-2.5e-4])
    assert bench.watch.verdict.endswith("was so slow that a speed was not updated")


def test_jitter_ends_no_verdict_of_a_scenario_that_states_none():
    bench = WatchedBench(swaying("om1", {}, STATED, duration=1)).arm()
    assert late_ticks(bench, [3 * JITTER, 0] * 20).watch.proved
