"""Colour contrast: how surely each colour belongs to the target and not to its surround."""

import numpy as np

from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.loops import upto
from colorpf_ros.features.cue import Cue, RunningAverage
from colorpf_ros.features.maps import add_contrast, integrate
from colorpf_ros.features.search_region import WINDOW, SearchRegion
from colorpf_ros.settings import Settings

BINS = 16**3
_RING = 0.25
_RING_WEIGHT = 0.85
_CORE = 0.9  # boxes hold some background at their edges, so only this much of each side is learnt as target
_UNSEEN = 0.3  # the probability given to a colour that neither has shown
_PRIOR = 1e-4


class ContrastCue(Cue):
    """The mean probability in a box, less that in a ring round it, which is what stops the box from shrinking."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.probabilities = np.full(BINS, _UNSEEN, np.float32)
        self._model: RunningAverage | None = None
        self._bins = np.empty((WINDOW, WINDOW), np.uint16)
        self._map = np.empty((WINDOW, WINDOW), np.float32)
        self._integral = np.zeros((WINDOW + 1, WINDOW + 1), np.float32)
        self._counts = np.empty((2, BINS), np.float32)

    def observe(self, region: SearchRegion, boxes: np.ndarray) -> None:
        planes, self._grid = region.window()
        project(planes, self.probabilities, self._bins, self._map)
        integrate(self._map, self._integral)
        region.colour_map = self._map

    def score(self, boxes: np.ndarray, weight: float, log_likelihood: np.ndarray) -> None:
        add_contrast(self._integral, *self._grid, boxes, _RING, _RING_WEIGHT, weight, log_likelihood)

    def learn(self, region: SearchRegion, rate: float) -> None:
        _count(self._bins, WINDOW / region.span[0] / 2, WINDOW / region.span[1] / 2, _CORE, self._counts)
        first = self._model is None
        self._model = self._model or RunningAverage(self._counts)
        self._model.blend(self._counts, rate, self.settings.memory)
        _probabilities(self._model.value, _UNSEEN, _PRIOR, self.probabilities)
        if first:
            self.observe(region, np.empty((0, 4)))


@kernel
def project(planes: np.ndarray, probabilities: np.ndarray, bins: np.ndarray, colour_map: np.ndarray) -> None:
    """Each sample's bin, and the probability that its colour is the target's."""
    levels = np.float32(15.99)
    for y in range(planes.shape[1]):
        for x in upto(planes.shape[2]):
            blue, green, red = planes[0, y, x], planes[1, y, x], planes[2, y, x]
            bins[y, x] = np.int32(blue * levels) << 8 | np.int32(green * levels) << 4 | np.int32(red * levels)
        for x in upto(planes.shape[2]):
            colour_map[y, x] = probabilities[bins[y, x]]


@kernel
def _count(bins: np.ndarray, half_w: float, half_h: float, core: float, counts: np.ndarray) -> None:
    """Histograms of the target's core and of its surround, each summing to 1."""
    for k in upto(BINS):
        counts[0, k] = counts[1, k] = 0
    middle = len(bins) // 2
    outer_w, outer_h = min(int(half_w + 1), middle - 1), min(int(half_h + 1), middle - 1)
    core_w, core_h = min(max(int(half_w * core + 0.5), 1), middle), min(max(int(half_h * core + 0.5), 1), middle)
    share = np.float32(1 / (4 * core_w * core_h))
    for y in range(middle - core_h, middle + core_h):
        for x in range(middle - core_w, middle + core_w):
            counts[0, bins[y, x]] += share
    share = np.float32(2 / (bins.size - 4 * outer_w * outer_h))
    for y in range(len(bins)):
        beside = middle - outer_h <= y < middle + outer_h
        for x in range(y & 1, len(bins), 2):
            if not (beside and middle - outer_w <= x < middle + outer_w):
                counts[1, bins[y, x]] += share


@kernel
def _probabilities(counts: np.ndarray, unseen: float, prior: float, probabilities: np.ndarray) -> None:
    for k in upto(BINS):
        target, surround = counts[0, k], counts[1, k]
        probabilities[k] = (target + np.float32(unseen * prior)) / (target + surround + np.float32(prior))
