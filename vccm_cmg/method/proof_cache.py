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
_IN_MEMORY = 256  # certificates that a process keeps
_CHECKSUM_BYTES = 32
_proofs: dict[str, Certificate] = {}


def proved_once(
    feedback: Feedback,
    settings: Mapping[str, Schema],
    prove: Callable[[], Claim],
    premises: Callable[[], Premises],
) -> Certificate:
    """Call `prove`, unless gains with the same numbers and `settings` have been proved before."""
    key = _key(feedback, settings)
    if key not in _proofs:
        if len(_proofs) >= _IN_MEMORY:
            _proofs.clear()
        stored = _read(key) or _write(key, prove())
        _proofs[key] = Certificate(**json.loads(stored), premises=premises())
    return _proofs[key]


def _key(feedback: Feedback, settings: Mapping[str, Schema]) -> str:
    """Return a hash of all that a proof depends on: NumPy's version, settings, source and gains."""
    dumped = [each.model_dump() for each in settings.values()]
    digest = hashlib.sha256(repr([np.__version__, *dumped]).encode())
    for folder in _PROVER_FOLDERS:
        digest.update(_folder_hash(_PACKAGE / folder))
    for array in (feedback.metric, feedback.schedule.table, *feedback.schedule.axes):
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()


@functools.cache
def _folder_hash(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))).digest()


def _read(key: str) -> bytes | None:
    """Return the stored bounds as JSON. Their file ends in a checksum, so a damaged one counts as missing."""
    try:
        content = _path(key).read_bytes()
    except OSError:
        return None
    text, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
    return text if checksum == _checksum(key, text) else None


def _write(key: str, claim: Claim) -> bytes:
    """Store the bounds as JSON, and return that."""
    text, path = json.dumps(vars(claim)).encode(), _path(key)
    with suppress(OSError):  # a full or read-only disk costs only time
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text + _checksum(key, text))
    return text


def _path(key: str) -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "vccm_cmg", "proofs", key)


def _checksum(key: str, text: bytes) -> bytes:
    return hashlib.sha256(key.encode() + text).digest()
