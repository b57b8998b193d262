"""The gyroscope's signals as the columns of tables and logs, and its column maps; see docs/logs.md."""

import re
from collections.abc import Iterable

from pydantic import model_validator

from vccm_cmg.core.signals import Signal
from vccm_cmg.files.disk.paths import PathLike
from vccm_cmg.files.settings import Document
from vccm_cmg.files.tables.column_map import ColumnSources, check_sources
from vccm_cmg.files.tables.wanted import WantedSignals
from vccm_cmg.plants.gyroscope.model.signals import SIGNALS, UNIT
from vccm_cmg.schema import Schema

_MESSAGE_FIELD = re.compile(
    r"(?:state/(?P<measured>q|dq|current)|command/(?P<reference>q|dq|current)_ref)[\[./](?P<index>[0-3])\]?$"
)
_LIKE_A_SIGNAL = re.compile(r"d*[qi]_?\d")


def wanted_signals(names: Iterable[str]) -> WantedSignals:
    """Describe some of the gyroscope's signals, or their references such as `q2_ref`, to a reader."""
    signals = [Signal(name, UNIT[name.removesuffix("_ref")]) for name in names]
    return WantedSignals(signals, alias=_signal_of_message_field, lookalike=_LIKE_A_SIGNAL)


def _signal_of_message_field(heading: str) -> str | None:
    """Return the signal for a heading that PlotJuggler exports: `/state/q[1]` is q2."""
    match = _MESSAGE_FIELD.search(heading)
    if not match:
        return None
    field = match["measured"] or match["reference"]
    stem = "i" if field == "current" else field
    suffix = "_ref" if match["reference"] else ""
    return f"{stem}{int(match['index']) + 1}{suffix}"


LOGGED = wanted_signals([*SIGNALS, *(f"{name}_ref" for name in SIGNALS)])
"""All that is read from a log."""


class ColumnMap(Schema):
    """The keys of a column map, which says where a log has the gyroscope's signals."""

    description: str = ""
    columns: ColumnSources

    @model_validator(mode="after")
    def _fits_the_signals(self) -> "ColumnMap":
        check_sources(self.columns, LOGGED)
        return self


def load_column_map(path: PathLike) -> ColumnMap:
    return Document.read(path).parse(ColumnMap)
