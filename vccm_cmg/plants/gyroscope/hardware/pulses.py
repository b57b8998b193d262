"""Gentle open-loop pulses, for a rig whose wiring is not yet trusted. Indices are the configuration's."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.errors import JobError
from vccm_cmg.hardware.driver import Clock, Driver, DriverError
from vccm_cmg.plants.gyroscope.hardware.encoders import Encoders
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware

VISIBLE, _ENOUGH = 0.006, 0.03  # rad that count as motion, and that need no stronger pulse
_PERIOD = 0.004  # s between ticks, at most
_STRENGTHS = (0.125, 0.25, 0.5, 1.0)  # the shares of the current that are tried in turn
_STROKE = 0.2  # s for which a pulse pushes one way
_STILL_TIME, _STILL_ANGLE = 0.25, 0.004  # the rig is at rest if it stays for so many s within so many rad
_PATIENCE = 20.0  # s for the rig to be read, and to come to rest


class Pulser:
    """Drives a rig without a supervisor, in steps that each wait for a tick.

    Args:
        current: the most that any motor gets, in A.
        wait: sleeps for so many seconds, or raises to end the work.
    """

    def __init__(
        self,
        driver: Driver,
        settings: Hardware,
        current: float,
        wait: Callable[[float], object] = time.sleep,
        clock: Clock = time.perf_counter,
    ) -> None:
        self.current = current
        self.encoders = Encoders(settings, driver.wrap)
        self.clock = clock
        self._driver = driver
        self._signs = np.array(settings.motor_signs)
        self._wait = wait
        self._period = min(_PERIOD, settings.watchdog / 10)

    def rest(self) -> None:
        """Wait with the motors off until the rig is ready and nothing moves."""
        began = still_since = self.clock()
        anchor = np.full(4, np.inf)  # the angles at the time `still_since`
        problem = ""
        while problem or self.clock() - still_since < _STILL_TIME:
            if self.clock() - began > _PATIENCE:
                raise JobError(problem or f"the rig did not come to rest in {_PATIENCE:g} s")
            self._driver.off()
            try:
                self._read()
                problem = self._driver.obstacle()
            except DriverError as error:
                problem = str(error)
            if problem or np.abs(self.encoders.q - anchor).max() > _STILL_ANGLE:
                anchor = self.encoders.q
                still_since = self.clock()

    @contextmanager
    def driving(self) -> Iterator[None]:
        """Turn the driver on for this block."""
        try:
            self._driver.on()
            yield
        finally:
            self._driver.off()

    def drive(self, current: Array) -> None:
        """Hold the currents for one tick."""
        self._driver.write(current.clip(-self.current, self.current) * self._signs)
        self._read()
        if self.encoders.fault:
            raise JobError(self.encoders.fault)

    def pulse(self, motor: int) -> Array:
        """Rock one motor harder and harder until something moves. Return each encoder's rad/s² for one A.

        Each push is taken back, so a joint whose encoder is dead swings out and home, and does not run away.
        """
        for strength in _STRENGTHS:
            current = self.current * strength
            moved = self._rock(current * np.eye(4)[motor])
            if np.abs(moved).max() >= _ENOUGH:
                break
        if not np.abs(moved).max() > VISIBLE:
            return np.zeros(4)
        return moved / (current * _STROKE**2)  # an acceleration a, and then -a, each for T, move it by a T²

    def _rock(self, push: Array) -> Array:
        """From rest, speed up and brake with these currents, and then come back. Return the swing out."""
        self.rest()
        start = self.encoders.q
        with self.driving():
            began = self.clock()
            self._drive_until(push, began, _STROKE)
            self._drive_until(-push, began, 2 * _STROKE)
            swing = self.encoders.q - start
            self._drive_until(-push, began, 3 * _STROKE)
            self._drive_until(push, began, 4 * _STROKE)
        return swing

    def _drive_until(self, current: Array, began: float, seconds: float) -> None:
        while self.clock() - began < seconds:
            self.drive(current)

    def _read(self) -> None:
        self._wait(self._period)
        self.encoders.update(self._driver.read())
