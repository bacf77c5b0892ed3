"""What every source of frames provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

DEFAULT_FPS = 30.0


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
