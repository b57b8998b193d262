"""This machine's own proofs, found again by the content of their gains and the source of the prover.

They are kept in the user's cache folder, beside the compiled kernels. No certificate is taken from
anywhere else: not from a gain file, and not from a caller.
"""

import functools
import hashlib
import json
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from vccm_cmg.core.premises import Premises
from vccm_cmg.method.certificate import Certificate, Claim
from vccm_cmg.method.system import Feedback
from vccm_cmg.schema import Schema

_PACKAGE = Path(__file__).parents[1]
_PROVER_FOLDERS = ("numerics", "method", "plants")
"""All the source that a proof runs. A change in any of it makes the stored proofs void."""
_KEPT = 256
_proofs: dict[str, Certificate] = {}


def proved_once(
    feedback: Feedback,
    settings: Mapping[str, Schema],
    prove: Callable[[], Claim],
    premises: Callable[[], Premises],
) -> Certificate:
    """Call `prove`, unless gains with the same numbers and `settings` have been proved before."""
    digest = hashlib.sha256(repr([np.__version__, *(s.model_dump() for s in settings.values())]).encode())
    for folder in _PROVER_FOLDERS:
        digest.update(_folder_hash(_PACKAGE / folder))
    for array in (feedback.metric, feedback.schedule.table, *feedback.schedule.axes):
        digest.update(repr(array.shape).encode() + array.tobytes())
    if (key := digest.hexdigest()) not in _proofs:
        if len(_proofs) >= _KEPT:
            _proofs.clear()
        _proofs[key] = Certificate(**json.loads(_kept(key, prove)), premises=premises())
    return _proofs[key]


@functools.cache
def _folder_hash(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))).digest()


def _kept(key: str, prove: Callable[[], Claim]) -> bytes:
    """Return the bounds as JSON. Their file ends in a checksum, so a damaged one counts as missing."""
    path = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "vccm_cmg", "proofs", key)
    with suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(key.encode() + content[:-32]).digest() == content[-32:]:
            return content[:-32]
    text = json.dumps(vars(prove())).encode()
    with suppress(OSError):  # a full or read-only disk costs only time
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text + hashlib.sha256(key.encode() + text).digest())
    return text
