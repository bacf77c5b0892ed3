"""Reads an MCAP file from the front, with no index, and carries on past damage."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from colorpf_ros.io.sources.bags import packing
from colorpf_ros.io.sources.bags.storage import Channel

_MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15
_RECORD = struct.Struct("<BQ")  # kind, length
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, time recorded
_CHUNK_HEAD = struct.Struct("<16xQI")  # the length and the checksum of its contents, before the name of its compression
_FOOTER = struct.Struct("<9xQ12x8s")  # where the summary starts, and the magic
# A chunk gives its length twice, which tells its start from other bytes.
_CHUNK_START = re.compile(rb"\x06(?=(.{5}\0{3}).{28}(\x04\0{3}zstd|\x03\0{3}lz4|\0{4})(.{8}))", re.DOTALL)
_BLOCK = 1 << 20


class Scan:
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
            if file.read(len(_MAGIC)) != _MAGIC:
                raise ValueError("it is empty, or is not an MCAP file")
            end = _written_length(file)
            file.seek(max(end - _FOOTER.size, 0))
            summary, magic = _FOOTER.unpack(file.read(_FOOTER.size).rjust(_FOOTER.size))
            if magic != _MAGIC or end < 2 * _FOOTER.size:
                self.is_whole = False
            elif 0 < summary < end:  # it repeats the channels, which damage to the first chunk would take with it
                yield from self._records(file, summary, end - _FOOTER.size)
            yield from self._records(file, len(_MAGIC), end)

    def _records(self, file: BinaryIO, at: int, end: int, in_chunk: bool = False) -> Iterator[tuple[int, bytes]]:
        """The whole records, also those in a chunk that is not whole."""
        while at + _RECORD.size <= end:
            file.seek(at)
            kind, length = _RECORD.unpack(file.read(_RECORD.size))
            if (kind, length) == (_DATA_END, 4):
                return
            length *= length <= packing.MAX_BYTES  # one that is past the limit is passed over as damage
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
        contents = packing.unpack(method, contents) if method and contents else contents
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
