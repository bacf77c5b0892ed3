"""The annotated video."""

import contextlib
import logging
import os
import shutil
from pathlib import Path

import cv2
import numpy as np

from colorpf_ros.io.sources.source import DEFAULT_FPS
from colorpf_ros.io.sources.videos import count_packets, quiet_opencv

# The first that this OpenCV can write is used. Builds from pip have no H.264, and their VP9 is far too slow.
_CODECS = {
    **dict.fromkeys((".mp4", ".m4v", ".mov", ".mkv"), ("avc1", "mp4v")),
    ".webm": ("VP80",),
    ".avi": ("MJPG",),
}
_LONGEST_GAP = 60.0  # seconds; a longer one is shortened
_LONGEST_LIVE_GAP = 0.25  # filling a longer one would take time from the frames that follow
_FIRST_FRAMES = 8  # that are held back to see how fast they come
_ROOM_CHECK_EVERY = 30  # frames
_log = logging.getLogger(__name__)


class VideoOut(contextlib.AbstractContextManager["VideoOut"]):
    """A video of the first frame's size; later frames are scaled to it.

    OpenCV writes only at a steady rate, so frames that come with a time are repeated or left out to keep it.
    """

    def __init__(self, path: str | Path, fps: float, is_live: bool = False) -> None:
        self._path = Path(path).expanduser()
        if self._path.suffix.lower() not in _CODECS:
            raise ValueError(f"cannot write the video {path}: its name must end in one of {', '.join(_CODECS)}")
        if not self._path.parent.is_dir():
            raise ValueError(f"cannot write the video {path}: there is no folder {self._path.parent}")
        self._fps = fps if fps > 0 else DEFAULT_FPS
        self._longest_gap = _LONGEST_LIVE_GAP if is_live else _LONGEST_GAP
        self._writer: cv2.VideoWriter | None = None
        self._size = (0, 0)
        self._held: list[tuple[np.ndarray, float]] = []
        self._last: tuple[np.ndarray, float] | None = None
        self._written = 0
        self._owed = 0.0  # frames by which the video is behind the source

    def write(self, bgr: np.ndarray, seconds: float | None = None) -> None:
        if self._size == (0, 0):
            self._size = bgr.shape[1], bgr.shape[0]
        bgr = self._fitted(bgr)
        if seconds is None:
            self._put(bgr)
            return
        self._held.append((bgr, seconds))
        if self._writer or len(self._held) >= _FIRST_FRAMES:
            self._write_held()

    def close(self) -> None:
        """Finish the file, or raise ValueError if it is not whole. OpenCV reports no failure to write."""
        if self._held:
            self._write_held()
        if writer := self._writer:
            self._writer = None
            with quiet_opencv():
                writer.release()
            if not self._path.is_fifo():
                self._check_saved()

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        with contextlib.suppress(*[ValueError] * isinstance(error, Exception)):  # the first failure is the one to tell
            self.close()

    def _put(self, bgr: np.ndarray) -> None:
        self._opened().write(bgr)
        self._written += 1
        if self._written % _ROOM_CHECK_EVERY == 0 and self._is_disk_full():
            raise ValueError(f"cannot write the video {self._path}: the disk is full")

    def _check_saved(self) -> None:
        saved = 0
        if self._path.is_file():
            with self._path.open("rb") as file:
                os.fsync(file.fileno())
            saved = count_packets(self._path)
        if saved < self._written:
            cause = "the disk is full" if self._is_disk_full() else "the disk may be full or failing"
            raise ValueError(f"cannot write the video {self._path}: {saved} of {self._written} frames play; {cause}")

    def _is_disk_full(self) -> bool:
        usage = shutil.disk_usage(self._path.parent)
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # who may use the reserve
        return usage.total > 0 and not (usage.total - usage.used if is_root else usage.free)

    def _write_held(self) -> None:
        held, self._held = self._held, []
        if not self._writer and len(held) > 2:  # a file with a varying rate states only its mean
            gap = float(np.median(np.diff([seconds for _, seconds in held])))
            self._fps = max(min(1 / gap, 120.0), self._fps) if 0 < gap < 0.9 / self._fps else self._fps
        self._opened()
        for bgr, seconds in held:
            if self._last:
                self._owed += min(seconds - self._last[1], self._longest_gap) * self._fps
                while self._owed > 0.9:  # not 0.5, or jitter would repeat and drop frames by turns
                    self._put(self._last[0])
                    self._owed -= 1
            if self._owed > -1.5:
                self._put(bgr)
                self._owed -= 1
            self._last = bgr, seconds

    def _fitted(self, bgr: np.ndarray) -> np.ndarray:
        width, height = self._size
        if bgr.shape[:2] != (height, width):
            bgr = cv2.resize(bgr, self._size, interpolation=cv2.INTER_AREA)
        # The codecs need even sides, and would crop. This also copies a frame that is held.
        return cv2.copyMakeBorder(bgr, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)

    def _opened(self) -> cv2.VideoWriter:
        if self._writer:
            return self._writer
        self._fps = round(min(max(self._fps, 0.1), 600.0), 2)  # MPEG-4 holds it as a fraction of 16-bit numbers
        path, (width, height) = str(self._path.absolute()), (side + side % 2 for side in self._size)
        for codec in _CODECS[self._path.suffix.lower()]:
            with quiet_opencv():
                writer = cv2.VideoWriter(
                    path, cv2.CAP_FFMPEG, cv2.VideoWriter_fourcc(*codec), self._fps, (width, height)
                )
            if writer.isOpened():
                if codec == "mp4v":
                    _log.warning("This OpenCV has no H.264. For a video that browsers play, end its name in .webm.")
                self._writer = writer
                return writer
        raise ValueError(f"cannot write the video {self._path}: it is not writable, or OpenCV's FFmpeg lacks the codec")
