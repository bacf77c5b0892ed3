"""A device, a stream or a pipeline: as a feed that may reconnect, and as a source of BGR pictures."""

import logging
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from colorpf_ros.io.sources import grabber
from colorpf_ros.io.sources.addresses import Kind, Size
from colorpf_ros.io.sources.connection import Connection
from colorpf_ros.io.sources.feed import Feed, Shot
from colorpf_ros.io.sources.source import DEFAULT_FPS, Source

FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 0.5, 5.0
_log = logging.getLogger(__name__)


class LiveFeed(Feed):
    """Given a logger as `reconnect`, it never ends, and tells that logger of each loss and each recovery."""

    def __init__(self, source: str, kind: Kind, size: Size | None, rate: float, reconnect: Any = None) -> None:
        self._connection = Connection(source, kind, size, rate)
        super().__init__(self._connection.name)
        self.trouble = f"still opening {self.name}"
        self.fps = DEFAULT_FPS  # as the source declares it
        self._logger = reconnect
        self._said: set[str] = set()  # since frames last came
        self._period = 1 / DEFAULT_FPS  # as measured
        self._taken_at: float | None = None
        self._work = 0.0
        self._skipping = False

    def take(self) -> tuple[Shot, int] | None:
        before, self._work = self._work, time.monotonic() - self._taken_at if self._taken_at else 0.0
        if self._skipping:
            self._connection.skip_until(0.0)
        taken = super().take()
        self._taken_at = time.monotonic()
        # A reader that was slow twice will be again, and wants only the last frame that comes while it is busy.
        unwanted = min(before, self._work) - 1.5 * self._period
        self._skipping = unwanted > 0
        if self._skipping:
            self._connection.skip_until(self._taken_at + unwanted)
        return taken

    def _interrupt(self) -> None:
        self._connection.interrupt()

    def _read(self) -> None:
        try:
            if self._logger:
                self._keep_reading()
            else:
                self._read_once()
        finally:
            self._connection.close()

    def _keep_reading(self) -> None:
        pause = FIRST_RETRY_SECONDS
        while True:
            began = time.monotonic()
            try:
                self._read_once()
                cause = f"{self.name} has ended"
            except ValueError as error:
                cause = str(error)
            if self._closing.is_set():
                return
            if not self.trouble and time.monotonic() - began > LAST_RETRY_SECONDS:  # it had been working
                pause = FIRST_RETRY_SECONDS
            self.trouble = f"{cause}; trying again"
            if cause not in self._said:
                self._said.add(cause)
                self._logger.warning(self.trouble)
            if self._closing.wait(pause):
                return
            pause = min(2 * pause, LAST_RETRY_SECONDS)

    def _read_once(self) -> None:
        previous = None
        for event, data, arrived, fps in self._connection.events():
            if self.trouble:
                self.trouble, self.fps = "", fps if 0 < fps < 1000 else DEFAULT_FPS
                if self._logger:
                    rate = f", which offers {fps:.0f} frames a second" if 0 < fps < 1000 else ""
                    self._logger.info(f"{'reconnected' if self._said else 'connected'} to {self.name}{rate}")
                self._said.clear()
            if event != grabber.THINNED:
                self._period += 0.1 * (arrived - previous - self._period) if previous else 0
                previous = arrived
                self._offer(None if data is None else Shot(data, arrived))


class LiveSource(Source):
    """Gives the newest frame each time. Opening waits for the first."""

    live = True

    def __init__(self, feed: LiveFeed) -> None:
        self._feed = feed
        feed.start()
        try:
            self._waiting = self._take()
        except BaseException:
            feed.close()
            raise
        self.fps = feed.fps

    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]:
        return self._in_span(self._newest())

    def _newest(self) -> Iterator[tuple[np.ndarray, float]]:
        start, warned = None, False
        while shot := self._waiting or self._take():
            self._waiting = None
            try:
                bgr = shot.data if shot.data.ndim == 3 else np.array(shot.decode().bgr())
            except ValueError as error:  # USB cameras do send a broken JPEG now and then
                if not warned:
                    _log.warning("dropped a frame of %s: %s", self._feed.name, error)
                warned = True
                continue
            start = shot.arrived if start is None else start
            yield bgr, shot.arrived - start

    def close(self) -> None:
        self._feed.close()

    def _take(self) -> Shot | None:
        taken = self._feed.take()
        if not taken and self._feed.failed:
            raise ValueError(self._feed.trouble)
        return taken[0] if taken else None
