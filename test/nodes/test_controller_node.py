"""The controller in its own process, with the test in the place of the plant and the reference generator."""

import itertools
import math
import signal
from dataclasses import replace

import numpy as np
import pytest

import vccm_cmg as vc
from vccm_cmg.control.blocks import block_length
from vccm_cmg.msg import Command, ControllerStatus, Reference, State
from vccm_cmg.ros.transport import topics

Q, DQ = [0.0, 0.1, -0.2, 0.0], [44.0, 0.1, 0.2, 0.0]
TARGET = {"q": [0.0, 0.2, 0.1, 0.0], "dq": [45.0, 0.0, 0.1, 0.0], "ddq": [1.0, 0.5, 0.0, 0.0]}


class Bench:
    def __init__(self, probe, node):
        self.probe, self.node, self._ticks = probe, node, itertools.count(1)
        self.commands = probe.listen(Command, "command")
        self.statuses = probe.listen(ControllerStatus, "controller_status")
        self.states = probe.create_publisher(State, "state", 10)
        self.blocks = probe.create_publisher(Reference, "reference", 10)

    def state(self, **changes):
        fields = {"run": 7, "phase": State.TRACKING, "q": Q, "dq": DQ, "mode": "om1", "step": 0.002}
        return State(tick=next(self._ticks), **{**fields, **changes})

    def repeat(self, messages, until):
        """The controller listens best-effort, so send until it has had its effect."""

        def attempt():
            for message in messages:
                (self.states if isinstance(message, State) else self.blocks).publish(message)
            self.probe.spin_for(0.02)
            return until()

        return self.probe.until(attempt)

    def answer(self, state, *blocks):
        return self.repeat([*blocks, state], lambda: [c for c in self.commands if c.tick == state.tick])[0]


def block(**changes):
    return Reference(**{"run": 7, "tick": 1, "step": 0.002, "current": [0.0] * 4, **TARGET, **changes})


def expected(gains, law=None):
    return vc.Controller(vc.load_gains(gains), law).command(Q, DQ, vc.Reference(**TARGET))


@pytest.fixture
def bench(probe, start_node):
    return Bench(probe, start_node("controller", status_rate=50))


def test_it_answers_with_the_law_takes_new_gains_and_keeps_them_when_a_change_is_refused(bench, tmp_path):
    first = bench.answer(bench.state(), block())
    np.testing.assert_array_equal(first.current, expected("om1_rig"))
    np.testing.assert_array_equal(first.q_ref, TARGET["q"])

    path = tmp_path / "my gains.json"
    for name in ("om1_npv_l2", "om1_lpv_l2"):  # the same file, written again
        vc.load_gains(name).save(path)
        assert bench.probe.set("controller", gains=str(path)).successful
        np.testing.assert_array_equal(bench.answer(bench.state()).current, expected(name))
    assert bench.probe.set("controller", controller="standard_lpv").successful

    path.write_text(path.read_text()[:500])
    for gains, reason in (("om2_lpv_l2", "for mode om2"), ("om1_rig", "lpv embedding"), (path, "truncated")):
        refusal = bench.probe.set("controller", gains=str(gains))
        assert not refusal.successful
        assert reason in refusal.reason
    assert not bench.probe.set("controller", mode="om2").successful
    last = bench.answer(bench.state())
    np.testing.assert_array_equal(last.current, expected("om1_lpv_l2", "standard_lpv"))
    assert last.commander == first.commander
    bench.probe.until(lambda: bench.statuses and bench.statuses[-1].controller == "standard_lpv")
    assert (bench.statuses[-1].gains, bench.statuses[-1].proved) == (str(path), False)
    assert bench.node.stop(signal.SIGTERM) == 0
    assert "Traceback" not in bench.node.output


def test_the_status_shows_only_what_the_node_proved_itself_and_for_its_law(probe, start_node, tmp_path):
    def boasting(name):
        gains, claim = vc.load_gains(name), replace(vc.load_gains("om1_rig").claim, alpha=1e-3, rate=99.0)
        replace(gains, claim=claim).save(tmp_path / f"{name}.json")
        return str(tmp_path / f"{name}.json")

    def status(wanted):
        return probe.until(lambda: bench.statuses and wanted(bench.statuses[-1]) and bench.statuses[-1])

    bench = Bench(probe, start_node("controller", status_rate=50, gains=boasting("om1_npv_rate")))
    assert not status(lambda s: True).proved  # these gains do not contract between their grid points
    probe.until(lambda: "is refused" in bench.node.output)
    assert probe.set("controller", gains=boasting("om1_lpv_l2")).successful
    shown, proof = status(lambda s: s.proved), vc.certify("om1_lpv_l2")
    assert (shown.alpha, shown.rate) == pytest.approx((proof.alpha, proof.rate))
    assert probe.set("controller", controller="standard_lpv").successful
    assert not status(lambda s: s.controller == "standard_lpv").proved
    assert max(s.rate for s in bench.statuses) < 99


def test_it_answers_only_what_it_can_and_ends_at_a_plant_in_another_mode(bench):
    def reported(activity):
        return any(status.activity == activity for status in bench.statuses)

    bench.repeat([block(run=8), bench.state()], lambda: reported(ControllerStatus.NO_REFERENCE))
    bench.repeat([block(q=[0.0] * 3), bench.state()], lambda: "ignored a reference" in bench.node.output)
    bench.repeat([bench.state(q=[math.nan] * 4), block()], lambda: "did not answer" in bench.node.output)
    bench.commands.clear()

    waiting = bench.state(time=0.002, lockstep=True)  # one sample past the block
    bench.statuses.clear()
    bench.repeat([waiting], lambda: reported(ControllerStatus.NO_REFERENCE))
    assert waiting.tick not in [command.tick for command in bench.commands]
    assert bench.answer(waiting, block(tick=9, time=0.002)).reference_tick == 9
    assert bench.answer(bench.state(time=1.0)).reference_tick == 9  # real time cannot wait

    assert bench.statuses[-1].proved
    bench.answer(bench.state(dq=[70.0, 0.0, 0.0, 0.0]))
    bench.probe.until(lambda: "outside the gains' region" in bench.node.output)
    bench.probe.until(lambda: not bench.statuses[-1].inside_region)

    bench.repeat([bench.state(mode="om2")], lambda: not bench.node.running)
    assert bench.node.wait() == 2
    assert "the gains om1_rig are for mode om1, but the plant is in mode 'om2'" in bench.node.output
    assert "Traceback" not in bench.node.output


@pytest.mark.parametrize("step", [1e-5, 0.001, 0.002, 0.005, 0.1])
@pytest.mark.parametrize("lockstep", [False, True])
def test_the_next_block_is_asked_for_before_half_of_the_last_is_used(step, lockstep):
    assert 1 <= topics.decimation(step, lockstep) <= block_length(step, lockstep) / 2
