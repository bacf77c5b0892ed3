"""Frames that come at their own pace, on a thread, of which the reader gets the newest."""

import threading
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from colorpf_ros.base.frame import Frame
from colorpf_ros.io.pixels.encodings import decode_compressed
from colorpf_ros.io.sources.source import Header

_STOP_SECONDS = 2.0


class Shot(NamedTuple):
    """`data` is a BGR picture, or the flat bytes of a JPEG."""

    data: np.ndarray
    arrived: float  # by time.monotonic
    header: Header | None = None  # as a bag recorded it

    def decode(self) -> Frame:
        return decode_compressed(self.data.data, "jpeg") if self.data.ndim == 1 else Frame.of(self.data)


class Feed(ABC):
    """The very first frame is never passed over, because a first box belongs to it."""

    def __init__(self, name: str) -> None:
        self.name = name  # with no password in it
        self.trouble = ""  # why no frames are coming, where that is known
        self.failed = False  # the trouble has ended the feed
        self._closing = threading.Event()
        self._changed = threading.Condition()
        self._first: Shot | None = None
        self._newest: Shot | None = None
        self._skipped = 0
        self._begun = self._over = False
        self._thread = threading.Thread(target=self._run, name="colorpf-source", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def take(self) -> tuple[Shot, int] | None:
        """Wait for a frame, and give it with the number skipped for it. None once the feed is over."""
        with self._changed:
            self._changed.wait_for(lambda: self._first or self._newest or self._over or self._closing.is_set())
            if self._closing.is_set():
                return None
            if shot := self._first:
                self._first = None
                return shot, 0
            shot, skipped, self._newest, self._skipped = self._newest, self._skipped, None, 0
            return (shot, skipped) if shot else None

    def close(self) -> None:
        with self._changed:
            self._closing.set()
            self._changed.notify_all()
        self._interrupt()
        if self._thread.is_alive():
            self._thread.join(_STOP_SECONDS)

    @abstractmethod
    def _read(self) -> None:
        """`_offer` each frame, until the source ends or `_closing` is set."""

    def _interrupt(self) -> None:  # noqa: B027 - not every read blocks
        """Make `_read` return."""

    def _offer(self, shot: Shot | None) -> None:
        """None stands for a frame that was skipped before it was converted."""
        with self._changed:
            if shot and not self._begun:
                self._first, self._begun = shot, True
            else:
                self._skipped += shot is None or self._newest is not None
                self._newest = shot or self._newest
            if shot:
                self._changed.notify_all()

    def _run(self) -> None:
        try:
            self._read()
            self.trouble = f"{self.name} has ended"
        except Exception as error:  # the reader must hear of it, whatever it is
            self.trouble, self.failed = str(error), True
        finally:
            with self._changed:
                self._over = True
                self._changed.notify_all()
