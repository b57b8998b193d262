"""The text of the live status line that `run --realtime` shows."""

from typing import Any

from vccm_cmg.control.phase import Phase
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, MOTION
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment


class Status:
    """Give `note` the loop's states and commands, and `progress.shown` the method `line`."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self._state: Any = None
        self._command: Any = None

    def note(self, message: Any) -> None:
        """Keep the newest state or command. This runs in the loop, so it does nothing more."""
        if hasattr(message, "phase"):  # only a state has one
            self._state = message
        else:
            self._command = message

    def line(self) -> str:
        """Return the phase and the disk's speed; or while tracking, the time, the current and the errors."""
        state, command = self._state, self._command
        gains = self.experiment.gains
        if state is None or command is None:
            return "connecting"
        if state.phase != Phase.TRACKING:
            return f"{Phase(state.phase).name.lower().replace('_', '-')} | disk {state.dq[0]:.1f} rad/s"
        error = dict(zip(MOTION, [*(state.q - command.q_ref), *(state.dq - command.dq_ref)], strict=True))
        errors = [
            f"{name} {error[name]:+.3f}" if name in ANGLES else f"{name} {error[name]:+.1f}"
            for name in gains.mode.tracked
        ]
        parts = [
            f"{state.time:.1f}/{self.experiment.scenario.duration:g} s",
            "in region" if gains.inside(state.q, state.dq) else "OUTSIDE",
            f"missed {state.missed}",
            f"{abs(state.current).max():.1f} A",
            f"error {' '.join(errors)}",
        ]
        return " | ".join(parts)
