"""Keep Fast DDS from hanging when a process's last node is destroyed.

ROS removes its discovery listener with no time limit. In a Fast DDS that was built for an old C library, as
the wheels are, that limit overflows. If another node is coming or going just then, as after every Ctrl-C, the
wait spins for ever and keeps the lock which the listener needs. With a finite limit it works, and leaves ROS
nothing to wait for. rclpy does not offer that call, so it is found by its C++ name.
"""

import ctypes
import os
from typing import Any

from vccm_cmg.ros.runtime.rclpy_private import node_address

_PARTICIPANT = "_ZN16rmw_fastrtps_cpp22get_domain_participantEP10rmw_node_s"
_SET_LISTENER = (
    "_ZN8eprosima7fastdds3dds17DomainParticipant12set_listenerEPNS1_25DomainParticipantListenerE"
    "NSt6chrono8durationIlSt5ratioILl1ELl1EEEE"
)
_PATIENCE = 60  # s


def stop_discovery(node: Any) -> None:
    """Remove Fast DDS's discovery listener from the node's context. Another middleware is left alone."""
    try:
        rcl = ctypes.CDLL("librcl.so", os.RTLD_NOLOAD)
        rmw = ctypes.CDLL("librmw_fastrtps_cpp.so", os.RTLD_NOLOAD)
        rmw_node = rcl.rcl_node_get_rmw_handle
        participant_of = rmw[_PARTICIPANT]
        set_listener = rmw[_SET_LISTENER]
    except (OSError, AttributeError):
        return
    for function in (rmw_node, participant_of):
        function.argtypes = [ctypes.c_void_p]
        function.restype = ctypes.c_void_p
    set_listener.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_long]
    if (address := node_address(node)) and (participant := participant_of(rmw_node(address))):
        set_listener(participant, None, _PATIENCE)
