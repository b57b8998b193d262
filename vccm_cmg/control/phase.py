"""The phases through which a supervisor takes any plant.

    IDLE ──arm──▶ SPIN_UP ──▶ TRACKING ──stop──▶ STOPPING ──▶ IDLE

A fault in any phase leads to FAULT, which only a reset ends.
"""

from enum import IntEnum


class Phase(IntEnum):
    """The values are those of the field `phase` in the message `State`."""

    IDLE = 0
    SPIN_UP = 1  # the supervisor brings the plant to the start of the run
    TRACKING = 2  # the controller's commands act
    STOPPING = 3  # the supervisor brings the plant to rest
    FAULT = 4


ARMED = (Phase.SPIN_UP, Phase.TRACKING, Phase.STOPPING)
"""The phases in which the plant may be driven."""
