"""Change detection on the thumbnails, which tells the search when and where a missing target may have come back."""

import math
from typing import Annotated

import numpy as np

from colorpf_ros.base import vectors
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.vectors import ZERO, Vector
from colorpf_ros.compute import Struct, flat, kernel, upto
from colorpf_ros.compute.hints import Array, Bins
from colorpf_ros.scene.ego_motion import CHANGE, COLUMNS, ROWS

_MEMORY = 0.5  # seconds
_TIMES_USUAL, _LEAST = 1.4, 1.2
_SLIGHT_TURN, _SLIGHT_MOVE = 0.006, 0.006  # radians and metres, which each shift a thumbnail by under a pixel
_SETTLED = 0.25  # seconds
_NEW = 0.15  # share of a box that must have changed for a new thing to be in it


class ChangeDetector(Struct):
    """Whether much more of the picture has just changed than lately, and where.

    Noise, a swaying tree and a camera that keeps moving all raise the usual change, and so do not count.
    """

    is_sudden: bool
    middle: tuple[float, float]  # of a sudden change, in shares of the picture's sides
    _usual: float  # root of the count of changed thumbnail pixels, whose noise is then the same at any count

    @kernel
    def update(self, before: Bins, now: Bins, seconds: float) -> None:
        old, new, changed = flat(before), flat(now), np.uint16(0)
        for at in upto(len(new)):
            changed = np.uint16(changed + (np.uint16(new[at] - old[at] + CHANGE) > 2 * CHANGE))
        count = int(changed)
        self.is_sudden = math.sqrt(count) > _TIMES_USUAL * self._usual + _LEAST
        self._usual += (math.sqrt(count) - self._usual) * min(seconds / _MEMORY, 1.0)
        x = y = 0
        for at in range(len(new) * self.is_sudden):
            if np.uint16(new[at] - old[at] + CHANGE) > 2 * CHANGE:
                x, y = x + at % COLUMNS, y + at // COLUMNS
        self.middle = (x / max(count, 1) + 0.5) / COLUMNS, (y / max(count, 1) + 0.5) / ROWS


class StaticBackground(Struct):
    """A background model, which shows what has come into the picture since the camera came to rest.

    A pixel has changed if none of its neighbours was like it, so that a camera which trembles changes none.
    """

    is_resting: bool
    changes: int  # thumbnail pixels
    _turn: Vector  # since the background was renewed
    _move: Vector
    _seconds: float
    _brightness: float
    _least: Annotated[np.ndarray, Array(np.float32, ROWS * COLUMNS)]
    _most: Annotated[np.ndarray, Array(np.float32, ROWS * COLUMNS)]
    _is_changed: Annotated[np.ndarray, Array(np.uint8, ROWS * COLUMNS)]

    def restart(self) -> None:
        self.is_resting, self.changes, self._brightness = False, 0, 0.0

    @kernel
    def update(self, thumbnail: Bins, turn: Vector, move: Vector, seconds: float) -> None:
        now, least, most, is_changed, total = flat(thumbnail), self._least, self._most, self._is_changed, 1
        for at in upto(len(now)):
            total += now[at]
        self._turn, self._move = vectors.plus(self._turn, turn, 1.0), vectors.plus(self._move, move, 1.0)
        self._seconds += seconds
        has_crept = vectors.length(self._turn) > _SLIGHT_TURN or vectors.length(self._move) > _SLIGHT_MOVE
        is_sudden = vectors.length(turn) > _SLIGHT_TURN or vectors.length(move) > _SLIGHT_MOVE
        is_moving = not self._brightness or is_sudden or (has_crept and self._seconds < _SETTLED)
        self.is_resting = not is_moving and (self.is_resting or self._seconds >= _SETTLED)
        self._brightness = total if is_moving else self._brightness
        gain, changes = np.float32(self._brightness / total), 0  # for a change of exposure
        for at in upto(len(now)):
            level = np.float32(now[at]) * gain
            is_changed[at] = (not is_moving) & ((level < least[at]) | (level > most[at]))
            changes += is_changed[at]
        self.changes = changes * self.is_resting
        if is_moving or has_crept:
            self._turn, self._move, self._seconds = ZERO, ZERO, 0.0
            self._renew(thumbnail, gain)

    @kernel
    def shows_something_new(self, box: Box, width: int, height: int) -> bool:
        (x, y, w, h), changed, count = box, 0, 0
        for row in range(max(round(y * ROWS / height), 0), min(round((y + h) * ROWS / height), ROWS)):
            for column in range(max(round(x * COLUMNS / width), 0), min(round((x + w) * COLUMNS / width), COLUMNS)):
                changed, count = changed + self._is_changed[row * COLUMNS + column], count + 1
        return self.is_resting and changed > _NEW * count

    def _renew(self, thumbnail: Bins, gain: np.float32) -> None:
        """What has changed stays so."""
        now, least, most, is_changed = flat(thumbnail), self._least, self._most, self._is_changed
        for at in range(len(now)):
            if at <= COLUMNS or at >= len(now) - COLUMNS - 1:
                least[at], most[at] = -np.inf, np.inf
            elif not is_changed[at]:
                low = high = now[at]
                for near in (at - COLUMNS, at, at + COLUMNS):
                    low = min(low, now[near - 1], now[near], now[near + 1])
                    high = max(high, now[near - 1], now[near], now[near + 1])
                least[at], most[at] = low * gain - CHANGE, high * gain + CHANGE
