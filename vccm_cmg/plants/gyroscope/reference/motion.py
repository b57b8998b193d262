"""A *motion* is a joint's angle and its first three time derivatives, as an array of shape (4, instants).

Each tracked signal has one. For the disk's speed dq1 it is the motion of q1, so the signal is its second row.
"""

from collections.abc import Callable

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.plants.gyroscope.model.signals import ANGLES, SPEEDS

ORDERS = range(4)
ANGLE, SPEED, ACCELERATION, JERK = ORDERS
"""The rows of a motion, each of which is also the order of that derivative."""
Q1, Q2, Q3, Q4, DQ1, DQ2, DQ3, DQ4 = range(8)
"""The place of each signal in a state (q, dq). The first four also number the joints."""


def joint_of(name: str) -> int:
    """Return the joint, from 0, of an angle or a speed."""
    return SPEEDS.index(name) if name in SPEEDS else ANGLES.index(name)


def row_of(name: str) -> int:
    """Return the row of its joint's motion that an angle or a speed is."""
    return SPEED if name in SPEEDS else ANGLE


def zero_motion(t: Array) -> Array:
    return np.zeros((len(ORDERS), len(t)))


def spline_motion(spline: Callable[[Array, int], Array], t: Array) -> Array:
    """Return the motion of a joint whose angle is one of SciPy's splines."""
    return np.array([spline(t, order) for order in ORDERS])
