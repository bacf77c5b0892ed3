"""Texture: the mean magnitudes of 12 Gabor filters over a box's moving pixels (Lahraichi et al.)."""

import math
from typing import Annotated

import numpy as np

from colorpf_ros.appearance import sweep
from colorpf_ros.appearance.cue import Cue, as_row
from colorpf_ros.appearance.maps import fill_brightness, lanes_to
from colorpf_ros.appearance.sampling import Flags, Grid, sample, sample_mask
from colorpf_ros.appearance.search_region import SearchRegion
from colorpf_ros.base.boxes import Box, size
from colorpf_ros.compute import JobQueue, clear, flat, helper, kernel, lanes, scratch, shaped, share
from colorpf_ros.compute.hints import Array, Boxes, Doubles, Floats, Floats3

WAVELENGTHS = (3.0, 5.5, 10.0)  # in samples
ORIENTATIONS = (0.0, math.pi / 4, math.pi / 2, 3 * math.pi / 4)
RADIUS = 10
_SIGMA = 0.5  # in wavelengths
_FILTERS = len(WAVELENGTHS) * len(ORIENTATIONS)
_SAMPLES_A_SIZE = 64  # larger targets are shrunk to this, which bounds the cost
_MOST_SAMPLES_A_SIDE = 384
_STRIDE = 2  # magnitudes are smooth, so every other sample will do
_FLAT = 0.02  # a sum of magnitudes that noise alone gives
_SECONDS_A_SAMPLE = 80e-9
_SECONDS_A_BOX = 20e-9


def _taps() -> np.ndarray:
    """(4, taps, 16): real and imaginary along x, then along y. A round Gabor filter is the product of the two."""
    offsets = np.arange(-RADIUS, RADIUS + 1)[:, None]
    wavelength = np.repeat(WAVELENGTHS, len(ORIENTATIONS))
    angle = np.tile(ORIENTATIONS, len(WAVELENGTHS))
    bell = np.exp(-0.5 * (offsets / (_SIGMA * wavelength)) ** 2)
    bell /= bell.sum(axis=0)
    taps = []
    for along in (np.cos(angle), np.sin(angle)):
        wave = np.exp(2j * np.pi * offsets * along / wavelength)
        # A filter that waves along this axis must not answer to plain brightness.
        wave = bell * (wave - (np.abs(along) > 0.5) * (bell * wave).sum(axis=0))
        taps += [wave.real, wave.imag]
    return lanes.constant(np.array(taps))


TAPS = _taps()
_COUNT_LANE = lanes.constant(np.eye(lanes.WIDTH)[_FILTERS])


class GaborCue(Cue):
    """The log-likelihood is minus the L1 distance between magnitudes, as a share of the target's own sum."""

    _grid: Grid
    _shape: tuple[int, int, int]
    _jobs: JobQueue
    _model: Annotated[np.ndarray, Array(np.float32, 2, lanes.WIDTH)]
    _room: Annotated[np.ndarray, Array(np.float32, (_MOST_SAMPLES_A_SIDE // _STRIDE + 2) ** 2 * lanes.WIDTH)]

    @property
    def _integral(self) -> np.ndarray:
        return shaped(self._room, self._shape)

    @kernel
    def observe(self, region: SearchRegion, boxes: Boxes) -> None:
        left, top, right, bottom, _, _ = sweep.extent(boxes, region.picture.width, region.picture.height)
        margin = 0.1 * size(region.box) if len(boxes) > 1 else 0.0  # room for later rounds and for messages
        w, h = right - left + 2 * margin, bottom - top + 2 * margin
        step = max(1.0, size(region.box) / _SAMPLES_A_SIZE, max(w, h) / _MOST_SAMPLES_A_SIDE)
        columns, rows = int(w / step / _STRIDE) + 1, int(h / step / _STRIDE) + 1
        self._grid = Grid(np.rint(left - margin), np.rint(top - margin), step * _STRIDE, step * _STRIDE)
        self._shape, self._jobs = (rows + 1, columns + 1, lanes.WIDTH), region.picture.jobs
        moving, integral = scratch((rows, columns), np.uint8), self._integral
        if region.is_masked:
            sample_mask(region.picture, region.upright, self._grid, moving)
        else:
            for at in range(moving.size):
                flat(moving)[at] = 1
        shares = min(self._jobs.shares(moving.size * _SECONDS_A_SAMPLE), rows)
        share(self._jobs, shares, shares, _filter_band, (region, self._grid, moving, integral, shares))
        clear(integral[0])
        for at in range(columns + 1, (rows + 1) * (columns + 1)):
            lanes.store(integral, at, lanes.load(integral, at) + lanes.load(integral, at - columns - 1))

    @kernel
    def score(self, boxes: Boxes, weight: float, log_likelihood: Doubles) -> None:
        shares = self._jobs.shares(len(boxes) * _SECONDS_A_BOX)
        arguments = self._integral, self._grid, boxes, self._model[0], weight, log_likelihood, shares
        share(self._jobs, shares, shares, _add_distance, arguments)

    @kernel
    def match(self, box: Box) -> float:
        return max(1 + self.score_of(box), 0.0)

    @kernel
    def learn(self, region: SearchRegion, rate: float) -> None:
        only, means = as_row(region.box, scratch((1, 4), np.float64)), scratch((lanes.WIDTH,), np.float32)
        self.observe(region, only)
        lanes.store(means, 0, _means(self._integral, self._grid, only, 0))
        self.remember(self._model, means, rate)


@kernel
def _filter_band(region: SearchRegion, grid: Grid, moving: Flags, integral: Floats3, shares: int, which: int) -> None:
    start, stop = len(moving) * which // shares, len(moving) * (which + 1) // shares
    wide, high = moving.shape[1] * _STRIDE + 2 * RADIUS, len(moving) * _STRIDE + 2 * RADIUS
    planes, step = np.empty((3, high, wide), np.float32), grid.step_x / _STRIDE
    covered = grid.left - RADIUS * step, grid.top - RADIUS * step, wide * step, high * step
    sample(region.picture, region.upright, covered, planes)
    filter_rows(planes, moving, start, stop, integral)


@kernel
def filter_rows(planes: Floats3, moving: Flags, start: int, stop: int, integral: Floats3) -> None:
    """Fill some rows of `integral` with running sums, along x only, of the magnitudes and of a count."""
    columns, length = moving.shape[1], 2 * RADIUS + 1
    rows = (stop - start - 1) * _STRIDE + length
    brightness = np.empty((planes.shape[1] + 2, planes.shape[2] + 2), np.float32)
    fill_brightness(planes, brightness)
    ring = np.empty((32 * columns * 2, 16), np.float32)  # the last 32 rows, filtered along x
    for y in range(rows):
        line = brightness[start * _STRIDE + y + 1, 1:]
        for x in range(columns):
            real = imaginary = lanes.splat(0)
            for tap in range(length):
                value = line[np.uintp(x * _STRIDE + tap)]
                real += lanes.load(TAPS, tap) * value
                imaginary += lanes.load(TAPS, length + tap) * value
            lanes.store(ring, (x * 32 + (y & 31)) * 2, real)
            lanes.store(ring, (x * 32 + (y & 31)) * 2 + 1, imaginary)
        first = y + 1 - length
        if first < 0 or first % _STRIDE:
            continue
        row = start + first // _STRIDE
        running = lanes.splat(0)
        lanes.store(integral, (row + 1) * (columns + 1), running)
        for x in range(columns):
            if moving[row, x]:
                real = imaginary = lanes.splat(0)
                for tap in range(length):
                    at = (x * 32 + ((first + tap) & 31)) * 2
                    a, b = lanes.load(ring, at), lanes.load(ring, at + 1)
                    c, d = lanes.load(TAPS, 2 * length + tap), lanes.load(TAPS, 3 * length + tap)
                    real += a * c - b * d
                    imaginary += a * d + b * c
                running += lanes.sqrt(real * real + imaginary * imaginary) + lanes.load(_COUNT_LANE, 0)
            lanes.store(integral, (row + 1) * (columns + 1) + x + 1, running)


@helper
def _means(integral: np.ndarray, grid: Grid, boxes: np.ndarray, i: int) -> lanes.Lanes:
    x0, y0 = (boxes[i, 0] - grid.left) / grid.step_x, (boxes[i, 1] - grid.top) / grid.step_y
    x1, y1 = x0 + boxes[i, 2] / grid.step_x, y0 + boxes[i, 3] / grid.step_y
    sums = lanes_to(integral, x1, y1) - lanes_to(integral, x0, y1) - lanes_to(integral, x1, y0)
    sums, count = lanes.maximum(sums + lanes_to(integral, x0, y0), 0), lanes.load(_COUNT_LANE, 0)
    return (sums - sums * count) / max(lanes.total(sums * count), np.float32(1))


@kernel
def _add_distance(
    integral: Floats3, grid: Grid, boxes: Boxes, model: Floats, weight: float, scores: Doubles, shares: int, which: int
) -> None:
    wanted = lanes.load(model, 0)
    scale = weight / (lanes.total(wanted) + _FLAT)
    for i in range(len(boxes) * which // shares, len(boxes) * (which + 1) // shares):
        scores[i] -= scale * lanes.total(lanes.absolute(_means(integral, grid, boxes, i) - wanted))
