"""Replaces a file in one step, so that a crash or a full disk leaves the old one whole."""

import contextlib
import os
import stat
import uuid
from pathlib import Path


def replace_file(name: str | Path, data: bytes) -> None:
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
