"""What every source of frames provides."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import TypeVar

import numpy as np

from colorpf_ros.base.turning import turned_array
from colorpf_ros.io.sources.span import Span

Item = TypeVar("Item")

DEFAULT_FPS = 30.0
WithDepth = tuple[np.ndarray, float, np.ndarray | None]
Header = tuple[int, str]  # a stamp in nanoseconds, and a frame_id


class Source(AbstractContextManager["Source"]):
    """Iterating gives (BGR array, seconds since the first frame). A recording starts again each time it is iterated."""

    fps: float = DEFAULT_FPS
    length: int | None = None  # as the recording declares it
    live: bool = False
    has_depth: bool = False
    span: Span = Span()
    first_frame: int = 0  # the number of the first one given, once it has been
    header: Header | None = None  # of the frame last given, if it came from a bag
    topic: str = ""  # of the images, if they come from a bag
    named_start: float = 0.0  # the first frame's time, if the images are named by their times
    recorded: int = 0  # when the bag took that frame, in nanoseconds

    @abstractmethod
    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]: ...

    def with_depth(self) -> Iterator[WithDepth]:
        """As iterating, with each frame's depth image if it has one."""
        for given, (picture, seconds) in enumerate(self):
            yield picture, seconds, self._read_depth(self.first_frame + given) if self.has_depth else None

    def add_depth(self, read: Callable[[int], np.ndarray | None]) -> None:
        """`read` gives the depth image for a frame's number."""
        self._read_depth = read
        self.has_depth = True

    def close(self) -> None:
        """Release the file or the device."""

    def _in_span(self, frames: Iterable[tuple[Item, float]]) -> Iterator[tuple[Item, float]]:
        """Give this frames that are not yet decoded, so that skipping them is quick."""
        for given, (index, item, seconds) in enumerate(self.span.cut(frames)):
            self.first_frame = index - given
            yield item, seconds

    def __exit__(self, *exception: object) -> None:
        self.close()


class TurnedSource(Source):
    """A source whose camera was mounted on its side or upside down."""

    def __init__(self, inner: Source, degrees: int) -> None:
        self._inner, self._degrees = inner, degrees
        self.fps, self.length, self.live, self.has_depth = inner.fps, inner.length, inner.live, inner.has_depth
        self.topic, self.named_start = inner.topic, inner.named_start

    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]:
        for picture, seconds in self._passed_on(self._inner.__iter__):
            yield turned_array(picture, self._degrees), seconds

    def with_depth(self) -> Iterator[WithDepth]:
        for picture, seconds, depth in self._passed_on(self._inner.with_depth):
            turned_depth = None if depth is None else turned_array(depth, self._degrees)
            yield turned_array(picture, self._degrees), seconds, turned_depth

    def close(self) -> None:
        self._inner.close()

    def _passed_on(self, read: Callable[[], Iterator[Item]]) -> Iterator[Item]:
        self._inner.span = self.span
        for item in read():
            self.first_frame, self.header = self._inner.first_frame, self._inner.header
            self.recorded = self._inner.recorded
            yield item
