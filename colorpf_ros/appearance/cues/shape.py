"""Size, aspect ratio and rotation, from how the target's edges fit a grid stretched over the box."""

from typing import Annotated

import numpy as np

from colorpf_ros.appearance import maps
from colorpf_ros.appearance.cue import LEAST_BFLOAT_RATE, Cue
from colorpf_ros.appearance.maps import cubic, dot, standardise
from colorpf_ros.appearance.sampling import sample
from colorpf_ros.appearance.search_region import SearchRegion
from colorpf_ros.base.boxes import grown
from colorpf_ros.compute import clear, flat, helper, kernel, lanes, scratch, shaped
from colorpf_ros.compute.hints import Array, Bfloats, Boxes, Doubles, Floats2, Floats4
from colorpf_ros.filter.rotated_box import RotatedBox, in_picture
from colorpf_ros.settings import Settings

_SIDE = 40
_CELLS = 11
_CONTEXT = 1.1  # the grid takes in the target's outline
_REGION = 1.25  # which holds the largest grid, and a sample more for its gradients
_STEP = 0.05  # in log width and log height, between the sizes that are measured
_MIDDLE = 4  # of the nine sizes
_TURN = 0.15  # radians between the turned views of a square; a long box's ends move as far with less
_WORTH_TURNING = 0.1  # smaller updates add up before the turned views are taken again
_FLAT = 0.05  # a match that curves less with the angle than this says little about it
_FLOOR = 0.1
_LEAK = 0.4  # of each vote goes to the opposite direction, as edges flip with the background
_TABLE = maps.direction_table(16)
# Three widths by three heights, in samples of the region, which is always centred on the box.
_SIDES = _SIDE / _REGION * _CONTEXT * np.exp(_STEP * np.arange(-1, 2))
# For each of those, the sample in which each line between cells lies, and how far into it.
_WAYS, _STARTS = np.modf(_SIDE / 2 + np.outer(_SIDES, np.linspace(-0.5, 0.5, _CELLS + 1)))
_WAYS, _STARTS = _WAYS.astype(np.float32), _STARTS.astype(np.uint8)
_PLANES = 3, _SIDE, _SIDE
_SIZES, _TURNS = (9, _CELLS, _CELLS, lanes.WIDTH), (3, _CELLS, _CELLS, lanes.WIDTH)


class ShapeCue(Cue):
    """Compares the target at nine sizes with its model at nine sizes, and interpolates for each particle.

    Larger cells are smoother and so match anything better. Stretching both sides in opposite ways cancels that.
    It also learns the target turned a little each way, and compares the view with those.
    """

    _follows_rotation: bool
    _turn: float  # between the turned views
    _turned: float
    _turns_rate: float  # the rate at which the turned views have yet to learn
    _size: tuple[float, float]
    _fits: Annotated[np.ndarray, Array(np.float32, 5, 5)]
    _lengths: Annotated[np.ndarray, Array(np.float64, 9)]  # of the model's patterns
    _turns: Annotated[np.ndarray, Array(np.uint16, 2, *_TURNS)]
    _model: Annotated[np.ndarray, Array(np.uint16, 2, *_SIZES)]

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.sizes_only, self._follows_rotation = True, settings.motion.rotation
        self.least_rate = LEAST_BFLOAT_RATE
        self.trust = 0.0  # clutter fits the grid about as often as a target that has changed pose

    @kernel
    def observe(self, region: SearchRegion, boxes: Boxes) -> None:
        found = scratch(_SIZES, np.float32)
        _describe(region, 0.0, found)
        _compare(found, flat(self._model[0]), self._lengths, self._fits)
        self._size = region.box[2], region.box[3]
        self._turned = self._turn * _best_turn(found, self._turns[0]) if self._follows_rotation else 0.0

    @kernel
    def score(self, boxes: Boxes, weight: float, log_likelihood: Doubles) -> None:
        (w, h), fits = self._size, self._fits
        for i in range(len(boxes)):
            # 2 (a - b) / (a + b) is log(a / b) to third order.
            across = 2 * (boxes[i, 2] - w) / (boxes[i, 2] + w) / _STEP
            down = 2 * (boxes[i, 3] - h) / (boxes[i, 3] + h) / _STEP
            beyond = max(abs(across) - 1, 0.0) + max(abs(down) - 1, 0.0)  # unmeasured, so doubted
            log_likelihood[i] += weight * (cubic(fits, 2 + across, 2 + down) - fits[2, 2]) - beyond

    @kernel
    def learn(self, region: SearchRegion, rate: float) -> None:
        found = scratch(_SIZES, np.float32)
        _describe(region, 0.0, found)
        self.remember_bfloats(self._model, found, rate)
        for j in range(9):
            self._lengths[j] = np.sqrt(dot(self._model[0], j, self._model[0], j) + 1e-12)
        self._turns_rate += rate * (1 - self._turns_rate)
        if not self._follows_rotation or self._turns_rate < _WORTH_TURNING:
            return
        if not self.is_trained:
            _, _, w, h = region.box
            self._turn = _TURN * np.sqrt(min(w, h) / max(w, h))
        views = found[_MIDDLE - 1 : _MIDDLE + 2]
        _describe(region, self._turn, views[:1])
        _describe(region, -self._turn, views[2:])
        self.remember_bfloats(self._turns, views, self._turns_rate)
        self._turns_rate = 0.0

    @kernel
    def turned(self) -> float:
        return self._turned


@kernel
def _describe(region: SearchRegion, turn: float, found: Floats4) -> None:
    """Fill in the patterns at all nine sizes, or at the middle one."""
    brightness, totals = scratch((_SIDE + 2, _SIDE + 2), np.float32), scratch((len(found), _CELLS**2), np.float32)
    # The pixels are done with before any pattern is written, so they can share its memory.
    planes = shaped(found, _PLANES) if len(found) > 1 else scratch(_PLANES, np.float32)
    view = RotatedBox(in_picture(region.upright, region.box), region.upright.angle + turn)
    sample(region.picture, view, grown(view.box, _REGION, _REGION), planes)
    maps.fill_brightness(planes, brightness)
    first, count = (0, 3) if len(found) > 1 else (1, 1)  # of _SIDES
    _pool(brightness, first, count, found, totals)
    for pattern in range(len(found)):
        area = _SIDES[first + pattern // count] * _SIDES[first + pattern % count] / _CELLS**2
        standardise(found[pattern], totals[pattern], _FLOOR * area)


@helper
def _pool(brightness: np.ndarray, first: int, count: int, roots: np.ndarray, totals: np.ndarray) -> None:
    """Each cell's root histogram and total. It goes down the rows, as an integral image would crowd the cache.

    For each height, `sums` holds the row of cells that is under way, and `passed` counts the lines above it.
    """
    gradients, along = scratch((3, _SIDE), np.float32), scratch((_SIDE + 1, lanes.WIDTH), np.float32)
    row, sums = scratch((3 * _CELLS, lanes.WIDTH), np.float32), scratch((3, 3 * _CELLS, lanes.WIDTH), np.float32)
    passed = scratch((3,), np.int64)
    clear(sums)
    clear(passed)
    for y in range(_STARTS[first + count - 1, 0], _STARTS[first + count - 1, _CELLS] + 1):
        maps.fill_gradients(brightness, y, gradients)
        _pool_row(gradients, first, count, along, row)
        for height in range(count):
            own, line = sums[height], passed[height]
            if line > _CELLS or _STARTS[first + height, line] != y:
                for at in range(count * _CELLS):
                    lanes.store(own, at, lanes.load(own, at) + lanes.load(row, at))
                continue
            above, passed[height] = _WAYS[first + height, line], line + 1  # the share of the row above the line
            for width in range(count):
                pattern = height * count + width
                for column in range(_CELLS):
                    at, cell = width * _CELLS + column, (line - 1) * _CELLS + column
                    votes = lanes.load(own, at) + lanes.load(row, at) * above
                    lanes.store(own, at, lanes.load(row, at) * (np.float32(1) - above))
                    if line:
                        votes = lanes.maximum(votes + lanes.opposite(votes) * _LEAK, 0)
                        lanes.store(roots, pattern * _CELLS**2 + cell, lanes.sqrt(votes))
                        totals[pattern, cell] = lanes.total(votes)


@helper
def _pool_row(gradients: np.ndarray, first: int, count: int, along: np.ndarray, row: np.ndarray) -> None:
    """Fill `row` with the votes in each column of cells at each width, from their running total in `along`."""
    running = lanes.splat(0)
    lanes.store(along, 0, running)
    for x in range(_SIDE):
        running += maps.directions(_TABLE, gradients, x)
        lanes.store(along, x + 1, running)
    for width in range(count):
        before = _sum_to(along, first + width, 0)
        for column in range(_CELLS):
            after = _sum_to(along, first + width, column + 1)
            lanes.store(row, width * _CELLS + column, after - before)
            before = after


@helper
def _sum_to(along: np.ndarray, size: int, index: int) -> lanes.Lanes:
    before, after = lanes.load(along, _STARTS[size, index]), lanes.load(along, _STARTS[size, index] + 1)
    return before + (after - before) * _WAYS[size, index]


@helper
def _best_turn(found: np.ndarray, turns: np.ndarray) -> float:
    """The top of the parabola through the matches with the three turned views, from -1 to 1."""
    before = dot(found, _MIDDLE, turns, 0) / np.sqrt(dot(turns, 0, turns, 0) + 1e-12)
    at = dot(found, _MIDDLE, turns, 1) / np.sqrt(dot(turns, 1, turns, 1) + 1e-12)
    after = dot(found, _MIDDLE, turns, 2) / np.sqrt(dot(turns, 2, turns, 2) + 1e-12)
    return min(max(0.5 * (after - before) / (max(2 * at - before - after, 0.0) + _FLAT), -1.0), 1.0)


@kernel
def _compare(found: Floats4, model: Bfloats, lengths: Doubles, fits: Floats2) -> None:
    """The mean match for each step in height and in width, from -2 to 2."""
    middle = 2
    clear(fits)
    for row in range(3):  # outermost, as three patterns fit the nearest cache
        for j in range(9):
            a = b = c = lanes.splat(0)
            for cell in range(_CELLS**2):
                wanted, at = lanes.load(model, j * _CELLS**2 + cell), 3 * row * _CELLS**2 + cell
                a, b = a + lanes.load(found, at) * wanted, b + lanes.load(found, at + _CELLS**2) * wanted
                c += lanes.load(found, at + 2 * _CELLS**2) * wanted
            for column, product in enumerate((lanes.total(a), lanes.total(b), lanes.total(c))):
                dx, dy = column - j % 3, row - j // 3
                fits[middle + dy, middle + dx] += product / (lengths[j] * (3 - abs(dy)) * (3 - abs(dx)))
