"""The part of a frame round one box. Cues share it, so that pixels are sampled once."""

from __future__ import annotations

import math
from typing import NamedTuple

import cv2
import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.turn import Turn
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.loops import upto
from colorpf_ros.compute.workers import SERIAL, Workers
from colorpf_ros.features.sampling import Grid, sample

WINDOW = 96  # samples a side, whatever the target's size: this is what makes the cost independent of resolution
PADDING = 1.9  # the window exceeds the box by this many target sizes
SMALLEST_REACH = 20.0  # pixels; a smaller target is looked for as widely as one of this size, as it can move as fast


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
