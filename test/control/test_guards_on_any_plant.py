"""The guards on commands and the live checks, on a plant with two states and one input."""

import math
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

from vccm_cmg.control.blocks import NewestBlock, ReferenceBlock
from vccm_cmg.control.command_filter import CommandFilter
from vccm_cmg.control.phase import Phase
from vccm_cmg.core.signals import Signal, Signals
from vccm_cmg.verification.live.timing_check import TimingCheck
from vccm_cmg.verification.live.tube_watch import TubeWatch

STEP = 0.002
PENDULUM = Signals(states=(Signal("angle", "rad"), Signal("speed", "rad/s")), inputs=(Signal("push"),))


@dataclass
class PlainSupervisor:
    period: float = STEP
    phase: Phase = Phase.TRACKING
    cause: str = ""

    def trip(self, cause, controllable=False):
        self.phase, self.cause = Phase.FAULT, cause


def test_the_filter_passes_fresh_commands_and_trips_when_they_stop():
    supervisor = PlainSupervisor(phase=Phase.IDLE)
    commands = CommandFilter(supervisor, input_count=1, watchdog=0.05)
    assert commands.inputs.tolist() == [0.0]
    commands.sent(1, 0.0)
    assert commands.offer(SimpleNamespace(commander=7, tick=1, reference_tick=1), [0.5], 0.001)
    assert commands.inputs.tolist() == [0.5]
    supervisor.phase = Phase.TRACKING
    for tick in range(2, 23):
        assert supervisor.phase is Phase.TRACKING
        commands.sent(tick, (tick - 1) * STEP)
        commands.check((tick - 1) * STEP)
    assert supervisor.cause == "the controller has sent no fresh command for 40 ms"


def test_a_block_has_samples_of_any_shape():
    block = ReferenceBlock(run=3, tick=1, time=1.0, step=STEP, samples=np.arange(12.0).reshape(4, 3))
    assert block.is_valid()
    assert not block._replace(samples=np.full((4, 3), np.nan)).is_valid()
    newest = NewestBlock()
    newest.take(block)
    assert newest.sample(3, 1.0 + 2 * STEP, Phase.TRACKING).tolist() == [6.0, 7.0, 8.0]
    assert newest.sample(4, 1.0, Phase.TRACKING) is None


def test_the_watch_names_the_signal_that_leaves_its_band():
    bands = np.tile([-1.0, -2.0, -4.0, 1.0, 2.0, 4.0], (3, 1))
    watch = TubeWatch(PENDULUM, ["speed", "push"], STEP)
    watch.check(bands, 0, np.array([9.0, 1.0]), np.array([0.0]))  # the angle is not watched
    assert watch.take_room() == (pytest.approx(0.5), "speed")
    assert math.isnan(watch.take_room()[0])
    assert watch.exit is None
    watch.check(bands, 2, np.array([0.0, 0.0]), np.array([-5.0]))
    assert watch.exit.text() == "the rig left the tube at t = 0.004 s, with push = -5, outside -4 to 4"


def test_the_timing_check_allows_the_stated_number_of_late_commands():
    timing = TimingCheck(STEP, allowed_late=1)
    assert timing.check(1, STEP, missed=1) == ""
    assert "a command came late at t = 0.004 s" in timing.check(2, 2 * STEP, missed=2)
