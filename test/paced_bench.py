"""The bench in virtual time, paced by the nodes' wait set and a real ROS timer, on a machine that stalls.

Every look at the clock, by the bridge, the driver or the card, takes a moment and is a point at which a stall
can begin. So is each quarter of a sleep.
"""

import math
from collections import deque
from types import SimpleNamespace

from bench_card import Bench
from rclpy.clock import ROSClock
from rclpy.time import Time
from rclpy.time_source import TimeSource

from vccm_cmg.control.phase import Phase
from vccm_cmg.ros.runtime.wait_set import LoopWaitSet

ANSWER_TIME = 0.0007  # s of the machine's running time from a state to its command
_SLEEP_PARTS = 4


class PacedBench(Bench):
    """`node` only lends its timer. In the loop `topics`, a controller answers the newest state that it has.

    Attributes:
        moment: the seconds of work from one point to the next.
        planned: (points to pass first, seconds) for each stall to come.
        stall_ends: when each stall ended.
        ticks: (time, phase, scenario's tick, age of the command in use) for each tick.
        points: how many the last tick had, with the sleep before it.
    """

    def __init__(self, node, scenario, loop, **settings):
        self.moment, self.planned, self.stall_ends, self.ticks = 4e-5, deque(), [], []
        self.points = self._passed = 0
        self._ros_clock, self._worked, self._stalled = ROSClock(), 0.0, 0.0
        self._times, self._at_work, self._waiting, self._commands = {}, None, None, []
        source = TimeSource()
        source.attach_clock(self._ros_clock)
        source.ros_time_is_active = True
        super().__init__(scenario, **settings)
        self._local = loop == "local"
        if self._local:
            self.bridge.law = self._law
        self._pass(0.0)
        node.urgent = (node.create_timer(self.step, self._on_tick, clock=self._ros_clock),)
        self._wait_set = LoopWaitSet([node], node.context, clocks=self)

    def clock(self):
        self._point()
        now = self.time
        self._pass(self.moment)
        self._worked += self.moment
        return now

    def thread_time(self):
        self._point()
        return self._worked

    def sleep(self, seconds):
        end = self.time + seconds + 1e-6
        for _ in range(_SLEEP_PARTS):
            self._point()
            self._pass(min(seconds / _SLEEP_PARTS + 1e-6, max(end - self.time, 0.0)))

    def once(self):
        self._passed, before = 0, self.tick
        while self.tick == before:
            self._wait_set.run_once(0.02)
        self.points = self._passed

    def _point(self):
        self._passed += 1
        if self.planned:
            points, seconds = self.planned.popleft()
            if points:
                self.planned.appendleft((points - 1, seconds))
            else:
                self._stalled += seconds
                self._pass(seconds)
                self.stall_ends.append(self.time)

    def _pass(self, seconds):
        """Let time go by. The controller works only while the machine runs."""
        self.time += seconds
        self._ros_clock.set_ros_time_override(Time(nanoseconds=round(1e9 * self.time)))
        running = self.time - self._stalled
        if self._at_work and running >= self._at_work.done:
            self._commands += [self._at_work.command] * self.answering
            self._at_work = None
        if self._waiting and not self._at_work:
            self._at_work = SimpleNamespace(command=self._waiting, done=running + ANSWER_TIME)
            self._waiting = None

    def _law(self, q, dq, time, phase):
        self._local_command = self.command(tick=self.tick + 1)
        return self._local_command.current

    def _on_tick(self):
        self.bridge.tick(self._listen, self._announce)

    def _listen(self):
        while self._commands:
            self.bridge.offer(self._commands.pop(0), self.clock())

    def _announce(self):
        bridge, command_filter = self.bridge, self.bridge.command_filter
        self.tick += 1
        self._times[self.tick] = bridge.read_at
        command_filter.sent(self.tick, bridge.read_at)
        if self._local:
            bridge.offer(self._local_command, self.clock())
        else:
            self._waiting = self.command()
        age = bridge.read_at - self._times.get(command_filter.tick, -math.inf)
        self.ticks.append((bridge.read_at, Phase(bridge.phase), bridge.ticks, age))
