"""The gradient template: a correlation filter confined to the box and trained against the real surround."""

from typing import Annotated

import numpy as np

from colorpf_ros.appearance import fourier
from colorpf_ros.appearance.cue import LEAST_BFLOAT_RATE, Cue
from colorpf_ros.appearance.fourier import FREQUENCIES, HALF, IMAGE, SIDE, SPECTRUM
from colorpf_ros.appearance.maps import cubic
from colorpf_ros.appearance.sampling import Grid
from colorpf_ros.appearance.search_region import SearchRegion
from colorpf_ros.appearance.template_channels import extract
from colorpf_ros.base.boxes import Box, around, centre
from colorpf_ros.compute import clear, flat, helper, kernel, lanes, scratch, upto
from colorpf_ros.compute.hints import Array, Bfloats, Boxes, Doubles, Floats2, Floats4
from colorpf_ros.filter.box_list import BoxList
from colorpf_ros.settings import Settings

_PEAK_WIDTH = 1.15  # of the response it is trained to give, in cells
_SUPPORT = 1.2  # the filter's reach, in box sides
_STIFFNESS, _GROWTH = 0.005 * SIDE**2, 3.0  # ADMM's penalty, and its growth at each step
_ITERATIONS = 2
_PEAKS = 3
# The wanted response peaks at the middle cell. Its spectrum is real, being symmetric.
_BELL = np.fft.fft(np.exp(-0.5 * ((np.arange(SIDE) - HALF) / _PEAK_WIDTH) ** 2)).real
_LABEL = np.outer(_BELL[: HALF + 1], _BELL).astype(np.float32).ravel()


class TemplateCue(Cue):
    """Solved by a few ADMM steps, after Galoogahi et al.'s background-aware filter."""

    _grid: Grid
    _response: Annotated[np.ndarray, Array(np.float32, SIDE, SIDE)]
    _filter: Annotated[np.ndarray, Array(np.uint16, *SPECTRUM)]
    _model: Annotated[np.ndarray, Array(np.uint16, 2, *SPECTRUM)]

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.identifies = True
        self.least_rate = LEAST_BFLOAT_RATE

    @kernel
    def observe(self, region: SearchRegion, boxes: Boxes) -> None:
        _describe(region)
        _correlate(region.spectrum, flat(self._filter), self._response)
        self._grid = region.grid(SIDE)

    @kernel
    def score(self, boxes: Boxes, weight: float, log_likelihood: Doubles) -> None:
        left, top, step_x, step_y = self._grid
        for i in range(len(boxes)):
            x = (boxes[i, 0] + boxes[i, 2] / 2 - left) / step_x
            y = (boxes[i, 1] + boxes[i, 3] / 2 - top) / step_y
            log_likelihood[i] += weight * cubic(self._response, x, y)

    @kernel
    def peaks(self, box: Box, found: BoxList) -> None:
        """The highest cells that are not beside a higher one."""
        left, top, step_x, step_y = self._grid
        rest = scratch((SIDE, SIDE), np.float32)
        for y in range(SIDE):
            for x in upto(SIDE):
                rest[y, x] = self._response[y, x]
            rest[y, 0] = rest[y, SIDE - 1] = -np.inf
        for _ in range(_PEAKS):
            best, row, column = np.float32(-np.inf), HALF, 0
            for y in range(1, SIDE - 1):
                highest = lanes.greatest(lanes.maximum(lanes.load(rest, 2 * y), lanes.load(rest, 2 * y + 1)))
                if highest > best:
                    best, row = highest, y
            while column < SIDE - 1 and rest[row, column] != best:
                column += 1
            found.append(around(left + column * step_x, top + row * step_y, box[2], box[3]))
            for y in range(max(row - 2, 0), min(row + 3, SIDE)):
                for x in range(max(column - 2, 0), min(column + 3, SIDE)):
                    rest[y, x] = -np.inf

    @kernel
    def learn(self, region: SearchRegion, rate: float) -> None:
        _describe(region)
        filter, cells, dual = scratch(SPECTRUM, np.float32), scratch(IMAGE, np.float32), flat(self._filter)
        (left, top, step_x, step_y), (x, y) = region.grid(SIDE), centre(region.box)
        fourier.shift(region.spectrum, HALF - (x - left) / step_x, HALF - (y - top) / step_y, filter)
        self.remember_bfloats(self._model, filter, rate)
        clear(filter)
        clear(dual)
        for step in range(_ITERATIONS):
            _fit(flat(self._model[0]), _STIFFNESS * _GROWTH**step, 1 / _GROWTH if step else 0.0, dual, filter)
            fourier.inverse(filter, cells)
            _confine(cells, region.span)
            fourier.forward(cells, filter)
        for at in range(2 * FREQUENCIES):
            lanes.store(self._filter, at, lanes.load(filter, at))


@kernel
def _describe(region: SearchRegion) -> None:
    if region.has_spectrum:  # made with the colour map of whichever model looked first
        return
    cells = scratch(IMAGE, np.float32)
    if not region.has_colour_map:
        clear(region.colour_map)
    extract(region.window(), region.colour_map, cells)
    fourier.forward(cells, region.spectrum)
    region.has_spectrum = True


@kernel
def _fit(sample: Bfloats, stiffness: float, carry: float, dual: Bfloats, filter: Floats4) -> None:
    """One ADMM step at each frequency: the filter nearest the confined one that gives the label, plus the dual."""
    for re in range(FREQUENCIES):
        im = re + FREQUENCIES
        xr, xi = lanes.load(sample, re), lanes.load(sample, im)
        hr, hi = lanes.load(filter, re), lanes.load(filter, im)
        ur, ui = (lanes.load(dual, re) - hr) * carry, (lanes.load(dual, im) - hi) * carry
        ar, ai = hr - ur, hi - ui
        gain = np.float32(1) / (lanes.total(xr * xr + xi * xi) + np.float32(stiffness))
        er = (_LABEL[re] - lanes.total(xr * ar + xi * ai)) * gain
        ei = lanes.total(xi * ar - xr * ai) * gain
        gr, gi = hr + xr * er - xi * ei, hi + xi * er + xr * ei
        lanes.store(filter, re, gr)
        lanes.store(filter, im, gi)
        lanes.store(dual, re, gr)
        lanes.store(dual, im, gi)


@helper
def _support(cell: int, span: float) -> float:
    # The label peaks half a window from the origin, and so the filter's support lies half a window round.
    return min(max(_SUPPORT * HALF / span + 0.5 - abs((cell ^ HALF) - HALF + 0.5), 0.0), 1.0)


@helper
def _confine(cells: np.ndarray, span: tuple[float, float]) -> None:
    for y in range(SIDE):
        for x in range(SIDE):
            support = _support(x, span[0]) * _support(y, span[1])
            lanes.store(cells, y * SIDE + x, lanes.load(cells, y * SIDE + x) * support)


@kernel
def _correlate(sample: Floats4, weights: Bfloats, response: Floats2) -> None:
    product = scratch((2, HALF + 1, SIDE), np.float32)
    for k in range(HALF + 1):
        for j in range(SIDE):
            re = k * SIDE + j
            xr, xi = lanes.load(sample, re), lanes.load(sample, re + FREQUENCIES)
            hr, hi = lanes.load(weights, re), lanes.load(weights, re + FREQUENCIES)
            product[0, k, j], product[1, k, j] = lanes.total(xr * hr + xi * hi), lanes.total(xi * hr - xr * hi)
    fourier.inverse_of_one(product, response)
