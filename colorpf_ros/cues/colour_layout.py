"""Colour layout: a small histogram of hue and brightness for each cell of a grid over the box."""

import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import lanes
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.loops import upto
from colorpf_ros.features.cue import Cue, RunningAverage
from colorpf_ros.features.maps import dot, patterns
from colorpf_ros.features.search_region import WINDOW, SearchRegion
from colorpf_ros.settings import Settings

_CELLS = 3
_CHANCE = 0.6  # the correlation that an unrelated place gives
_SIDE = WINDOW // 2
_GREY = 0.04  # chroma at which a pixel counts half for its hue
_HUES = np.arange(8) * np.pi / 4
# Lanes 0-7 are hues and lanes 8-15 are levels of brightness.
_TABLES = lanes.constant([
    [*np.cos(_HUES), *[0] * 8],
    [*np.sin(_HUES), *[0] * 8],
    [*[99] * 8, *range(8)],
])


class ColourLayoutCue(Cue):
    """Tells the target from things of the same colours in another order. Brightness is relative to the window's."""

    trust = 0.13

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._model: RunningAverage | None = None
        self._integral = lanes.zeros(_SIDE + 1, _SIDE + 1)

    def observe(self, region: SearchRegion, boxes: np.ndarray) -> None:
        planes, grid = region.window()
        self._grid, self._box = grid.coarser(2), region.box
        _integrate_colours(planes, _TABLES, _GREY, self._integral)

    def score(self, boxes: np.ndarray, weight: float, log_likelihood: np.ndarray) -> None:
        assert self._model is not None
        steady = np.empty_like(boxes)  # histograms would shrink the box into the target, so they judge place only
        _resize(boxes, self._box[2], self._box[3], steady)
        _add_correlation(self._patterns(steady), self._model.value, weight, log_likelihood)

    def match(self, box: Box) -> float:
        return (super().match(box) - _CHANCE) / (1 - _CHANCE)

    def learn(self, region: SearchRegion, rate: float) -> None:
        pattern = self._patterns(np.array([region.box]))
        self._model = self._model or RunningAverage(pattern)
        self._model.blend(pattern, rate, self.settings.memory)

    def _patterns(self, boxes: np.ndarray) -> np.ndarray:
        found = np.empty((len(boxes), _CELLS, _CELLS, lanes.WIDTH), np.float32)
        patterns(self._integral, *self._grid, boxes, 1e-3, found)
        return found


@kernel
def _resize(boxes: np.ndarray, w: float, h: float, result: np.ndarray) -> None:
    for i in range(len(boxes)):
        result[i, 0], result[i, 1] = boxes[i, 0] + (boxes[i, 2] - w) / 2, boxes[i, 1] + (boxes[i, 3] - h) / 2
        result[i, 2], result[i, 3] = w, h


@kernel
def _add_correlation(found: np.ndarray, model: np.ndarray, weight: float, scores: np.ndarray) -> None:
    weight /= np.sqrt(dot(model, 0, model, 0) + 1e-12)
    for i in range(len(found)):
        scores[i] += weight * dot(found, i, model, 0)


@kernel
def _integrate_colours(planes: np.ndarray, tables: np.ndarray, grey: float, integral: np.ndarray) -> None:
    side = len(integral) - 1
    cosines, sines, levels = lanes.load(tables, 0), lanes.load(tables, 1), lanes.load(tables, 2)
    mean = np.float32(0)
    for y in range(0, 2 * side, 4):
        for x in upto(2 * side):
            mean += planes[1, y, x]
    mean = mean / np.float32(side * side) + np.float32(0.02)
    line = np.empty((4, side), np.float32)
    for y in range(side):
        for x in upto(side):
            blue = (planes[0, 2 * y, 2 * x] + planes[0, 2 * y + 1, 2 * x + 1]) * np.float32(0.5)
            green = (planes[1, 2 * y, 2 * x] + planes[1, 2 * y + 1, 2 * x + 1]) * np.float32(0.5)
            red = (planes[2, 2 * y, 2 * x] + planes[2, 2 * y + 1, 2 * x + 1]) * np.float32(0.5)
            u, v = red - (green + blue) * np.float32(0.5), (green - blue) * np.float32(0.866)
            chroma = np.sqrt(u * u + v * v)
            gain = np.float32(3.4) / (chroma + np.float32(grey))
            brightness = (blue + green + red) * np.float32(1 / 3)
            line[0, x], line[1, x], line[2, x] = u * gain, v * gain, chroma * gain * np.float32(0.707)
            line[3, x] = np.float32(9) * brightness / (brightness + mean) - np.float32(0.5)
        running = lanes.splat(0)
        for x in upto(side):
            gap = levels - line[3, x]
            running += lanes.maximum(cosines * line[0, x] + sines * line[1, x] - line[2, x], 0)
            running += lanes.maximum(lanes.minimum(gap + 1, lanes.splat(1) - gap), 0)
            at = y * (side + 1) + x + 1
            lanes.store(integral, at + side + 1, lanes.load(integral, at) + running)
