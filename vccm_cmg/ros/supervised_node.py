"""What the simulated plant and the bridge share: the services arm, stop and reset, and their reports."""

from collections.abc import Callable
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from vccm_cmg.control.command_filter import WATCHDOG_RANGE, CommandFilter
from vccm_cmg.control.supervisor import ARMED, Phase, Supervisor
from vccm_cmg.errors import JobError
from vccm_cmg.ros.diagnostics import ERROR, OK, WARN, Diagnostics
from vccm_cmg.ros.node import BaseNode
from vccm_cmg.ros.plant_link import PlantLink
from vccm_cmg.ros.real_time import RealTime

STOP_CAUSE = "the stop service was called"


class SupervisedNode(BaseNode):
    """A subclass sets the attributes below, calls `attend`, and has `arm`, `stop` and `reset` do the work."""

    SERVICE_PERIOD = 0.02  # `stop` should not wait

    supervisor: Supervisor
    command_filter: CommandFilter
    link: PlantLink
    phase: Phase
    real_time: RealTime

    def declare_watchdog(self, default: float) -> float:
        description = "Seconds from a failure of the controller or the reference to zero current."
        return self.declare_real("watchdog", default, description, *WATCHDOG_RANGE)

    def attend(self, hardware: str, services: bool = True) -> None:
        self._diagnostics = Diagnostics(self, hardware, self.figures)
        for action in (self.arm, self.stop, self.reset) if services else ():
            self.create_service(Trigger, action.__name__, partial(self._serve, action))

    def arm(self) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        raise NotImplementedError

    def reset(self) -> None:
        raise NotImplementedError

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
        """Call this a few times a second and when the phase changes. It tells whether there was news."""
        self.real_time.stay_awake(self.phase in ARMED)
        phase = self.phase.name.lower()
        if self.phase is Phase.FAULT:
            return self._diagnostics.update(ERROR, f"fault: {self.supervisor.cause}")
        if self.supervisor.caught:
            return self._diagnostics.update(ERROR, f"stopping after a fault: {self.supervisor.caught}")
        return self._diagnostics.update(*((WARN, f"{phase}: {obstacle}") if obstacle else (OK, phase)))

    def conclude(self, outcome: str, cause: str = "") -> None:
        """Put the end of the run into the next state, and into the log."""
        state = self.link.state
        state.outcome, state.cause = outcome, cause
        summary = f"{outcome} at t = {state.time:.3f} s with {state.missed} missed ticks"
        if outcome in ("fault", "diverged"):
            self.get_logger().error(f"{summary}: {cause}")
        else:
            self.get_logger().info(summary)

    def _serve(self, action: Callable[[], None], _: Any, response: Any) -> Any:
        try:
            action()
            response.success, response.message = True, self.supervisor.phase.name.lower()
        except JobError as error:
            response.message = f"cannot {action.__name__}: {error}"
            self.get_logger().warning(response.message)
        return response
