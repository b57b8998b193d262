"""Does the rig start where the proof assumes? Each check gives a reason, or empty text if it passes.

A reading is itself off by up to its stated error. So a premise counts as broken only if no true value within
it could have given the readings, and a rig that meets it raises no alarm.
"""

import math
from collections import deque

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.model.joints import DISK, FRAME
from vccm_cmg.plants.gyroscope.model.signals import JOINTS, MOTION, UNIT
from vccm_cmg.plants.gyroscope.sim.experiment import Experiment

_AVERAGED = 0.1  # s over which a speed is measured; one count then reads as 0.016 rad/s
_ROUNDING = 1e-9
_SPEEDS = 4  # in (q, dq), the index of a joint's speed is this plus the joint


class StartCheck:
    """Compares the readings with the scenario's start, within `uncertainty.start`."""

    def __init__(self, experiment: Experiment) -> None:
        self._mode = experiment.gains.mode
        self._start: list[float] = experiment.start().tolist()
        self._allowed: list[float] = experiment.uncertainty.start.array().tolist()
        angle_errors = experiment.reading_errors()[:_SPEEDS]
        self._reading_error: list[float] = (angle_errors + _ROUNDING).tolist()
        ticks = math.ceil(_AVERAGED / experiment.scenario.step)
        self._readings: deque[tuple[float, Array]] = deque(maxlen=ticks + 1)

    def note(self, time: float, q: Array) -> None:
        """Keep the angles of each tick of the spin-up, and those of the hand-over."""
        self._readings.append((time, q))

    def at_arming(self, q: Array) -> str:
        """Check the gimbals that the spin-up cannot move: the locked one, and in OM-2 the frame."""
        if FRAME in self._mode.moving and self._too_far(FRAME, q[FRAME], self._reading_error[FRAME]):
            off = self._describe(FRAME, q[FRAME])
            return f"the frame has no motor, and stands at {off}; turn it by hand, or widen that"
        return self.lock(q)

    def at_hand_over(self) -> str:
        """Check the last angles that were noted, and the mean speeds that led to them."""
        earlier, earlier_q = self._readings[0]
        now, q = self._readings[-1]
        for joint in self._mode.moving:
            if joint != DISK and self._too_far(joint, q[joint], self._reading_error[joint]):
                return f"the spin-up ended at {self._describe(joint, q[joint])}"
        if now > earlier:
            for joint in self._mode.moving:
                speed = (q[joint] - earlier_q[joint]) / (now - earlier)
                speed_error = 2 * self._reading_error[joint] / (now - earlier)
                if self._too_far(_SPEEDS + joint, speed, speed_error):
                    return f"the spin-up ended at {self._describe(_SPEEDS + joint, speed)}"
        return ""

    def lock(self, q: Array) -> str:
        """Check that the locked gimbal is at zero. On the edge of a count, it may read as the next."""
        joint = self._mode.locked
        if abs(angle := q.item(joint)) <= 2 * self._reading_error[joint]:
            return ""
        return f"the locked {JOINTS[joint]} is at {MOTION[joint]} = {angle:.2g} rad, not at zero"

    def _too_far(self, signal: int, value: float, error: float) -> bool:
        """Tell whether no start that is allowed could read as `value`, with this reading error."""
        return abs(value - self._start[signal]) > self._allowed[signal] + error

    def _describe(self, signal: int, value: float) -> str:
        """Say what a signal is, and what it should be."""
        name, start, allowed = MOTION[signal], self._start[signal], self._allowed[signal]
        return f"{name} = {value:.4g} {UNIT[name]}, where `uncertainty.start` allows {start:g} ± {allowed:g}"
