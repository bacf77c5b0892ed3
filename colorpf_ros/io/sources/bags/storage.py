"""The formats in which a bag stores its messages, SQLite and MCAP, each read as far as it is whole.

Both give `counts`, `is_whole` and `messages`. Several calls of `messages` may be under way at once.
"""

import importlib
import io
import logging
import math
import re
import sqlite3
import struct
import sys
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15
_RECORD = struct.Struct("<BQ")  # kind, length
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, time recorded
_CHUNK_HEAD = struct.Struct("<16xQI")  # the length and the checksum of its contents, before the name of its compression
_FOOTER = struct.Struct("<9xQ12x8s")  # where the summary starts, and the magic
# A chunk gives its length twice, which tells its start from other bytes.
_CHUNK_START = re.compile(rb"\x06(?=(.{5}\0{3}).{28}(\x04\0{3}zstd|\x03\0{3}lz4|\0{4})(.{8}))", re.DOTALL)
_BLOCK = 1 << 20

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_BYTES = 512 << 20  # of a message or a chunk, once unpacked. The largest image takes half of it
_MODULES = {"lz4": "lz4.frame", "zstd": "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"}
_PIECE = 1 << 17
_log = logging.getLogger(__name__)


class Channel(NamedTuple):
    topic: str
    kind: str  # such as sensor_msgs/msg/Image


class Sqlite:
    """A .db3 file. rosbags would refuse one that is cut short, and miss the messages still in its -wal file."""

    def __init__(self, path: Path) -> None:
        log = Path(f"{path}-wal")
        # Without `immutable`, SQLite wants to write its own files beside the bag.
        mode = "mode=ro" if log.exists() and log.stat().st_size else "immutable=1"
        self._address = f"{path.absolute().as_uri()}?{mode}"
        self._rows: dict[Channel, list[tuple[int, int]]] = defaultdict(list)
        self.is_whole = True
        with self._connect() as database:
            channels = {row[0]: Channel(*row[1:]) for row in database.execute("SELECT id, name, type FROM topics")}
            try:
                messages = database.execute("SELECT id, topic_id, timestamp FROM messages NOT INDEXED")
                for row, topic, received in messages:
                    if topic in channels:
                        self._rows[channels[topic]].append((received, row))
            except sqlite3.DatabaseError:
                self.is_whole = False
        self.counts = Counter({channel: len(rows) for channel, rows in self._rows.items()})

    def messages(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        with self._connect() as database:
            for received, row in sorted(self._rows[channel]):
                data = b""  # which is then dropped as any message that does not decode
                with suppress(sqlite3.DatabaseError, TypeError):
                    (data,) = database.execute("SELECT data FROM messages WHERE id = ?", (row,)).fetchone()
                yield received, data

    def _connect(self) -> closing[sqlite3.Connection]:
        database = sqlite3.connect(self._address, uri=True, check_same_thread=False)
        database.execute("PRAGMA writable_schema = ON")  # lets a file be shorter than its header says
        return closing(database)


class Mcap:
    """rosbags reads a sound file by its index. Whatever that cannot give is read by a scan from the front."""

    def __init__(self, path: Path) -> None:
        from rosbags.rosbag2 import Reader

        self._path, self._open = path, lambda: Reader(path)
        self.counts: Counter[Channel] = Counter()
        self.is_whole = True
        try:
            with self._open() as reader:
                for each in reader.connections:
                    self.counts[Channel(each.topic, each.msgtype)] += each.msgcount
        except Exception:  # it was never closed, or has something that rosbags does not know
            self.counts.clear()
        self._has_index = any(self.counts.values())
        if not self._has_index:
            scan = _Scan(path)
            self.counts = Counter(channel for channel, _, _ in scan)
            self.is_whole = scan.is_whole

    def messages(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        given, last = 0, -math.inf
        for last, data in self._by_index(channel) if self._has_index else ():
            given += 1
            yield int(last), data
        if given >= self.counts[channel]:
            return
        scan = _Scan(self._path)
        for theirs, received, data in scan:
            if self.is_whole and not scan.is_whole:
                self._report_damage()
            if theirs == channel and received > last:
                given += 1
                yield received, data
        if self.is_whole and given < self.counts[channel]:
            self._report_damage()

    def _by_index(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        with suppress(Exception), self._open() as reader:  # damage fails in struct, zstd or rosbags, each its own way
            connections = [each for each in reader.connections if (each.topic, each.msgtype) == channel]
            for _, received, data in reader.messages(connections):
                yield received, data

    def _report_damage(self) -> None:
        self.is_whole = False
        _log.warning("%s is damaged, so some messages cannot be read: reading the rest", self._path)


class _Scan:
    """Iterating gives each whole message's channel, time and bytes. `is_whole` turns false at the first damage."""

    def __init__(self, path: Path) -> None:
        self._path, self.is_whole = path, True

    def __iter__(self) -> Iterator[tuple[Channel, int, bytes]]:
        schemas: dict[bytes, str] = {}
        channels: dict[int, Channel] = {}
        for kind, body in self._all_records():
            try:
                if kind == _SCHEMA:
                    schemas[body[:2]] = _text(body, 2)
                elif kind == _CHANNEL:
                    channel = Channel(_text(body, 4), schemas.get(body[2:4], ""))
                    channels.setdefault(int.from_bytes(body[:2], "little"), channel)
                elif kind == _MESSAGE:
                    number, received = _MESSAGE_HEAD.unpack_from(body)
                    yield channels[number], received, body[_MESSAGE_HEAD.size :]
            except (struct.error, KeyError):
                self.is_whole = False

    def _all_records(self) -> Iterator[tuple[int, bytes]]:
        with self._path.open("rb") as file:
            if file.read(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
                raise ValueError("it is empty, or is not an MCAP file")
            end = _written_length(file)
            file.seek(max(end - _FOOTER.size, 0))
            summary, magic = _FOOTER.unpack(file.read(_FOOTER.size).rjust(_FOOTER.size))
            if magic != _MCAP_MAGIC or end < 2 * _FOOTER.size:
                self.is_whole = False
            elif 0 < summary < end:  # it repeats the channels, which damage to the first chunk would take with it
                yield from self._records(file, summary, end - _FOOTER.size)
            yield from self._records(file, len(_MCAP_MAGIC), end)

    def _records(self, file: BinaryIO, at: int, end: int, in_chunk: bool = False) -> Iterator[tuple[int, bytes]]:
        """The whole records, also those in a chunk that is not whole."""
        while at + _RECORD.size <= end:
            file.seek(at)
            kind, length = _RECORD.unpack(file.read(_RECORD.size))
            if (kind, length) == (_DATA_END, 4):
                return
            length *= length <= MAX_BYTES  # one that is past the limit is passed over as damage
            following = at + _RECORD.size + length
            if kind == _CHUNK and length and not in_chunk:
                contents = self._contents(file.read(min(length, end - file.tell())))
                yield from self._records(io.BytesIO(contents), 0, len(contents), in_chunk=True)
            elif kind in (_SCHEMA, _CHANNEL, _MESSAGE) and length and following <= end:
                yield kind, file.read(length)
            if not (kind and length) or following > end:
                self.is_whole = False
                following = end if in_chunk else _next_chunk(file, at + 1, end)
            at = following

    def _contents(self, chunk: bytes) -> bytes:
        try:
            (length, checksum), method = _CHUNK_HEAD.unpack_from(chunk), _text(chunk, _CHUNK_HEAD.size)
        except struct.error:
            self.is_whole = False
            return b""
        contents = chunk[_CHUNK_HEAD.size + 4 + len(method) + 8 :]
        contents = unpack(method, contents) if method and contents else contents
        if len(contents) != length or checksum not in (0, zlib.crc32(contents)):
            self.is_whole = False
        return contents


def _next_chunk(file: BinaryIO, start: int, end: int) -> int:
    for at in range(start, end, _BLOCK):
        file.seek(at)
        for found in _CHUNK_START.finditer(file.read(_BLOCK + 64)):
            whole, packed = (int.from_bytes(found[index], "little") for index in (1, 3))
            if whole == _CHUNK_HEAD.size + len(found[2]) + 8 + packed:
                return at + found.start()
    return end


def _written_length(file: BinaryIO) -> int:
    """After a power cut, a file system may give zeros for what it had not yet written."""
    end = file.seek(0, io.SEEK_END)
    while end:
        start = file.seek(max(end - _BLOCK, 0))
        if written := len(file.read(end - start).rstrip(b"\0")):
            return start + written
        end = start
    return 0


def _text(body: bytes, at: int) -> str:
    (length,) = struct.unpack_from("<I", body, at)
    (text,) = struct.unpack_from(f"{length}s", body, at + 4)
    return str(text, "utf-8", "replace")


def pieces(method: str, packed: BinaryIO) -> Iterator[bytes]:
    """Unpacks zstd or LZ4 as far as the data goes. Both libraries come with rosbags."""
    if method not in _MODULES:
        raise ValueError(f"its compression, {method[:20]!r}, is neither zstd nor lz4")
    opener = importlib.import_module(_MODULES[method])
    damage = EOFError, getattr(opener, "ZstdError", RuntimeError)
    with opener.open(packed, "rb") as plain, suppress(*damage):
        while piece := plain.read1(_PIECE):
            yield piece


def unpack(method: str, data: bytes) -> bytes:
    plain = io.BytesIO()
    for piece in pieces(method, io.BytesIO(data)):
        if plain.tell() + len(piece) > MAX_BYTES:
            raise ValueError(f"a message or a chunk in it is past the limit of {MAX_BYTES >> 20} MiB")
        plain.write(piece)
    return plain.getvalue()
