"""The recordings that OpenCV reads: image files and a video."""

import logging
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from colorpf_ros.base.limits import check_image_size
from colorpf_ros.io.pixels import pictures
from colorpf_ros.io.pixels.levels import Levels
from colorpf_ros.io.pixels.quiet import quiet_opencv
from colorpf_ros.io.sources import matroska
from colorpf_ros.io.sources.listing import times_in_names
from colorpf_ros.io.sources.source import DEFAULT_FPS, Source

_GREY16 = int.from_bytes(b"Y1\0\x10", "little")  # FFmpeg's tag for gray16le
_MOST_FAILURES = 100  # frames in a row that do not decode
_QUICKEST = 0.0015  # seconds between frames; names that are closer than that only count the frames
_INDEXED = ".mp4", ".m4v", ".mov"
_log = logging.getLogger(__name__)


class ImageSource(Source):
    def __init__(self, files: list[Path]) -> None:
        self._files, self.length = files, len(files)
        times = times_in_names(files)
        steps = np.diff(times)
        if len(steps) and steps.min() > 0 and np.median(steps) > _QUICKEST:
            self.named_start, self.fps = float(times[0]), float(1 / np.median(steps))
            self._times = (times - times[0]).tolist()
        else:
            self._times = [index / self.fps for index in range(len(files))]

    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]:
        levels = Levels()
        for file, seconds in self._in_span(zip(self._files, self._times)):
            pixels = pictures.read_picture(file, levels)
            if pixels.ndim == 2:
                pixels = cv2.cvtColor(pixels, cv2.COLOR_GRAY2BGR)
            yield np.ascontiguousarray(pixels[..., :3]), seconds


class VideoSource(Source):
    def __init__(self, path: Path) -> None:
        self._path = path
        self._rewind()
        count = self._capture.get(cv2.CAP_PROP_FRAME_COUNT)
        self.length = int(count) if 0 < count < 2**31 else None

    def close(self) -> None:
        self._capture.release()

    def _open(self, what: str) -> bool:
        with quiet_opencv():
            self._capture = cv2.VideoCapture(what, cv2.CAP_FFMPEG)
        if not self._capture.isOpened():
            return False
        size = (int(self._capture.get(side)) for side in (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT))
        try:
            check_image_size(*size)
        except ValueError as error:
            self.close()
            raise ValueError(f"cannot read {what}: {error}") from None
        fps = self._capture.get(cv2.CAP_PROP_FPS)
        self.fps = fps if 0 < fps < 1000 else DEFAULT_FPS  # with no rate, containers give their time base
        is_grey16 = self._capture.get(cv2.CAP_PROP_CODEC_PIXEL_FORMAT) == _GREY16
        if is_grey16 and not self._capture.set(cv2.CAP_PROP_CONVERT_RGB, 0):
            _log.warning("this OpenCV reads only 8 bits of the 16-bit %s; if it looks flat, save it as PNGs", what)
        return True

    def _rewind(self) -> None:
        # Absolute, or FFmpeg reads a name such as 12:30.mp4 as a protocol. It would also show a text file as a video.
        if self._path.suffix.lower() == ".txt" or not self._open(str(self._path.absolute())):
            raise ValueError(f"cannot read {self._path} as a video: it is damaged, unreadable or of another kind")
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
            return "it is damaged" * (has_skipped or count_packets(self._path) < length)
        if suffix in (".mkv", ".webm") and matroska.is_damaged(self._path):
            return "it is damaged"
        # Other containers state only a duration, which is the sound's if that is longer.
        has_holes, ends_early = seconds * self.fps > count + 1, length - count > min(self.fps, 0.1 * length + 2)
        return "it is damaged, or its rate varies" * (has_skipped or has_holes or ends_early or suffix == ".avi")


def count_packets(path: Path) -> int:
    """How many frames a video holds, without decoding them."""
    with quiet_opencv():
        capture = cv2.VideoCapture(str(path.absolute()), cv2.CAP_FFMPEG)
        capture.set(cv2.CAP_PROP_FORMAT, -1)
        count = sum(iter(capture.grab, False))
        capture.release()
    return int(count)
