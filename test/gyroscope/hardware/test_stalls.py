"""Stalls of the whole machine, in virtual time, at 500 Hz and with the default watchdog."""

import re
from itertools import count

import numpy as np
import pytest
from bench_card import off_since
from live_rig import swaying
from paced_bench import PacedBench

from vccm_cmg.composition.loop import private_session
from vccm_cmg.control.phase import Phase
from vccm_cmg.hardware.driver import DriverError
from vccm_cmg.ros.runtime.node import BaseNode

STEP, STALL = 0.002, 0.02
SWING = {"om1": {"q2": {"amplitude": 0.3}, "q3": {"amplitude": 0.3}}, "om2": {"q4": {"amplitude": 0.3}}}


@pytest.fixture
def bench_for(ros_domain):
    def make(loop="topics", mode="om1", duration=60, **settings):
        reference = {"type": "sine", "frequency": 0.4, **SWING[mode]}
        scenario = {**swaying(mode, STEP, duration), "gains": f"{mode}_rig", "reference": reference}
        return PacedBench(node, scenario, loop, **settings)

    with private_session() as session:
        node = session.add(BaseNode, "pacer", start_parameter_services=False)
        yield make


def assert_on_time_again(bench, loop):
    """After each stall while tracking, the loop is as it was by the second tick, and stays so."""
    times, phases, numbers, ages = np.array(bench.ticks).T
    tracking = phases == Phase.TRACKING
    usual_age = STEP if loop == "topics" else 0.0
    off_the_timer = (times - times[0] + STEP / 2) % STEP - STEP / 2
    ahead = numbers - (times - times[tracking][0]) / STEP
    checked = 0
    for end in bench.stall_ends:
        after = np.flatnonzero(times > end + 2 * STEP)[:10]
        if len(after) == 10 and tracking[after[0] - 15 : after[-1] + 2].all():
            checked += 1
            assert times[after[0]] - end < 3 * STEP, "no tick is left out to rest"
            assert np.abs(off_the_timer[after]).max() < 0.1 * STEP
            assert np.diff(numbers[after]).tolist() == [1] * 9
            assert np.abs(ahead[after]).max() < 0.76, "the scenario follows the clock"
            assert ages[after].max() < usual_age + 1.05 * STEP
            assert ages[after[1:]].max() < usual_age + 0.1 * STEP
    assert np.diff(numbers[tracking][:-1]).min() >= 1
    return checked


@pytest.mark.parametrize("mode", ["om1", "om2"])
@pytest.mark.parametrize("loop", ["topics", "local"])
def test_a_stall_of_20_ms_at_any_point_of_a_tick_is_no_fault_in_any_phase(bench_for, loop, mode):
    bench = bench_for(loop, mode, duration=4).run(0.1)
    bench.bridge.arm()
    points, stalled_at = bench.run(0.02).points, set()
    for turn in count():
        stalled_at.add((bench.bridge.phase, turn % points))
        bench.planned.append((turn % points, STALL + 0.37 * STEP * (turn // points % 3)))
        if bench.run(0.06, Phase.IDLE).bridge.phase in (Phase.IDLE, Phase.FAULT):
            break
    assert (bench.bridge.supervisor.cause, bench.bridge.finished) == ("", True)
    assert points > 10
    for phase in (Phase.SPIN_UP, Phase.TRACKING, Phase.STOPPING):
        assert stalled_at >= {(phase, point) for point in range(points)}
    assert assert_on_time_again(bench, loop) > 2 * points


def test_a_stall_inside_a_read_does_not_show_in_the_speeds(bench_for):
    """Nothing tells when in such a read the angles held. One count is 0.25 rad/s."""
    bench = bench_for().tracking(0.1)
    for point in [*range(bench.points)] * 4:
        bench.planned.append((point, STALL))
        for _ in range(15):
            bench.once()
            assert np.abs(bench.bridge.encoders.dq - bench.card.machine.state[4:]).max() < 0.3


def test_a_loop_with_little_time_to_spare_does_not_rest_for_its_stalls(bench_for):
    bench = bench_for().tracking(0.1)
    looks = bench.points - 5  # the others are in the sleep
    bench.moment = 0.8 * STEP / looks
    bench.run(0.02)
    bench.ticks.clear()
    for _ in range(20):
        bench.planned.append((bench.points - 1, STALL))
        bench.run(0.02)
    assert bench.bridge.phase is Phase.TRACKING
    gaps = np.diff([time for time, *_ in bench.ticks])
    assert np.count_nonzero(gaps > STALL) == 20
    assert gaps.max() < STALL + STEP
    assert gaps[gaps < STALL].max() < 2 * STEP


def test_a_loop_that_cannot_keep_up_rests_before_linux_would_stop_it(bench_for):
    bench = bench_for().run(0.02)
    bench.moment = STEP / 2
    bench.run(0.1)
    began, worked = bench.time, bench.thread_time()
    bench.run(0.5)
    assert 0.8 < (bench.thread_time() - worked) / (bench.time - began) < 0.9  # Linux allows 0.95


def stall_in_a_row(bench, first_point, lengths):
    """Each next stall begins one tick's work after the last, too soon for the controller's answer."""
    bench.planned.extend((bench.points if k else first_point, each) for k, each in enumerate(lengths))
    return bench.run(0.1).bridge.supervisor.cause


@pytest.mark.parametrize("lengths", [(0.02, 0.02), (0.025, 0.016), (0.014, 0.014, 0.014)])
def test_stalls_in_a_row_are_named_with_their_lengths_and_the_controller_is_not(bench_for, lengths):
    bench = bench_for().tracking(0.1)
    bench.moment = 1e-5
    cause = stall_in_a_row(bench, 1, lengths)
    assert cause.startswith(f"the bridge or its machine stalled {len(lengths)} times, for ")
    assert "controller" not in cause
    named = [int(number) / 1000 for number in re.findall(r"\d+", cause)[1:-1]]
    assert named == pytest.approx(lengths, abs=STEP)
    for _ in range(300):
        bench.once()
    assert bench.bridge.command_filter.hindsight == ""


def test_wherever_stalls_fall_no_fault_blames_another_part(bench_for):
    bench, random, faults = bench_for().tracking(0.1), np.random.default_rng(0), 0
    for _ in range(150):
        bench.planned.extend((random.integers(20), random.uniform(0.005, 0.03)) for _ in range(4))
        cause = bench.run(0.04).bridge.supervisor.cause
        bench.planned.clear()
        if cause:
            faults += 1
            assert re.match("the bridge (or its machine stalled|was held up)|the card's watchdog", cause)
            assert "stalled" in cause
            assert not re.search("controller|reference|encoder", cause)
            while not bench.card.level(33):
                bench.once()
            bench.card.release()
            bench.bridge.reset()
            bench.run(0.05).bridge.arm()
    assert faults > 20


@pytest.mark.parametrize("stall", [0.0, 0.005, STALL, 0.03])
def test_a_dead_controller_is_named_in_time_though_the_machine_stalls_too(bench_for, stall):
    bench = bench_for().tracking(0.1)
    bench.answering, died = False, bench.time
    bench.planned.append((0, stall))
    cause = bench.run(0.1).bridge.supervisor.cause
    assert cause.startswith("the controller has sent no fresh command for 40 ms")
    assert ("stalled once" in cause) == (stall > 0)
    assert off_since(bench.card.record) - died < 0.05


@pytest.mark.parametrize("dead", [True, False])
def test_what_the_fault_could_not_tell_of_the_controller_is_told_afterwards(bench_for, dead):
    """A death behind a long stall looks like the stall; a stall of the controller's core, like a death."""
    bench = bench_for().tracking(0.1)
    bench.answering = False
    bench.planned.append((0, 0.037 * dead))
    assert ("controller" in bench.run(0.1).bridge.supervisor.cause) != dead
    bench.answering = not dead
    for _ in range(300):
        bench.once()
    assert ("has failed too" if dead else "had not died") in bench.bridge.command_filter.hindsight


def test_a_stall_past_the_watchdog_is_named_with_its_length_wherever_it_falls(bench_for):
    bench = bench_for().run(0.1)
    bench.bridge.arm()
    for point in range(bench.run(0.02).points):
        bench.planned.append((point, 0.06))
        cause = bench.run(0.02).bridge.supervisor.cause
        assert re.search("the bridge was held up for 6[0-3] ms.* the machine stalled", cause)
        bench.bridge.reset()
        bench.run(0.02).bridge.arm()
        bench.run(0.02)


def test_states_that_are_stale_after_stalls_name_the_stalls_first(bench_for):
    def read():
        if len(bench.stall_ends) == 2:
            raise DriverError("the states are stale")
        return usual()

    bench = bench_for("local").tracking(0.1)
    usual, bench.driver.read = bench.driver.read, read
    cause = stall_in_a_row(bench, 1, (0.02, 0.02))
    assert re.fullmatch(
        "the bridge or its machine stalled 2 times, .*; after that, the states are stale", cause
    )
