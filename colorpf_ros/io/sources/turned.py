"""A source whose camera was mounted on its side or upside down."""

from collections.abc import Iterator

import numpy as np

from colorpf_ros.base.turning import turned_array
from colorpf_ros.io.sources.source import Source, WithDepth, Wrapper


class TurnedSource(Wrapper):
    def __init__(self, source: Source, degrees: int) -> None:
        super().__init__(source)
        self._degrees = degrees

    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]:
        return ((turned_array(picture, self._degrees), seconds) for picture, seconds in super().__iter__())

    def with_depth(self) -> Iterator[WithDepth]:
        for picture, seconds, depth in self._passed_on(self._inner.with_depth):
            turned_depth = None if depth is None else turned_array(depth, self._degrees)
            yield turned_array(picture, self._degrees), seconds, turned_depth
