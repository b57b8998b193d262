"""The bridge and the real Quanser driver on the emulated card, in virtual time, with the default watchdog."""

from contextlib import suppress

import numpy as np
import pytest
from bench_card import Bench, off_since
from hypothesis import given, settings
from hypothesis import strategies as st
from live_rig import swaying

from vccm_cmg.control.blocks import block_length
from vccm_cmg.control.phase import ARMED, Phase
from vccm_cmg.errors import InputError, JobError

PHASE, CURRENT, SEEN, TRUE = 0, slice(1, 5), slice(5, 13), slice(13, 21)


def sway(mode="om1", step=0.002, duration=5, **changes):
    return {**swaying(mode, step, duration), "gains": f"{mode}_rig", **changes}


@pytest.mark.parametrize("mode", ["om1", "om2"])
def test_a_run_goes_from_rest_to_rest_and_counter_wraps_do_not_show(mode):
    bench = Bench(sway(mode, 0.005, 4, mismatch={"inertia": 1.1, "motor_constant": 0.9})).run(0.1)
    bench.bridge.arm()
    seen = np.array(bench.run(30, Phase.IDLE).seen)
    phases = seen[:, PHASE]
    assert phases[np.diff(phases, prepend=-1) != 0].tolist() == [0, 1, 2, 3, 0]
    assert bench.bridge.finished
    assert np.count_nonzero(phases == Phase.TRACKING) == 801
    assert bench.bridge.supervisor.clipped == 0
    assert seen[-1, TRUE][0] * 4096 / (2 * np.pi) > 2 * 2**16  # the disk's counter has wrapped twice
    error = np.abs(seen[:, SEEN] - seen[:, TRUE]).max(axis=0)
    assert error[:4].max() < 1e-3
    assert error[4:].max() < 0.3
    tracked = seen[phases == Phase.TRACKING, TRUE]
    joint = 1 if mode == "om1" else 3
    assert np.abs(tracked[:, joint] - bench.reference.q[:, joint])[200:].max() < 0.03
    assert np.abs(seen[-1, TRUE][4:]).max() < 0.2


def test_an_odd_wiring_that_the_configuration_describes_runs_the_same():
    card = {
        "encoder_channels": [5, 0, 7, 2],
        "output_channels": [3, 6, 1, 0],
        "amplifier_gain": [1, 0.4, 2, 1],
        "counts_per_turn": [2048, 8000, 1000, 4000],
        "counter_bits": 32,
        "enable_channels": [7],
        "enable_levels": [1],
        "on_expiry": "disable",
    }
    odd = Bench(
        sway(step=0.005),
        quanser=card,
        encoder_signs=[-1, 1, -1, 1],
        motor_signs=[1, -1, -1, 1],
        gear_ratios=[2, 0.5, 4, 1],
    )
    plain = Bench(sway(step=0.005))
    assert np.array(odd.tracking().seen) == pytest.approx(np.array(plain.tracking().seen), abs=1e-6)


def silence(bench):
    bench.answering = False


def late(bench):
    bench.answering = False
    for _ in range(30):
        bench.bridge.offer(bench.command(tick=bench.tick - 21), bench.time)
        bench.once()


def delayed(bench):
    """Stay silent until the commands that were under way are too old, but not long enough to trip."""
    bench.bridge.command_filter.tick -= 30
    late(bench)


def offer(**changes):
    return lambda bench: bench.bridge.offer(bench.command(**changes), bench.time)


FAILURES = {
    "silent controller": (silence, "the controller has sent no fresh command for 40 ms"),
    "late controller": (delayed, "commands come more than 40 ms late"),
    "NaN": (offer(current=np.array([0, np.nan, 0, 0])), "a command is not finite"),
    "second commander": (offer(commander=8), "a second commander"),
    "frozen bridge": (lambda bench: bench.wait(1.0), "the bridge was held up for 1002 ms"),
    "read fails": (lambda bench: bench.card.fail("read_encoder"), "failed in read_encoder"),
    "reload fails": (lambda bench: bench.card.fail("watchdog_reload"), "failed in watchdog_reload"),
    "analog fails": (lambda bench: bench.card.fail("write_analog"), "failed in write_analog"),
    "writes fail": (lambda bench: bench.card.fail("write_analog", "write_digital"), "failed in write_analog"),
    "encoder jumps": (lambda bench: bench.card.jump(2, 60), "the encoder of gimbal_b jumped by 0.09"),
    "disk encoder freezes": (lambda bench: bench.card.freeze(0), "the encoder of disk is frozen"),
}


@pytest.mark.parametrize("name", FAILURES)
def test_a_failure_ends_in_zero_current_within_50_ms(name):
    bench, (inject, words) = Bench(sway()).tracking(0.1), FAILURES[name]
    began = bench.time
    inject(bench)
    for _ in range(50):
        bench.once()
    assert words in bench.bridge.supervisor.cause
    assert 0 <= off_since(bench.card.record) - began <= 0.044


@pytest.fixture(scope="module")
def local_bench():
    return Bench(sway(step=0.001), watchdog=0.02, limits={"q2": 0.2}).tracking(0.4)


@pytest.mark.parametrize("name", ["limit", *list(FAILURES)[list(FAILURES).index("frozen bridge") :]])
def test_a_local_loop_acts_in_the_same_tick_and_ends_a_failure_within_20_ms(local_bench, name):
    bench = local_bench.copy()
    bench.bridge.law = lambda *_: np.array([0.1, 0.01, 0.02, 0])
    heard = []
    bench.wait(bench.step)
    bench.bridge.tick(announce=lambda: heard.append(bench.card.current.tolist()))
    assert heard == [pytest.approx([0.1, 0.01, 0.02, 0])], "the state goes out after the write"
    began = bench.time
    if name == "limit":
        began += (0.2 - bench.card.drag(1, 3.0)[1]) / 3.0
    else:
        FAILURES[name][0](bench)
    for _ in range(100):
        bench.once()
    assert bench.bridge.phase is Phase.FAULT
    assert 0 <= off_since(bench.card.record) - began <= 0.02


@pytest.mark.parametrize(("step", "watchdog"), [(0.001, 0.02), (0.002, 0.05), (0.01, 0.1)])
def test_a_late_reference_is_no_fault_until_its_samples_run_out(step, watchdog):
    bench, in_hand = Bench(sway(step=step), watchdog=watchdog).tracking(0.1), block_length(step)
    bench.referenced = bench.tick
    assert bench.run((in_hand - 1) * step).bridge.phase is Phase.TRACKING
    bench.referenced = None
    began, bench.referenced = bench.run(0.1).time, bench.tick
    assert "the reference generator has sent nothing" in bench.run(1).bridge.supervisor.cause
    assert off_since(bench.card.record) - began == pytest.approx(0.25, abs=2.1 * step)


def test_with_the_longest_watchdog_a_dead_reference_is_found_in_time_and_a_paused_bridge_is_not_one():
    bench = Bench(sway(step=0.01), watchdog=2, friction_current=10, quanser={"counter_bits": 32}).tracking(
        0.1
    )
    bench.card.steady()
    bench.referenced = bench.tick
    bench.wait(1.0)
    bench.run(0.03).referenced = None
    began, bench.referenced = bench.run(0.1).time, bench.tick
    assert bench.bridge.phase is Phase.TRACKING
    assert "the reference generator" in bench.run(1).bridge.supervisor.cause
    assert off_since(bench.card.record) - began < 0.5


def test_commands_out_of_order_are_counted_and_never_applied():
    bench = Bench(sway()).tracking(0.1)
    command_filter = bench.bridge.command_filter
    for tick in (bench.tick, bench.tick - 1, bench.tick + 1):
        assert not bench.bridge.offer(bench.command(tick=tick, current=np.full(4, 2.5)), bench.time)
    bench.once()
    assert (command_filter.disordered, bench.bridge.phase) == (3, Phase.TRACKING)
    assert np.abs(bench.card.current).max() < 2


def test_a_short_pause_is_no_fault_and_the_scenario_keeps_time():
    bench = Bench(sway()).tracking(0.1)
    ticks, bench.referenced = bench.bridge.ticks, bench.tick - 6
    bench.once()
    bench.wait(0.03)
    bench.once()
    bench.referenced = None
    assert bench.run(0.1).bridge.phase is Phase.TRACKING
    assert (bench.bridge.ticks - ticks, bench.bridge.skipped) == (67, 15)


def test_reads_that_are_held_up_do_not_show_in_the_disk_speed():
    bench, random = Bench(sway()).tracking(0.1), np.random.default_rng(0)
    delays = [0, 1e-4, 3e-4, 8e-3]
    bench.before_call = lambda name: bench.wait(random.choice(delays, p=[0.5, 0.3, 0.18, 0.02]))
    bench.seen.clear()
    seen = np.array(bench.run(1).seen)
    assert bench.bridge.phase is Phase.TRACKING
    assert np.abs(seen[:, SEEN] - seen[:, TRUE])[:, 4].max() < 2


@pytest.mark.parametrize(("mode", "joint"), [("om1", 1), ("om1", 2), ("om2", 1), ("om2", 3)])
def test_a_frozen_gimbal_encoder_is_found_before_the_gimbal_is_far_and_needs_a_restart(mode, joint):
    bench = Bench(f"{mode}_demo").tracking(0.4)
    angle = bench.card.machine.state[joint]
    bench.card.freeze(joint)
    assert "is frozen" in bench.run(6).bridge.supervisor.cause
    assert abs(bench.card.machine.state[joint] - angle) < 0.3
    with pytest.raises(JobError, match="restart the bridge"):
        bench.bridge.reset()


def test_the_angles_survive_a_pause_in_which_the_rig_comes_to_rest():
    bench = Bench(sway(initial={"dq1": 59})).tracking(0.1)
    bench.card.drag(1, 4.0)
    bench.run(0.02).card.drag(1, 4.0, 0.5)
    bench.card.drag(0, 0.0)
    bench.wait(30)
    for _ in range(20):
        bench.once()
    bench.bridge.reset()
    assert bench.bridge.encoders.q[1] == pytest.approx(0.5, abs=1e-3)
    assert bench.bridge.encoders.dq[0] == pytest.approx(0, abs=0.1)


def test_arming_needs_one_live_commander_and_a_rig_that_can_be_read():
    bench = Bench(sway())
    bench.answering = False
    with pytest.raises(JobError, match="no command has come"):
        bench.run(0.1).bridge.arm()
    bench.answering = True
    offer(commander=8)(bench.run(0.1))
    with pytest.raises(JobError, match="a second commander"):
        bench.run(0.01).bridge.arm()
    bench.card.fail("read_encoder")
    with pytest.raises(JobError, match="read_encoder"):
        bench.run(0.1).bridge.arm()
    bench.card.fail("write_digital")
    with pytest.raises(JobError, match="write_digital"):
        bench.run(0.1).bridge.arm()
    assert bench.run(0.1).bridge.phase is Phase.IDLE
    assert not np.array(bench.card.record)[:, 1:5].any()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"step": 0.01}, "must hold 10 steps"),
        ({"initial": {}}, "starts outside the gains' region"),
        ({"initial": {"dq1": 45, "q2": 0.1}}, "starts with q2 = 0.1"),
        ({"initial": {"dq1": 45, "dq4": 0.1}}, "starts with dq4 = 0.1"),
        ({"plant": "lab", "lab": {"limits": {"dq1": 31}}}, "dq1 beyond the rig's limit"),
    ],
)
def test_a_scenario_that_no_rig_can_start_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        Bench(sway("om2", **changes))


def test_gains_that_the_rigs_step_or_filter_would_make_unstable_are_refused():
    Bench(sway("om2", 0.005, gains="om2_npv_l2"))
    with pytest.raises(InputError, match="om2_npv_l2: these gains are unstable at 100 Hz"):
        Bench(sway("om2", 0.01, gains="om2_npv_l2"), watchdog=0.1)
    with pytest.raises(InputError, match="a 3 Hz velocity filter"):
        Bench(sway("om2", 0.005, gains="om2_npv_l2"), velocity_filter=3)


def test_a_reference_beyond_the_rigs_limits_is_named():
    reason = Bench(sway(), limits={"q3": 0.09}).experiment.coverage.reasons[0]
    assert "q3 = 0.1 rad" in reason


def test_planned_moves_keep_within_the_limits_of_the_configuration():
    move = {"type": "planned", "q2": 0.4, "q3": 0.4}
    scenario, limits = sway(step=0.005, duration=3, reference=move), {"current": 1.5, "dq2": 0.6, "dq3": 0.6}
    assert np.abs(Bench(scenario).reference.dq[:, 1:]).max() > 0.7
    bench = Bench(scenario, limits=limits).tracking(2.9)
    assert bench.bridge.supervisor.clipped == 0
    assert bench.card.machine.state[1:3] == pytest.approx([0.4, 0.4], abs=0.02)


AMPS = st.one_of(st.floats(-5, 5), st.floats())
EVENTS = st.one_of(
    st.tuples(st.just("tick"), st.integers(1, 12)),
    st.tuples(st.just("command"), st.lists(st.floats(-50, 50), min_size=4, max_size=4)),
    st.tuples(st.sampled_from(["arm", "stop", "reset", "recover"])),
    st.tuples(
        st.just("rogue"), st.lists(AMPS, min_size=4, max_size=4), st.integers(-30, 2), st.integers(7, 8)
    ),
    st.tuples(st.just("wait"), st.floats(0, 0.08)),
    st.tuples(st.just("fail"), st.sets(st.sampled_from(["read_encoder", "write_analog", "watchdog_reload"]))),
    st.tuples(st.just("jump"), st.integers(0, 3), st.integers(-70, 70)),
    st.tuples(st.just("freeze"), st.integers(0, 3)),
    st.tuples(st.just("drag"), st.integers(1, 3), st.floats(0, 12)),
)


def happen(bench, kind, *values):
    bridge = bench.bridge
    if kind == "command":
        bench.controller.command = lambda *_: np.array(values[0])
    elif kind == "rogue":
        offer(current=np.array(values[0]), tick=bench.tick + values[1], commander=values[2])(bench)
    elif kind == "wait":
        bench.wait(*values)
    elif kind == "fail":
        bench.card.fail(*values[0])
    elif kind in ("jump", "freeze", "drag"):
        getattr(bench.card, kind)(*values)
    elif kind == "recover":
        bench.card.fail()
        for step in ("reset", "arm"):
            happen(bench, step)
    elif kind != "tick":
        with suppress(JobError):
            getattr(bridge, kind)()


@pytest.fixture(scope="module")
def benches():
    """Rigs in each phase, to be copied."""
    made = []
    for mode in ("om1", "om2"):
        idle, spinning, tracking = (Bench(sway(mode, 0.005), limits={"current": 1.5}) for _ in range(3))
        spinning.run(0.1).bridge.arm()
        made += [idle.run(0.1), spinning.run(0.5), tracking.tracking(0.2)]
    return made


@settings(max_examples=200, derandomize=True, database=None, deadline=None)
@given(start=st.integers(0, 5), events=st.lists(EVENTS, min_size=5, max_size=25))
def test_no_events_give_current_above_the_limit_or_any_when_idle_or_faulted(benches, start, events):
    bench = benches[start].copy()
    for event in events:
        armed = bench.bridge.supervisor.phase in ARMED
        was_off = not bench.card.current.any()
        bench.card.record.clear()
        happen(bench, *event)
        for _ in range(event[1] if event[0] == "tick" else 1):
            bench.once()
            assert bench.bridge.supervisor.phase in ARMED or not bench.card.current.any()
        currents = np.array(bench.card.record).reshape(-1, 13)[:, 1:5]
        assert (np.abs(currents) <= 1.5).all()
        if not armed and was_off and event[0] not in ("arm", "recover"):
            assert not currents.any()
