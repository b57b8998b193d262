"""The driver `emulated`: the Quanser driver on an emulated card."""

import math
import time
from collections.abc import Iterable
from functools import partial
from types import SimpleNamespace

import numpy as np

from vccm_cmg.hardware.driver import Clock
from vccm_cmg.plants.gyroscope.hardware.card import Card, HILError
from vccm_cmg.plants.gyroscope.hardware.hil import HIL
from vccm_cmg.plants.gyroscope.hardware.quanser import QuanserDriver
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware, Quanser
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.sim.integrator import Machine
from vccm_cmg.plants.gyroscope.sim.scenario import Scenario
from vccm_cmg.plants.gyroscope.sim.simulator import SimulatedGyroscope


class RigClock:
    """The emulated rig's time, which stands still during a long pause of this process.

    A real rig runs on under its last currents, and is past its limits within a second or two. With
    `emulated_pause` set, the emulated one runs on for that long, and then waits. The card, the driver and
    the loop must share one such clock, and look at it every tick.
    """

    def __init__(self, settings: Hardware, wall_clock: Clock = time.perf_counter) -> None:
        self._longest = (settings.quanser or Quanser()).emulated_pause or math.inf
        self._wall_clock, self._last_look = wall_clock, wall_clock()
        self._waited = self._waited_before = 0.0  # s in all, with and without the last pause
        self._resumed_at = -math.inf  # the rig's time at the end of that pause

    def __call__(self) -> float:
        now = self._wall_clock()
        excess, self._last_look = now - self._last_look - self._longest, now
        if excess > 0:
            self._waited_before, self._waited = self._waited, self._waited + excess
            self._resumed_at = now - self._waited
        return now - self._waited

    def wall_time(self, instant: float) -> float:
        """Return what the wall clock showed at a recent `instant` of the rig's time."""
        return instant + (self._waited if instant >= self._resumed_at else self._waited_before)


class EmulatedDriver(QuanserDriver):
    """Unlike a real card, the emulated one can tell at which instant of a write its outputs changed."""

    def __init__(self, settings: Hardware, card: Card) -> None:
        sdk = SimpleNamespace(HIL=partial(HIL, card), HILError=HILError)
        super().__init__(settings.quanser or Quanser(), settings.watchdog, sdk, card.clock)
        self._emulated_card = card

    def write(self, current: Iterable[float]) -> float:
        super().write(current)
        return self._emulated_card.time


def machine_at_rest(scenario: Scenario, rig: Rig, wiring: Hardware) -> Machine:
    """Return the scenario's `lab` gyroscope, with its rig, friction and mismatch, as the bridge finds it."""
    machine = SimulatedGyroscope(scenario.changed(plant="lab"), rig).machine
    q, dq = wiring.offsets, np.zeros(4)
    machine.state[:] = np.concatenate([q, dq])
    return machine


def open_emulated(
    settings: Hardware, wiring: Hardware, machine: Machine, clock: Clock = time.perf_counter
) -> QuanserDriver:
    """Open a new card. The driver believes `settings`, and the card is connected as `wiring` says."""
    return EmulatedDriver(settings, Card(wiring, machine, clock))
