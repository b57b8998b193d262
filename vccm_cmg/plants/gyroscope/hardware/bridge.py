"""The bridge without ROS: one tick reads the rig, asks the supervisor, and drives or turns off."""

import time
from collections.abc import Callable
from operator import mul

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.command_filter import CommandFilter
from vccm_cmg.control.phase import ARMED, Phase
from vccm_cmg.errors import JobError
from vccm_cmg.hardware.driver import Clock, Driver, DriverError
from vccm_cmg.plants.gyroscope.control.supervisor import GyroscopeSupervisor
from vccm_cmg.plants.gyroscope.hardware.encoders import Encoders, FreezeWatch
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment

_MOST_AHEAD = 0.75  # of a step; over a half, so that a tick's jitter cannot both skip and drop ticks


def _warm_up(supervisor: GyroscopeSupervisor) -> None:
    """Compile the kernels of a tick, which would otherwise hold up the first ones."""
    zero = np.zeros(4)
    spare = GyroscopeSupervisor(supervisor.mode, None, armed=False)
    spare.arm(zero, zero)
    spare.step(zero, zero, zero)


class Bridge:
    """Runs a rig from rest through the scenario and back to rest, once for each `arm`.

    The experiment must come from `on_rig`, which gives it the rig's limits.

    Attributes:
        encoders: the state as last read, at the time `read_at`.
        flowed: the currents up to that reading; `current` those since.
        ticks: the scenario's ticks since the hand-over. They follow the clock, so some may be skipped.
        skipped: the periods in which no tick ran, while armed.
        finished: whether the scenario's end was reached.
        law: in a local loop, gives the currents for (q, dq, time, phase), or None if it has no answer.
    """

    def __init__(
        self, experiment: Experiment, settings: Hardware, driver: Driver, clock: Clock = time.perf_counter
    ) -> None:
        assert experiment.scenario.lab, "the experiment has no limits"
        self.scenario, self.driver, self.clock = experiment.scenario, driver, clock
        self.supervisor = experiment.supervisor(idle=True)
        self.supervisor.holds = settings.on_fault == "hold"
        self.law: Callable[[Array, Array, float, Phase], Array | None] | None = None
        self.command_filter = CommandFilter(self.supervisor, settings.watchdog)
        self.encoders = Encoders(settings, driver.wrap)
        self._watch = FreezeWatch(settings, experiment.gains.design.rig, experiment.gains.mode.locked)
        self._signs = settings.motor_signs
        self.flowed, self.current = np.zeros(4), np.zeros(4)
        self.ticks = self.skipped = 0
        self.finished, self.phase = False, Phase.IDLE
        self._trouble, self._began = "the rig has not been read yet", 0.0
        _warm_up(self.supervisor)
        self.read_at = clock()

    def tick(
        self, listen: Callable[[], object] = lambda: None, announce: Callable[[], object] = lambda: None
    ) -> None:
        """Read, decide and drive. `phase` is the one in which the state was taken, or the fault that it met.

        `listen` takes in commands, and `announce` sends the state. Both come between the card's slow calls,
        which leaves the controller those for its work. Only turning off and a local loop write first.

        While tracking, a call does nothing if a late tick has already taken its place.
        """
        supervisor, encoders, now = self.supervisor, self.encoders, self.clock()
        if self._too_early(now):
            return
        elapsed, self.read_at, self.flowed, self._trouble = now - self.read_at, now, self.current, ""
        if supervisor.phase in ARMED:
            self.skipped += max(round(elapsed / supervisor.period) - 1, 0)
            if elapsed > self.command_filter.timeout:
                supervisor.trip(
                    f"the bridge was held up for {1000 * elapsed:.0f} ms, past its watchdog: it was frozen, "
                    "or the machine stalled"
                )
        try:
            if encoders.update(self.driver.read()) and supervisor.phase in ARMED:
                self._watch.check(encoders, self.flowed)
        except DriverError as error:
            self._fail(error)
        if encoders.fault:
            supervisor.trip(encoders.fault)
        listen()
        self.command_filter.check(now)
        if supervisor.phase is Phase.TRACKING:
            self._keep_time(now)
        self.phase = supervisor.phase
        command = self.law and self.law(encoders.q, encoders.dq, self.ticks * self.scenario.step, self.phase)
        if command is None:
            command = self.command_filter.current
        self.current = supervisor.step(encoders.q, encoders.dq, command, elapsed)
        if early := not self.law and supervisor.phase in ARMED:
            announce()
        self._drive()
        if supervisor.phase is Phase.FAULT:
            self.phase = Phase.FAULT
        if not early:
            announce()

    def obstacle(self) -> str:
        """Say what keeps the rig or the loop from being ready; empty if nothing does."""
        return (
            self.encoders.fault
            or self._trouble
            or self.driver.obstacle()
            or self.command_filter.problem(self.clock())
        )

    def arm(self) -> None:
        """Raises `JobError`, with nothing changed, unless the rig and the loop are ready."""
        self.supervisor.require_idle()
        if obstacle := self.obstacle():
            raise JobError(obstacle)
        self.supervisor.arm(self.encoders.q, self.encoders.dq)
        self._watch.reset()
        self.ticks, self.finished = 0, False
        try:
            self.driver.on()
        except DriverError as error:
            self._fail(error)
            self._drive()
            self.supervisor.reset()
            raise

    def stop(self) -> None:
        self.supervisor.stop(self.encoders.q, self.encoders.dq)

    def reset(self) -> None:
        """Raises `JobError` if the fault has cost the encoders their zero."""
        if self.encoders.fault:
            raise JobError(
                f"{self.encoders.fault}, so the angles are lost; level the rig and restart the bridge"
            )
        self.supervisor.reset()

    def close(self, cause: str) -> None:
        """End with zero current. If the rig was armed, `cause` is latched."""
        if self.supervisor.phase in ARMED:
            self.supervisor.trip(cause)
        self.flowed, self.current, self.phase = self.current, np.zeros(4), self.supervisor.phase
        self.driver.close()

    def _too_early(self, now: float) -> bool:
        """Tell whether one more tick now would put the scenario ahead of the clock, for the rest of the run.

        The tick that ends a stall takes the nearest step's number, which may be that of the timer's next.
        """
        if not self.phase is self.supervisor.phase is Phase.TRACKING:
            return False
        return self.ticks + 1 - (now - self._began) / self.scenario.step > _MOST_AHEAD

    def _keep_time(self, now: float) -> None:
        if self.phase is not Phase.TRACKING:
            self._began = now
        elif self.ticks < self.scenario.ticks:
            by_clock = round((now - self._began) / self.scenario.step)
            self.ticks = min(max(by_clock, self.ticks + 1), self.scenario.ticks)
        else:
            self.finished = True
            self.stop()

    def _drive(self) -> None:
        if self.supervisor.phase in ARMED:
            try:
                self.driver.write(map(mul, self.current.tolist(), self._signs))
                return
            except DriverError as error:
                self._fail(error)
        self.current = np.zeros(4)
        try:
            self.driver.off()
        except DriverError as error:
            self._fail(error)

    def _fail(self, error: DriverError) -> None:
        self._trouble = str(error)
        if self.supervisor.phase in ARMED:
            # Stalls can make a driver's states stale. The time that the failing call took is not one of them.
            stalls = self.command_filter.stalls(self.read_at - self.command_filter.timeout, self.read_at)
            self.supervisor.trip(stalls.beside(self._trouble))
