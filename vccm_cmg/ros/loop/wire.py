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

_LITTLE_ENDIAN = b"\0\1"
_EMPTY = 1  # the length of an empty string, which counts its final zero

# The layouts are CDR's, in which each field is aligned to its own size; `x` is a byte of padding.
_HEADER = "<2s2xiII4x"  # the encoding, the stamp's sec and nanosec, and the length of the frame's name
_COMMAND = struct.Struct(f"{_HEADER}I4xQI4x4dQ128s")  # then the fields of `CommandFields`
_STATE = struct.Struct(f"{_HEADER}I4xQdB7x96sQ")  # then run, tick, time, phase, (q, dq, current) and missed
_LENGTH = struct.Struct("<I")  # before a string
_STEP_AND_LOCKSTEP = struct.Struct("<d?")
_REFERENCE = ("q_ref", "dq_ref", "ddq_ref", "current_ref")
_VECTOR_BYTES = 32  # of four doubles
_zeros = partial(np.zeros, 4)


class CommandFields(NamedTuple):
    """A `Command` without its header."""

    run: int
    tick: int
    commander: int
    current: Any  # four floats
    reference_tick: int
    reference: bytes  # the four arrays that end the message, which are read by their own names

    def __getattr__(self, name: str) -> Array:
        if name not in _REFERENCE:
            raise AttributeError(name)
        return np.frombuffer(self.reference, count=4, offset=_VECTOR_BYTES * _REFERENCE.index(name))


@dataclass(slots=True)
class StateFields:
    """A `State`. The fields up to `cause` seldom change, and are the message's end."""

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
    """Serialise a command, stamped with the present time."""
    run, tick, commander, current, reference_tick, reference = command
    sec, nanosec = divmod(time.time_ns(), 1_000_000_000)
    return _COMMAND.pack(
        _LITTLE_ENDIAN, sec, nanosec, _EMPTY, run, tick, commander, *current, reference_tick, reference
    )


def decode_command(data: bytes) -> Any:
    """Return `CommandFields`, or the whole message."""
    fields = _COMMAND.unpack_from(data)
    encoding, _, _, frame, run, tick, commander, *current, reference_tick, reference = fields
    if encoding != _LITTLE_ENDIAN or frame != _EMPTY:
        return deserialize_message(data, Command)
    return CommandFields(run, tick, commander, current, reference_tick, reference)


def encode_state(state: StateFields) -> bytes:
    """Serialise a state."""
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
    q, dq, current = numbers[:4], numbers[4:8], numbers[8:]
    return StateFields(*end, run, tick, seconds, phase, q, dq, current, missed, 1_000_000_000 * sec + nanosec)


@lru_cache(maxsize=4)
def _encode_end(mode: str, step: float, lockstep: bool, outcome: str, cause: str) -> bytes:
    """Serialise the end of a state. It starts at a multiple of 8 bytes, from which its fields are aligned."""
    data = _with_text(b"", mode)
    data += bytes(_padding(len(data), 8)) + _STEP_AND_LOCKSTEP.pack(step, lockstep)
    data = _with_text(data, outcome)
    return _with_text(data, cause)


@lru_cache(maxsize=4)
def _decode_end(data: bytes) -> tuple[str, float, bool, str, str]:
    """Return the arguments of `_encode_end`."""
    mode, place = _text_at(data, 0)
    place += _padding(place, 8)
    step, lockstep = _STEP_AND_LOCKSTEP.unpack_from(data, place)
    outcome, place = _text_at(data, place + _STEP_AND_LOCKSTEP.size)
    cause, _ = _text_at(data, place)
    return mode, step, lockstep, outcome, cause


def _with_text(data: bytes, text: str) -> bytes:
    """Append a string: its length, its letters, and a final zero."""
    letters = text.encode(errors="replace").replace(b"\0", b"?") + b"\0"
    return data + bytes(_padding(len(data), _LENGTH.size)) + _LENGTH.pack(len(letters)) + letters


def _text_at(data: bytes, place: int) -> tuple[str, int]:
    """Return the next string from this place on, and the place after it."""
    place += _padding(place, _LENGTH.size)
    (length,) = _LENGTH.unpack_from(data, place)
    start = place + _LENGTH.size
    end = start + length
    return data[start : end - 1].decode(errors="replace"), end


def _padding(place: int, alignment: int) -> int:
    """Return the number of bytes from `place` to the next multiple of `alignment`."""
    return -place % alignment
