"""The part of a frame round one box. Cues share it, so that pixels are sampled once."""

from __future__ import annotations

import math
from typing import NamedTuple

import cv2
import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import UNCHANGED, Frame
from colorpf_ros.base.turn import Turn, UprightFrame, source_pixels
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.lanes import load_word, prefetch
from colorpf_ros.compute.loops import upto
from colorpf_ros.compute.workers import SERIAL, Workers

WINDOW = 96  # samples a side, whatever the target's size: this is what makes the cost independent of resolution
PADDING = 1.9  # the window exceeds the box by this many target sizes
SMALLEST_REACH = 20.0  # pixels; a smaller target is looked for as widely as one of this size, as it can move as fast
_CACHE_LINE, _ROWS_AHEAD = 64, 2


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

    def upright(self, turn: Turn) -> Mask:
        matrix = cv2.getRotationMatrix2D((turn.x * self.scale, turn.y * self.scale), math.degrees(turn.angle), 1)
        return Mask(cv2.warpAffine(self.pixels, matrix, self.pixels.shape[::-1], flags=cv2.INTER_NEAREST), self.scale)

    def share(self, box: Box) -> float:
        """How much of a box moves."""
        return np.count_nonzero(self.over(Grid.over(box, 16, 16), 16, 16)) / 16**2


def window_span(box: Box) -> tuple[float, float]:
    """The window's width and height as multiples of the box's."""
    padding = PADDING * max(boxes.size(box), SMALLEST_REACH)
    return 1 + padding / box[2], 1 + padding / box[3]


class SearchRegion:
    """`span` stays as it was for the first view, so the target always fills the same part of the window."""

    def __init__(
        self, frame: Frame, box: Box, span: tuple[float, float], workers: Workers = SERIAL, moving: Mask | None = None,
        is_grey: bool = False,
    ) -> None:
        self.frame = frame
        self.box = box
        self.span = span
        self.workers = workers
        self.moving = moving
        self.is_grey = is_grey  # then so is every frame that these cues see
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
    if isinstance(frame, UprightFrame):
        turn = frame.turn
        axes = math.cos(turn.angle), math.sin(turn.angle)
        _sample_turned(source_pixels(frame.source, turn, region), *turn.point(x, y), *grid[2:], *axes, planes)
    else:
        _sample(frame.pixels(x, y, x + w, y + h), *grid, planes)
    if frame.gains != UNCHANGED:
        _relight(planes, *frame.gains)
    return planes, grid


@helper
def _taps(start: float, step: float, index: int, size: int) -> tuple[int, int, np.float32]:
    """Two pixels, and the second's weight. A wide step spreads them apart, against aliasing."""
    middle = start + (index + 0.5) * step
    if step > 2:
        first, second, weight = middle - step / 4, middle + step / 4, 0.5
    else:
        first = np.floor(middle - 0.5)
        second, weight = first + 1, middle - 0.5 - first
    return int(min(max(first, 0.0), size - 1.0)), int(min(max(second, 0.0), size - 1.0)), np.float32(weight)


@helper
def _blend(words: np.ndarray, x: int, shift: int, across: float, down: np.float32) -> np.floating:
    a, b = np.float32(np.int32(words[0, x] >> shift & 255)), np.float32(np.int32(words[1, x] >> shift & 255))
    c, d = np.float32(np.int32(words[2, x] >> shift & 255)), np.float32(np.int32(words[3, x] >> shift & 255))
    above, below = a + (b - a) * across, c + (d - c) * across
    return (above + (below - above) * down) * np.float32(1 / 255)


@kernel
def _sample(pixels: np.ndarray, left: float, top: float, step_x: float, step_y: float, planes: np.ndarray) -> None:
    height, width, _ = pixels.shape
    _, rows, columns = planes.shape
    taps, across = np.empty((2, columns), np.int32), np.empty(columns, np.float32)
    words = np.empty((4, columns), np.int32)
    for x in upto(columns):
        first, second, across[x] = _taps(left, step_x, x, width)
        taps[0, x], taps[1, x] = 3 * first, 3 * second
    stride = max(_CACHE_LINE, int(min(1.5 * step_x, 3.0 * width)))
    for y in range(rows):
        # The rows lie far apart in a large picture, where the processor cannot guess the next.
        first, second, _ = _taps(top, step_y, y + _ROWS_AHEAD, height)
        for at in range(taps[0, 0], taps[1, columns - 1] + 1, stride):
            prefetch(pixels, 3 * width * first + at)
            prefetch(pixels, 3 * width * second + at)
        first, second, down = _taps(top, step_y, y, height)
        for half in range(2):
            row = second if half else first
            start = 3 * width * row
            if start + taps[1, columns - 1] + 4 <= pixels.size:
                for x in upto(columns):
                    words[2 * half, x] = load_word(pixels, start + taps[0, x])
                    words[2 * half + 1, x] = load_word(pixels, start + taps[1, x])
            else:  # the picture's last pixel has no fourth byte
                for tap in range(2 * columns):
                    column = taps[tap & 1, tap >> 1] // 3
                    blue, green, red = pixels[row, column, 0], pixels[row, column, 1], pixels[row, column, 2]
                    words[2 * half + (tap & 1), tap >> 1] = blue + green * 256 + red * 65536
        for plane in range(3):
            for x in upto(columns):
                planes[plane, y, x] = _blend(words, x, 8 * plane, across[x], down)


@kernel
def _sample_turned(
    pixels: np.ndarray, left: float, top: float, step_x: float, step_y: float, cos: float, sin: float,
    planes: np.ndarray,
) -> None:
    """As `_sample`, on a grid turned about its corner. Each sample has taps of its own."""
    height, width, _ = pixels.shape
    _, rows, columns = planes.shape
    taps, shares = np.empty((4, columns), np.int32), np.empty((2, columns), np.float32)
    words = np.empty((4, columns), np.int32)
    wide, high = abs(cos) * step_x + abs(sin) * step_y, abs(sin) * step_x + abs(cos) * step_y
    gap_x, gap_y = np.int32(min(max(wide / 2, 1.0), width)), np.int32(min(max(high / 2, 1.0), height))
    along_x, along_y = np.float32(cos * step_x), np.float32(sin * step_x)
    last_x, last_y, stride = np.int32(width - 1), np.int32(height - 1), np.int32(3 * width)
    zero, last_word = np.float32(0), np.int32(pixels.size - 4)
    for y in range(rows):
        start_x = np.float32(left + along_x / 2 - sin * step_y * (y + 0.5) - gap_x / 2)
        start_y = np.float32(top + along_y / 2 + cos * step_y * (y + 0.5) - gap_y / 2)
        for x in upto(columns):
            at_x = min(max(start_x + np.float32(np.int32(x)) * along_x, zero), np.float32(last_x))
            at_y = min(max(start_y + np.float32(np.int32(x)) * along_y, zero), np.float32(last_y))
            x0, y0 = np.int32(at_x), np.int32(at_y)
            x1, y1 = min(np.int32(x0 + gap_x), last_x), min(np.int32(y0 + gap_y), last_y)
            shares[0, x] = at_x - np.float32(x0) if gap_x == 1 else np.float32(0.5)
            shares[1, x] = at_y - np.float32(y0) if gap_y == 1 else np.float32(0.5)
            taps[0, x], taps[1, x] = y0 * stride + 3 * x0, y0 * stride + 3 * x1
            taps[2, x], taps[3, x] = y1 * stride + 3 * x0, y1 * stride + 3 * x1
        for tap in range(4):
            for x in upto(columns):
                at = taps[tap, x]
                if at <= last_word:
                    words[tap, x] = load_word(pixels, at)
                else:  # the picture's last pixel has no fourth byte
                    words[tap, x] = pixels[-1, -1, 0] + pixels[-1, -1, 1] * 256 + pixels[-1, -1, 2] * 65536
        for plane in range(3):
            for x in upto(columns):
                planes[plane, y, x] = _blend(words, x, 8 * plane, shares[0, x], shares[1, x])


@kernel
def _relight(planes: np.ndarray, blue: float, green: float, red: float) -> None:
    for plane, gain in enumerate((blue, green, red)):
        for y in range(planes.shape[1]):
            for x in upto(planes.shape[2]):
                planes[plane, y, x] = min(planes[plane, y, x] * np.float32(gain), np.float32(1))


@kernel
def _nearest(source: np.ndarray, left: float, top: float, step_x: float, step_y: float, values: np.ndarray) -> None:
    height, width = source.shape
    columns = np.empty(values.shape[1], np.uint64)
    for x in upto(len(columns)):
        columns[x] = int(min(max(left + (x + 0.5) * step_x, 0.0), width - 1.0))
    for y in range(values.shape[0]):
        row = source[int(min(max(top + (y + 0.5) * step_y, 0.0), height - 1.0))]
        for x in upto(len(columns)):
            values[y, x] = row[columns[x]]
