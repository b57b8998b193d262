"""Sums of parameters that the logs show far better than their terms.

On a gimbal that stays near one angle, a steady torque and an unbalance look alike. So do the disk's dry and
viscous friction near one speed. Each then has a wide interval, and yet their sum at the logs' mean angle or
speed is known well. A box of the separate intervals would allow sums that the logs rule out.

The sums' factors come from the motion alone, so their intervals are found just as a parameter's is.
"""

from typing import Any

import numpy as np

from vccm_cmg.plants.gyroscope.identification.selection import Selection
from vccm_cmg.plants.gyroscope.model.parameters import MEAN_TORQUES, NAMES, MeanTorques
from vccm_cmg.plants.gyroscope.model.signals import JOINTS


def mean_torques(selection: Selection) -> MeanTorques:
    """Return the mean torque of each joint for which all its terms were fitted. Their intervals are zero."""
    rows, found = selection.rows, dict[str, Any]()
    for joint, (constant, others) in MEAN_TORQUES.items():
        if not all(selection.free[NAMES.index(name)] for name in (constant, *others)):
            continue
        terms = rows.terms[(rows.joint == JOINTS.index(joint)) & ~rows.resting]
        unit = terms[:, NAMES.index(constant)]  # 1 or -1 in each row
        means = [unit @ terms[:, NAMES.index(name)] / (unit @ unit) for name in others]
        found[joint] = {"factors": np.round(means, 4).tolist(), "interval": 0}
    return MeanTorques.parse(found)
