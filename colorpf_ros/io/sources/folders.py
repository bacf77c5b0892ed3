"""Folders of numbered images: their order, the times in their names, and the depth that belongs to each."""

import functools
import logging
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np

from colorpf_ros.base.causes import failing_as
from colorpf_ros.io.pixels.depth import TOLERANCE, read_depth
from colorpf_ros.io.pixels.levels import Levels
from colorpf_ros.io.pixels.pictures import read_picture
from colorpf_ros.io.sources.source import Source

_NUMBER = re.compile(r"[0-9]+(?:[._][0-9]{3,}(?![0-9]))?")
_QUICKEST = 0.0015  # seconds between frames; names that are closer than that only count the frames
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
            pixels = read_picture(file, levels)
            if pixels.ndim == 2:
                pixels = cv2.cvtColor(pixels, cv2.COLOR_GRAY2BGR)
            yield np.ascontiguousarray(pixels[..., :3]), seconds


class DepthFolder:
    """The depth images of a recording of `length` frames. `pictures` are the colour's files, if it is a folder too."""

    def __init__(self, depths: Sequence[Path], pictures: Sequence[Path], length: int | None) -> None:
        self._files = _by_stamp(pictures, depths) or _by_number(pictures, depths) or depths
        self._warn_once = functools.cache(_log.warning)
        if self._files is depths and length and len(depths) > length:
            _log.warning(
                "warning: there are %d depth images for %d frames; they are paired in order, and may not match",
                len(depths), length,
            )  # fmt: skip
        elif missing := self._files.count(None):
            _log.warning("warning: %d of the %d frames have no depth image of their own", missing, len(pictures))

    def read(self, frame: int) -> np.ndarray | None:
        if frame >= len(self._files):
            self._warn_once("the depth ends after %d frames, and the rest have none", len(self._files))
            return None
        file = self._files[frame]
        return read_depth(file) if file else None


def _by_stamp(pictures: Sequence[Path], depths: Sequence[Path]) -> list[Path | None]:
    """For each picture, the depth nearest in time. Empty unless the files are named by their times."""
    ours, theirs = times_in_names(pictures), times_in_names(depths)
    if not (len(ours) and len(theirs)):
        return []
    order = np.argsort(theirs)
    nearest = order[np.searchsorted((theirs[order][1:] + theirs[order][:-1]) / 2, ours)]
    paired = [depths[index] if abs(theirs[index] - time) <= TOLERANCE else None for index, time in zip(nearest, ours)]
    if not any(paired):
        _log.warning("warning: the colour and the depth are named by times that do not match, and are paired in order")
    return paired if any(paired) else []


def _by_number(pictures: Sequence[Path], depths: Sequence[Path]) -> list[Path | None]:
    """For each picture, the depth of the same number. Empty unless one folder has just some of the other's."""
    ours, theirs = (dict(zip(map(_numbers, files), files)) for files in (pictures, depths))
    are_distinct = (len(ours), len(theirs)) == (len(pictures), len(depths))
    is_subset = ours.keys() < theirs.keys() or theirs.keys() < ours.keys()
    return [*map(theirs.get, ours)] if are_distinct and is_subset else []


def _numbers(file: Path) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"[0-9]+", file.stem)))


def files_in(folder: Path, suffixes: Collection[str]) -> list[Path]:
    if not folder.is_dir():
        return []
    with failing_as(f"cannot read the folder {folder}"):
        found = [file for file in folder.iterdir() if file.suffix.lower() in suffixes and not file.name.startswith(".")]
    return sorted(found, key=_numeric_order)


def times_in_names(files: Sequence[Path]) -> np.ndarray:
    """Seconds, from names such as 12.345678, 1700000000_250000000 or 1700000000250. Empty if any has no time in it."""
    numbers = [max(_NUMBER.findall(file.stem), key=len, default="") for file in files]
    digits, times = max((len(number.partition("_")[2]) for number in numbers), default=0), []
    for number in numbers:
        whole, mark, fraction = number.partition("_" if "_" in number else ".")
        if not mark and len(whole) in (13, 16, 19):  # milliseconds, microseconds or nanoseconds since 1970
            whole, fraction = whole[:10], whole[10:]
        elif mark == "_" and len(whole) == 10:  # a stamp's nanoseconds may lack their leading zeros
            fraction = fraction.zfill(digits)
        elif mark != ".":
            return np.empty(0)
        times.append(float(f"{whole}.{fraction}"))
    return np.array(times)


def _numeric_order(file: Path) -> tuple[list[str | float], str]:
    # In a name that is a time stamp, 12.5 comes after 12.25.
    if re.fullmatch(r"[0-9]+\.[0-9]+", file.stem):
        return ["", float(file.stem), ""], file.name
    pieces = re.split(r"([0-9]+)", file.stem.lower())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], file.name
