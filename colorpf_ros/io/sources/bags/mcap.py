"""An MCAP file. rosbags reads a whole one by its index, and one that was never closed is read from the front."""

import io
import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from colorpf_ros.io.sources.bags import packing
from colorpf_ros.io.sources.bags.storage import Channel

_MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15
_RECORD = struct.Struct("<BQ")  # kind, length
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, time recorded
_CHUNK_HEAD = 28  # bytes before the name of its compression
_BLOCK = 1 << 20


class Mcap:
    is_whole = True

    def __init__(self, path: Path) -> None:
        from rosbags.rosbag2 import Reader

        self._open = lambda: Reader(path)
        self.counts: Counter[Channel] = Counter()
        with self._open() as reader:
            for each in reader.connections:
                self.counts[Channel(each.topic, each.msgtype)] += each.msgcount

    def messages(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        with self._open() as reader:
            connections = [each for each in reader.connections if (each.topic, each.msgtype) == channel]
            for _, received, data in reader.messages(connections):
                yield received, data


class CutMcap:
    is_whole = False

    def __init__(self, path: Path) -> None:
        self._path = path
        self.counts = Counter(channel for channel, _, _ in self._all())

    def messages(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        return ((received, data) for theirs, received, data in self._all() if theirs == channel)

    def _all(self) -> Iterator[tuple[Channel, int, bytes]]:
        schemas: dict[bytes, str] = {}
        channels: dict[int, Channel] = {}
        with self._path.open("rb") as file:
            if file.read(len(_MAGIC)) != _MAGIC:
                raise ValueError("it is empty, or is not an MCAP file")
            try:
                for kind, body in _records(file, len(_MAGIC), _written_length(file)):
                    if kind == _SCHEMA:
                        schemas[body[:2]] = _text(body, 2)
                    elif kind == _CHANNEL:
                        number = int.from_bytes(body[:2], "little")
                        channels[number] = Channel(_text(body, 4), schemas.get(body[2:4], ""))
                    elif kind == _MESSAGE:
                        number, received = _MESSAGE_HEAD.unpack_from(body)
                        if number in channels:
                            yield channels[number], received, body[_MESSAGE_HEAD.size :]
            except struct.error:
                return


def _records(file: BinaryIO, start: int, end: int, in_chunk: bool = False) -> Iterator[tuple[int, bytes]]:
    """The whole records, also those in a chunk that is not whole."""
    file.seek(start)
    while file.tell() + _RECORD.size <= end:
        kind, length = _RECORD.unpack(file.read(_RECORD.size))
        if kind in (0, _DATA_END):
            return
        body = file.read(min(length, end - file.tell()))
        if kind == _CHUNK and not in_chunk:
            method = _text(body, _CHUNK_HEAD)
            contents = body[_CHUNK_HEAD + 4 + len(method) + 8 :]
            contents = packing.unpack(method, contents) if method and contents else contents
            yield from _records(io.BytesIO(contents), 0, len(contents), in_chunk=True)
        elif len(body) == length:
            yield kind, body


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
