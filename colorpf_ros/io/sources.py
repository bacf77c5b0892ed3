"""Where frames come from: a video, a folder of images, a camera or a ROS 2 bag."""

from __future__ import annotations

import logging
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from colorpf_ros.io import pictures
from colorpf_ros.io.quiet import quiet_opencv
from colorpf_ros.limits import check_image_size

DEFAULT_FPS = 30.0
_VIDEO_SUFFIXES = frozenset({".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg"})
_BAG_SUFFIXES = frozenset({".mcap", ".db3"})
_log = logging.getLogger(__name__)


class Source(ABC):
    """Iterating gives (BGR array, seconds since the first frame). A recording starts again each time it is iterated."""

    fps: float = DEFAULT_FPS
    length: int | None = None  # as the recording declares it
    live: bool = False

    @abstractmethod
    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]: ...

    def close(self) -> None:  # noqa: B027 - not every source holds something open
        """Release the file or the device."""

    def __enter__(self) -> Source:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_source(source: str | Path, topic: str | None = None) -> Source:
    """Open a video, an image folder, a camera (`0`, `/dev/video0`) or a bag, whose image `topic` may be named."""
    text = str(source)
    if not text:
        raise ValueError("the source is empty: give a video, an image folder, a camera or a bag")
    path = Path(text).expanduser()
    if _is_bag(path):
        from colorpf_ros.io.bags import BagSource

        return BagSource(path, topic)
    is_index = re.fullmatch(r"[0-9]{1,3}", text) and not path.exists()
    is_device = text.startswith(("/dev/video", "/dev/v4l/"))
    if not (is_index or is_device or path.exists()):
        raise ValueError(f"no such file or folder: {source}")
    if topic:
        raise ValueError(f"a topic ({topic}) can be chosen only in a ROS 2 bag, and {source} is not one")
    if is_index or is_device:
        return _Camera(int(text) if is_index else text)
    if path.suffix == ".bag" and path.is_file():
        raise ValueError(f"{source} is a ROS 1 bag; convert it with rosbags-convert")
    files = source_files(path)
    if not files:
        raise ValueError(f"the folder {source} holds no images, no bag and no single video")
    return _Images(files) if files[0].suffix.lower() in pictures.SUFFIXES else _Video(files[0])


def source_files(path: Path) -> list[Path]:
    """The files that are read when `path` is a source. Images come in numeric order: 2.jpg before 10.jpg."""
    if not path.is_dir():
        return [path]
    if _is_bag(path):
        return _files(path, _BAG_SUFFIXES | {".yaml", ".zstd"})
    videos = _files(path, _VIDEO_SUFFIXES)
    # The layouts of annotated tracks come first, so that a plot saved beside them is not taken for the footage.
    return (
        _files(path / "img", pictures.SUFFIXES)
        or [video for video in videos if video.stem == "video"][:1]
        or _files(path, pictures.SUFFIXES)
        or (videos if len(videos) == 1 else [])
    )


def _is_bag(path: Path) -> bool:
    if path.is_dir():
        return bool(_files(path, _BAG_SUFFIXES) or ((path / "metadata.yaml").is_file() and _files(path, {".zstd"})))
    return path.is_file() and path.suffix in _BAG_SUFFIXES


def _files(folder: Path, suffixes: frozenset[str] | set[str]) -> list[Path]:
    if not folder.is_dir():
        return []
    try:
        found = [file for file in folder.iterdir() if file.suffix.lower() in suffixes and not file.name.startswith(".")]
    except OSError as error:
        raise ValueError(f"cannot read the folder {folder}: {error.strerror}") from None
    return sorted(found, key=_numeric_order)


def _numeric_order(file: Path) -> tuple[list[str | float], str]:
    # In a name that is a time stamp, 12.5 comes after 12.25.
    if re.fullmatch(r"[0-9]+\.[0-9]+", file.stem):
        return ["", float(file.stem), ""], file.name
    pieces = re.split(r"([0-9]+)", file.stem.lower())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], file.name


class _Images(Source):
    def __init__(self, files: list[Path]) -> None:
        self._files = files
        self.length = len(files)

    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]:
        for index, file in enumerate(self._files):
            pixels = pictures.read_picture(file)
            if pixels.ndim == 2:
                pixels = cv2.cvtColor(pixels, cv2.COLOR_GRAY2BGR)
            yield np.ascontiguousarray(pixels[..., :3]), index / self.fps


class _Capture(Source):
    _capture: cv2.VideoCapture

    def _open(self, what: int | str, backend: int) -> bool:
        with quiet_opencv():
            self._capture = cv2.VideoCapture(what, backend)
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
        return True

    def close(self) -> None:
        self._capture.release()


class _Video(_Capture):
    def __init__(self, path: Path) -> None:
        self._path = path
        self._rewind()
        count = self._capture.get(cv2.CAP_PROP_FRAME_COUNT)
        self.length = int(count) if 0 < count < 2**31 else None

    def _rewind(self) -> None:
        # Absolute, or FFmpeg reads a name such as 12:30.mp4 as a protocol. It would also show a text file as a video.
        if self._path.suffix.lower() == ".txt" or not self._open(str(self._path.absolute()), cv2.CAP_FFMPEG):
            raise ValueError(f"cannot read {self._path} as a video: it is damaged, unreadable or of another kind")
        self._started = False

    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]:
        if self._started:
            self.close()
            self._rewind()
        self._started = True
        count, start, seconds = 0, 0.0, 0.0
        while (bgr := self._capture.read()[1]) is not None:
            position = self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
            if count == 0:
                start = position
            else:  # the file's own times allow for a varying rate, but some frames have none
                seconds = position - start if position - start > seconds else seconds + 1 / self.fps
            count += 1
            yield bgr, seconds
        if count == 0:
            raise ValueError(f"cannot read {self._path} as a video: no frame of it decodes")
        # Counts are estimates in some containers, so only a clear shortfall in both frames and time is reported.
        if self.length and max(count, seconds * self.fps) < 0.9 * self.length - 2 and self._capture.isOpened():
            _log.warning("%s ends after %d of its %d frames: it may be damaged", self._path, count, self.length)


class _Camera(_Capture):
    live = True

    def __init__(self, device: int | str) -> None:
        self._device = device
        if not self._open(device, cv2.CAP_ANY if isinstance(device, int) else cv2.CAP_V4L2):
            raise ValueError(f"cannot open camera {device}: it is absent, in use, or you are not in the video group")

    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]:
        start = None
        while (bgr := self._capture.read()[1]) is not None:
            now = time.monotonic()
            start = now if start is None else start
            yield bgr, now - start
        if self._capture.isOpened():
            raise ValueError(f"camera {self._device} stopped giving frames")
