"""Parse the command line, load only the chosen command, and turn errors into one message and a status.

A command's module has `add_arguments(parser)` and `run(arguments) -> Result`. What it prints goes to
standard error; standard output carries only the result.
"""

import argparse
import atexit
import contextlib
import gc
import importlib
import os
import sys
from collections.abc import Sequence

from vccm_cmg.cli.parser import Parser
from vccm_cmg.cli.result import INTERRUPTED, Result
from vccm_cmg.errors import InputError, VccmError
from vccm_cmg.files.disk import inputs
from vccm_cmg.version import __version__

COMMANDS = {
    "synthesize": "make a gain file from a design",
    "certify": "prove the bounds of gains over their whole region",
    "simulate": "run a scenario offline",
    "verify": "prove how far a run can be from its reference, and that it reaches no limit",
    "run": "run a scenario through the ROS 2 nodes",
    "commission": "pulse each motor of a rig gently, and check its signs and channels",
    "plan": "plan the moves of a scenario, and check its reference",
    "compare": "run the three laws and an LQR side by side",
    "reproduce": "redo the paper's tables and figures, ours beside theirs",
    "sweep": "stress a controller with seeded mismatch, starts and loads",
    "report": "report on recordings: metrics, loop timing, lost samples and replay",
    "export": "write a control law as C or MATLAB source",
    "urdf": "write a rig as a URDF",
    "identify": "fit a rig file to recordings",
}


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    """Return the parser for these words. Only the command that they name is imported, as that is slow."""
    parser = Parser(
        prog="vccm-cmg",
        description="Tracking control of a control moment gyroscope, with proved bounds.",
        epilog="Exit status: 0 done, 1 the job failed, 2 bad input. Start with: vccm-cmg simulate om1_demo",
    )
    parser.add_argument("--version", action="version", version=f"vccm-cmg {__version__}")
    parser.add_argument("--json", action="store_true", help=argparse.SUPPRESS)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    chosen = next((word for word in words if not word.startswith("-")), None)
    for name, summary in COMMANDS.items():
        as_sentence = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=as_sentence)
        if name == chosen:
            module = importlib.import_module(f"vccm_cmg.cli.{name}")
            module.add_arguments(command)
            command.add_argument(
                "--json", action="store_true", default=argparse.SUPPRESS, help="print one JSON object"
            )
            command.set_defaults(handler=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny; threads only get in the way
    os.environ.pop("MPLBACKEND", None)  # no window opens, and Matplotlib does not import with one it lacks
    if argv is None:
        atexit.register(gc.freeze)  # collecting the libraries as Python ends would take half a second
    try:
        arguments = _parser(words).parse_args(words)
        with contextlib.redirect_stdout(sys.stderr), inputs.protected():
            result = arguments.handler(arguments)
    except VccmError as error:
        result = Result({}, failure=str(error), status=2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        result = Result({}, failure="interrupted", status=INTERRUPTED)
    with contextlib.suppress(BrokenPipeError):
        result.show(as_json="--json" in words)
    return result.exit_status
