"""Keep messages off Fast DDS's shared memory.

There a publisher takes a lock that the subscriber also takes. A subscriber that freezes or is killed while
it holds the lock blocks the publisher for a second, and the bridge must never wait for its controller.
A UDP send waits for nobody, and costs about the same.
"""

import os
from pathlib import Path

_VARIABLE, _OLD_VARIABLE = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"


def receive_over_udp() -> None:
    """Apply to this process and its children, before ROS starts. A profile of the user's own stands."""
    if not (os.environ.get(_VARIABLE) or os.environ.get(_OLD_VARIABLE)):
        old = os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy")  # Kilted warns of the old name
        os.environ[_OLD_VARIABLE if old else _VARIABLE] = str(Path(__file__).with_suffix(".xml"))
