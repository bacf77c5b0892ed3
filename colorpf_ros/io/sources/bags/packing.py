"""Unpacks zstd and LZ4 as far as the data goes. Both libraries come with rosbags."""

import importlib
import io
import sys
from collections.abc import Iterator
from typing import BinaryIO

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_BYTES = 512 << 20  # of a message or a chunk, once unpacked. The largest image takes half of it
_MODULES = {"lz4": "lz4.frame", "zstd": "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"}
_PIECE = 1 << 17


def pieces(method: str, packed: BinaryIO) -> Iterator[bytes]:
    if method not in _MODULES:
        raise ValueError(f"its compression, {method[:20]!r}, is neither zstd nor lz4")
    opener = importlib.import_module(_MODULES[method])
    damage = EOFError, getattr(opener, "ZstdError", RuntimeError)
    with opener.open(packed, "rb") as plain:
        try:
            while piece := plain.read1(_PIECE):
                yield piece
        except damage:
            return


def unpack(method: str, data: bytes) -> bytes:
    plain = io.BytesIO()
    for piece in pieces(method, io.BytesIO(data)):
        if plain.tell() + len(piece) > MAX_BYTES:
            raise ValueError(f"a message or a chunk in it is past the limit of {MAX_BYTES >> 20} MiB")
        plain.write(piece)
    return plain.getvalue()
