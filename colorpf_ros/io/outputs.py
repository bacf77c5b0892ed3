"""What a run writes: the CSV of tracks and the annotated video."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import cv2
import numpy as np

from colorpf_ros.io.quiet import quiet_opencv
from colorpf_ros.io.sources import source_files
from colorpf_ros.io.sources.source import DEFAULT_FPS

if TYPE_CHECKING:
    from colorpf_ros.track import Track

COLUMNS = ("frame", "time", "name", "x", "y", "w", "h", "confidence", "status")
# Those that every build of OpenCV can write.
_CODECS = {".mp4": "mp4v", ".m4v": "mp4v", ".mov": "mp4v", ".mkv": "mp4v", ".avi": "MJPG"}


def refuse_overwrite(output: str | Path | None, inputs: Iterable[str | Path | None]) -> None:
    """Raise ValueError if `output` is one of `inputs` under any name, or the footage or boxes in an input folder."""
    if not output:
        return
    target = Path(output).expanduser()
    for given in filter(None, inputs):
        path = Path(given).expanduser()
        files = [path, *source_files(path), *path.glob("groundtruth*")] if path.is_dir() else [path]
        if any(_same_file(target, file) for file in files):
            raise ValueError(f"the output {output} would overwrite the input {given}; choose another name")


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:  # not both there yet
        return os.path.realpath(first) == os.path.realpath(second)


def csv_text(name: str) -> str:
    """A CSV field that stays text: always quoted, and with an apostrophe before what a spreadsheet would run.

    A name's own leading apostrophe gets one too, so dropping the first apostrophe always gives the name back.
    """
    guard = "'" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("'", "\t", "\r")) else ""
    return '"' + guard + name.replace('"', '""') + '"'


class TrackCsv:
    """A row a target and frame. Each frame goes to the system whole, so an interrupted run keeps its rows."""

    def __init__(self, path: str | Path, with_depth: bool = False) -> None:
        self._path, self._with_depth = path, with_depth
        try:
            self._file = Path(path).expanduser().open("w", encoding="utf-8", errors="replace", newline="")
        except OSError as error:
            raise ValueError(f"cannot write {path}: {error.strerror}") from None
        self._put(",".join(COLUMNS) + ",depth" * with_depth + "\n")

    def write(self, frame_index: int, time: float, tracks: Iterable[Track]) -> None:
        rows = []
        for track in tracks:
            box = ",".join(f"{value:.2f}" for value in track.box)
            row = f"{frame_index},{time:.6f},{csv_text(track.name)},{box},{track.confidence:.3f},{track.status!s}"
            depth = "," if track.depth is None else f",{track.depth:.3f}"
            rows.append(row + depth * self._with_depth + "\n")
        self._put("".join(rows))

    def _put(self, text: str) -> None:
        try:
            self._file.write(text)
            self._file.flush()
        except OSError as error:
            self.close()
            raise ValueError(f"cannot write {self._path}: {error.strerror}") from None

    def close(self) -> None:
        with contextlib.suppress(OSError):  # all is flushed, or `_put` has reported why not
            self._file.close()

    def __enter__(self) -> TrackCsv:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class VideoOut:
    """A video of the first frame's size; later frames are scaled to it. The file is made at the first frame."""

    def __init__(self, path: str | Path, fps: float) -> None:
        self._path = Path(path).expanduser()
        if self._path.suffix.lower() not in _CODECS:
            raise ValueError(f"cannot write the video {path}: its name must end in one of {', '.join(_CODECS)}")
        if not self._path.parent.is_dir():
            raise ValueError(f"cannot write the video {path}: there is no folder {self._path.parent}")
        # MPEG-4 holds the rate as a fraction of 16-bit numbers.
        self._fps = round(min(max(fps, 0.1), 600.0), 2) if fps > 0 else DEFAULT_FPS
        self._writer: cv2.VideoWriter | None = None
        self._size = (0, 0)

    def write(self, bgr: np.ndarray) -> None:
        if self._writer is None:
            self._size = bgr.shape[1], bgr.shape[0]
            self._writer = self._open()
        width, height = self._size
        if bgr.shape[:2] != (height, width):
            bgr = cv2.resize(bgr, self._size, interpolation=cv2.INTER_AREA)
        if width % 2 or height % 2:  # the codecs need even sides, and would crop
            bgr = cv2.copyMakeBorder(bgr, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)
        self._writer.write(bgr)

    def _open(self) -> cv2.VideoWriter:
        codec = cv2.VideoWriter_fourcc(*_CODECS[self._path.suffix.lower()])
        width, height = (side + side % 2 for side in self._size)
        with quiet_opencv():
            writer = cv2.VideoWriter(str(self._path.absolute()), cv2.CAP_FFMPEG, codec, self._fps, (width, height))
        if not writer.isOpened():
            raise ValueError(f"cannot write the video {self._path}: it is not writable, or OpenCV has no FFmpeg")
        return writer

    def close(self) -> None:
        if self._writer is not None:
            self._writer.release()

    def __enter__(self) -> VideoOut:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
