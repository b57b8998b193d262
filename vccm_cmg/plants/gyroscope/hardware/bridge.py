"""The bridge without ROS: one tick reads the rig, asks the supervisor, and drives or turns off."""

import time
from collections.abc import Callable
from operator import mul
from typing import Any

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.command_filter import CommandFilter
from vccm_cmg.control.phase import ARMED, Phase
from vccm_cmg.errors import JobError
from vccm_cmg.hardware.driver import Clock, Driver, DriverError
from vccm_cmg.plants.gyroscope.control.supervisor import GyroscopeSupervisor
from vccm_cmg.plants.gyroscope.hardware.encoders import Encoders
from vccm_cmg.plants.gyroscope.hardware.freeze_watch import FreezeWatch
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.signals import CURRENTS
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment

_MOST_AHEAD = 0.75  # of a step; over a half, so that a tick's jitter cannot both skip and drop ticks


def _warm_up(supervisor: GyroscopeSupervisor) -> None:
    """Compile the kernels of a tick, which would otherwise delay the first ones."""
    zero = np.zeros(4)
    spare = GyroscopeSupervisor(supervisor.mode, None, armed=False)
    spare.arm(zero, zero)
    spare.step(zero, zero, zero)


class Bridge:
    """Runs a rig from rest through the scenario and back to rest, once for each `arm`.

    The experiment must come from `on_rig`, which gives it the rig's limits.

    Attributes:
        encoders: the state as last read, at the time `read_at`.
        phase: the one in which that state was taken, or FAULT if the tick met one. The supervisor's own
            phase may have moved on since.
        flowed: the currents from the reading before up to that one; their mean, if a stall delayed the write.
        current: the currents since.
        ticks: the scenario's ticks since the hand-over. They follow the clock, so some may be skipped.
        skipped: the periods in which no tick ran, while armed.
        finished: whether the scenario's end was reached.
        law: in a local loop, gives the currents for (q, dq, time, phase), or None if it has no answer.
    """

    def __init__(
        self, experiment: Experiment, settings: Hardware, driver: Driver, clock: Clock = time.perf_counter
    ) -> None:
        assert experiment.scenario.lab, "the experiment has no limits"
        self.scenario = experiment.scenario
        self.driver = driver
        self.clock = clock
        self.supervisor = experiment.supervisor(idle=True)
        self.supervisor.holds = settings.on_fault == "hold"
        self.law: Callable[[Array, Array, float, Phase], Array | None] | None = None
        self.command_filter = CommandFilter(self.supervisor, len(CURRENTS), settings.watchdog)
        self.encoders = Encoders(settings, driver.wrap)
        self._freeze_watch = FreezeWatch(settings, experiment.gains.design.rig, experiment.gains.mode.locked)
        self._motor_signs = settings.motor_signs
        self.flowed, self.current = np.zeros(4), np.zeros(4)
        self._replaced = np.zeros(4)  # the currents that flowed until `current` was written
        self._write_delay = 0.0  # s from the last reading to that write
        self.ticks = self.skipped = 0
        self.finished = False
        self.phase = Phase.IDLE
        self._driver_error = "the rig has not been read yet"  # that of the last tick; empty if it had none
        self._handed_over_at = 0.0  # on the clock
        _warm_up(self.supervisor)
        self.read_at = clock()

    def tick(
        self, listen: Callable[[], object] = lambda: None, announce: Callable[[], object] = lambda: None
    ) -> None:
        """Read the rig, decide on the currents, and drive them.

        While tracking, a call does nothing if a late tick has already taken its place.

        Args:
            listen: takes in the commands that have come.
            announce: sends the state. It comes between the card's slow read and its slow write, so that the
                controller works meanwhile. Only turning off and a local loop write first.
        """
        supervisor, encoders = self.supervisor, self.encoders
        now = self.clock()
        if self._too_early(now):
            return
        elapsed = now - self.read_at
        self.read_at = now
        self.flowed = self.current
        self._driver_error = ""

        # Read, and let every guard have its say.
        if supervisor.phase in ARMED:
            self._check_lateness(elapsed)
        self._read()
        listen()
        self.command_filter.check(now)

        # Decide.
        if supervisor.phase is Phase.TRACKING:
            self._keep_time(now)
        self.phase = supervisor.phase
        command = None
        if self.law:
            command = self.law(encoders.q, encoders.dq, self.ticks * self.scenario.step, self.phase)
        if command is None:
            command = self.command_filter.inputs
        self._replaced = self.current
        self.current = supervisor.step(encoders.q, encoders.dq, command, elapsed)

        # Drive.
        announce_first = not self.law and supervisor.phase in ARMED
        if announce_first:
            announce()
        self._drive()
        if supervisor.phase is Phase.FAULT:
            self.phase = Phase.FAULT
        if not announce_first:
            announce()

    def offer(self, command: Any, now: float) -> bool:
        """Take an object with the fields of a `Command`, and tell whether it is now the newest good one."""
        return self.command_filter.offer(command, command.current, now)

    def obstacle(self) -> str:
        """Say what keeps the rig or the loop from being ready; empty if nothing does."""
        return (
            self.encoders.fault
            or self._driver_error
            or self.driver.obstacle()
            or self.command_filter.problem(self.clock())
        )

    def arm(self) -> None:
        """Turn the driver on, and begin the spin-up.

        Raises:
            JobError: with nothing changed, unless the rig and the loop are ready.
        """
        self.supervisor.require_idle()
        if obstacle := self.obstacle():
            raise JobError(obstacle)
        self.supervisor.arm(self.encoders.q, self.encoders.dq)
        self._freeze_watch.reset()
        self.ticks = 0
        self.finished = False
        try:
            self.driver.on()
        except DriverError as error:
            self._fail(error)
            self._drive()
            self.supervisor.reset()
            raise

    def stop(self) -> None:
        """Begin a controlled stop, if the rig is spinning up or tracking."""
        self.supervisor.stop(self.encoders.q, self.encoders.dq)

    def reset(self) -> None:
        """Clear a fault, or raise `JobError` if it has cost the encoders their zero."""
        if self.encoders.fault:
            raise JobError(
                f"{self.encoders.fault}, so the angles are lost; level the rig and restart the bridge"
            )
        self.supervisor.reset()

    def close(self, cause: str) -> None:
        """End with zero current. If the rig was armed, `cause` is latched."""
        if self.supervisor.phase in ARMED:
            self.supervisor.trip(cause)
        self.flowed = self.current
        self.current = np.zeros(4)
        self.phase = self.supervisor.phase
        self.driver.close()

    def _too_early(self, now: float) -> bool:
        """Tell whether one more tick now would put the scenario ahead of the clock, for the rest of the run.

        The tick that ends a stall takes the nearest step's number, which may be that of the timer's next.
        """
        if self.phase is not Phase.TRACKING or self.supervisor.phase is not Phase.TRACKING:
            return False
        steps_by_clock = (now - self._handed_over_at) / self.scenario.step
        return self.ticks + 1 - steps_by_clock > _MOST_AHEAD

    def _check_lateness(self, elapsed: float) -> None:
        """Count the periods that passed without a tick, and trip if the gap outlasted the watchdog."""
        self.skipped += max(round(elapsed / self.supervisor.period) - 1, 0)
        if elapsed > self.command_filter.timeout:
            self.supervisor.trip(
                f"the bridge was held up for {1000 * elapsed:.0f} ms, past its watchdog: it was frozen, "
                "or the machine stalled"
            )

    def _read(self) -> None:
        """Update the encoders from the driver, and trip if either fails."""
        encoders = self.encoders
        try:
            is_new = encoders.update(self.driver.read())
            if is_new and self.supervisor.phase in ARMED:
                self.flowed = self._mean_current(encoders.elapsed)
                self._freeze_watch.check(encoders, self.flowed)
        except DriverError as error:
            self._fail(error)
        if encoders.fault:
            self.supervisor.trip(encoders.fault)

    def _keep_time(self, now: float) -> None:
        """Move `ticks` on with the clock, by one at least, and stop the rig at the scenario's end."""
        if self.phase is not Phase.TRACKING:
            self._handed_over_at = now
        elif self.ticks < self.scenario.ticks:
            by_clock = round((now - self._handed_over_at) / self.scenario.step)
            self.ticks = min(max(by_clock, self.ticks + 1), self.scenario.ticks)
        else:
            self.finished = True
            self.stop()

    def _mean_current(self, interval: float) -> Array:
        """Return the currents of the `interval` seconds between the last two readings.

        A stall between a reading and its write leaves the old currents flowing. A write within the step is
        part of the loop's usual delay, and counts as immediate.
        """
        if self._write_delay <= self.scenario.step:
            return self.current
        old_share = min(self._write_delay / interval, 1.0)
        return old_share * self._replaced + (1 - old_share) * self.current

    def _drive(self) -> None:
        """Write the currents if armed. Otherwise, or if that fails, turn the driver off."""
        self._write_delay = 0.0
        if self.supervisor.phase in ARMED:
            try:
                written_at = self.driver.write(map(mul, self.current.tolist(), self._motor_signs))
                if written_at is not None:
                    self._write_delay = written_at - self.encoders.time
                return
            except DriverError as error:
                self._fail(error)
        self.current = np.zeros(4)
        try:
            self.driver.off()
        except DriverError as error:
            self._fail(error)

    def _fail(self, error: DriverError) -> None:
        """Note a driver's error, which is a fault while armed."""
        self._driver_error = str(error)
        if self.supervisor.phase in ARMED:
            # Stalls can make a driver's states stale. The time that the failing call took is not one of them.
            stalls = self.command_filter.stalls(self.read_at - self.command_filter.timeout, self.read_at)
            self.supervisor.trip(stalls.beside(self._driver_error))
