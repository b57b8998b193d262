"""The raw messages in one MCAP or sqlite3 file, as far as it can be read.

Neither reader needs an index or a footer, which a killed recorder never wrote.
"""

import io
import sqlite3
import struct
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.stream_reader import get_chunk_data_stream

from vccm_cmg import limits

MCAP_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC = b"\x89MCAP0\r\n", b"SQLite format 3\0", b"\x28\xb5\x2f\xfd"

_BATCH = 8192  # messages of one topic, from a database
_BATCH_BYTES = 256 * _BATCH  # of all topics, from an MCAP file
_RECORD = struct.Struct("<BQ")  # the head of an MCAP record: its opcode and its length
_CHANNEL = struct.Struct("<H")
_MESSAGE_FIELDS = 22  # bytes before the data: the channel, a sequence number and two times
_DAMAGE = (McapError, ValueError, RuntimeError, OverflowError, struct.error, zstandard.ZstdError)


class Topic(NamedTuple):
    """A topic's name, its message type, and that type's definition if the bag stores one."""

    name: str
    kind: str
    definition: str = ""


Batch = tuple[Topic, list[bytes]]
Wanted = Callable[[Topic], bool]


class Storage:
    """One file of a bag.

    After a pass over `batches`, `counts` has every topic, and `damage` says what could not be read.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.damage = path, ""
        self.counts: Counter[Topic] = Counter()

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        """Pass once over the file, and yield the wanted topics' messages, many at a time."""
        raise NotImplementedError


class Mcap(Storage):
    """An MCAP file. The `mcap` library parses all but the messages, for which it is ten times as slow."""

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        self._schemas: dict[int, records.Schema] = {}
        self._topics: dict[int, Topic] = {}
        self._pending: dict[int, list[bytes]] = defaultdict(list)
        self.counts.clear()
        pending_bytes = 0
        for block in self._blocks():
            try:
                self._take_records(block)
            except _DAMAGE:
                self.damage = "has a damaged part, which is left out"
            pending_bytes += len(block)
            if pending_bytes > _BATCH_BYTES:
                yield from self._release(wanted)
                pending_bytes = 0
        yield from self._release(wanted)

    def _blocks(self) -> Iterator[bytes]:
        """Yield each chunk's records, and those records that are in no chunk."""
        with self.path.open("rb") as stream:
            bytes_left = self.path.stat().st_size - stream.seek(len(MCAP_MAGIC))
            while len(head := stream.read(_RECORD.size)) == _RECORD.size:
                opcode, length = _RECORD.unpack(head)
                if opcode in (Opcode.DATA_END, Opcode.FOOTER):
                    return
                bytes_left -= len(head) + length
                if opcode == 0 or bytes_left < 0 or length > limits.BAG_CHUNK_BYTES:
                    break  # zeros, a record that is cut short, or a length that is not to be believed
                if opcode == Opcode.CHUNK:
                    yield self._unpacked(stream.read(length))
                elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL, Opcode.MESSAGE):
                    yield head + stream.read(length)
                else:
                    stream.seek(length, io.SEEK_CUR)
        self.damage = self.damage or "was not closed, and is read as far as it goes"

    def _unpacked(self, body: bytes) -> bytes:
        """Return the records in a chunk, or none if it is damaged."""
        try:
            chunk = records.Chunk.read(ReadDataStream(io.BytesIO(body)))
            if chunk.uncompressed_size <= limits.BAG_CHUNK_BYTES:
                stream, length = get_chunk_data_stream(chunk, validate_crc=True)
                return stream.read(length)
        except (*_DAMAGE, MemoryError):
            pass
        self.damage = "has a damaged part, which is left out"
        return b""

    def _take_records(self, block: bytes) -> None:
        """Keep each message of a block as pending, and take note of its schemas and channels."""
        pending, message_opcode = self._pending, int(Opcode.MESSAGE)  # local names, for this loop's speed
        end, size = 0, len(block)
        while end < size:
            opcode, length = _RECORD.unpack_from(block, end)
            start = end + _RECORD.size
            end = start + length
            if end > size:
                raise ValueError("a record runs past its chunk")
            if opcode == message_opcode:
                (channel,) = _CHANNEL.unpack_from(block, start)
                pending[channel].append(block[start + _MESSAGE_FIELDS : end])
            elif opcode == Opcode.SCHEMA:
                schema = records.Schema.read(ReadDataStream(io.BytesIO(block[start:end])))
                self._schemas[schema.id] = schema
            elif opcode == Opcode.CHANNEL:
                self._add_topic(records.Channel.read(ReadDataStream(io.BytesIO(block[start:end]))))

    def _add_topic(self, channel: records.Channel) -> None:
        schema = self._schemas.get(channel.schema_id)
        definition = schema.data.decode(errors="replace") if schema and schema.encoding == "ros2msg" else ""
        topic = Topic(channel.topic, schema.name if schema else "", definition)
        self._topics[channel.id] = topic
        self.counts.setdefault(topic, 0)

    def _release(self, wanted: Wanted) -> Iterator[Batch]:
        """Count the pending messages, yield those that are wanted, and forget them all."""
        for channel, messages in self._pending.items():
            if topic := self._topics.get(channel):
                self.counts[topic] += len(messages)
                if wanted(topic):
                    yield topic, messages
        self._pending.clear()


class Sqlite(Storage):
    """An sqlite3 file, as rosbag2 writes one."""

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        # A file with a journal is our own copy, which SQLite may repair. Any other is never touched.
        address = self.path.absolute().as_uri() + ("" if journals(self.path) else "?immutable=1")
        try:
            with closing(sqlite3.connect(address, uri=True)) as database:
                database.execute("PRAGMA writable_schema = ON")  # so that a file that is cut short opens
                yield from self._read(database, wanted)
        except sqlite3.Error as error:
            self.damage = f"is damaged ({error}), and is read as far as it goes"

    def _read(self, database: sqlite3.Connection, wanted: Wanted) -> Iterator[Batch]:
        """Yield the messages. If the database breaks off, yield those that were read, and then raise."""
        topics = _topics_by_id(database)
        self.counts = Counter(dict.fromkeys(topics.values(), 0))
        pending: dict[int, list[bytes]] = {number: [] for number, topic in topics.items() if wanted(topic)}
        # Every message is counted, but only a wanted one's data is fetched.
        placeholders = ", ".join("?" * len(pending))
        query = f"SELECT topic_id, CASE WHEN topic_id IN ({placeholders}) THEN data END FROM messages"
        seen: Counter[int] = Counter()
        failure = None
        try:
            for number, data in database.execute(query, list(pending)):
                seen[number] += 1
                if isinstance(data, bytes):
                    pending[number].append(data)
                    if len(pending[number]) == _BATCH:
                        yield topics[number], pending[number]
                        pending[number] = []
        except sqlite3.DatabaseError as error:
            failure = error
        for number, topic in topics.items():
            self.counts[topic] += seen[number]
            if pending.get(number):
                yield topic, pending[number]
        if failure:
            raise failure


def _topics_by_id(database: sqlite3.Connection) -> dict[int, Topic]:
    definitions = {}  # by message type; older bags store none
    if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'message_definitions'").fetchone():
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions WHERE encoding = ?"
        definitions = dict(database.execute(query, ["ros2msg"]))
    return {
        number: Topic(str(name), str(kind), str(definitions.get(kind, "")))
        for number, name, kind in database.execute("SELECT id, name, type FROM topics")
    }


def journals(path: Path) -> list[Path]:
    """Return the files beside a database that contain what its killed writer had not yet merged."""
    candidates = (path.with_name(path.name + ending) for ending in ("-wal", "-journal"))
    return [candidate for candidate in candidates if candidate.is_file()]
