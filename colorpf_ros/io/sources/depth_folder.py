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
        return iter(self._colour)

    def with_depth(self) -> Iterator[WithDepth]:
        for index, (picture, seconds) in enumerate(self._colour):
            if index == len(self._files):
                _log.warning("the depth ends after %d frames, and the rest have none", index)
            yield picture, seconds, read_depth(self._files[index]) if index < len(self._files) else None

    def close(self) -> None:
        self._colour.close()
