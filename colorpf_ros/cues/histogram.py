"""The papers' cue: the Bhattacharyya coefficient between a box's colour histogram and the target's."""

import itertools

import cv2
import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import counts, lanes
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.features import sweep
from colorpf_ros.features.colour_spaces import SPACES, assign_cells
from colorpf_ros.features.cue import Cue, RunningAverage
from colorpf_ros.features.sampling import Grid
from colorpf_ros.features.search_region import SearchRegion
from colorpf_ros.settings import Settings

_Swept = tuple[np.ndarray, int, int, float, float]  # each pixel's cell, the corner, and the largest box's sides

_MOST_OPEN_VECTORS = 2**17  # bounds the memory that one sweep holds for unfinished boxes, at about 8 MB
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
        self._model: RunningAverage | None = None

    def observe(self, region: SearchRegion, boxes: np.ndarray) -> None:
        self._region = region
        self._swept: _Swept | None = None

    def score(self, boxes: np.ndarray, weight: float, log_likelihood: np.ndarray) -> None:
        _add_distance(self.coefficients(boxes), weight / (2 * self.settings.histogram.sigma**2), log_likelihood)

    def match(self, box: Box) -> float:
        # An estimate lies among its particles, whose pixels are already binned.
        swept = self._swept or self._pixels_under(np.array([box]))
        histogram, stride = np.zeros(self._reference.size // 2, np.int32), 1 + int(box[3] / _ROWS_TO_JUDGE)
        sweep.count(*swept[:3], *box, self._rectangles, stride, self._slot_of_cell, histogram)
        # Unrelated scenes still share many colours, and squaring takes most of that out.
        return sweep.coefficient(histogram, self._reference) ** 2

    def learn(self, region: SearchRegion, rate: float) -> None:
        space, swept = self._space, self._pixels_under(np.array([region.box]))
        pixels = np.zeros(space.bins + 1, np.int32)
        sweep.count(*swept[:3], *region.box, self._rectangles, 1, space.bin_of_cell, pixels)
        histogram = (pixels[:-1] / max(pixels[:-1].sum(), 1)).astype(np.float32)
        self._model = self._model or RunningAverage(histogram)
        if histogram.any():
            self._model.blend(histogram, rate, self.settings.memory)

        # The slots are the bins in use, one for all other bins, and one for pixels that do not count.
        used = np.flatnonzero(self._model.value > _FADED)
        slot_of_bin = np.full(space.bins + 1, len(used), np.uint16)
        slot_of_bin[used], slot_of_bin[-1] = np.arange(len(used)), len(used) + 1
        self._slot_of_cell = slot_of_bin[space.bin_of_cell]
        self._reference = np.zeros((2, (len(used) + 1) // lanes.WIDTH + 1, lanes.WIDTH), np.float32)
        roots, counted = self._reference.reshape(2, -1)
        roots[: len(used)] = np.sqrt(self._model.value[used])
        counted[: len(used) + 1] = 1

    def coefficients(self, boxes: np.ndarray) -> np.ndarray:
        """Each box's Bhattacharyya coefficient, from 0 to 1."""
        cells, left, top, widest, tallest = self._swept = self._pixels_under(boxes)
        rectangles = _countable(self._rectangles, min(widest, cells.shape[1]), tallest)
        coefficients, workers = np.empty(len(boxes)), self._region.workers
        vectors = len(boxes) * len(rectangles) * self._reference.shape[1]
        threads = workers.shares(vectors * _SECONDS_A_VECTOR)
        shares = min(threads * (1 + vectors // (threads * _MOST_OPEN_VECTORS)), len(boxes))
        arguments = cells, left, top, boxes, rectangles, self._slot_of_cell, self._reference
        if shares == 1:
            sweep.sweep(*arguments, 0, 1, coefficients)
        else:
            workers.run(lambda share: sweep.sweep(*arguments, share, shares, coefficients), shares, threads)
        return coefficients

    def _pixels_under(self, boxes: np.ndarray) -> _Swept:
        region, space = self._region, self._space
        left, top, right, bottom, widest, tallest = sweep.extent(boxes, region.frame.width, region.frame.height)
        cells = np.empty((bottom - top, right - left), np.uint16)
        pixels = region.frame.pixels(left, top, right, bottom)

        def assign(start: int, stop: int) -> None:
            if space.conversion is None:
                assign_cells(pixels, left, top, space.factors, start, stop, cells)
            elif start < stop:
                converted = cv2.cvtColor(pixels[top + start : top + stop, left:right], space.conversion)
                converted.flags.writeable = False
                assign_cells(converted, 0, -start, space.factors, start, stop, cells)
            if region.moving is not None:
                still = region.moving.over(Grid(left, top + start, 1.0, 1.0), right - left, stop - start) == 0
                np.putmask(cells[start:stop], still, len(space.bin_of_cell) - 1)

        if cells.size:
            region.workers.split(assign, len(cells), cells.size * _SECONDS_A_PIXEL)
        return cells, left, top, widest, tallest


def _countable(rectangles: np.ndarray, w: float, h: float) -> np.ndarray:
    """The rectangles, cut into bands that the sweep's counters can hold in a box of up to w x h."""
    rows = counts.LARGEST // (w + 1) - 1  # rounding may add a row and a column
    if h <= rows:
        return rectangles
    bands = [
        (left, above, right, below)
        for left, top, right, bottom in rectangles.tolist()
        for above, below in itertools.pairwise(np.linspace(top, bottom, int((bottom - top) * h / rows) + 2))
    ]
    return np.array(bands)


@kernel
def _add_distance(coefficients: np.ndarray, weight: float, scores: np.ndarray) -> None:
    for i in range(len(scores)):
        scores[i] -= weight * (1 - coefficients[i])
