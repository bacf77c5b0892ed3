"""What every source of frames provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from colorpf_ros.io.sources.span import Span

Item = TypeVar("Item")

DEFAULT_FPS = 30.0
WithDepth = tuple[np.ndarray, float, np.ndarray | None]


class Source(ABC):
    """Iterating gives (BGR array, seconds since the first frame). A recording starts again each time it is iterated."""

    fps: float = DEFAULT_FPS
    length: int | None = None  # as the recording declares it
    live: bool = False
    has_depth: bool = False
    span: Span = Span()
    first_frame: int = 0  # the number of the first one given, once it has been

    @abstractmethod
    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]: ...

    def with_depth(self) -> Iterator[WithDepth]:
        """As iterating, with each frame's depth image if it has one."""
        return ((picture, seconds, None) for picture, seconds in self)

    def close(self) -> None:  # noqa: B027 - not every source holds something open
        """Release the file or the device."""

    def _in_span(self, frames: Iterable[tuple[Item, float]]) -> Iterator[tuple[Item, float]]:
        """Give this frames that are not yet decoded, so that skipping them is quick."""
        for given, (index, item, seconds) in enumerate(self.span.cut(frames)):
            self.first_frame = index - given
            yield item, seconds

    def __enter__(self) -> Source:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
