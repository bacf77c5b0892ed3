"""Reads a whole file, unless it is past its limit."""

import codecs
import os
from pathlib import Path

MAX_SETTINGS_BYTES = 1 << 20  # parameters, a calibration and the like
MAX_TABLE_BYTES = 128 << 20  # boxes, detections and poses


def read_bytes(path: Path, limit: int) -> bytes:
    """Or ValueError with the cause, to which the caller adds what the file was for."""
    try:
        with path.open("rb") as file:
            # A pipe states no size.
            if os.fstat(file.fileno()).st_size > limit or len(data := file.read(limit + 1)) > limit:
                raise ValueError(f"it is too large: the limit is {limit >> 20} MiB")
    except IsADirectoryError:
        raise ValueError("it is a folder, and not a file") from None
    except OSError as error:
        raise ValueError(error.strerror) from None
    return data


def read_text(path: Path, limit: int) -> str:
    """Another code page does no harm in a comment or a heading. Where text is used, refuse U+FFFD in it."""
    data = read_bytes(path, limit)
    text = data.decode("utf-16" if data[:2] in (codecs.BOM_LE, codecs.BOM_BE) else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise ValueError("it is not a text file, or a crash has left zeros in it; save it as UTF-8")
    return text.rstrip("\x1a")
