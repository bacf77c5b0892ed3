"""The papers' cue: the Bhattacharyya coefficient between a box's colour histogram and the target's."""

from __future__ import annotations

import cv2
import numpy as np

from colorpf_ros import lanes
from colorpf_ros.compiled import short_kernel
from colorpf_ros.cues import sweep
from colorpf_ros.cues.base import Cue, Model
from colorpf_ros.cues.colour_spaces import SPACES
from colorpf_ros.cues.look import Grid, Look
from colorpf_ros.settings import Settings
from colorpf_ros.track import Box

_MOST_OPEN_VECTORS = 2**17  # bounds the memory that one sweep holds for unfinished boxes, at 8 MB
_FADED = 1e-6  # a bin that adaptation has worn below this gives up its slot
_ROWS_TO_JUDGE = 32  # confidence is coarse, so a taller box skips rows
_SECONDS_A_PIXEL = 1e-9
_SECONDS_A_VECTOR = 5e-9


def region_rectangles(region: str, centre_weighted: bool) -> np.ndarray:
    """The region as a sum of rectangles, which keeps a box's cost independent of its area.

    An ellipse is five bands of its area. Centre weights are four nested copies: a staircase on 1 - r^2.
    """
    shape = [(1.0, -1.0, 1.0)]  # half-width, top and bottom, about the centre
    if region == "ellipse":
        rows = np.array([-1, -0.85, -0.55, 0.55, 0.85, 1])
        areas = np.diff(rows * np.sqrt(1 - rows**2) + np.arcsin(rows))
        shape = list(zip(areas / np.diff(rows) / 2, rows[:-1], rows[1:], strict=True))
    scales = np.sqrt([7 / 8, 5 / 8, 3 / 8, 1 / 8]) if centre_weighted else [1.0]
    return 0.5 + 0.5 * np.array([(-w * s, top * s, w * s, bottom * s) for s in scales for w, top, bottom in shape])


class HistogramCue(Cue):
    """The log-likelihood is -(1 - coefficient) / (2 sigma^2). Only a box's pixels inside the picture count."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._space = SPACES[settings.histogram.space]
        self._rectangles = region_rectangles(settings.histogram.region, settings.histogram.centre_weighted)
        self._model: Model | None = None

    def observe(self, look: Look, boxes: np.ndarray) -> None:
        self._look = look
        self._swept: tuple[np.ndarray, int, int] | None = None

    def score(self, boxes: np.ndarray, weight: float, log_likelihood: np.ndarray) -> None:
        _add_distance(self.coefficients(boxes), weight / (2 * self.settings.histogram.sigma**2), log_likelihood)

    def match(self, box: Box) -> float:
        # An estimate lies among its particles, whose pixels are already binned.
        slots, left, top = self._swept or self._slots(np.array([box]), self._slot_of_cell, self._ignored)
        stride = 1 + int(box[3] / _ROWS_TO_JUDGE)
        # Unrelated scenes still share many colours, and squaring takes most of that out.
        return sweep.coefficient(slots, left, top, *box, self._rectangles, stride, self._reference) ** 2

    def learn(self, look: Look, rate: float) -> None:
        bins, self._swept = self._space.bins, None
        slots, left, top = self._slots(np.array([look.box]), self._space.bin_of_cell, bins)
        counts = np.zeros(bins + 1, np.int32)
        sweep.count(slots, left, top, *look.box, self._rectangles, counts)
        histogram = (counts[:bins] / max(counts[:bins].sum(), 1)).astype(np.float32)
        self._model = self._model or Model(histogram)
        if histogram.any():
            self._model.blend(histogram, rate, self.settings.memory)

        used = np.flatnonzero(self._model.value > _FADED)
        slot_of_bin = np.full(bins, len(used), np.uint16)
        slot_of_bin[used] = np.arange(len(used))
        self._slot_of_cell = slot_of_bin[self._space.bin_of_cell]
        self._ignored = len(used) + 1
        self._reference = np.zeros((2, self._ignored // lanes.WIDTH + 1, lanes.WIDTH), np.float32)
        roots, counted = self._reference.reshape(2, -1)
        roots[: len(used)] = np.sqrt(self._model.value[used])
        counted[: self._ignored] = 1

    def coefficients(self, boxes: np.ndarray) -> np.ndarray:
        """Each box's Bhattacharyya coefficient, from 0 to 1."""
        slots, left, top = self._swept = self._slots(boxes, self._slot_of_cell, self._ignored)
        coefficients = np.empty(len(boxes))
        workers = self._look.workers
        vectors = len(boxes) * self._reference.shape[1]
        threads = workers.shares(vectors * len(self._rectangles) * _SECONDS_A_VECTOR)
        shares = threads * (1 + vectors // (threads * _MOST_OPEN_VECTORS))

        def sweep_share(share: int) -> None:
            sweep.sweep(slots, left, top, boxes, self._rectangles, self._reference, share, shares, coefficients)

        workers.run(sweep_share, shares, threads)
        return coefficients

    def _slots(self, boxes: np.ndarray, slot_of_cell: np.ndarray, ignored: int) -> tuple[np.ndarray, int, int]:
        """The slot of each pixel that the boxes cover, and that region's corner."""
        look, space = self._look, self._space
        left, top, right, bottom = sweep.extent(boxes, look.frame.width, look.frame.height)
        slots = np.empty((bottom - top, right - left), np.uint16)
        if not slots.size:
            return slots, left, top
        pixels = look.frame.pixels(left, top, right, bottom)

        def assign(start: int, stop: int) -> None:
            if space.conversion is None:
                sweep.assign_slots(pixels, left, top, space.tables, slot_of_cell, start, stop, slots)
            elif start < stop:
                converted = cv2.cvtColor(pixels[top + start : top + stop, left:right], space.conversion)
                converted.flags.writeable = False
                sweep.assign_slots(converted, 0, -start, space.tables, slot_of_cell, start, stop, slots)
            if look.moving is not None:
                still = look.moving.over(Grid(left, top + start, 1.0, 1.0), right - left, stop - start) == 0
                np.putmask(slots[start:stop], still, ignored)

        look.workers.split(assign, len(slots), slots.size * _SECONDS_A_PIXEL)
        return slots, left, top


@short_kernel
def _add_distance(coefficients: np.ndarray, weight: float, scores: np.ndarray) -> None:
    for i in range(len(scores)):
        scores[i] -= weight * (1 - coefficients[i])
