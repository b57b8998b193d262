"""The emulated card in a process of its own, so that its watchdog outlives a bridge that freezes or dies."""

import gc
import math
import pickle
import select
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from vccm_cmg.gyroscope.rig import Rig
from vccm_cmg.hardware import hil
from vccm_cmg.hardware.card import Card, HILError
from vccm_cmg.hardware.driver import DriverError
from vccm_cmg.hardware.quanser import QuanserDriver
from vccm_cmg.hardware.settings import Hardware, Quanser
from vccm_cmg.priority import set_core, set_priority
from vccm_cmg.sim.integrator import Machine
from vccm_cmg.sim.plant import SimulatedPlant
from vccm_cmg.sim.scenario import Scenario

_LONGEST_WAIT = 0.01  # s


def machine_at_rest(scenario: Scenario, rig: Rig, wiring: Hardware) -> Machine:
    """Return the scenario's `lab` gyroscope, with its rig, friction and mismatch, as the bridge finds it."""
    machine = SimulatedPlant(scenario.changed(plant="lab"), rig).machine
    machine.state[:] = *wiring.offsets, 0.0, 0.0, 0.0, 0.0
    return machine


def serve(card: Card, path: str) -> None:
    """Answer `hil.HIL` at a local socket, until standard input has closed and no watchdog is running."""
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(path)
        listener.listen()
        print("ready", flush=True)
        waiting, connections = select.poll(), dict[int, socket.socket]()
        for source in (listener, sys.stdin):
            waiting.register(source, select.POLLIN)
        owners: list[socket.socket] = []
        told, wanted = False, True
        while wanted or card.deadline < math.inf:
            ready = waiting.poll(1000 * _LONGEST_WAIT)
            card.advance(_LONGEST_WAIT)
            if card.expired and not told:
                print("emulated card: the watchdog expired, and the outputs are zero", file=sys.stderr)
            told = card.expired
            for number, _ in ready:
                if caller := connections.get(number):
                    if not _answer(card, caller, owners):
                        owners = [owner for owner in owners if owner is not caller]
                        waiting.unregister(number)
                        connections.pop(number).close()
                elif number == listener.fileno():
                    caller = listener.accept()[0]
                    connections[caller.fileno()] = caller
                    waiting.register(caller, select.POLLIN)
                else:
                    wanted = False
                    waiting.unregister(number)


def _answer(card: Card, caller: socket.socket, owners: list[socket.socket]) -> bool:
    """Serve one call, and tell whether the caller is still there."""
    try:
        name, arguments = hil.receive(caller)
        code, result = 0, None
        if name != "open":
            try:
                result = getattr(card, name)(*arguments)
            except HILError as error:
                code = error.error_code
        elif owners:
            code = -1073
        else:
            owners.append(caller)
        hil.send(caller, (code, result))
    except OSError:
        return False
    return True


class CardProcess:
    """Starts a card at the socket `path`. It ends with `close`, or soon after this process does.

    A real card does not wait for a core, so this one asks for the bridge's real-time `priority`. It also
    keeps to the bridge's `core`, if that is not -1: waking another one would triple the cost of a call.
    """

    def __init__(
        self, wiring: Hardware, machine: Machine, kind: type[Card] = Card, priority: int = 0, core: int = -1
    ) -> None:
        self.path = str(Path(tempfile.mkdtemp(prefix="vccm_cmg_card_"), "socket"))  # open to this user only
        # In a session of its own, Ctrl-C does not reach it before the bridge has turned the motors off.
        self.process = subprocess.Popen(
            [sys.executable, "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert self.process.stdin
        assert self.process.stdout
        with suppress(BrokenPipeError):
            pickle.dump((kind, wiring, machine, self.path, priority, core), self.process.stdin)
            self.process.stdin.flush()
        if not self.process.stdout.readline():
            self.close()
            raise DriverError("the emulated card did not start")

    def close(self) -> None:
        try:
            self.process.communicate(timeout=5)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.communicate()
        shutil.rmtree(Path(self.path).parent, ignore_errors=True)


class EmulatedDriver(QuanserDriver):
    """The Quanser driver, on an emulated card of its own."""

    def __init__(
        self, settings: Hardware, wiring: Hardware, machine: Machine, priority: int = 0, core: int = -1
    ) -> None:
        self._process = CardProcess(wiring, machine, Card, priority, core)
        card = (settings.quanser or Quanser()).changed(identifier=self._process.path)
        try:
            super().__init__(card, settings.watchdog, hil)
        except DriverError:
            self._process.close()
            raise

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._process.close()


def _main() -> None:
    kind, wiring, machine, path, priority, core = pickle.load(sys.stdin.buffer)
    try:
        card = kind(wiring, machine)
        gc.freeze()
        with suppress(OSError):  # the bridge gives the warning
            set_priority(priority)
            if core >= 0:
                set_core(core)
        with suppress(BrokenPipeError):
            serve(card, path)
    finally:
        shutil.rmtree(Path(path).parent, ignore_errors=True)


if __name__ == "__main__":
    _main()
