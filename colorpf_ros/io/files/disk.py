"""Whole files on disk: read within a limit, and replaced in one step."""

import contextlib
import json
import os
import stat
import uuid
from pathlib import Path

MAX_SETTINGS_BYTES = 1 << 20  # parameters, a calibration and the like
MAX_TABLE_BYTES = 128 << 20  # boxes, detections and poses


def read_text(path: Path, limit: int) -> str:
    """UTF-8, UTF-16 or UTF-32. Another code page does no harm in a comment; where text is used, refuse U+FFFD in it."""
    with path.open("rb") as file:
        # A pipe states no size.
        if os.fstat(file.fileno()).st_size > limit or len(data := file.read(limit + 1)) > limit:
            raise ValueError(f"it is too large: the limit is {limit >> 20} MiB")
    text = data.decode(json.detect_encoding(data), errors="replace")
    if "\0" in text:
        raise ValueError("it is not a text file, or a crash has left zeros in it; save it as UTF-8")
    return text


def replace_file(name: str | Path, data: bytes) -> None:
    """A crash or a full disk leaves the old file whole."""
    path = Path(os.path.realpath(os.path.expanduser(name)))
    temporary = path.with_name(f".colorpf-{uuid.uuid4().hex}.tmp")
    try:
        if path.exists() and not path.is_file():
            raise OSError(0, "it is not a regular file")
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            temporary.chmod(stat.S_IMODE(path.stat().st_mode))
        os.replace(temporary, path)
        _sync(path.parent)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(name)) from None
    finally:
        temporary.unlink(missing_ok=True)


def _sync(folder: Path) -> None:
    """Until then, a power cut could undo the renaming. Not every file system can do this."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
