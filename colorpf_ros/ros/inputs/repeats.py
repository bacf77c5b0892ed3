"""Spots a camera that has hung, and goes on sending its last picture."""

import math
from collections import deque

import numpy as np

from colorpf_ros.io.pixels.faults import FIRST, LOCAL, MOTION, SAME, PictureChange

_FROZEN = "the camera is frozen: it repeats one picture under {}, so no target counts as seen"
_TOLERATED = 2  # some drivers double a frame now and then
_TOLERATED_SECONDS = 0.5  # and some fill a slow camera's gaps
_STAMP_END = 12  # bytes into a serialised message
_AGREEING = 3  # changes in a row that settle whether there is noise
_RESTLESS = 8  # changes after which a camera that has never been at rest is taken for a real one


class Repeats:
    """One picture under new stamps is a fault only in a camera that has noise, as a simulated scene may just be still.

    New pixels under an old stamp are no repeat.
    """

    def __init__(self) -> None:
        self._message, self._same_messages, self._has_same_body = b"", 0, False
        self._pictures = PictureChange()
        self._changes: deque[int] = deque(maxlen=_RESTLESS)
        self._has_noise: bool | None = None  # None until there is evidence
        self._had_noise = False  # a video codec hides it while the view is at rest
        self._same_pictures, self._changed_at, self._is_stale = 0, -math.inf, False

    @property
    def fault(self) -> str:
        if self._same_messages > _TOLERATED:
            return _FROZEN.format("one stamp")
        return _FROZEN.format("new stamps") if self._is_stale and self._has_noise else ""

    def note_message(self, payload: bytes) -> None:
        """Call this first for a picture from a topic. One of 16 bits is scaled differently each time that it comes."""
        self._has_same_body = self._message.endswith(memoryview(payload)[_STAMP_END:])
        is_same = self._has_same_body and self._message.startswith(payload[:_STAMP_END])
        self._message, self._same_messages = payload, self._same_messages + 1 if is_same else 0

    def note_picture(self, brightness: np.ndarray, now: float) -> None:
        change = SAME if self._has_same_body else self._pictures.compare(brightness)
        if change == SAME:
            self._same_pictures += 1
            self._is_stale = self._same_pictures > _TOLERATED and now - self._changed_at > _TOLERATED_SECONDS
            if self._has_noise is None:
                self._has_noise = False
            return
        if self._is_stale:  # a video codec's key frames differ as noise does, but seldom
            self._changes.clear()
        self._same_pictures, self._changed_at, self._is_stale = 0, now, False
        if change != FIRST:
            self._judge(change)

    def _judge(self, change: int) -> None:
        self._changes.append(change)
        is_settled = list(self._changes)[-_AGREEING:] == [change] * _AGREEING
        if is_settled and (change != MOTION or self._had_noise):
            self._has_noise = change != LOCAL
            self._had_noise |= self._has_noise
        elif self._has_noise is None and len(self._changes) == _RESTLESS:
            self._has_noise = LOCAL not in self._changes
