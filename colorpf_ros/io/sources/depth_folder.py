"""A recording whose depth lies in a folder, with an image for each frame."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from colorpf_ros.io.depth import read_depth
from colorpf_ros.io.sources.source import Source, WithDepth

_log = logging.getLogger(__name__)


class DepthFolderSource(Source):
    def __init__(self, colour: Source, files: list[Path]) -> None:
        self._colour, self._files = colour, files
        self.fps, self.length, self.has_depth = colour.fps, colour.length, True

    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]:
        self._colour.span = self.span
        for frame in self._colour:
            self.first_frame = self._colour.first_frame
            yield frame

    def with_depth(self) -> Iterator[WithDepth]:
        for given, (picture, seconds) in enumerate(self):
            index = self.first_frame + given
            if index == max(len(self._files), self.first_frame):
                _log.warning("the depth ends after %d frames, and the rest have none", len(self._files))
            yield picture, seconds, read_depth(self._files[index]) if index < len(self._files) else None

    def close(self) -> None:
        self._colour.close()
