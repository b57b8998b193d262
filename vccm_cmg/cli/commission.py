"""`vccm-cmg commission`."""

import argparse
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack

from vccm_cmg import interfaces
from vccm_cmg.cli.result import Result
from vccm_cmg.errors import InputError
from vccm_cmg.hardware.driver import Clock, Driver
from vccm_cmg.interrupts import ABRUPT, ENDING, caught
from vccm_cmg.plants.gyroscope.files.hardware import CONFIG, DRIVER, load_hardware
from vccm_cmg.plants.gyroscope.files.rigs import load_rig
from vccm_cmg.plants.gyroscope.files.scenarios import load_scenario
from vccm_cmg.plants.gyroscope.hardware.commission import commission
from vccm_cmg.plants.gyroscope.hardware.emulator import RigClock, machine_at_rest, open_emulated
from vccm_cmg.plants.gyroscope.hardware.pulses import Pulser
from vccm_cmg.plants.gyroscope.hardware.quanser import open_quanser
from vccm_cmg.plants.gyroscope.hardware.settings import Hardware
from vccm_cmg.plants.gyroscope.model.modes import MODES
from vccm_cmg.plants.gyroscope.model.rig import Rig
from vccm_cmg.plants.gyroscope.model.signals import JOINTS
from vccm_cmg.quantities import parse_quantity
from vccm_cmg.schema import choose

_GENTLE = 0.5  # A
_NONE_LOCKED = -1  # in place of a joint's index


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--driver", default="quanser", help=f"{DRIVER} (default: quanser)")
    parser.add_argument("--config", metavar="FILE", default="", help=CONFIG)
    parser.add_argument("--mode", help="om1 or om2, if that mode's gimbal is locked (default: all are free)")
    parser.add_argument("--current", metavar="A", help=f"the most that a motor gets (default: {_GENTLE:g} A)")
    parser.add_argument(
        "--rig", metavar="FILE", help="the rig file to compare with (default: the paper's rig)"
    )
    parser.add_argument(
        "--wiring", metavar="FILE", help="how the emulated rig is really wired (default: as --config says)"
    )
    parser.add_argument("--yes", action="store_true", help="do not ask before moving a real rig")


def run(arguments: argparse.Namespace) -> Result:
    """Pulse each motor, and say what in the configuration does not match how the rig answered."""
    name, settings = load_hardware(arguments.driver, arguments.config)
    locked = MODES[choose(arguments.mode, MODES, "mode")].locked if arguments.mode else _NONE_LOCKED
    rig = load_rig(arguments.rig) if arguments.rig else Rig()
    current = _current(arguments.current, settings)
    if arguments.wiring and name != "emulated":
        raise InputError("--wiring is for --driver emulated; a real rig's wiring is what this command finds")
    if name != "emulated" and not arguments.yes:
        _confirm(current)
    with ExitStack() as stack:
        clock: Clock = RigClock(settings) if name == "emulated" else time.perf_counter
        driver = _open(stack, name, settings, rig, locked, arguments.wiring, clock)
        wait = _interruptible_sleep(stack)
        stack.callback(driver.close)
        verdict = commission(Pulser(driver, settings, current, wait, clock), settings, rig, locked, print)
        if caveat := driver.caveat():
            print(f"Warning: {caveat}")
    changes = verdict.changes
    if name == "ros2_control":  # a key with a dot is in the card's block, which this driver does not read
        changes = {key: value for key, value in changes.items() if "." not in key}
    lines = list(verdict.problems) or ["Signs and channels agree with the model."]
    if changes:
        lines.append("Put this in the configuration, and commission again:")
        lines += [f"  {key.split('.')[-1]}: {value}" for key, value in changes.items()]
    if locked != _NONE_LOCKED:
        lines.append(f"Not checked, as it is locked: {JOINTS[locked]}")
    data = {"driver": name, "problems": verdict.problems, "changes": changes, "response": verdict.response}
    return Result(data, lines, "do not close the loop on this wiring" if verdict.problems else "")


def _interruptible_sleep(stack: ExitStack) -> Callable[[float], None]:
    """Return a `sleep` that raises KeyboardInterrupt if a signal has come.

    Signals then act only between ticks, so none can interrupt the turning off of the motors.
    """
    signals: list[str] = []
    stack.enter_context(caught(ENDING + ABRUPT, signals.append))

    def wait(seconds: float) -> None:
        time.sleep(seconds)
        if signals:
            raise KeyboardInterrupt

    return wait


def _current(text: str | None, settings: Hardware) -> float:
    """Return the value of --current, in A, which must be within the configuration's limit."""
    try:
        current = min(_GENTLE, settings.limits.current) if text is None else parse_quantity(text, "current")
    except ValueError as error:
        raise InputError(f"--current: {error}") from None
    if not 0 < current <= settings.limits.current:
        raise InputError(f"--current must be above 0 and within the limit of {settings.limits.current:g} A")
    return current


def _open(
    stack: ExitStack, name: str, settings: Hardware, rig: Rig, locked: int, wiring: str | None, clock: Clock
) -> Driver:
    if name == "quanser":
        return open_quanser(settings)
    if name == "emulated":
        wired = load_hardware(name, wiring)[1] if wiring else settings
        machine = machine_at_rest(load_scenario("om1_demo"), rig, wired)
        return open_emulated(settings, wired, machine._replace(locked=locked), clock)
    interfaces.ensure()
    from vccm_cmg.ros.drivers.ros2_control_driver import Ros2ControlDriver
    from vccm_cmg.ros.runtime.node import BaseNode
    from vccm_cmg.ros.runtime.session import Session

    return Ros2ControlDriver(stack.enter_context(Session()).add(BaseNode, "commission"), settings, rig)


def _confirm(current: float) -> None:
    """Ask before moving a real rig. Any answer but yes ends the command, as Ctrl-C would."""
    if not sys.stdin.isatty():
        raise InputError("this moves the rig; level the gimbals, stand clear, and add --yes")
    print(
        f"Each motor will get up to {current:g} A. Level the gimbals and stand clear. Go on? [y/N] ",
        end="",
        flush=True,
    )
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise KeyboardInterrupt
