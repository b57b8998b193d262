"""`vccm-cmg urdf [RIG] -o FILE`."""

import argparse

from vccm_cmg.cli.outputs import output_file
from vccm_cmg.cli.result import Result
from vccm_cmg.files.disk.atomic import write_text
from vccm_cmg.plants.gyroscope.files.rigs import load_rig
from vccm_cmg.plants.gyroscope.files.urdf import excess, urdf_text
from vccm_cmg.plants.gyroscope.model.rig import Rig


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("rig", nargs="?", help="a rig file (default: the paper's rig)")
    parser.add_argument("-o", "--output", metavar="FILE", type=output_file, required=True, help="the URDF")
    parser.add_argument(
        "--rigid", action="store_true", help="lower any moment that no rigid body can have, as MuJoCo demands"
    )


def run(arguments: argparse.Namespace) -> Result:
    """Write the URDF, and say where it cannot match the rig."""
    rig = Rig() if arguments.rig is None else load_rig(arguments.rig)
    write_text(arguments.output, urdf_text(rig, arguments.rigid))
    shares = excess(rig)
    action = "It is lowered, which changes H." if arguments.rigid else "MuJoCo refuses that; see --rigid."
    lines = [
        f"The largest moment of {name} exceeds the sum of its other two by {100 * share:.2g}%. {action}"
        for name, share in shares.items()
    ]
    if rig.unbalance or rig.steady_torque:
        lines.append("The URDF is balanced: it leaves out the rig's unbalance and steady torques.")
    return Result({"output": arguments.output, "excess": shares}, [*lines, f"Wrote {arguments.output}"])
