"""The bridge's proof against runs in virtual time, whose truth the emulated card knows."""

import numpy as np
import pytest
from watched_bench import WatchedBench

from vccm_cmg.control.phase import Phase
from vccm_cmg.plants.gyroscope.control.reference import Reference
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import SIGNALS
from vccm_cmg.plants.gyroscope.reference.outline import Outline
from vccm_cmg.plants.gyroscope.verification.live.proved_run import HIGH, LOW, prove_and_store


def scenario(mode="om1", **uncertainty):
    signal = {"om1": "q3", "om2": "q4"}[mode]
    rise = {"offset": 0.1, "amplitude": 0.1, "frequency": 0.25, "phase": "-90 deg"}
    return {
        "mode": mode,
        "gains": f"{mode}_wide",
        "plant": "lab",
        "duration": 2,
        "uncertainty": {"parameters": 0.02, "load": 0.001, **uncertainty},
        "reference": {"type": "sine", signal: rise},
    }


def rig_within(share, seed):
    """Return the paper's rig with each parameter at one end of its range."""
    random, rig = np.random.default_rng(seed), Rig()

    def moved(values):
        return (np.array(values) * (1 + share * random.choice([-1, 1], len(values)))).tolist()

    inertia = {body: moved(moments) for body, moments in rig.inertia}
    inertia["D"][2] = inertia["D"][0]
    return {
        "inertia": inertia,
        "viscous_friction": moved(rig.viscous_friction),
        "motor_constant": moved(rig.motor_constant),
    }


def withdrawn(bench):
    verdict = bench.watch.verdict
    assert not bench.watch.proved
    assert "proved" not in verdict
    return verdict


@pytest.mark.parametrize("seed", range(20))
def test_a_run_inside_its_premises_raises_no_alarm(seed):
    mode, late = ("om1", "om2")[seed % 2], seed % 4 >= 2
    truth = {"rig": rig_within(0.0199, seed)}
    bench = WatchedBench(scenario(mode, missed=int(late)), truth, proof="require", on_leaving_tube="stop")
    bench.arm().run(0.1 + 0.04 * seed)
    bench.answering = not late
    bench.once()
    bench.answering = True
    bench.finish()
    assert (bench.bridge.finished, bench.missed) == (True, late)
    while_armed = bench.verdicts[:-1]  # once idle, the verdict is for the next run
    assert {verdict[:15] for verdict in while_armed} == {"proved: within "}
    assert bench.watch.whereabouts == "inside"
    assert 0 < bench.watch.tube.take_room()[0] < 1


@pytest.mark.parametrize("action", ["report", "stop"])
def test_the_first_tick_outside_the_tube_is_named(action):
    bench = WatchedBench(scenario(), on_leaving_tube=action).arm().run(0.5)
    bench.card.machine.state[6] += 0.5  # a knock on gimbal B
    bench.finish()

    tracked = np.array([row for row in bench.seen if row[0] is Phase.TRACKING])
    values, rows = np.hstack([tracked[:, 5:13], tracked[:, 1:5]]), bench.proof.rows[: len(tracked)]
    outside = (values < rows[:, LOW : LOW + 12] - 1e-6) | (values > rows[:, HIGH : HIGH + 12] + 1e-6)
    outside[:, 0] = False
    tick = outside.any(axis=1).argmax()
    left = bench.watch.tube.exit
    assert 0.5 < left.time == tick * bench.step < 0.55
    assert outside[tick, SIGNALS.index(left.where.split()[0])]
    assert f"left the tube at t = {left.time:.3f} s" in withdrawn(bench)
    assert bench.watch.tube.take_room()[0] < 0
    assert bench.bridge.finished == (action == "report")
    assert len(tracked) == (1001 if action == "report" else tick + 1)
    assert bench.bridge.phase is Phase.IDLE
    assert abs(bench.card.truth()[4]) < 2, "the disk was braked"


def test_a_frame_that_is_off_its_start_is_found_before_arming():
    bench = WatchedBench(scenario("om2"), proof="require").run(0.05)
    assert (bench.watch.proved, bench.watch.obstacle()) == (True, "")
    bench.card.drag(3, 2.0, 0.03)
    bench.run(0.1)
    assert "the frame has no motor, and stands at q4 = 0.029" in withdrawn(bench)
    assert "allows 0 ± 0.01" in bench.watch.obstacle()
    bench.card.drag(3, 2.0, 0.009)
    assert bench.run(0.1).watch.proved


def test_a_second_run_in_om2_does_not_start_where_the_first_did():
    bench = WatchedBench(scenario("om2")).arm().finish()
    assert bench.watch.whereabouts == "inside"
    assert "the frame has no motor" in withdrawn(bench)
    assert bench.watch.obstacle() == "", "`proof: report` arms whatever the verdict"
    assert "the spin-up ended at q4 = " in withdrawn(bench.arm())


@pytest.mark.parametrize(("torque", "signal"), [([0, 0, 0.03, 0], "q3"), ([0.008, 0, 0, 0], "dq1")])
@pytest.mark.parametrize("proof", ["report", "require"])
def test_a_spin_up_that_ends_outside_the_start_is_named(torque, signal, proof):
    truth = {"rig": {"steady_torque": torque}}
    bench = WatchedBench(scenario(), truth, proof=proof, friction_current=1).arm()
    assert f"the spin-up ended at {signal} = " in withdrawn(bench)
    index = SIGNALS.index(signal)
    off = bench.card.truth()[index] - bench.experiment.start()[index]
    assert abs(off) > bench.experiment.uncertainty.start.array()[index]
    assert bench.run(0.01).bridge.phase is (Phase.STOPPING if proof == "require" else Phase.TRACKING)


def test_a_lock_that_gives_is_named():
    bench = WatchedBench(scenario()).arm().run(0.2)
    bench.card.drag(3, 1.0, 0.01)
    assert "the locked gimbal_a is at q4" in withdrawn(bench.run(0.01))


def test_late_commands_count_in_any_second():
    bench = WatchedBench(scenario(missed=1)).arm()
    for pause, proved in ((0.1, True), (1.0, True), (0.5, False)):
        bench.run(pause).answering = False
        bench.once()
        bench.answering = True
        bench.once()
        assert bench.watch.proved == proved
    assert "`uncertainty.missed` allows 1" in withdrawn(bench)


def test_a_skipped_tick_ends_the_proof_but_not_the_watch_or_the_run():
    bench = WatchedBench(scenario(), proof="require").arm().run(0.1)
    bench.wait(2 * bench.step)
    bench.once()
    assert "skipped 2 of its ticks before t = 0.106 s" in withdrawn(bench)
    assert bench.finish().bridge.finished
    assert "skipped" in withdrawn(bench), "it stands until the next run"
    assert bench.arm().watch.proved


def test_a_call_that_the_bridge_leaves_out_is_no_tick():
    bench = WatchedBench(scenario()).arm().run(0.1)
    bench.bridge.tick()
    bench.watch.after_tick(0)
    assert bench.run(0.1).watch.proved


def test_readings_that_come_slower_than_the_ticks_are_found_before_and_in_a_run():
    bench = WatchedBench(scenario(), proof="require").arm().run(0.1)
    read, held = bench.driver.read, []

    def every_fifth():
        if not held or bench.tick % 5 == 0:
            held[:] = [read()]
        return held[0]

    bench.driver.read = every_fifth
    assert "was the last one again" in withdrawn(bench.run(0.01))
    bench.bridge.stop()
    assert "the rig is read at 100 Hz, not at 500 Hz" in bench.finish().watch.obstacle()


@pytest.mark.parametrize("proof", ["report", "require"])
def test_another_reference_ends_the_proof_at_its_first_tick(proof):
    bench = WatchedBench(scenario(), proof=proof).arm()
    packed = bench.reference.packed.copy()
    packed[100:, 0, 2] += 1e-4
    bench.reference = Reference.from_packed(packed)
    assert bench.run(0.2).watch.proved
    assert "at t = 0.200 s its q3 is 0.0001 off" in withdrawn(bench.run(0.002))
    assert bench.finish().bridge.finished == (proof == "report")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"duration": 1}, "it lasts 1 s, not 2 s"),
        ({"initial": {"dq1": 46}}, "its dq1 is 1 off"),
        ({"reference": {"type": "steps"}}, "at t = 2.000 s its q3 is 0.2 off"),
    ],
)
def test_a_reference_node_with_another_scenario_is_found_before_arming(change, words):
    bench, other = (
        WatchedBench(scenario(), proof="require").run(0.05),
        load_experiment({**scenario(), **change}),
    )
    bench.watch.hear_outline(Outline.of(other.trajectory(), other.scenario.step, other.scenario.ticks))
    assert words in withdrawn(bench)
    assert words in bench.watch.obstacle()


@pytest.mark.parametrize("knocked", [False, True])
def test_a_proof_that_comes_late_is_held_against_the_whole_run(knocked):
    bench = WatchedBench(scenario(), proof_comes=False).arm().run(0.2)
    bench.card.machine.state[6] += 0.5 * knocked
    bench.run(1).watch.take_proof(bench.proof)
    assert (bench.watch.verdict, bench.watch.whereabouts) == ("under way", "not watched")
    assert bench.run(0.5).watch.proved != knocked
    if knocked:
        assert bench.watch.tube.exit.time < 0.25
        assert not any(verdict.startswith("proved") for verdict in bench.verdicts)


def test_a_rig_that_is_to_stop_outside_its_tube_waits_for_the_tube():
    bench = WatchedBench(scenario(), proof_comes=False, on_leaving_tube="stop").run(0.05)
    assert bench.watch.obstacle().endswith("under way")
    bench.watch.take_proof(bench.proof)
    assert bench.watch.obstacle() == ""


def test_a_driver_with_another_delay_than_the_proofs_is_found_before_arming():
    bench = WatchedBench(scenario(), proof="require").run(0.05)
    bench.watch.other_delay = lambda: "the manager is too fast"
    assert "too fast" in withdrawn(bench)
    assert "too fast" in bench.watch.obstacle()


def test_a_fault_ends_the_proof():
    bench = WatchedBench(scenario()).arm().run(0.1)
    bench.card.fail("write_analog")
    assert "fault" in withdrawn(bench.run(0.01))


@pytest.mark.parametrize("load", [0.001, 5])
def test_a_stored_proof_opens_whole_and_leaves_no_file(load, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    bench = WatchedBench({**scenario(load=load), "duration": 0.1})
    opened = prove_and_store(bench.experiment, bench.settings).opened()
    assert np.array_equal(opened.rows, bench.proof.rows)
    assert (len(opened.rows), opened.proved) == ((51, True) if load < 1 else (0, False))
    assert not list(tmp_path.iterdir())
