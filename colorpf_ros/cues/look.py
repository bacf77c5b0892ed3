"""One look at a frame, round one box. Cues share it, so that pixels are sampled once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from colorpf_ros import boxes
from colorpf_ros.compiled import helper, kernel
from colorpf_ros.frame import Frame
from colorpf_ros.track import Box
from colorpf_ros.workers import SERIAL, Workers

WINDOW = 96  # samples a side, whatever the target's size: this is what makes the cost independent of resolution
PADDING = 2.0  # the window exceeds the box by this many target sizes


class Grid(NamedTuple):
    """Where a map lies in the frame: its top-left corner, and the pixels that one sample spans."""

    left: float
    top: float
    step_x: float
    step_y: float

    @classmethod
    def over(cls, box: Box, columns: int, rows: int) -> Grid:
        return cls(box[0], box[1], box[2] / columns, box[3] / rows)

    def coarser(self, factor: int) -> Grid:
        return Grid(self.left, self.top, self.step_x * factor, self.step_y * factor)


class Mask(NamedTuple):
    """1 where the picture moves and 0 elsewhere, at `scale` mask pixels a frame pixel."""

    pixels: np.ndarray
    scale: float

    def over(self, grid: Grid, columns: int, rows: int) -> np.ndarray:
        """The mask at the samples of another grid."""
        values = np.empty((rows, columns), np.uint8)
        _nearest(self.pixels, *(value * self.scale for value in grid), values)
        return values

    def share(self, box: Box) -> float:
        """How much of a box moves."""
        return np.count_nonzero(self.over(Grid.over(box, 16, 16), 16, 16)) / 16**2


def window_span(box: Box) -> tuple[float, float]:
    """The window's width and height as multiples of the box's."""
    padding = PADDING * boxes.size(box)
    return 1 + padding / box[2], 1 + padding / box[3]


class Look:
    """`span` stays as it was for the first view, so the target always fills the same part of the window."""

    def __init__(
        self, frame: Frame, box: Box, span: tuple[float, float], workers: Workers = SERIAL, moving: Mask | None = None
    ) -> None:
        self.frame = frame
        self.box = box
        self.span = span
        self.workers = workers
        self.moving = moving
        self.colour_map: np.ndarray | None = None  # left by the contrast cue
        self._window: tuple[np.ndarray, Grid] | None = None

    def window(self) -> tuple[np.ndarray, Grid]:
        """The box and its surround as (3, WINDOW, WINDOW) planes of blue, green and red, from 0 to 1."""
        if self._window is None:
            self._window = sample(self.frame, boxes.grown(self.box, *self.span), WINDOW, WINDOW)
        return self._window


def sample(frame: Frame, region: Box, columns: int, rows: int) -> tuple[np.ndarray, Grid]:
    """A region resampled to (3, rows, columns). Past the picture's edge, the edge repeats."""
    x, y, w, h = region
    grid = Grid.over(region, columns, rows)
    planes = np.empty((3, rows, columns), np.float32)
    _sample(frame.pixels(x, y, x + w, y + h), *grid, planes)
    return planes, grid


@helper
def _taps(start: float, step: float, index: int, size: int) -> tuple[int, int, int]:
    """Two pixels, and the second's weight in sixteenths. A wide step spreads them apart, against aliasing."""
    middle = start + (index + 0.5) * step
    if step > 2:
        first, second, weight = middle - step / 4, middle + step / 4, 8
    else:
        first = np.floor(middle - 0.5)
        second, weight = first + 1, int((middle - 0.5 - first) * 16 + 0.5)
    return int(min(max(first, 0.0), size - 1.0)), int(min(max(second, 0.0), size - 1.0)), weight


@helper
def _packed(row: np.ndarray, x: np.uint64) -> np.uint64:
    """The three channels 16 bits apart in one integer, so that one multiplication weighs them all."""
    green, red = row[x + np.uint64(1)], row[x + np.uint64(2)]
    return np.uint64(row[x]) | np.uint64(green) << np.uint64(16) | np.uint64(red) << np.uint64(32)


@kernel
def _sample(pixels: np.ndarray, left: float, top: float, step_x: float, step_y: float, planes: np.ndarray) -> None:
    height, width, _ = pixels.shape
    _, rows, columns = planes.shape
    lines = pixels.reshape(height, width * 3)
    taps = np.empty((4, columns), np.uint64)
    for x in range(columns):
        first, second, weight = _taps(left, step_x, x, width)
        taps[0, x], taps[1, x], taps[2, x] = 3 * first, 3 * second, weight
    sixteen, low, unit = np.uint64(16), np.uint64(0xFFFF), np.float32(1 / (255 * 256))
    for y in range(rows):
        first, second, weight = _taps(top, step_y, y, height)
        above, below, down = lines[first], lines[second], np.uint64(weight)
        for x in range(columns):
            a, b, across = taps[0, x], taps[1, x], taps[2, x]
            near = _packed(above, a) * (sixteen - down) + _packed(below, a) * down
            far = _packed(above, b) * (sixteen - down) + _packed(below, b) * down
            taps[3, x] = near * (sixteen - across) + far * across
        for channel in range(3):
            for x in range(columns):
                planes[channel, y, x] = np.float32(np.int32(taps[3, x] >> np.uint64(16 * channel) & low)) * unit


@kernel
def _nearest(source: np.ndarray, left: float, top: float, step_x: float, step_y: float, values: np.ndarray) -> None:
    height, width = source.shape
    columns = np.empty(values.shape[1], np.uint64)
    for x in range(len(columns)):
        columns[x] = int(min(max(left + (x + 0.5) * step_x, 0.0), width - 1.0))
    for y in range(values.shape[0]):
        row = source[int(min(max(top + (y + 0.5) * step_y, 0.0), height - 1.0))]
        for x in range(len(columns)):
            values[y, x] = row[columns[x]]
