"""The papers' cue: the Bhattacharyya coefficient between a box's colour histogram and the target's."""

from typing import Annotated

import numpy as np

from colorpf_ros.appearance import sweep
from colorpf_ros.appearance.colour_spaces import SPACES, assign_cells
from colorpf_ros.appearance.cue import Cue, as_row
from colorpf_ros.appearance.picture import Picture
from colorpf_ros.appearance.sampling import Grid, fetch_turned, sample_mask
from colorpf_ros.appearance.search_region import SearchRegion
from colorpf_ros.appearance.sweep import Counts
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import clear, counts, flat, helper, kernel, lanes, scratch, share, upto
from colorpf_ros.compute.hints import Array, Bins, Boxes, Doubles, Slots
from colorpf_ros.filter.rotated_box import RotatedBox
from colorpf_ros.settings import Settings

_MOST_CELLS, _MOST_BINS = 1001, 512
_MOST_VECTORS = _MOST_BINS // lanes.WIDTH + 1
_MOST_OPEN_VECTORS = 2**17  # bounds the memory that one sweep holds for unfinished boxes, at about 8 MB
_FADED = 1e-6  # a bin that adaptation has worn below this gives up its slot
_ROWS_TO_JUDGE = 32  # confidence is coarse, so a taller box skips rows
_BAND = 16  # rows that are binned together
_SECONDS_A_PIXEL, _SECONDS_AN_HSV_PIXEL = 0.5e-9, 3e-9
_SECONDS_A_CELL = 2.5e-9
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

    _picture: Picture
    _view: RotatedBox
    _is_masked: bool
    _step: float  # pixels between those that are counted
    _samples: int
    _sharpness: float
    _is_hsv: bool
    _bins: int
    _vectors: int
    _factors: Bins
    _bin_of_cell: Slots
    _rectangles: Boxes
    _slot_of_cell: Annotated[np.ndarray, Array(np.uint16, _MOST_CELLS)]
    _reference: Annotated[np.ndarray, Array(np.float32, _MOST_VECTORS, 2, lanes.WIDTH)]
    _model: Annotated[np.ndarray, Array(np.float32, 2, _MOST_BINS)]

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._is_hsv, self._factors, self._bin_of_cell, self._bins = SPACES[settings.histogram.space]
        self._rectangles = region_rectangles(settings.histogram.region, settings.histogram.centre_weighted)

    def configure(self, settings: Settings) -> None:
        self._sharpness, self._samples = 1 / (2 * settings.histogram.sigma**2), settings.histogram.samples

    @kernel
    def observe(self, region: SearchRegion, boxes: Boxes) -> None:
        self._picture, self._view, self._is_masked = region.picture, region.upright, region.is_masked
        sparse = np.sqrt(region.box[2] * region.box[3] / self._samples) if self._samples else 1.0
        self._step = max(sparse if sparse >= 2 else 1.0, region.picture.scale)  # a smaller step saves no time

    @kernel
    def score(self, boxes: Boxes, weight: float, log_likelihood: Doubles) -> None:
        coefficients = np.empty(len(boxes))
        self.compare(boxes, coefficients)
        for i in upto(len(boxes)):
            log_likelihood[i] -= weight * self._sharpness * (1 - coefficients[i])

    @kernel
    def match(self, box: Box) -> float:
        histogram = scratch((self._vectors * lanes.WIDTH,), np.int32)
        self._count(box, max(self._step, 1 + box[3] // _ROWS_TO_JUDGE), self._slot_of_cell, histogram)
        # Unrelated scenes still share many colours, and squaring takes most of that out.
        return sweep.coefficient(histogram, 0, self._reference[: self._vectors]) ** 2

    @kernel
    def learn(self, region: SearchRegion, rate: float) -> None:
        pixels, histogram = scratch((_MOST_BINS + 1,), np.int32), scratch((_MOST_BINS,), np.float32)
        self.observe(region, as_row(region.box, scratch((1, 4), np.float64)))
        self._count(region.box, self._step, self._bin_of_cell, pixels)
        pixels[self._bins] = total = 0
        for k in upto(_MOST_BINS):
            total += pixels[k]
        for k in upto(_MOST_BINS):
            histogram[k] = pixels[k] / max(total, 1)
        if total or not self.is_trained:
            self.remember(self._model, histogram, rate)
            self._assign_slots()

    @kernel
    def compare(self, boxes: Boxes, coefficients: Doubles) -> None:
        """Each box's Bhattacharyya coefficient, from 0 to 1."""
        picture, jobs, step = self._picture, self._picture.jobs, self._step
        left, top, right, bottom, widest, tallest = sweep.extent(boxes, picture.width, picture.height)
        grid = Grid(np.float64(left), np.float64(top), step, step)
        cells = np.empty((int((bottom - top) / step + 0.5), int((right - left) / step + 0.5)), np.uint16)
        self._assign(grid, cells)
        rectangles = _countable(self._rectangles, min(widest / step, cells.shape[1]), tallest / step)
        vectors = len(boxes) * len(rectangles) * self._vectors
        threads = jobs.shares(vectors * _SECONDS_A_VECTOR + cells.size * _SECONDS_A_CELL)
        shares = min(threads * (1 + vectors // (threads * _MOST_OPEN_VECTORS)), len(boxes))
        reference = self._reference[: self._vectors]
        arguments = cells, grid, boxes, rectangles, self._slot_of_cell, reference, coefficients, shares
        share(jobs, threads, shares, sweep.sweep, arguments)

    @kernel
    def _count(self, box: Box, step_y: float, slot_of_cell: Slots, histogram: Counts) -> None:
        only = as_row(box, scratch((1, 4), np.float64))
        left, top, right, bottom, _, _ = sweep.extent(only, self._picture.width, self._picture.height)
        grid = Grid(np.float64(left), np.float64(top), self._step, step_y)
        cells = np.empty((int((bottom - top) / step_y + 0.5), int((right - left) / self._step + 0.5)), np.uint16)
        self._assign(grid, cells)
        sweep.count(cells, grid, box, self._rectangles, slot_of_cell, histogram)

    @kernel
    def _assign(self, grid: Grid, cells: Bins) -> None:
        jobs, (left, top, step_x, step_y) = self._picture.jobs, grid
        covered = left, top, cells.shape[1] * step_x, len(cells) * step_y
        fetch_turned(self._picture, self._view, covered)
        bands = (len(cells) + _BAND - 1) // _BAND
        seconds = cells.size * (_SECONDS_AN_HSV_PIXEL if self._is_hsv else _SECONDS_A_PIXEL)
        share(jobs, jobs.shares(seconds), bands, _assign_band, (self, grid, cells))

    def _assign_slots(self) -> None:
        """The slots are the bins in use, one for all other bins, and one for pixels that do not count."""
        slot_of_bin, model, used = scratch((_MOST_BINS + 1,), np.uint16), self._model[0], 0
        clear(self._reference)
        for k in range(self._bins):
            if model[k] > _FADED:
                slot_of_bin[k], self._reference[used >> 4, 0, used & 15] = used, np.sqrt(model[k])
                used += 1
        for k in range(self._bins):
            if not model[k] > _FADED:
                slot_of_bin[k] = used
        for slot in range(used + 1):
            self._reference[slot >> 4, 1, slot & 15] = 1
        slot_of_bin[self._bins], self._vectors = used + 1, (used + 1) // lanes.WIDTH + 1
        for cell in range(len(self._bin_of_cell)):
            self._slot_of_cell[cell] = slot_of_bin[self._bin_of_cell[cell]]


@kernel
def _assign_band(cue: HistogramCue, grid: Grid, cells: Bins, which: int) -> None:
    band = cells[which * _BAND : (which + 1) * _BAND]
    own = Grid(grid.left, grid.top + which * _BAND * grid.step_y, grid.step_x, grid.step_y)
    assign_cells(cue._picture, cue._view, own, cue._is_hsv, cue._factors, band)
    if cue._is_masked:
        moving, values, still = scratch(band.shape, np.uint8), flat(band), np.uint16(len(cue._bin_of_cell) - 1)
        sample_mask(cue._picture, cue._view, own, moving)
        flags = flat(moving)
        for at in upto(len(values)):
            values[at] = np.maximum(values[at], np.uint16(still * (flags[at] == 0)))


@helper
def _countable(rectangles: np.ndarray, w: float, h: float) -> np.ndarray:
    """The rectangles, cut into bands that the sweep's counters can hold in a box of up to w x h cells."""
    rows = counts.LARGEST // (w + 1) - 1  # rounding may add a row and a column
    cuts = 1 if h <= rows else int(h / rows) + 1
    bands = np.empty((cuts * len(rectangles), 4))
    for at in range(len(bands)):
        whole, cut = rectangles[at // cuts], at % cuts
        bands[at, 0], bands[at, 1] = whole[0], whole[1] + (whole[3] - whole[1]) * cut / cuts
        bands[at, 2], bands[at, 3] = whole[2], whole[1] + (whole[3] - whole[1]) * (cut + 1) / cuts
    return bands
