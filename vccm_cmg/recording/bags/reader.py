"""A bag as a whole: a folder or one of its files, split or compressed, with or without metadata.yaml."""

import os
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import yaml
import zstandard

from vccm_cmg import limits
from vccm_cmg.errors import InputError
from vccm_cmg.files.disk import inputs
from vccm_cmg.files.disk.text import read_text
from vccm_cmg.recording.bags import cdr, definitions
from vccm_cmg.recording.bags.storage import (
    MCAP_MAGIC,
    SQLITE_MAGIC,
    ZSTD_MAGIC,
    Mcap,
    Sqlite,
    Storage,
    Topic,
    Wanted,
    journals,
)

METADATA = "metadata.yaml"
_STORAGE_NAME = re.compile(r"[^.].*\.(mcap|db3)(\.zstd?)?", re.IGNORECASE | re.DOTALL)
_MOST_LISTED = 20


def is_bag(path: Path) -> bool:
    """Tell a bag from a text file, by its name or else its first bytes."""
    if path.is_dir() or path.name == METADATA or _STORAGE_NAME.fullmatch(path.name):
        return True
    return path.is_file() and _start(path).startswith((MCAP_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC))


class Bag:
    """A bag to read, as a context manager. While it is open, a compressed file has a temporary unpacked copy.

    Raises:
        InputError: naming the path, if it is no bag.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == METADATA else path
        self._storages: dict[str, Storage] = {}
        self._missing: list[str] = []

    def __enter__(self) -> "Bag":
        with ExitStack() as stack:
            inputs.note(self.path / METADATA)
            for file in self._files():
                inputs.note(file)
                self._storages[file.name] = _open_storage(file, stack)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def read(self, wanted: Wanted) -> Iterator[tuple[Topic, np.ndarray]]:
        """Pass once over the bag, and yield the wanted topics' messages as record arrays."""
        for storage in self._storages.values():
            for topic, messages in storage.batches(wanted):
                try:
                    if messages[0].startswith(ZSTD_MAGIC):
                        unpack = zstandard.ZstdDecompressor().decompress
                        messages = [unpack(message, limits.GAIN_FILE_BYTES) for message in messages]
                    fields = definitions.fields(topic.kind, topic.definition)
                    for records in cdr.decode(messages, topic.kind, fields):
                        yield topic, records
                except (ValueError, TypeError, MemoryError, zstandard.ZstdError) as error:
                    raise InputError(
                        f"{self.path}: a message on {topic.name} is not a {topic.kind}: {error}"
                    ) from None

    def damage(self) -> list[str]:
        """Say what the last pass could not read."""
        found = [f"{name} {storage.damage}" for name, storage in self._storages.items() if storage.damage]
        return [*(f"{name} is missing" for name in self._missing), *found]

    def contents(self) -> str:
        """List the topics that the last pass met."""
        counts: Counter[tuple[str, str]] = Counter()
        for storage in self._storages.values():
            for topic, count in storage.counts.items():
                counts[topic.name, topic.kind] += count
        listed = [
            f"{name} ({kind or 'no type'}, {count} messages)"
            for (name, kind), count in sorted(counts.items())
        ]
        more = f" and {len(listed) - _MOST_LISTED} more" if len(listed) > _MOST_LISTED else ""
        return ", ".join(listed[:_MOST_LISTED]) + more if listed else "no topics"

    def _files(self) -> list[Path]:
        """Return the storage files in the order of their numbers, and note those that are missing."""
        if not self.path.is_dir():
            if not self.path.is_file():
                raise InputError(f"{self.path}: no such file or folder")
            return [self.path]
        names = {path.name for path in self.path.iterdir() if path.is_file()}
        # A recorder that is killed while it compresses leaves the whole file beside half of its copy.
        files = [n for n in names if _STORAGE_NAME.fullmatch(n) and n.rpartition(".")[0] not in names]
        if not files:
            inner = sorted(path.parent.name for path in self.path.glob(f"*/{METADATA}"))
            hint = f"; name a bag inside it, such as {self.path / inner[0]}" if inner else ""
            raise InputError(f"{self.path}: is not a bag, as it holds no .mcap or .db3 file{hint}")
        self._missing = [name for name in _listed_files(self.path / METADATA) if name not in names]
        return [self.path / name for name in sorted(files, key=lambda name: (len(name), name))]  # _9, _10


def _listed_files(metadata_path: Path) -> list[str]:
    """Return the names of the files that a bag's metadata lists; none if it is missing or damaged."""
    try:
        metadata = yaml.safe_load(read_text(metadata_path, limits.SETTINGS_FILE_BYTES))
        return [Path(each).name for each in metadata["rosbag2_bagfile_information"]["relative_file_paths"]]
    except (InputError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        return []


def _open_storage(file: Path, stack: ExitStack) -> Storage:
    """Return the reader for one file. If that needs a copy to work on, `stack` removes it afterwards."""
    path = file
    if _is_compressed(file) or journals(file) or _torn_bytes(file):
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="vccm_cmg_bag_"))
        path = _readable_copy(file, Path(folder))
    start = _start(path)
    if start.startswith(SQLITE_MAGIC):
        return Sqlite(path)
    if MCAP_MAGIC.startswith(start[: len(MCAP_MAGIC)]):  # a file that was only just begun may be empty
        return Mcap(path)
    raise InputError(f"{file}: is neither an MCAP file nor an sqlite3 bag")


def _readable_copy(file: Path, folder: Path) -> Path:
    """Copy a file into `folder`: unpacked, with its journals, and without a last page that is cut short."""
    copy = folder / file.name
    if _is_compressed(file):
        with file.open("rb") as source, copy.open("wb") as target, suppress(zstandard.ZstdError):
            zstandard.ZstdDecompressor().copy_stream(source, target)  # its reader notes a cut
    else:
        for part in (file, *journals(file)):
            shutil.copyfile(part, folder / part.name)
    os.truncate(copy, copy.stat().st_size - _torn_bytes(copy))
    return copy


def _start(path: Path) -> bytes:
    """Return a file's first bytes: enough to tell its format, and a database's page size."""
    with path.open("rb") as stream:
        return stream.read(len(SQLITE_MAGIC) + 2)


def _is_compressed(path: Path) -> bool:
    return _start(path).startswith(ZSTD_MAGIC)


def _torn_bytes(path: Path) -> int:
    """Return the length of a database's last page if that is cut short. SQLite would fill it with zeros."""
    start = _start(path)
    if not start.startswith(SQLITE_MAGIC):
        return 0
    page_size = int.from_bytes(start.removeprefix(SQLITE_MAGIC), "big")
    if page_size == 1:  # SQLite's code for the size that two bytes cannot express
        page_size = 65536
    return path.stat().st_size % page_size if page_size else 0
