"""Decode many CDR messages at once. Those whose strings are equally long share one NumPy record layout."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype

from vccm_cmg import limits
from vccm_cmg.arrays import Mask
from vccm_cmg.recording.bags.definitions import Fields

_PREAMBLE = 4  # bytes before the first field; alignment counts from their end
_MARK = 2  # the first bytes of those, which name the byte order
_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}
_LENGTH = " length"  # ends the name of the field that has a string's length


def decode(messages: Sequence[bytes], kind: str, fields: Fields) -> Iterator[np.ndarray]:
    """Yield the messages as record arrays, in groups. Nested fields are named like "header.stamp.sec".

    Raises:
        ValueError: if a message does not fit the definition, or that has a sequence.
    """
    sizes = np.fromiter(map(len, messages), np.intp, len(messages))
    for size in dict.fromkeys(sizes.tolist()):
        chosen = np.flatnonzero(sizes == size)
        alike = messages if len(chosen) == len(messages) else [messages[k] for k in chosen.tolist()]
        rows = np.frombuffer(b"".join(alike), np.uint8).reshape(len(alike), size)
        while len(rows):  # take the first message's layout, and all others that share it
            layout = _Layout(rows[0].tobytes(), fields).record_type(kind)
            records = rows.view(layout)[:, 0]
            same = _laid_out_as_first(rows, records)
            yield records if same.all() else records[same]
            rows = rows[~same]


def _laid_out_as_first(rows: np.ndarray, records: np.ndarray) -> Mask:
    """Tell which messages, given both as bytes and as records, have the first's byte order and lengths."""
    same = (rows[:, :_MARK] == rows[0, :_MARK]).all(axis=1)
    for name in records.dtype.names or ():
        if name.endswith(_LENGTH):
            same &= records[name] == records[name][0]
    return same


def stamps(records: np.ndarray) -> np.ndarray:
    """Return the headers' stamps in nanoseconds."""
    return records["header.stamp.sec"].astype(np.int64) * 10**9 + records["header.stamp.nanosec"]


def text(value: bytes) -> str:
    return value.decode(errors="replace")


class _Layout:
    """Walks one message to find where each field lies."""

    def __init__(self, message: bytes, fields: Fields) -> None:
        if message[:_MARK] not in _BYTE_ORDERS:
            raise ValueError("it is not plain CDR")
        self.message, self.fields = message, fields
        self.byte_order = _BYTE_ORDERS[message[:_MARK]]
        self.end = _PREAMBLE  # of the fields found so far
        self.found: dict[str, tuple[np.dtype, int]] = {}  # each field's type and offset

    def record_type(self, kind: str) -> np.dtype:
        """Return the NumPy type that reads this message, which is of the ROS type `kind`."""
        self._walk(kind, "")
        if len(self.message) - self.end >= 8:  # less is padding
            raise ValueError("it is longer than its definition")
        formats, offsets = zip(*self.found.values(), strict=True)
        layout: Any = {"names": list(self.found), "formats": formats, "offsets": offsets}
        return np.dtype(layout | {"itemsize": len(self.message)})

    def _walk(self, kind: str, prefix: str) -> None:
        """Place each field of the type `kind` in turn, with `prefix` before its name."""
        if kind not in self.fields or prefix.count(".") > limits.NESTING:
            raise ValueError(f"{kind} is not defined")
        _constants, members = self.fields[kind]
        for member, (node, detail) in members:
            name = prefix + member
            if node == Nodetype.NAME:  # a nested message
                self._walk(detail, f"{name}.")
            elif node == Nodetype.BASE:
                base_type, _ = detail
                if base_type == "string":
                    self._place_string(name)
                else:
                    self._place(name, self._number_type(base_type))
            else:
                (element_node, element_detail), count = detail
                if node != Nodetype.ARRAY or element_node != Nodetype.BASE:
                    raise ValueError(f"its field {name} has no fixed size")
                base_type, _ = element_detail
                self._place(name, np.dtype((self._number_type(base_type), (count,))))

    def _place_string(self, name: str) -> None:
        """Place a string, which is its length in four bytes and then that many characters."""
        length_type = self._number_type("uint32")
        start = self._place(name + _LENGTH, length_type)
        length = int(np.frombuffer(self.message, length_type, count=1, offset=start)[0])
        self._place(name, np.dtype(f"S{min(length, len(self.message))}"))

    def _number_type(self, base_type: str) -> np.dtype:
        if "string" in base_type:
            raise ValueError("it has an array of strings")
        numpy_name = "uint8" if base_type in ("byte", "char", "octet") else base_type
        return np.dtype(numpy_name).newbyteorder(self.byte_order)  # type: ignore[arg-type]

    def _place(self, name: str, field_type: np.dtype) -> int:
        """Put a field after the last, and return its offset. A number is aligned to its own size."""
        alignment = 1 if field_type.kind == "S" else field_type.base.itemsize
        padding = (_PREAMBLE - self.end) % alignment
        start = self.end + padding
        self.found[name] = field_type, start
        self.end = start + field_type.itemsize
        if self.end > len(self.message):
            raise ValueError("it is shorter than its definition")
        return start
