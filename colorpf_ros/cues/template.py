"""The gradient template: a correlation filter confined to the box and trained against the real surround."""

import numpy as np

from colorpf_ros.compute import lanes
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.features import fourier
from colorpf_ros.features.cue import Cue, RunningAverage
from colorpf_ros.features.fourier import FREQUENCIES, HALF, SIDE
from colorpf_ros.features.maps import cubic
from colorpf_ros.features.search_region import SearchRegion
from colorpf_ros.features.template_channels import CELL, extract
from colorpf_ros.settings import Settings

_PEAK_WIDTH = 1.15  # of the response it is trained to give, in cells
_SUPPORT = 1.2  # the filter's reach, in box sides
_STIFFNESS, _GROWTH = 0.005 * SIDE**2, 3.0  # ADMM's penalty, and its growth at each step
_ITERATIONS = 2
_PEAKS = 3


def _label() -> np.ndarray:
    """The spectrum of the wanted response, which peaks at the middle cell. It is real, being symmetric."""
    bell = np.exp(-0.5 * ((np.arange(SIDE) - HALF) / _PEAK_WIDTH) ** 2)
    image, spectrum = lanes.zeros(SIDE, SIDE), fourier.spectrum_array()
    image[:] = np.outer(bell, bell)[:, :, None]
    fourier.forward(image, spectrum)
    return spectrum[0, :, :, 0].ravel().copy()


class TemplateCue(Cue):
    """Solved by a few ADMM steps, after Galoogahi et al.'s background-aware filter."""

    identifies = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._model: RunningAverage | None = None
        self._cells = lanes.zeros(SIDE, SIDE)
        self._spectrum, self._filter, self._scratch, self._dual = (fourier.spectrum_array() for _ in range(4))
        self._response = np.zeros((SIDE, SIDE), np.float32)
        self._responded = False

    def observe(self, region: SearchRegion, boxes: np.ndarray) -> None:
        planes, grid = region.window()
        self._grid = grid.coarser(CELL)
        extract(planes, region.colour_map, self._cells)
        fourier.forward(self._cells, self._spectrum)
        self._responded = False

    def score(self, boxes: np.ndarray, weight: float, log_likelihood: np.ndarray) -> None:
        _add_response(self._respond(), *self._grid, boxes, weight, log_likelihood)

    def peaks(self) -> list[tuple[float, float]]:
        left, top, step_x, step_y = self._grid
        cells = np.empty(_PEAKS, np.intp)
        _highest(self._respond(), cells)
        return [(left + cell % SIDE * step_x, top + cell // SIDE * step_y) for cell in cells.tolist()]

    def learn(self, region: SearchRegion, rate: float) -> None:
        if self._model is None:
            self._model = RunningAverage(self._spectrum)
            self._label = _label()
            reach = [
                np.clip(_SUPPORT * HALF / span + 0.5 - np.abs(np.arange(SIDE) - HALF + 0.5), 0, 1)
                for span in region.span
            ]
            self._support = np.outer(reach[1], reach[0]).astype(np.float32).ravel()
        self._model.blend(self._spectrum, rate, self.settings.memory)
        self._filter.fill(0)
        for step in range(_ITERATIONS):
            stiffness, carry = _STIFFNESS * _GROWTH**step, 1 / _GROWTH if step else 0.0
            _fit(self._model.value, self._label, stiffness, carry, self._filter, self._dual, self._scratch)
            fourier.inverse(self._scratch, self._cells)
            _confine(self._cells, self._support)
            fourier.forward(self._cells, self._filter)
        self._responded = False

    def _respond(self) -> np.ndarray:
        if not self._responded:
            _correlate(self._spectrum, self._filter, self._response)
            self._responded = True
        return self._response


@kernel
def _fit(
    sample: np.ndarray, label: np.ndarray, stiffness: float, carry: float,
    confined: np.ndarray, dual: np.ndarray, free: np.ndarray,
) -> None:
    """One ADMM step at each frequency: the filter nearest the confined one that gives the label, plus the dual."""
    for re in range(FREQUENCIES):
        im = re + FREQUENCIES
        xr, xi = lanes.load(sample, re), lanes.load(sample, im)
        hr, hi = lanes.load(confined, re), lanes.load(confined, im)
        ur, ui = (lanes.load(dual, re) - hr) * carry, (lanes.load(dual, im) - hi) * carry
        ar, ai = hr - ur, hi - ui
        gain = np.float32(1) / (lanes.total(xr * xr + xi * xi) + np.float32(stiffness))
        er = (label[re] - lanes.total(xr * ar + xi * ai)) * gain
        ei = lanes.total(xi * ar - xr * ai) * gain
        gr, gi = hr + xr * er - xi * ei, hi + xi * er + xr * ei
        lanes.store(free, re, gr)
        lanes.store(free, im, gi)
        lanes.store(dual, re, gr)
        lanes.store(dual, im, gi)


@kernel
def _confine(cells: np.ndarray, support: np.ndarray) -> None:
    # The label peaks half a window from the origin, and so the filter's support lies half a window round.
    for y in range(SIDE):
        for x in range(SIDE):
            lanes.store(cells, y * SIDE + x, lanes.load(cells, y * SIDE + x) * support[(y ^ HALF) * SIDE + (x ^ HALF)])


@kernel
def _correlate(sample: np.ndarray, weights: np.ndarray, response: np.ndarray) -> None:
    product = np.empty((2, HALF + 1, SIDE), np.float32)
    for k in range(HALF + 1):
        for j in range(SIDE):
            re = k * SIDE + j
            xr, xi = lanes.load(sample, re), lanes.load(sample, re + FREQUENCIES)
            hr, hi = lanes.load(weights, re), lanes.load(weights, re + FREQUENCIES)
            product[0, k, j], product[1, k, j] = lanes.total(xr * hr + xi * hi), lanes.total(xi * hr - xr * hi)
    fourier.inverse_of_one(product, response)


@kernel
def _add_response(
    response: np.ndarray, left: float, top: float, step_x: float, step_y: float,
    boxes: np.ndarray, weight: float, scores: np.ndarray,
) -> None:
    for i in range(len(boxes)):
        x = (boxes[i, 0] + boxes[i, 2] / 2 - left) / step_x
        y = (boxes[i, 1] + boxes[i, 3] / 2 - top) / step_y
        scores[i] += weight * cubic(response, x, y)


@kernel
def _highest(response: np.ndarray, cells: np.ndarray) -> None:
    """The highest cells that are not beside a higher one already chosen."""
    for rank in range(len(cells)):
        best, cells[rank] = -np.inf, HALF * SIDE + HALF
        for y in range(1, SIDE - 1):
            for x in range(1, SIDE - 1):
                if response[y, x] > best:
                    apart = True
                    for earlier in range(rank):
                        apart &= abs(cells[earlier] // SIDE - y) > 2 or abs(cells[earlier] % SIDE - x) > 2
                    if apart:
                        best, cells[rank] = response[y, x], y * SIDE + x
