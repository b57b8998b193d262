"""`State` and `Command` to and from their serialised form, for the loop.

Building or filling rclpy's message object takes longer than the control law. The records here have the
messages' field names. A layout that our nodes do not send is left to rclpy, which gives the whole message.
"""

import struct
import time
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from rclpy.serialization import deserialize_message

from vccm_cmg.arrays import Array
from vccm_cmg.msg import Command, State

_LITTLE_ENDIAN, _EMPTY = b"\0\1", 1  # a string's length counts its final zero
_HEADER = "<2s2xiII4x"  # the encoding, the stamp and the frame's name
_COMMAND = struct.Struct(f"{_HEADER}I4xQI4x4dQ128s")
_STATE = struct.Struct(f"{_HEADER}I4xQdB7x96sQ")
_REFERENCE = ("q_ref", "dq_ref", "ddq_ref", "current_ref")
_zeros = partial(np.zeros, 4)


class CommandFields(NamedTuple):
    run: int
    tick: int
    commander: int
    current: Any  # four floats
    reference_tick: int
    reference: bytes  # the four arrays that end the message, which are read by their own names

    def __getattr__(self, name: str) -> Array:
        if name not in _REFERENCE:
            raise AttributeError(name)
        return np.frombuffer(self.reference, count=4, offset=32 * _REFERENCE.index(name))


@dataclass(slots=True)
class StateFields:
    mode: str
    step: float
    lockstep: bool
    outcome: str = ""
    cause: str = ""
    run: int = 0
    tick: int = 0
    time: float = 0.0
    phase: int = 0
    q: Array = field(default_factory=_zeros)
    dq: Array = field(default_factory=_zeros)
    current: Array = field(default_factory=_zeros)
    missed: int = 0
    stamp: int = 0  # the system time in nanoseconds


def encode_command(command: CommandFields) -> bytes:
    """Its stamp is now."""
    run, tick, commander, current, reference_tick, reference = command
    sec, nanosec = divmod(time.time_ns(), 1_000_000_000)
    return _COMMAND.pack(
        _LITTLE_ENDIAN, sec, nanosec, _EMPTY, run, tick, commander, *current, reference_tick, reference
    )


def decode_command(data: bytes) -> Any:
    """Return `CommandFields`, or the whole message."""
    encoding, _, _, frame, run, tick, commander, *current, reference_tick, reference = _COMMAND.unpack_from(
        data
    )
    if encoding != _LITTLE_ENDIAN or frame != _EMPTY:
        return deserialize_message(data, Command)
    return CommandFields(run, tick, commander, current, reference_tick, reference)


def encode_state(state: StateFields) -> bytes:
    sec, nanosec = divmod(state.stamp, 1_000_000_000)
    arrays = state.q.tobytes() + state.dq.tobytes() + state.current.tobytes()
    header = _LITTLE_ENDIAN, sec, nanosec, _EMPTY
    start = _STATE.pack(*header, state.run, state.tick, state.time, state.phase, arrays, state.missed)
    return start + _encode_end(state.mode, state.step, state.lockstep, state.outcome, state.cause)


def decode_state(data: bytes) -> Any:
    """Return `StateFields`, or the whole message."""
    encoding, sec, nanosec, frame, run, tick, seconds, phase, arrays, missed = _STATE.unpack_from(data)
    if encoding != _LITTLE_ENDIAN or frame != _EMPTY:
        return deserialize_message(data, State)
    numbers = np.frombuffer(bytearray(arrays))  # a kernel would be compiled again for a read-only array
    end = _decode_end(data[_STATE.size :])
    vectors = numbers[:4], numbers[4:8], numbers[8:]
    return StateFields(*end, run, tick, seconds, phase, *vectors, missed, 1_000_000_000 * sec + nanosec)


# A state's end seldom changes. It starts at a multiple of 8 bytes, from which its fields are aligned.
@lru_cache(maxsize=4)
def _encode_end(mode: str, step: float, lockstep: bool, outcome: str, cause: str) -> bytes:
    def with_text(data: bytes, text: str) -> bytes:
        letters = text.encode(errors="replace").replace(b"\0", b"?") + b"\0"
        return data + bytes(-len(data) % 4) + struct.pack("<I", len(letters)) + letters

    data = with_text(b"", mode)
    data += bytes(-len(data) % 8) + struct.pack("<d?", step, lockstep)
    return with_text(with_text(data, outcome), cause)


@lru_cache(maxsize=4)
def _decode_end(data: bytes) -> tuple[str, float, bool, str, str]:
    def text_at(place: int) -> tuple[str, int]:
        place += -place % 4
        end = place + 4 + struct.unpack_from("<I", data, place)[0]
        return data[place + 4 : end - 1].decode(errors="replace"), end

    mode, place = text_at(0)
    place += -place % 8
    step, lockstep = struct.unpack_from("<d?", data, place)
    outcome, place = text_at(place + 9)
    return mode, step, lockstep, outcome, text_at(place)[0]
