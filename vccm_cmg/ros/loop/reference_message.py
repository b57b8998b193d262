"""The message `Reference` to and from packed samples, of shape (samples, 4, 4).

A packed sample has the rows q, dq, ddq and current, and a column for each joint. The message has one flat
array for each of those rows, in which the samples follow each other.
"""

from array import array

import numpy as np

from vccm_cmg.arrays import Array
from vccm_cmg.control.blocks import ReferenceBlock
from vccm_cmg.errors import InputError
from vccm_cmg.msg import Reference
from vccm_cmg.plants.gyroscope.model.signals import JOINTS
from vccm_cmg.ros.transport import topics

_ARRAYS = ("q", "dq", "ddq", "current")
_JOINTS = len(JOINTS)


def fill_reference(message: Reference, packed: Array) -> None:
    """Put packed samples into a message, and stamp it."""
    for row, name in enumerate(_ARRAYS):
        setattr(message, name, array("d", packed[:, row].tobytes()))
    topics.stamp(message)


def read_block(message: Reference) -> ReferenceBlock:
    """Return the block that a message carries.

    Raises:
        InputError: if no law may be given its samples.
    """
    arrays = message.q, message.dq, message.ddq, message.current
    length = len(message.q)
    if length and length % _JOINTS == 0 and all(len(each) == length for each in arrays):
        samples = np.concatenate([np.frombuffer(each).reshape(-1, 1, _JOINTS) for each in arrays], axis=1)
        block = ReferenceBlock(message.run, message.tick, message.time, message.step, samples)
        if block.is_valid():
            return block
    raise InputError(
        "ignored a reference: it needs a time, a step, and four finite numbers a sample in each array"
    )


def whole_samples(message: Reference) -> Array:
    """Return the samples that all four arrays have, unchecked, each flattened into a row of 16 numbers."""
    arrays = message.q, message.dq, message.ddq, message.current
    count = min(map(len, arrays)) // _JOINTS
    return np.hstack([np.reshape(each[: _JOINTS * count], (count, _JOINTS)) for each in arrays])
