"""`on_fault: hold`, with the bridge and the real Quanser driver on the emulated card, in virtual time."""

import numpy as np
import pytest
from bench_card import Bench, off_since

from vccm_cmg.control.phase import Phase
from vccm_cmg.errors import JobError

GOALS = {"om1": {"q2": 0.5, "q3": 0.5}, "om2": {"q4": 1.5}}
LIMITS = {"q2": 0.65, "q3": 0.65}


@pytest.fixture(scope="module")
def in_mid_move():
    made = {}
    for mode, goal in GOALS.items():
        scenario = {
            "mode": mode,
            "gains": f"{mode}_rig",
            "step": 0.005,
            "duration": 9,
            "initial": {"dq1": 45},
        }
        bench = Bench({**scenario, "reference": {"type": "planned", **goal}}, on_fault="hold", limits=LIMITS)
        fastest = np.abs(bench.reference.dq[:, 1:]).max(axis=1).argmax()
        made[mode] = bench.tracking(fastest * bench.step)
    return lambda mode="om1": made[mode].copy()


def silence(bench):
    bench.answering = False


def offer(**changes):
    return lambda bench: bench.bridge.offer(bench.command(**changes), bench.time)


def push(bench):
    bench.controller.command = lambda *_: np.array([0, 3.0, 3.0, 0])


@pytest.mark.parametrize(
    ("mode", "inject", "words"),
    [
        ("om1", silence, "the controller has sent no"),
        ("om2", silence, "the controller has sent no"),
        ("om1", lambda bench: setattr(bench, "referenced", bench.tick), "the reference generator"),
        ("om1", offer(commander=8), "a second commander"),
        ("om1", offer(current=np.full(4, np.nan)), "not finite"),
    ],
)
def test_a_rig_that_loses_its_commands_is_brought_to_rest_and_then_the_fault_is_latched(
    in_mid_move, mode, inject, words
):
    bench = in_mid_move(mode)
    assert np.abs(bench.card.machine.state[5:]).max() > 0.3
    frame = bench.card.machine.state[3]
    inject(bench)
    assert bench.run(0.3).bridge.phase is Phase.STOPPING
    bench.bridge.reset()  # too early, so it does nothing
    assert bench.run(30).bridge.phase is Phase.FAULT
    assert words in bench.bridge.supervisor.cause
    assert "cut short" not in bench.bridge.supervisor.cause
    record = np.array(bench.card.record)
    assert np.abs(record[:, 6:8]).max() < 0.65
    assert np.abs(record[:, 8] - frame).max() < 0.5
    assert np.abs(record[:, 1:5]).max() <= 3
    assert not bench.card.current.any()
    assert np.abs(bench.card.machine.state[4:]).max() < 0.3
    with pytest.raises(JobError, match="reset it first"):
        bench.bridge.arm()


def test_a_rig_that_passes_a_limit_is_put_down_inside_it_and_the_limits_return(in_mid_move):
    bench = in_mid_move()
    limits = bench.bridge.supervisor.guard.motion.copy()
    bench.card.drag(1, 0.5, 0.66)
    assert bench.run(3, Phase.STOPPING).bridge.supervisor.cause == "q2 passed its limit of 0.65 rad"
    bench.card.release()
    assert bench.run(30).bridge.supervisor.cause == "q2 passed its limit of 0.65 rad"
    assert np.abs(bench.card.machine.state[1:3]).max() < 0.65
    assert np.abs(bench.card.machine.state[4:]).max() < 0.3
    bench.bridge.reset()
    assert bench.bridge.supervisor.guard.motion.tolist() == limits.tolist()
    assert bench.bridge.supervisor.cause == ""


CUTS = {
    "read_encoder": lambda bench: bench.card.fail("read_encoder"),
    "write_analog": lambda bench: bench.card.fail("write_analog"),
    "jumped": lambda bench: bench.card.jump(2, 200),
    "held up": lambda bench: bench.wait(1.0),
    "should be locked": lambda bench: bench.card.drag(3, 3.0),
    "SIGINT": lambda bench: bench.bridge.close("SIGINT"),
}


@pytest.mark.parametrize("holding", [False, True])
@pytest.mark.parametrize("words", CUTS)
def test_a_fault_of_a_sensor_the_driver_or_the_lock_and_a_signal_cut_the_current(in_mid_move, words, holding):
    bench = in_mid_move()
    bench.answering = not holding
    began = bench.run(0.1).time
    CUTS[words](bench)
    bench.run(0.05)
    assert words in bench.bridge.supervisor.cause
    assert bench.bridge.supervisor.cause.startswith("the controller") == holding
    assert off_since(bench.card.record) - began <= 0.044


def test_the_hold_gives_up_if_a_gimbal_runs_on_past_its_limit(in_mid_move):
    bench = in_mid_move()
    bench.card.drag(1, 1.0)
    assert "the hold was then cut short: q2 passed its limit" in bench.run(3).bridge.supervisor.cause
    assert bench.card.machine.state[1] < 0.65 + 0.22
    assert not bench.card.current.any()
