"""Spots a camera that has hung, and goes on sending its last picture."""

import functools
import math
from collections import deque
from collections.abc import Sequence
from enum import Enum, auto

import cv2
import numpy as np

from colorpf_ros.track import Status, Track
from colorpf_ros.tracking.report import changed

_FROZEN = "the camera is frozen: it repeats one picture under {}, so no target counts as seen"
_TOLERATED = 2  # some drivers double a frame now and then
_TOLERATED_SECONDS = 0.5  # and some fill a slow camera's gaps
_STAMP_END = 12  # bytes into a serialised message
_ROWS, _COLUMNS, _SIDE = 5, 6, 8  # the cells of a picture, and the samples along each side of one
_BLACK, _WHITE = 16, 235  # a picture that is clipped shows no noise
_AGREEING = 3  # changes in a row that settle whether there is noise
_RESTLESS = 8  # changes after which a camera that has never been at rest is taken for a real one


class _Change(Enum):
    LOCAL = auto()  # most of the picture is exactly as it was
    NOISE = auto()  # most of it differs, but the view is at rest
    MOTION = auto()  # which would hide any noise


class Repeats:
    """One picture under new stamps is a fault only in a camera that has noise, as a simulated scene may just be still.

    New pixels under an old stamp are no repeat.
    """

    def __init__(self) -> None:
        self._message, self._same_messages, self._has_same_body = b"", 0, False
        self._samples: deque[np.ndarray] = deque(maxlen=4)  # of the last pictures that differed
        self._changes: deque[_Change] = deque(maxlen=_RESTLESS)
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
        samples = brightness[_grid(*brightness.shape)]
        if self._samples and (self._has_same_body or samples.tobytes() == self._samples[-1].tobytes()):
            self._same_pictures += 1
            self._is_stale = self._same_pictures > _TOLERATED and now - self._changed_at > _TOLERATED_SECONDS
            if self._has_noise is None:
                self._has_noise = False
            return
        if self._is_stale:  # a video codec's key frames differ as noise does, but seldom
            self._changes.clear()
        self._same_pictures, self._changed_at, self._is_stale = 0, now, False
        self._samples.append(samples)
        if len(self._samples) > 1:
            self._judge(_change(self._samples[0], self._samples[-2], samples))

    def _judge(self, change: _Change) -> None:
        self._changes.append(change)
        is_settled = list(self._changes)[-_AGREEING:] == [change] * _AGREEING
        if is_settled and (change != _Change.MOTION or self._had_noise):
            self._has_noise = change != _Change.LOCAL
            self._had_noise |= self._has_noise
        elif self._has_noise is None and len(self._changes) == _RESTLESS:
            self._has_noise = _Change.LOCAL not in self._changes


@functools.lru_cache(maxsize=1)
def _grid(height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Indices that take a row of samples from each cell."""
    row, column, down, across = np.indices((_ROWS, _COLUMNS, _SIDE, _SIDE)).reshape(4, -1, _SIDE**2)
    return (row * _SIDE + down) * height // (_ROWS * _SIDE), (column * _SIDE + across) * width // (_COLUMNS * _SIDE)


def _change(older: np.ndarray, before: np.ndarray, samples: np.ndarray) -> _Change:
    differs = (samples != before).any(axis=1)
    if (count := np.count_nonzero(differs)) <= len(samples) / 2:
        levels = samples[~differs].mean(axis=1)
        if count <= max(np.count_nonzero((levels > _BLACK) & (levels < _WHITE)), len(samples) / 4):
            return _Change.LOCAL
    # Motion adds up from frame to frame, until the difference is as large as the picture's contrast. Noise does not.
    step, drift = cv2.norm(samples, before), cv2.norm(samples, older)
    contrast = cv2.norm(samples[1:], samples[:-1])
    return _Change.NOISE if drift < 1.2 * step and step < contrast / 3 else _Change.MOTION


def unseen(tracks: Sequence[Track]) -> list[Track]:
    """Each box is then only a guess."""
    return [
        changed(track, status=Status.OCCLUDED, confidence=0.0, probability=0.0)
        if track.status == Status.TRACKING else track
        for track in tracks
    ]  # fmt: skip
