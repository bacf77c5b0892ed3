"""What every source of frames provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

DEFAULT_FPS = 30.0
WithDepth = tuple[np.ndarray, float, np.ndarray | None]


class Source(ABC):
    """Iterating gives (BGR array, seconds since the first frame). A recording starts again each time it is iterated."""

    fps: float = DEFAULT_FPS
    length: int | None = None  # as the recording declares it
    live: bool = False
    has_depth: bool = False

    @abstractmethod
    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]: ...

    def with_depth(self) -> Iterator[WithDepth]:
        """As iterating, with each frame's depth image if it has one."""
        return ((picture, seconds, None) for picture, seconds in self)

    def close(self) -> None:  # noqa: B027 - not every source holds something open
        """Release the file or the device."""

    def __enter__(self) -> Source:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
