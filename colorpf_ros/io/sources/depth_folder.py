"""A recording whose depth lies in a folder, and which of its images belongs to each frame."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from colorpf_ros.io.pixels.depth import TOLERANCE, read_depth
from colorpf_ros.io.sources.listing import times_in_names
from colorpf_ros.io.sources.source import Source, WithDepth, Wrapper

_log = logging.getLogger(__name__)


class DepthFolderSource(Wrapper):
    """`pictures` are the colour's files, if it is a folder too."""

    def __init__(self, colour: Source, depths: Sequence[Path], pictures: Sequence[Path] = ()) -> None:
        super().__init__(colour)
        self.has_depth = True
        self._files = _by_stamp(pictures, depths) or _by_number(pictures, depths) or depths
        if self._files is depths and colour.length and len(depths) > colour.length:
            _log.warning(
                "warning: there are %d depth images for %d frames; they are paired in order, and may not match",
                len(depths), colour.length,
            )  # fmt: skip
        elif missing := self._files.count(None):
            _log.warning("warning: %d of the %d frames have no depth image of their own", missing, len(pictures))

    def with_depth(self) -> Iterator[WithDepth]:
        for given, (picture, seconds) in enumerate(self):
            index = self.first_frame + given
            if index == max(len(self._files), self.first_frame):
                _log.warning("the depth ends after %d frames, and the rest have none", len(self._files))
            file = self._files[index] if index < len(self._files) else None
            yield picture, seconds, read_depth(file) if file else None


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
