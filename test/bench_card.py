"""An emulated card that keeps a record and can be made to fail, and a rig in virtual time."""

import math
from collections import deque
from copy import deepcopy
from functools import partial
from types import SimpleNamespace

import numpy as np

from vccm_cmg.control.phase import Phase
from vccm_cmg.plants.gyroscope.files.scenarios import load_experiment
from vccm_cmg.plants.gyroscope.hardware import hil
from vccm_cmg.plants.gyroscope.hardware.bridge import Bridge
from vccm_cmg.plants.gyroscope.hardware.card import Card, HILError
from vccm_cmg.plants.gyroscope.hardware.emulator import machine_at_rest
from vccm_cmg.plants.gyroscope.hardware.preflight import on_rig
from vccm_cmg.plants.gyroscope.hardware.quanser import QuanserDriver
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware, Quanser


class BenchCard(Card):
    """`record` has a row for each time the currents were set: the time, the currents, and (q, dq)."""

    def __init__(self, *arguments):
        self.record, self.frozen, self.hands = deque(maxlen=20_000), {}, {}
        super().__init__(*arguments)

    def _amplify(self):
        super()._amplify()
        self.record.append([self.time, *self.current.tolist(), *self.machine.state.tolist()])

    def _integrate(self):
        state, span = self.machine.state, max(self.time - self._integrated, 0)
        before = state.copy()
        super()._integrate()
        for joint, (speed, goal) in self.hands.items():
            if joint == 0:
                speed = before[4] + np.clip(speed - before[4], -200 * span, 200 * span)
            way = np.clip(goal - before[joint], -speed * span, speed * span)
            state[joint], state[4 + joint] = before[joint] + way, way / span if span else before[4 + joint]

    def read_encoder(self, channels):
        return [
            self.frozen.get(c, count)
            for c, count in zip(channels, super().read_encoder(channels), strict=True)
        ]

    def fail(self, *names):
        """Make these calls fail, and no others."""
        for name in ("read_encoder", "write_analog", "write_digital", "watchdog_reload"):
            vars(self).pop(name, None)
        vars(self).update(dict.fromkeys(names, _refuse))
        return self.time

    def freeze(self, channel):
        self.frozen[channel] = BenchCard.read_encoder(self, [channel])[0]
        return self.time

    def jump(self, channel, counts):
        self._presets[channel] += counts
        return self.time

    def drag(self, joint, speed, goal=math.inf):
        """Move a joint by force, locked or not. Return the time and its angle."""
        self._integrate()
        self.hands[joint] = speed, goal
        return self.time, float(self.machine.state[joint])

    def level(self, disk_speed):
        """Take the gimbals to zero and the disk to this speed, and tell whether they are there."""
        self.hands = {0: (disk_speed, math.inf), **dict.fromkeys((1, 2, 3), (3.0, 0.0))}
        return bool(np.allclose(self.machine.state[1:], [0, 0, 0, disk_speed, 0, 0, 0], atol=1e-6))

    def steady(self):
        self._integrate()
        self.hands = {joint: (1.0, self.machine.state[joint]) for joint in (1, 2, 3)}
        self.hands[0] = self.machine.state[4], math.inf

    def release(self):
        self.hands = {}

    def history(self):
        return list(self.record)

    def truth(self):
        return self.machine.state.tolist()

    def now(self):
        return self.current.tolist(), self.expired


def _refuse(*_):
    raise HILError(-4)


class WatchedHIL(hil.HIL):
    def __init__(self, before, *arguments):
        super().__init__(*arguments)
        self.before = before

    def call(self, name, *arguments):
        self.before(name)
        return super().call(name, *arguments)


def sdk_for(card, before=lambda name: None):
    """Return a stand-in for the vendor's module. `before` hears of each call."""
    return SimpleNamespace(HIL=partial(WatchedHIL, before, card), HILError=HILError)


class Bench:
    """The real bridge, Quanser driver and controller, with the emulated card, in virtual time."""

    def __init__(self, scenario="om1_demo", wiring=None, **settings):
        self.settings = Hardware.parse({"quanser": {}, **settings})
        self.time, self.experiment = 100.0, on_rig(load_experiment(scenario), self.settings)
        wiring = wiring or self.settings
        machine = machine_at_rest(self.experiment.scenario, self.experiment.gains.design.rig, wiring)
        self.card = BenchCard(wiring, machine, self.clock)
        self.before_call = None
        sdk = sdk_for(self.card, self._before)
        self.driver = QuanserDriver(
            self.settings.quanser or Quanser(), self.settings.watchdog, sdk, self.clock
        )
        self.bridge = Bridge(self.experiment, self.settings, self.driver, self.clock)
        self.controller, self.step = self.experiment.controller(), self.experiment.scenario.step
        scenario = self.experiment.scenario
        self.reference = self.experiment.trajectory().sample(scenario.times(0, scenario.ticks + 1))
        self.tick, self.answering, self.referenced, self.commander = 0, True, None, 7
        self.seen = []

    def _before(self, name):
        if self.before_call:
            self.before_call(name)

    def copy(self):
        self.seen.clear()
        self.card.record.clear()
        return deepcopy(
            self, {id(part): part for part in (self.experiment, self.controller.gains, self.reference)}
        )

    def clock(self):
        return self.time

    def wait(self, seconds):
        self.time += seconds
        self.card.advance()

    def command(self, **changes):
        encoders = self.bridge.encoders
        fields = {
            "commander": self.commander,
            "tick": self.tick,
            "reference_tick": self.referenced or self.tick - self.tick % 5 or 1,
            "current": self.controller.command(encoders.q, encoders.dq, self.reference[self.bridge.ticks]),
        }
        return SimpleNamespace(**{**fields, **changes})

    def once(self):
        bridge = self.bridge
        self.wait(self.step)
        bridge.tick()
        self.tick += 1
        bridge.command_filter.sent(self.tick, bridge.read_at)
        self.seen.append(
            [bridge.phase, *bridge.current, *bridge.encoders.q, *bridge.encoders.dq, *self.card.machine.state]
        )
        if self.answering:
            bridge.offer(self.command(), self.time)

    def run(self, seconds, until=None):
        for _ in range(round(seconds / self.step)):
            self.once()
            if self.bridge.phase in (until, Phase.FAULT):
                break
        return self

    def tracking(self, seconds=0.5):
        """Skip most of the spin-up, by spinning the disk by hand first."""
        while not self.card.level(self.experiment.start()[4]):
            self.once()
        self.card.release()
        self.run(0.05).bridge.arm()
        self.run(20, Phase.TRACKING).run(seconds)
        assert self.bridge.phase is Phase.TRACKING, self.bridge.supervisor.cause
        return self


def off_since(record):
    """Return the time from which the record shows no current. There must have been some before."""
    record = np.array(record)
    last = np.flatnonzero(record[:, 1:5].any(axis=1))[-1]
    assert last + 1 < len(record), "current still flows"
    return record[last + 1, 0]
