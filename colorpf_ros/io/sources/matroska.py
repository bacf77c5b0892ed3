"""Tells a damaged .mkv or .webm from a sound one. FFmpeg passes over damage in silence."""

import io
from pathlib import Path
from typing import BinaryIO

_SEGMENT, _CLUSTER = 0x8538067, 0xF43B675  # the elements that hold the frames


def is_damaged(path: Path) -> bool:
    """Whether its elements, each an id, a length and that many bytes, fail to follow each other up to the end."""
    with path.open("rb") as file:
        end = file.seek(0, io.SEEK_END)
        file.seek(0)
        while file.tell() < end:
            kind, length = _number(file), _number(file)
            if kind < 0 or length < 0 or file.tell() + length > end:
                return True
            if kind not in (_SEGMENT, _CLUSTER):
                file.seek(length, io.SEEK_CUR)
    return False


def _number(file: BinaryIO) -> int:
    """The first byte's leading zeros say how many more there are. It is -1 if broken, and 0 for `not known`."""
    first = file.read(1)
    size = 9 - int.from_bytes(first, "big").bit_length()
    data, mask = first + file.read(size - 1), (1 << 7 * size) - 1
    return -1 if size > 8 or len(data) < size else (int.from_bytes(data, "big") & mask) % mask
