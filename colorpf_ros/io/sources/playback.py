"""Plays a recording in real time."""

import math
import time
from collections.abc import Callable, Iterator

import cv2

from colorpf_ros.io.sources.addresses import Size
from colorpf_ros.io.sources.feed import Feed, Shot
from colorpf_ros.io.sources.source import Source, WithDepth

_LONGEST_PAUSE = 2.0  # a gap in a recording is not sat through


def paced(
    source: Source, rate: float | None, loop: bool = False, sleep: Callable[[float], object] = time.sleep
) -> Iterator[WithDepth]:
    """Each frame when it is due. A late one moves the schedule, so that no burst follows it."""
    due = -math.inf
    while True:
        previous = None
        for picture, recorded, depth in source.with_depth():
            step = 1 / source.fps if previous is None else min(max(recorded - previous, 0), _LONGEST_PAUSE)
            previous = recorded
            due += 1 / rate if rate else step
            wait = due - time.monotonic()
            if wait <= 0:
                due = time.monotonic()
            else:
                sleep(wait)
            yield picture, recorded, depth
        if not loop or previous is None:
            return


class RecordingFeed(Feed):
    """A recording as a camera would give it, once."""

    def __init__(self, name: str, source: Source, size: Size | None, rate: float) -> None:
        super().__init__(name)
        self._source, self._size, self._rate = source, size, rate

    def _read(self) -> None:
        with self._source:
            for picture, _, _ in paced(self._source, self._rate, sleep=self._closing.wait):
                if self._closing.is_set():
                    return
                arrived = time.monotonic()
                if self._size and picture.shape[1::-1] != self._size:
                    picture = cv2.resize(picture, self._size, interpolation=cv2.INTER_AREA)
                self._offer(Shot(picture, arrived, self._source.header))
