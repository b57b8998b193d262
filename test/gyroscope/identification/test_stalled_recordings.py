"""Recordings of the emulated card on a machine that stalls, in virtual time."""

import numpy as np
import pytest
from bench_card import Bench
from identification import on_rig, truth

from vccm_cmg.control.phase import Phase
from vccm_cmg.errors import InputError
from vccm_cmg.plants.gyroscope.hardware.emulator import EmulatedDriver, RigClock
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.identification.estimate import identify
from vccm_cmg.plants.gyroscope.identification.log import Log, _with_skipped_ticks
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.recording.recorded_run import RecordedRun

SEED, STEP = 1, 0.002
TRUE = truth(SEED)
PATIENT = {"watchdog": 1, "quanser": {"emulated_pause": 0.1}}


class StallingBench(Bench):
    """Each look at the clock, by the bridge, the driver or the card, meets a stall with `stall_chance`."""

    def __init__(self, duration, **settings):
        self.time, self.stall_chance, self.random = 100.0, 0.0, np.random.default_rng(SEED)
        self.clock = RigClock(Hardware.parse(settings), self.wall_clock)
        super().__init__(on_rig("om1_excite", SEED, duration=duration), **settings)
        self.driver = self.bridge.driver = EmulatedDriver(self.settings, self.card)
        self.states = []

    def wall_clock(self):
        stalled = self.random.random() < self.stall_chance
        self.time += self.random.uniform(0.003, 0.03) if stalled else 2e-5
        return self.time

    def once(self):
        bridge, encoders = self.bridge, self.bridge.encoders
        self.time += STEP - self.time % STEP
        samples = encoders.samples
        bridge.tick()
        if encoders.samples == samples:
            return
        self.tick += 1
        bridge.command_filter.sent(self.tick, bridge.read_at)
        bridge.offer(self.command(), bridge.read_at)
        stamp = round(1e9 * self.clock.wall_time(encoders.time))
        self.states.append(
            (self.tick, bridge.ticks * STEP, stamp, bridge.phase, encoders.q, encoders.dq, bridge.flowed)
        )

    def log(self):
        names = "tick", "time", "stamp", "phase", "q", "dq", "current"
        states = dict(zip(names, map(np.array, zip(*self.states, strict=True)), strict=True))
        return Log.of(RecordedRun("bag", self.experiment, states, None, driver="emulated"))


def identified(bench):
    assert (bench.bridge.supervisor.cause, bench.bridge.finished) == ("", True)
    return identify([bench.log()], Rig(), value=TRUE["disk"])


@pytest.fixture(scope="module")
def quiet():
    return identified(StallingBench(20, **PATIENT).tracking().run(21, Phase.STOPPING))


def assert_nearly_as_good(found, quiet):
    for joint, load in quiet.load.items():
        assert found.load[joint] < 2 * load, joint
    for name in ("gimbal_c", "gimbal_b", "motor1", "motor2", "motor3"):
        each = found.parameters[name]
        assert abs(each.value - TRUE[name]) < each.uncertainty < 3 * quiet.parameters[name].uncertainty, name


def test_stalls_at_every_point_of_a_tick_cost_the_fit_little(quiet):
    bench = StallingBench(20, **PATIENT).tracking()
    bench.stall_chance = 0.005
    found = identified(bench.run(21, Phase.STOPPING))
    assert bench.bridge.skipped > 0.2 * 20 / STEP
    assert found.seconds > 0.9 * quiet.seconds
    assert_nearly_as_good(found, quiet)


def test_the_emulated_rig_waits_out_a_long_pause_and_the_stamps_show_it(quiet):
    bench = StallingBench(20, **PATIENT).tracking(10)
    bench.time += 2
    found = identified(bench.run(11, Phase.STOPPING))
    assert np.diff(bench.log().t).max() == pytest.approx(2, abs=2 * STEP)
    assert bench.bridge.skipped == pytest.approx(0.1 / STEP, abs=1)
    assert_nearly_as_good(found, quiet)


def test_by_default_the_emulated_rig_does_not_wait():
    bench = StallingBench(20, watchdog=1).tracking()
    bench.time += 2
    assert "past its watchdog" in bench.run(0.1).bridge.supervisor.cause


@pytest.mark.parametrize("call", ["read_encoder", "watchdog_reload"])
def test_a_stall_before_a_call_of_the_quanser_driver_leaves_the_time_and_the_current_true(call):
    def stall_once(name):
        if name == call:
            bench.time, bench.before_call = bench.time + 0.02, None

    bench = Bench().tracking()
    bench.before_call = stall_once
    bench.once()
    encoders, old = bench.bridge.encoders, bench.bridge.flowed
    read_at, new = encoders.time, bench.bridge.current
    assert read_at == pytest.approx(bench.time - (0.02 if call == "watchdog_reload" else 0), abs=1e-9)
    written_at = bench.card.record[-1][0]
    bench.once()
    charge = old * (written_at - read_at) + new * (encoders.time - written_at)
    assert np.abs(new - old).max() > 0.01
    np.testing.assert_allclose(bench.bridge.flowed, charge / (encoders.time - read_at), atol=1e-9)


def test_a_card_that_turns_slow_for_good_is_soon_read_once_a_sample():
    def slowly(name):
        if name == "read_encoder":
            bench.time += 0.0008
            reads.append(name)

    bench, reads = Bench().tracking(), []
    bench.before_call = slowly
    for _ in range(100):
        bench.driver.read()
    assert 100 < len(reads) < 110


def test_an_angle_that_is_not_a_number_spoils_only_its_own_row():
    q = np.zeros((5, 4))
    q[2] = np.nan
    _, filled, _ = _with_skipped_ticks(STEP * np.arange(5), q, np.zeros((5, 4)), np.zeros(5, dtype=bool))
    np.testing.assert_array_equal(filled, q)


def test_a_pause_that_the_watchdog_would_end_first_is_refused():
    with pytest.raises(
        InputError, match=r"emulated_pause: has no effect, as the watchdog trips after 0\.04 s"
    ):
        Hardware.parse({"quanser": {"emulated_pause": 0.1}})
