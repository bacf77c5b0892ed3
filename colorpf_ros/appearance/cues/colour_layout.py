"""Colour layout: a small histogram of hue and brightness for each cell of a grid over the box."""

from typing import Annotated

import numpy as np

from colorpf_ros.appearance.cue import Cue, as_row
from colorpf_ros.appearance.maps import dot, lanes_to, standardise
from colorpf_ros.appearance.sampling import Grid
from colorpf_ros.appearance.search_region import WINDOW, SearchRegion
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import kernel, lanes, scratch, upto
from colorpf_ros.compute.hints import Array, Boxes, Doubles, Floats3, Floats4
from colorpf_ros.settings import Settings

_CELLS = 3
_PATTERN = 1, _CELLS, _CELLS, lanes.WIDTH
_FLOOR = 1e-3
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

    _grid: Grid
    _size: tuple[float, float]
    _model: Annotated[np.ndarray, Array(np.float32, 2, *_PATTERN)]
    _integral: Annotated[np.ndarray, Array(np.float32, _SIDE + 1, _SIDE + 1, lanes.WIDTH)]

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.trust = 0.13

    @kernel
    def observe(self, region: SearchRegion, boxes: Boxes) -> None:
        self._grid, self._size = region.grid(_SIDE), (region.box[2], region.box[3])
        _integrate_colours(region.window(), self._integral)

    @kernel
    def score(self, boxes: Boxes, weight: float, log_likelihood: Doubles) -> None:
        (w, h), model = self._size, self._model[0]  # histograms would shrink the box, so they judge place only
        found = scratch(_PATTERN, np.float32)
        scale = weight / np.sqrt(dot(model, 0, model, 0) + 1e-12)
        for i in range(len(boxes)):
            steady = boxes[i, 0] + (boxes[i, 2] - w) / 2, boxes[i, 1] + (boxes[i, 3] - h) / 2, w, h
            _describe(self._integral, self._grid, steady, found)
            log_likelihood[i] += scale * dot(found, 0, model, 0)

    @kernel
    def match(self, box: Box) -> float:
        return (self.score_of(box) - _CHANCE) / (1 - _CHANCE)

    @kernel
    def learn(self, region: SearchRegion, rate: float) -> None:
        only, found = as_row(region.box, scratch((1, 4), np.float64)), scratch(_PATTERN, np.float32)
        self.observe(region, only)
        _describe(self._integral, self._grid, region.box, found)
        self.remember(self._model, found, rate)


@kernel
def _describe(integral: Floats3, grid: Grid, box: Box, found: Floats4) -> None:
    (left, top, step_x, step_y), lines = grid, _CELLS + 1
    corners, totals = scratch((lines**2, lanes.WIDTH), np.float32), scratch((_CELLS**2,), np.float32)
    x, y, w, h = (box[0] - left) / step_x, (box[1] - top) / step_y, box[2] / step_x / _CELLS, box[3] / step_y / _CELLS
    for row in range(lines):
        for column in range(lines):
            lanes.store(corners, row * lines + column, lanes_to(integral, x + column * w, y + row * h))
    for cell in range(_CELLS**2):
        at = cell + cell // _CELLS
        below = lanes.load(corners, at + lines + 1) - lanes.load(corners, at + lines)
        counts = lanes.maximum(below - lanes.load(corners, at + 1) + lanes.load(corners, at), 0)
        lanes.store(found, cell, lanes.sqrt(counts))
        totals[cell] = lanes.total(counts)
    standardise(found[0], totals, _FLOOR * w * h)


@kernel
def _integrate_colours(planes: Floats3, integral: Floats3) -> None:
    side = _SIDE
    cosines, sines, levels = lanes.load(_TABLES, 0), lanes.load(_TABLES, 1), lanes.load(_TABLES, 2)
    mean = np.float32(0)
    for y in range(0, 2 * side, 4):
        for x in upto(2 * side):
            mean += planes[1, y, x]
    mean = mean / np.float32(side * side) + np.float32(0.02)
    line = scratch((4, side), np.float32)
    for y in range(side):
        for x in upto(side):
            blue = (planes[0, 2 * y, 2 * x] + planes[0, 2 * y + 1, 2 * x + 1]) * np.float32(0.5)
            green = (planes[1, 2 * y, 2 * x] + planes[1, 2 * y + 1, 2 * x + 1]) * np.float32(0.5)
            red = (planes[2, 2 * y, 2 * x] + planes[2, 2 * y + 1, 2 * x + 1]) * np.float32(0.5)
            u, v = red - (green + blue) * np.float32(0.5), (green - blue) * np.float32(0.866)
            chroma = np.sqrt(u * u + v * v)
            gain = np.float32(3.4) / (chroma + np.float32(_GREY))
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
