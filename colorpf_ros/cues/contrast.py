"""Colour contrast: how surely each colour belongs to the target and not to its surround."""

import numpy as np

from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.loops import upto
from colorpf_ros.features.cue import Cue, RunningAverage
from colorpf_ros.features.maps import add_contrast, integrate
from colorpf_ros.features.search_region import WINDOW, SearchRegion
from colorpf_ros.settings import Settings

BINS = 16**3
_RING = 0.25
_RING_WEIGHT = 1.0
_CORE = 0.8  # boxes hold some background at their edges, so only this much of each side is learnt as target
_OUTLINE = 1.2  # the present surround starts this far out, as the box is only a prediction
_PRESENT = 0.6  # its share against the learnt one. The ground behind a target changes faster than the target
_SHADING = 0.4  # share of each colour that is also counted one step lighter or darker
_GREY_STEP = 0x111  # from a bin to the one that is lighter in all three channels
_ROUGHNESS = 5.0  # levels for each unit of the root of a sample's differences from its neighbours
_UNSEEN = 0.3  # the probability given to a colour that neither has shown
_PRIOR = 1e-4


class ContrastCue(Cue):
    """The mean probability in a box, less that in a ring round it, which is what stops the box from shrinking."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.probabilities = np.full(BINS, _UNSEEN, np.float32)
        self._model: RunningAverage | None = None
        self._bins = np.empty((WINDOW, WINDOW), np.uint16)
        self._map = np.zeros((WINDOW, WINDOW), np.float32)
        self._integral = np.zeros((WINDOW + 1, WINDOW + 1), np.float32)
        self._counts = np.empty((2, BINS), np.float32)

    def observe(self, region: SearchRegion, boxes: np.ndarray) -> None:
        planes, self._grid = region.window()
        (_bin_grey if region.is_grey else _bin)(planes, self._bins)
        if self._model is not None:
            half_w, half_h = (_OUTLINE * WINDOW / span / 2 for span in region.span)
            _project_here(self._bins, half_w, half_h, self._model.value, _PRESENT, self._counts, self._map)
        integrate(self._map, self._integral)
        region.colour_map = self._map

    def score(self, boxes: np.ndarray, weight: float, log_likelihood: np.ndarray) -> None:
        add_contrast(self._integral, *self._grid, boxes, _RING, _RING_WEIGHT, weight, log_likelihood)

    def learn(self, region: SearchRegion, rate: float) -> None:
        shading = 0.0 if region.is_grey else _SHADING
        _count(self._bins, WINDOW / region.span[0] / 2, WINDOW / region.span[1] / 2, _CORE, shading, self._counts)
        first = self._model is None
        self._model = self._model or RunningAverage(self._counts)
        self._model.blend(self._counts, rate, self.settings.memory)
        _probabilities(self._model.value, self.probabilities)
        if first:
            self.observe(region, np.empty((0, 4)))


def project(planes: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """For each sample, the probability that its colour is the target's."""
    bins, colour_map = np.empty(planes.shape[1:], np.uint16), np.empty(planes.shape[1:], np.float32)
    _bin(planes, bins)
    _look_up(bins, probabilities, colour_map)
    return colour_map


@kernel
def _bin(planes: np.ndarray, bins: np.ndarray) -> None:
    levels = np.float32(15.99)
    for y in range(planes.shape[1]):
        for x in upto(planes.shape[2]):
            blue, green, red = planes[0, y, x], planes[1, y, x], planes[2, y, x]
            bins[y, x] = np.int32(blue * levels) << 8 | np.int32(green * levels) << 4 | np.int32(red * levels)


@kernel
def _bin_grey(planes: np.ndarray, bins: np.ndarray) -> None:
    """Brightness alone sets little apart, so roughness stands in for colour."""
    grey = np.empty((WINDOW + 4, WINDOW + 4), np.float32)
    for y in range(WINDOW + 4):
        row = min(max(y - 2, 0), WINDOW - 1)
        for x in upto(WINDOW):
            grey[y, x + 2] = planes[1, row, x]
        grey[y, 0] = grey[y, 1] = grey[y, 2]
        grey[y, WINDOW + 2] = grey[y, WINDOW + 3] = grey[y, WINDOW + 1]
    for y in range(WINDOW):
        for x in upto(WINDOW):
            level = grey[y + 2, x + 2]
            rough = abs(grey[y, x] - level) + abs(grey[y, x + 4] - level)
            rough += abs(grey[y + 4, x] - level) + abs(grey[y + 4, x + 4] - level)
            bins[y, x] = np.int32(level * np.float32(15.99)) << 4 | np.int32(np.sqrt(rough) * np.float32(_ROUGHNESS))


@kernel
def _look_up(bins: np.ndarray, probabilities: np.ndarray, colour_map: np.ndarray) -> None:
    for y in range(bins.shape[0]):
        for x in upto(bins.shape[1]):
            colour_map[y, x] = probabilities[bins[y, x]]


@helper
def _probability(target: np.float32, surround: np.float32) -> np.floating:
    return (target + np.float32(_UNSEEN * _PRIOR)) / (target + surround + np.float32(_PRIOR))


@helper
def _add_surround(bins: np.ndarray, half_w: float, half_h: float, mass: float, counts: np.ndarray) -> None:
    """Spread `mass` over the colours outside a centred box, from every other sample."""
    middle = WINDOW // 2
    outer_w, outer_h = min(int(half_w + 1), middle - 1), min(int(half_h + 1), middle - 1)
    share = np.float32(2 * mass / (WINDOW**2 - 4 * outer_w * outer_h))
    for y in range(WINDOW):
        beside = middle - outer_h <= y < middle + outer_h
        for x in range(y & 1, WINDOW, 2):
            if not (beside and middle - outer_w <= x < middle + outer_w):
                counts[1, bins[y, x]] += share


@kernel
def _project_here(
    bins: np.ndarray, half_w: float, half_h: float, model: np.ndarray, present: float,
    counts: np.ndarray, colour_map: np.ndarray,
) -> None:
    """Fill the map, against a blend of the learnt surround and this window's own."""
    for k in upto(BINS):
        counts[1, k] = model[1, k] * np.float32(1 - present)
    _add_surround(bins, half_w, half_h, present, counts)
    for k in upto(BINS):
        counts[0, k] = _probability(model[0, k], counts[1, k])
    for y in range(WINDOW):
        for x in upto(WINDOW):
            colour_map[y, x] = counts[0, bins[y, x]]


@kernel
def _count(bins: np.ndarray, half_w: float, half_h: float, core: float, shading: float, counts: np.ndarray) -> None:
    """Histograms of the target's core and of its surround, each summing to 1."""
    exact = np.zeros((2, BINS), np.float32)
    middle = WINDOW // 2
    core_w, core_h = min(max(int(half_w * core + 0.5), 1), middle), min(max(int(half_h * core + 0.5), 1), middle)
    share = np.float32(1 / (4 * core_w * core_h))
    for y in range(middle - core_h, middle + core_h):
        for x in range(middle - core_w, middle + core_w):
            exact[0, bins[y, x]] += share
    _add_surround(bins, half_w, half_h, 1.0, exact)
    for k in upto(BINS):
        counts[0, k], counts[1, k] = exact[0, k], exact[1, k]
    for darker in range(BINS - _GREY_STEP):
        if darker & 15 != 15 and darker & 240 != 240:
            for which in range(2):
                flow = (exact[which, darker] - exact[which, darker + _GREY_STEP]) * np.float32(shading / 2)
                counts[which, darker] -= flow
                counts[which, darker + _GREY_STEP] += flow


@kernel
def _probabilities(counts: np.ndarray, probabilities: np.ndarray) -> None:
    for k in upto(BINS):
        probabilities[k] = _probability(counts[0, k], counts[1, k])
