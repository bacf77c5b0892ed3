"""A video file as a source, with a warning if frames of it are lost."""

import contextlib
import ctypes
import io
import logging
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import cv2
import numpy as np

from colorpf_ros.base.causes import failing_as
from colorpf_ros.base.limits import check_image_size
from colorpf_ros.io.pixels.levels import Levels
from colorpf_ros.io.sources.source import DEFAULT_FPS, Source

_GREY16 = int.from_bytes(b"Y1\0\x10", "little")  # FFmpeg's tag for gray16le
_MOST_FAILURES = 100  # frames in a row that do not decode
_INDEXED = ".mp4", ".m4v", ".mov"
_SEGMENT, _CLUSTER = 0x8538067, 0xF43B675  # Matroska's elements that hold the frames
_log = logging.getLogger(__name__)

# Read when the first video is opened. Set it to 32 to see FFmpeg's messages.
os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")


class VideoSource(Source):
    def __init__(self, path: Path) -> None:
        self._path = path
        self._rewind()
        count = self._capture.get(cv2.CAP_PROP_FRAME_COUNT)
        self.length = int(count) if 0 < count < 2**31 else None

    def close(self) -> None:
        self._capture.release()

    def _rewind(self) -> None:
        with quiet_opencv():  # absolute, or FFmpeg reads a name such as 12:30.mp4 as a protocol
            self._capture = capture = cv2.VideoCapture(str(self._path.absolute()), cv2.CAP_FFMPEG)
        with failing_as(f"cannot read {self._path} as a video"):
            if self._path.suffix.lower() == ".txt" or not capture.isOpened():  # FFmpeg would show text as a video
                raise ValueError("it is damaged, unreadable or of another kind")
            check_image_size(int(capture.get(cv2.CAP_PROP_FRAME_WIDTH)), int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT)))
        fps = capture.get(cv2.CAP_PROP_FPS)
        self.fps = fps if 0 < fps < 1000 else DEFAULT_FPS  # with no rate, containers give their time base
        if capture.get(cv2.CAP_PROP_CODEC_PIXEL_FORMAT) == _GREY16 and not capture.set(cv2.CAP_PROP_CONVERT_RGB, 0):
            _log.warning("this OpenCV reads only 8 bits of the 16-bit %s; if it looks flat, use PNGs", self._path)
        self._started = False

    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]:
        if self._started:
            self.close()
            self._rewind()
        self._started = True
        levels = Levels()
        for _, seconds in self._in_span(self._grabbed()):
            pixels = self._capture.retrieve()[1]
            if pixels is None:
                return
            if pixels.dtype == np.uint16:
                pixels = cv2.cvtColor(np.ascontiguousarray(levels.eight_bit(pixels, False)), cv2.COLOR_GRAY2BGR)
            yield pixels, seconds

    def _grabbed(self) -> Iterator[tuple[None, float]]:
        count, start, seconds, has_skipped = 0, 0.0, 0.0, False
        while (is_next := self._capture.grab()) or self._grab_past_damage(count):
            has_skipped = has_skipped or not is_next
            position = self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
            if count == 0:
                start = position
            else:  # the file's own times allow for a varying rate, but some frames have none
                seconds = position - start if position - start > seconds else seconds + 1 / self.fps
            count += 1
            yield None, seconds
        if count == 0:
            raise ValueError(f"cannot read {self._path} as a video: no frame of it decodes")
        if self._capture.isOpened() and (cause := self._why_short(count, seconds, has_skipped)):
            what = "ends after" if seconds * self.fps < (self.length or 0) - 3 else "gives only"
            _log.warning("%s %s %d of its %d frames: %s", self._path, what, count, self.length, cause)

    def _grab_past_damage(self, count: int) -> bool:
        """OpenCV answers a frame that does not decode as it does the end, but can go on after it."""
        return any(self._capture.grab() for _ in range(min((self.length or 0) - count, _MOST_FAILURES)))

    def _why_short(self, count: int, seconds: float, has_skipped: bool) -> str:
        """Nothing, unless frames seem to have been lost."""
        length, suffix = self.length or 0, self._path.suffix.lower()
        if count >= length:
            return ""
        if suffix in _INDEXED:  # one that was cut from a longer video holds frames that are not to be shown
            return "it is damaged" if has_skipped or count_packets(self._path) < length else ""
        if suffix in (".mkv", ".webm") and _is_damaged_matroska(self._path):
            return "it is damaged"
        # Other containers state only a duration, which is the sound's if that is longer.
        has_holes = seconds * self.fps > count + 1
        ends_early = length - count > min(self.fps, 0.1 * length + 2)
        return "it is damaged, or its rate varies" if has_skipped or has_holes or ends_early or suffix == ".avi" else ""


def count_packets(path: Path) -> int:
    """How many frames a video holds, without decoding them."""
    with quiet_opencv():
        capture = cv2.VideoCapture(str(path.absolute()), cv2.CAP_FFMPEG)
        capture.set(cv2.CAP_PROP_FORMAT, -1)
        count = sum(iter(capture.grab, False))
        capture.release()
    return int(count)


def _is_damaged_matroska(path: Path) -> bool:
    """FFmpeg passes over damage in silence, so see if each element (an id, a length, the bytes) follows the last."""
    with path.open("rb") as file:
        end = file.seek(0, io.SEEK_END)
        file.seek(0)
        while file.tell() < end:
            kind, length = _matroska_number(file), _matroska_number(file)
            if kind < 0 or length < 0 or file.tell() + length > end:
                return True
            if kind not in (_SEGMENT, _CLUSTER):
                file.seek(length, io.SEEK_CUR)
    return False


def _matroska_number(file: BinaryIO) -> int:
    """The first byte's leading zeros say how many more there are. It is -1 if broken, and 0 for `not known`."""
    first = file.read(1)
    size = 9 - int.from_bytes(first, "big").bit_length()
    data, mask = first + file.read(size - 1), (1 << 7 * size) - 1
    return -1 if size > 8 or len(data) < size else (int.from_bytes(data, "big") & mask) % mask


@contextlib.contextmanager
def quiet_opencv() -> Iterator[None]:
    """Discards what every thread writes to standard error, so keep it to opening a file, and report any failure."""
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
