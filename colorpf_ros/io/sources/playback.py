"""When a recording's frames are read: in real time, or ahead of their use."""

import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import cv2

from colorpf_ros.io.sources.addresses import Size
from colorpf_ros.io.sources.feed import Feed, Shot
from colorpf_ros.io.sources.source import Source, WithDepth

Item = TypeVar("Item")

_LONGEST_PAUSE = 2.0  # a gap in a recording is not sat through
_AHEAD = 3  # frames
_STOP_SECONDS = 15.0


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


@contextlib.contextmanager
def prefetched(items: Iterable[Item]) -> Iterator[Iterator[Item]]:
    """Reads a few ahead on a second thread, so that decoding overlaps tracking. A failure is raised in its turn."""
    ready: queue.SimpleQueue[Item | Exception] = queue.SimpleQueue()
    room = threading.Semaphore(_AHEAD - 1)
    closing = threading.Event()

    def read() -> None:
        try:
            for item in items:
                ready.put(item)
                room.acquire()
                if closing.is_set():
                    break
        except Exception as error:
            ready.put(error)
        ready.put(StopIteration())

    def take() -> Iterator[Item]:
        while not isinstance(item := ready.get(), StopIteration):
            if isinstance(item, Exception):
                raise item
            room.release()
            yield item

    reader = threading.Thread(target=read, name="colorpf-decode", daemon=True)
    reader.start()
    try:
        yield take()
    finally:
        closing.set()
        room.release()
        reader.join(_STOP_SECONDS)  # the source must not be closed in the middle of a read
