"""The camera's own motion between frames, as the shift that best aligns two thumbnails."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from colorpf_ros.appearance.picture import THUMBNAIL_ROWS
from colorpf_ros.compute import Struct, counts, helper, kernel, lanes, scratch
from colorpf_ros.compute.hints import Array, Bins

Brightness = Annotated[np.ndarray, Array(np.uint8, None, None, read_only=True, strided=True)]
_REACH = 8  # in thumbnail pixels: a tenth of the picture's width
COLUMNS, ROWS = 64 + 2 * _REACH, THUMBNAIL_ROWS
_STRIDE = 3  # rows
_CONVINCING = 0.7  # the best shift's cost must be under this share of the mean cost, or the scene has changed
_USUAL_REACH, _OBVIOUS = 2, 0.6  # a shift this small, with this share of its neighbours' cost, ends the search
_MOST_GAP = np.full(lanes.WIDTH, 60, np.uint16)  # so that things that move by themselves count for little
_STILL = 0.15  # in thumbnail pixels
SMOOTHING = 0.3
CHANGE = 24  # in a thumbnail's levels, which run to 510. Noise is less
_CACHE_LINE = 64


class Shift(NamedTuple):
    """How far the scene moved in pixels, the sudden part of that, and the rest in a frame if poses confirm it."""

    whole: tuple[float, float]
    jitter: tuple[float, float]
    pan: tuple[float, float]


STILL = Shift((0.0, 0.0), (0.0, 0.0), (0.0, 0.0))


class EgoMotion(Struct):
    """A steady pan shows in a target's own velocity, or not at all if the camera is following it. So the filter is
    given only the jitter: how far this frame's shift departs from the recent ones.
    """

    measured: tuple[float, float]  # NaN if the thumbnails did not align
    _frames: int
    _has_measured: bool
    _knows_pan: bool
    _pan: tuple[float, float]
    _thumbnails: Annotated[np.ndarray, Array(np.uint16, 2, ROWS, COLUMNS)]

    @property
    def thumbnail(self) -> np.ndarray:
        return self._thumbnails[self._frames & 1]

    @property
    def last_thumbnail(self) -> np.ndarray:
        return self._thumbnails[~self._frames & 1]

    @property
    def has_aligned(self) -> bool:
        return not math.isnan(self.measured[0])

    def forget(self) -> None:
        self._has_measured = self._knows_pan = False

    def add_frame(self, brightness: np.ndarray) -> None:
        self._frames += 1
        _thumbnail(brightness, self.thumbnail)

    def measure(self, width: int, height: int, steps: float) -> Shift:
        """Between the last two frames."""
        x, y = _align(self.last_thumbnail, self.thumbnail) if self._has_measured else (np.nan, np.nan)
        self._has_measured = True
        self.measured = x, y = x * width / COLUMNS, y * height / ROWS
        if np.isnan(x):
            return STILL
        pan_x, pan_y = self._pan if self._knows_pan else (x / steps, y / steps)
        jitter_x, jitter_y = x - pan_x * steps, y - pan_y * steps
        self._pan, self._knows_pan = (pan_x + SMOOTHING * jitter_x / steps, pan_y + SMOOTHING * jitter_y / steps), True
        return Shift((x, y), (jitter_x, jitter_y), (0.0, 0.0))


@kernel
def _thumbnail(brightness: Brightness, small: Bins) -> None:
    height, width = brightness.shape
    columns = scratch((2 * COLUMNS,), np.uint64)
    for x in range(2 * COLUMNS):
        columns[x] = (2 * x + 1) * width // (4 * COLUMNS)
    for y in range(ROWS):
        row = brightness[(2 * y + 1) * height // (2 * ROWS)]
        ahead = brightness[min((2 * y + 5) * height // (2 * ROWS), height - 1)]
        for x in range(0, 2 * COLUMNS, max(_CACHE_LINE * 2 * COLUMNS // (width * abs(row.strides[0]) + 1), 1)):
            lanes.prefetch(ahead, np.intp(columns[x]) * row.strides[0])
        for x in range(COLUMNS):
            small[y, x] = np.int32(row[columns[2 * x]]) + np.int32(row[columns[2 * x + 1]])


@helper
def _between(before: float, at: float, after: float) -> float:
    """Where a V through three costs has its tip."""
    return 0.5 * (before - after) / max(max(before, after) - at, 1e-6)


@kernel
def _cost(previous: Bins, current: Bins, dx: int, dy: int, stride: int) -> float:
    cost, cap = counts.zero(), counts.load(_MOST_GAP, 0)
    for y in range(0, ROWS - 2 * _REACH, stride):
        for x in range(0, COLUMNS - 2 * _REACH, lanes.WIDTH):
            new = counts.load_from(current, (y + _REACH + dy) * COLUMNS + x + _REACH + dx)
            old = counts.load_from(previous, (y + _REACH) * COLUMNS + x + _REACH)
            cost = cost + counts.capped_gap(new, old, cap)
    return lanes.total(counts.as_lanes(cost))


@kernel
def _cheapest(previous: Bins, current: Bins, reach: int) -> tuple[int, int, float, float]:
    """The best shift within reach, its cost, and the mean cost."""
    best_x, best_y, best, total = 0, 0, np.inf, 0.0
    for dy in range(-reach, reach + 1):
        for dx in range(-reach, reach + 1):
            cost = _cost(previous, current, dx, dy, _STRIDE)
            total += cost
            if cost < best:
                best_x, best_y, best = dx, dy, cost
    return best_x, best_y, best, total / (2 * reach + 1) ** 2


@kernel
def _align(previous: Bins, current: Bins) -> tuple[float, float]:
    x, y, best, mean = _cheapest(previous, current, _USUAL_REACH)
    if best >= _OBVIOUS * mean or max(abs(x), abs(y)) == _USUAL_REACH:
        x, y, best, mean = _cheapest(previous, current, _REACH)
    if best >= _CONVINCING * mean or max(abs(x), abs(y)) == _REACH:
        return np.nan, np.nan
    left, right = _cost(previous, current, x - 1, y, _STRIDE), _cost(previous, current, x + 1, y, _STRIDE)
    across = x + _between(left, best, right)
    # On every row, or the rows above would be other ones than those below, and a still picture would seem to move.
    above, below = _cost(previous, current, x, y - 1, 1), _cost(previous, current, x, y + 1, 1)
    down = y + _between(above, _cost(previous, current, x, y, 1), below)
    # A still camera must give exactly no motion, or remembered places would creep.
    return (across if abs(across) > _STILL else 0.0), (down if abs(down) > _STILL else 0.0)
