"""What the simulated plant and the bridge share: the services arm, stop and reset, and their reports."""

from collections.abc import Callable
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from vccm_cmg.control.command_filter import WATCHDOG_RANGE, CommandFilter
from vccm_cmg.control.phase import ARMED, Phase
from vccm_cmg.errors import JobError
from vccm_cmg.plants.gyroscope.control.supervisor import GyroscopeSupervisor
from vccm_cmg.ros.loop.plant_link import PlantLink
from vccm_cmg.ros.runtime.diagnostics import ERROR, OK, WARN, Diagnostics
from vccm_cmg.ros.runtime.node import BaseNode
from vccm_cmg.ros.runtime.real_time import RealTime
from vccm_cmg.ros.transport import topics
from vccm_cmg.ros.transport.reach import terminal_setting

STOP_CAUSE = "the stop service was called"


class SupervisedNode(BaseNode):
    """A node with a plant and its supervisor.

    A subclass sets the attributes below, calls `attend`, and has `arm`, `stop` and `reset` do the work.
    """

    SERVICE_PERIOD = 0.02  # `stop` should not wait

    supervisor: GyroscopeSupervisor
    command_filter: CommandFilter
    link: PlantLink
    phase: Phase
    real_time: RealTime
    stop_cause = STOP_CAUSE
    """What `State.cause` is to say if the run ends with the outcome "stopped"."""
    leaving = ""
    """Why the node ends as soon as it is `at_rest`; empty if it stays."""
    _last_refusal = ""

    def declare_watchdog(self, default: float) -> float:
        description = "Seconds from a failure of the controller or the reference to zero current."
        return self.declare_real("watchdog", default, description, *WATCHDOG_RANGE)

    def attend(self, hardware: str, services: bool = True) -> None:
        """Begin to report on /diagnostics under this `hardware` id, and with `services` offer the three."""
        self._diagnostics = Diagnostics(self, hardware, self.figures)
        actions: dict[str, Callable[[], None]] = {
            "arm": self._arm_if_allowed,
            "stop": partial(self.stop_because, STOP_CAUSE),
            "reset": self.reset,
        }
        if services:
            for name, action in actions.items():
                self.create_service(Trigger, name, partial(self._serve, name, action))

    def arm(self) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        raise NotImplementedError

    def reset(self) -> None:
        raise NotImplementedError

    def stop_because(self, cause: str) -> None:
        """Make a controlled stop, and give `cause` with its outcome. A stop under way keeps its own cause."""
        if self.supervisor.phase is not Phase.STOPPING:
            self.stop_cause = cause
        self.stop()

    def leave(self, cause: str) -> None:
        """Make a controlled stop, and refuse `arm` from now on."""
        self.leaving = cause
        if not self.at_rest:
            self.get_logger().warning(f"stopping the rig, as {cause}")
        self.stop_because(cause)

    @property
    def at_rest(self) -> bool:
        """Whether no current may flow, and a state has said so."""
        armed = self.supervisor.phase in ARMED or self.phase in ARMED
        return not (armed or self.link.state.current.any())

    def how_to_start(self) -> str:
        """Return the commands that arm and stop this node from another terminal."""
        arm, stop = (
            f"{terminal_setting()}ros2 service call {self.resolve_service_name(name)} std_srvs/srv/Trigger"
            for name in ("arm", "stop")
        )
        return f"to start: {arm}\n  to stop: {stop}"

    def figures(self) -> dict[str, object]:
        """Return the values on /diagnostics."""
        state, command_filter = self.link.state, self.command_filter
        return {
            "phase": self.phase.name.lower(),
            "outcome": state.outcome,
            "cause": state.cause,
            "time": f"{state.time:.3f}",
            "priority": self.real_time.level,
            "commander": command_filter.commander,
            "missed_ticks": state.missed,
            "late_commands": command_filter.late,
            "out_of_order_commands": command_filter.disordered,
            "ticks_at_current_limit": self.supervisor.clipped,
        }

    def report(self, obstacle: str = "") -> bool:
        """Update /diagnostics, and tell whether that was news. An `obstacle` makes it a warning.

        Call this a few times a second, and when the phase changes.
        """
        self.real_time.stay_awake(self.phase in ARMED)
        phase = self.phase.name.lower()
        if self.phase is Phase.FAULT:
            return self._diagnostics.update(ERROR, f"fault: {self.supervisor.cause}")
        if self.supervisor.caught:
            return self._diagnostics.update(ERROR, f"stopping after a fault: {self.supervisor.caught}")
        if obstacle:
            return self._diagnostics.update(WARN, f"{phase}: {obstacle}")
        return self._diagnostics.update(OK, phase)

    def conclude(self, outcome: str, cause: str = "") -> None:
        """Put the end of the run into the next state, and into the log."""
        state = self.link.state
        state.outcome, state.cause = outcome, cause
        summary = f"{outcome} at t = {state.time:.3f} s with {state.missed} missed ticks"
        if outcome in ("fault", "diverged"):
            self.get_logger().error(f"{summary}: {cause}")
        else:
            self.get_logger().info(summary)

    def _arm_if_allowed(self) -> None:
        if self.leaving:
            raise JobError(self.leaving)
        if self.count_publishers(topics.STATE) > 1:  # on a host that was out of reach when this node started
            raise JobError("this namespace has a second bridge or simulated plant; end one of the two")
        self.arm()

    def _serve(self, name: str, action: Callable[[], None], _: Any, response: Any) -> Any:
        """Answer a call of the service `name` with the new phase, or with why `action` was refused."""
        try:
            action()
            response.success = True
            response.message = self.supervisor.phase.name.lower()
        except JobError as error:
            response.message = f"cannot {name}: {error}"
            if response.message != self._last_refusal:  # a program may ask until the rig is ready
                self.get_logger().warning(response.message)
        self._last_refusal = response.message
        return response
