"""Write a rosbag2 folder with one MCAP file. It is metadata version 8, whose QoS text Humble reads too."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml
from mcap.writer import Writer

from vccm_cmg.errors import InputError, JobError
from vccm_cmg.files.disk.atomic import write_text
from vccm_cmg.files.disk.paths import PathLike, user_path
from vccm_cmg.recording.bags.definitions import typestore
from vccm_cmg.recording.bags.reader import METADATA
from vccm_cmg.version import __version__

_VERSION = 8
# The numbers of ROS's QoS policies, and its infinite duration.
_KEEP_LAST = _RELIABLE = _TRANSIENT_LOCAL = _AUTOMATIC = 1
_VOLATILE = 2
_NEVER = {"sec": 9223372036, "nsec": 854775807}


def new_bag_folder(name: PathLike) -> Path:
    """Return the absolute path for a new bag, without making it.

    Raises:
        InputError: if something is there already, or no folder can be made there.
    """
    if not str(name).strip():
        raise InputError("the bag needs the name of a new folder")
    path = user_path(name).absolute()
    if os.path.lexists(path):
        raise InputError(f"{name}: exists already, and a bag is never overwritten; name a new folder")
    parent = next(folder for folder in path.parents if os.path.lexists(folder))
    if not (parent.is_dir() and os.access(parent, os.W_OK | os.X_OK)):
        raise InputError(f"{name}: cannot be made, as {parent} is not a folder that you can write to")
    return path


class BagWriter:
    """Writes a new bag. Whatever was written before a `flush` can be read, even if `close` never comes.

    Raises:
        InputError: if the folder exists or cannot be made.
        JobError: from any method, if the disk refuses.
    """

    def __init__(self, folder: PathLike) -> None:
        self.folder = new_bag_folder(folder)
        self.file = self.folder / f"{self.folder.name}_0.mcap"
        try:
            self.folder.mkdir(parents=True)
            self._stream = self.file.open("xb")
        except OSError as error:
            raise InputError(f"{folder}: cannot be made: {error.strerror}") from None
        self._mcap = Writer(self._stream)
        self._mcap.start("ros2", f"vccm_cmg {__version__}")
        self._topics: dict[int, dict[str, str]] = {}
        self._counts: Counter[int] = Counter()
        self._first, self._last = 2**63 - 1, 0  # the times of the messages so far, in ns

    def add_topic(self, name: str, kind: str, latched: bool = False) -> int:
        """Return the number by which to `write` on this topic."""
        definition, _ = typestore().generate_msgdef(kind, ros_version=2)
        digest = typestore().hash_rihs01(kind)
        qos = _qos(latched)
        schema = self._mcap.register_schema(kind, "ros2msg", definition.encode())
        facts = {"offered_qos_profiles": qos, "topic_type_hash": digest}
        channel = self._mcap.register_channel(name, "cdr", schema, facts)
        self._topics[channel] = {
            "name": name,
            "type": kind,
            "serialization_format": "cdr",
            "offered_qos_profiles": qos,
            "type_description_hash": digest,
        }
        return channel

    def write(self, channel: int, time: int, message: bytes) -> None:
        """Add a serialised message, with the system time in nanoseconds."""
        try:
            self._mcap.add_message(channel, time, message, time)
        except OSError as error:
            raise self._failure(error) from None
        self._counts[channel] += 1
        self._first, self._last = min(self._first, time), max(self._last, time)

    def flush(self) -> None:
        with self._reporting_disk_errors():
            self._mcap.flush()

    def close(self) -> None:
        """Write the index and metadata.yaml. It does nothing after a failure, or a second time."""
        if not self._stream.closed:
            metadata = self._metadata()
            with self._reporting_disk_errors():
                self._mcap.flush()
                self._mcap.add_metadata("rosbag2", {"serialized_metadata": yaml.safe_dump(metadata)})
                self._mcap.finish()
                self._stream.flush()
                os.fsync(self._stream.fileno())
                self._stream.close()
            write_text(self.folder / METADATA, yaml.safe_dump({"rosbag2_bagfile_information": metadata}))

    @contextmanager
    def _reporting_disk_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> JobError:
        """Close the file, and return the error to raise."""
        with suppress(OSError):
            self._stream.close()
        return JobError(f"{self.folder}: the recording ends early: {error.strerror}")

    def _metadata(self) -> dict[str, Any]:
        """Return the content of metadata.yaml."""

        def span() -> dict[str, Any]:  # made anew each time, as YAML would write a shared one as an alias
            first = min(self._first, self._last)
            return {
                "starting_time": {"nanoseconds_since_epoch": first},
                "duration": {"nanoseconds": self._last - first},
                "message_count": self._counts.total(),
            }

        return {
            "version": _VERSION,
            "storage_identifier": "mcap",
            **span(),
            "topics_with_message_count": [
                {"topic_metadata": topic, "message_count": self._counts[channel]}
                for channel, topic in self._topics.items()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self.file.name],
            "files": [{"path": self.file.name, **span()}],
            "custom_data": {"vccm_cmg": __version__},
            "ros_distro": os.environ.get("ROS_DISTRO", ""),
        }


def _qos(latched: bool) -> str:
    """Return the QoS that a player is to offer for a topic, as YAML."""
    profile = {
        "history": _KEEP_LAST,
        "depth": 1 if latched else 1000,
        "reliability": _RELIABLE,
        "durability": _TRANSIENT_LOCAL if latched else _VOLATILE,
        "deadline": dict(_NEVER),
        "lifespan": dict(_NEVER),
        "liveliness": _AUTOMATIC,
        "liveliness_lease_duration": dict(_NEVER),
        "avoid_ros_namespace_conventions": False,
    }
    return yaml.safe_dump([profile], sort_keys=False)
