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
_PERIOD, _STROKE, _STILL_TIME, _STILL_ANGLE = 0.004, 0.2, 0.25, 0.004
_PATIENCE = 20.0  # s for the rig to be read, and to come to rest


class Pulser:
    """No motor gets more than `current`. `wait` sleeps, or raises to end the work."""

    def __init__(
        self,
        driver: Driver,
        settings: Hardware,
        current: float,
        wait: Callable[[float], object] = time.sleep,
        clock: Clock = time.perf_counter,
    ) -> None:
        self.current, self.encoders, self.clock = current, Encoders(settings, driver.wrap), clock
        self._driver, self._signs, self._wait = driver, np.array(settings.motor_signs), wait
        self._period = min(_PERIOD, settings.watchdog / 10)

    def rest(self) -> None:
        """Wait with the motors off until the rig is ready and nothing moves."""
        began = since = self.clock()
        anchor, problem = np.full(4, np.inf), ""
        while problem or self.clock() - since < _STILL_TIME:
            if self.clock() - began > _PATIENCE:
                raise JobError(problem or f"the rig did not come to rest in {_PATIENCE:g} s")
            self._driver.off()
            try:
                self._read()
                problem = self._driver.obstacle()
            except DriverError as error:
                problem = str(error)
            if problem or np.abs(self.encoders.q - anchor).max() > _STILL_ANGLE:
                anchor, since = self.encoders.q, self.clock()

    @contextmanager
    def driving(self) -> Iterator[None]:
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
        for current in self.current * np.array([0.125, 0.25, 0.5, 1.0]):
            self.rest()
            push, angles = current * np.eye(4)[motor], [self.encoders.q]
            with self.driving():
                began = self.clock()
                for stroke, sign in enumerate((1, -1, -1, 1), 1):
                    while self.clock() - began < stroke * _STROKE:
                        self.drive(sign * push)
                    angles.append(self.encoders.q)
            if np.abs(moved := angles[2] - angles[0]).max() >= _ENOUGH:
                break
        return moved / (current * _STROKE**2) * (np.abs(moved).max() > VISIBLE)

    def _read(self) -> None:
        self._wait(self._period)
        self.encoders.update(self._driver.read())
