"""Keeps OpenCV and FFmpeg from printing about a bad file, which the caller reports in one line instead."""

import contextlib
import ctypes
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import cv2

# Read when the first video is opened. Set it to 32 to see FFmpeg's messages.
os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")


@contextlib.contextmanager
def quiet_opencv() -> Iterator[None]:
    """Discard what native code writes to standard error. This affects every thread, so keep it to opening a file."""
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        if cv2.__version__.startswith("4.5."):
            _set_ffmpeg_log_level()


def _set_ffmpeg_log_level() -> None:
    """Humble's OpenCV ignores the variable, and resets the level whenever it opens a file."""
    with contextlib.suppress(OSError, ValueError):
        for library in set(re.findall(r"/.*/libavutil[^/\n]*$", Path("/proc/self/maps").read_text(), re.MULTILINE)):
            ctypes.CDLL(library).av_log_set_level(int(os.environ.get("OPENCV_FFMPEG_LOGLEVEL", "-8")))
