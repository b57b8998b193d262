"""The definitions of the messages in a bag."""

import functools
from typing import Any

from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from vccm_cmg.interfaces import SOURCES

Fields = dict[str, Any]
"""For each type that a message uses, its constants and fields as `rosbags` parses them."""


@functools.cache
def typestore() -> Typestore:
    """Return ROS's standard types and this package's."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for path in sorted(SOURCES.glob("msg/*.msg")):
        store.register(get_types_from_msg(path.read_text(encoding="utf-8"), f"vccm_cmg/msg/{path.stem}"))
    return store


@functools.lru_cache(maxsize=32)
def fields(kind: str, definition: str = "") -> Fields:
    """Return the fields by a bag's own `definition`, or by this release's if it has none that is usable."""
    try:
        stored = get_types_from_msg(definition, kind) if definition else {}
    except TypesysError:
        stored = {}
    return {**typestore().fielddefs, **stored}
