"""The emulated card in a process of its own, where a test can watch it after the bridge has frozen or died.

This module stands in for `quanser.hardware`. The card's identifier is the path of its socket.
"""

import gc
import marshal
import pickle
import select
import socket
import struct
import subprocess
import sys
from contextlib import suppress

from vccm_cmg.plants.gyroscope.hardware import hil
from vccm_cmg.plants.gyroscope.hardware.card import HILError
from vccm_cmg.priority import set_core, set_priority

_PATIENCE = struct.pack("ll", 2, 0)  # 2 s; Python's own timeout would double the system calls
_LONGEST_WAIT = 0.01  # s
_NOT_OPEN = -88


def _receive(connection):
    """Return the other side's one message. Each side waits for an answer before it sends again."""
    data = connection.recv(400)  # enough for the calls of a tick
    while True:
        try:
            return marshal.loads(data)
        except EOFError:
            if not (more := connection.recv(1 << 20)):
                raise ConnectionResetError from None
            data += more


class HIL(hil.HIL):
    def __init__(self, card_type, path):
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, _PATIENCE)
        self._socket.connect(path)

    def call(self, name, *arguments):
        try:
            self._socket.sendall(marshal.dumps((name, arguments)))
            code, result = _receive(self._socket)
        except OSError:
            self.close()
            code = _NOT_OPEN
        if code:
            raise HILError(code)
        return result

    def close(self):
        self._socket.close()


class CardProcess:
    """Serves a card of this `kind` at `path`. It ends with `close`, or soon after this process does.

    A real card does not wait for a core, so this one asks for the bridge's real-time `priority`. It also
    keeps to the bridge's `core`, if that is not -1: waking another one would triple the cost of a call.
    """

    def __init__(self, path, kind, wiring, machine, priority, core):
        self.process = subprocess.Popen(
            [sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )
        pickle.dump((path, kind, wiring, machine, priority, core), self.process.stdin)
        self.process.stdin.flush()
        assert self.process.stdout.readline(), "the emulated card did not start"

    def close(self):
        self.process.kill()
        self.process.communicate()


def _serve(card, listener):
    """Answer calls until standard input has closed."""
    waiting, connections = select.poll(), {}
    for source in (listener, sys.stdin):
        waiting.register(source, select.POLLIN)
    while True:
        ready = waiting.poll(1000 * _LONGEST_WAIT)
        card.advance(_LONGEST_WAIT)
        for number, _ in ready:
            if caller := connections.get(number):
                try:
                    caller.sendall(marshal.dumps(_answer(card, *_receive(caller))))
                except OSError:
                    waiting.unregister(number)
                    connections.pop(number).close()
            elif number == listener.fileno():
                caller = listener.accept()[0]
                connections[caller.fileno()] = caller
                waiting.register(caller, select.POLLIN)
            else:
                return


def _answer(card, name, arguments):
    try:
        return 0, getattr(card, name)(*arguments)
    except HILError as error:
        return error.error_code, None


def _main():
    path, kind, wiring, machine, priority, core = pickle.load(sys.stdin.buffer)
    card = kind(wiring, machine)
    gc.freeze()
    with suppress(OSError):  # the bridge gives the warning
        set_priority(priority)
        if core >= 0:
            set_core(core)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(path)
        listener.listen()
        print("ready", flush=True)
        _serve(card, listener)


if __name__ == "__main__":
    _main()
