"""`python -m vccm_cmg.nodes NAME [--ros-args ...]`: one node in a process of its own."""

import gc
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack

from vccm_cmg import interfaces
from vccm_cmg.errors import InputError, VccmError
from vccm_cmg.interrupts import ABRUPT, ENDING, handle
from vccm_cmg.nodes import node_class
from vccm_cmg.ros.launch.departure import Departure
from vccm_cmg.ros.launch.launcher import find_launcher


def main(name: str, arguments: Sequence[str]) -> int:
    """Run the node until a signal or its launcher's end, and return 0; 1 for a failure, 2 for bad input."""
    handle(ENDING, lambda _: os._exit(0))  # while the libraries load there is nothing to clean up
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _run(name, arguments)
    except VccmError as error:
        print(f"{name or 'vccm_cmg'}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    finally:
        handle(ENDING + ABRUPT, None)  # launch repeats the terminal's Ctrl-C
        gc.freeze()  # collecting the libraries as Python ends would take most of the time that launch allows
    return 0


def _run(name: str, arguments: Sequence[str]) -> None:
    """Load ROS and the node, and spin it until it is told to end or its departure is due."""
    launcher = find_launcher()
    departure = Departure(launcher)
    with ExitStack() as stack:
        with departure.starting():
            interfaces.ensure()
            from vccm_cmg.ros.loop.supervised_node import SupervisedNode
            from vccm_cmg.ros.runtime.session import Session

            kind = node_class(name)
            if launcher and issubclass(kind, SupervisedNode):
                stack.enter_context(launcher.enrol_plant())
            session = stack.enter_context(Session(arguments))
            node: object = session.add(kind)
        plant = node if isinstance(node, SupervisedNode) else None
        session.spin(lambda: departure.due(plant))


if __name__ == "__main__":
    node_name, *ros_arguments = sys.argv[1:] or [""]
    sys.exit(main(node_name, ros_arguments))
