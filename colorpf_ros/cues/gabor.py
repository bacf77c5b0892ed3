"""Texture: the mean magnitudes of 12 Gabor filters over a box's moving pixels (Lahraichi et al.)."""

import math

import numpy as np

from colorpf_ros.base import boxes as geometry
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import lanes
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.features import sweep
from colorpf_ros.features.cue import Cue, RunningAverage
from colorpf_ros.features.gradients import fill_brightness
from colorpf_ros.features.maps import lanes_to
from colorpf_ros.features.sampling import Grid, sample
from colorpf_ros.features.search_region import SearchRegion
from colorpf_ros.settings import Settings

WAVELENGTHS = (3.0, 5.5, 10.0)  # in samples
ORIENTATIONS = (0.0, math.pi / 4, math.pi / 2, 3 * math.pi / 4)
RADIUS = 10
_SIGMA = 0.5  # in wavelengths
_FILTERS = len(WAVELENGTHS) * len(ORIENTATIONS)
_SAMPLES_A_SIZE = 64  # larger targets are shrunk to this, which bounds the cost
_MOST_SAMPLES_A_SIDE = 384
_STRIDE = 2  # magnitudes are smooth, so every other sample will do
_FLAT = 0.02  # a sum of magnitudes that noise alone gives
_SECONDS_A_SAMPLE = 20e-9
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

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._model: RunningAverage | None = None
        self._means = lanes.zeros(1)

    def observe(self, region: SearchRegion, boxes: np.ndarray) -> None:
        left, top, right, bottom, _, _ = sweep.extent(boxes, region.frame.width, region.frame.height)
        size = geometry.size(region.box)
        margin = 0.1 * size if len(boxes) > 1 else 0.0  # room for later rounds and for messages
        w, h = right - left + 2 * margin, bottom - top + 2 * margin
        step = max(1.0, size / _SAMPLES_A_SIZE, max(w, h) / _MOST_SAMPLES_A_SIDE)
        columns, rows = int(w / step / _STRIDE) + 1, int(h / step / _STRIDE) + 1
        x, y = round(left - margin), round(top - margin)
        self._grid = grid = Grid(float(x), float(y), step * _STRIDE, step * _STRIDE)
        self._workers = region.workers
        mask = region.moving
        moving = np.ones((rows, columns), np.uint8) if mask is None else mask.over(grid, columns, rows)
        wide, high = columns * _STRIDE + 2 * RADIUS, rows * _STRIDE + 2 * RADIUS
        planes, _ = sample(region.frame, (x - RADIUS * step, y - RADIUS * step, wide * step, high * step), wide, high)
        self._integral = integral = np.empty((rows + 1, columns + 1, lanes.WIDTH), np.float32)
        region.workers.split(
            lambda start, stop: filter_rows(planes, TAPS, moving, _COUNT_LANE, start, stop, integral),
            rows, planes[0].size * _SECONDS_A_SAMPLE,
        )
        _sum_down(integral)

    def score(self, boxes: np.ndarray, weight: float, log_likelihood: np.ndarray) -> None:
        assert self._model is not None
        model = self._model.value

        def add(start: int, stop: int) -> None:
            self._add(boxes[start:stop], model, weight, log_likelihood[start:stop], np.empty_like(model))

        self._workers.split(add, len(boxes), len(boxes) * _SECONDS_A_BOX)

    def match(self, box: Box) -> float:
        return max(1 + super().match(box), 0.0)

    def learn(self, region: SearchRegion, rate: float) -> None:
        self._add(np.array([region.box]), self._means, 0.0, np.zeros(1), self._means)
        self._model = self._model or RunningAverage(self._means)
        self._model.blend(self._means, rate, self.settings.memory)

    def _add(self, boxes: np.ndarray, model: np.ndarray, weight: float, scores: np.ndarray, means: np.ndarray) -> None:
        _add_distance(self._integral, *self._grid, boxes, model, _COUNT_LANE, weight, scores, means)


@kernel
def filter_rows(
    planes: np.ndarray, taps: np.ndarray, moving: np.ndarray, count_lane: np.ndarray,
    start: int, stop: int, integral: np.ndarray,
) -> None:
    """Fill some rows of `integral` with running sums, along x only, of the magnitudes and of a count."""
    columns, length = moving.shape[1], taps.shape[1]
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
                real += lanes.load(taps, tap) * value
                imaginary += lanes.load(taps, length + tap) * value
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
                    c, d = lanes.load(taps, 2 * length + tap), lanes.load(taps, 3 * length + tap)
                    real += a * c - b * d
                    imaginary += a * d + b * c
                running += lanes.sqrt(real * real + imaginary * imaginary) + lanes.load(count_lane, 0)
            lanes.store(integral, (row + 1) * (columns + 1) + x + 1, running)


@kernel
def _sum_down(integral: np.ndarray) -> None:
    stride = integral.shape[1]
    for at in range(stride):
        lanes.store(integral, at, 0)
    for at in range(stride, len(integral) * stride):
        lanes.store(integral, at, lanes.load(integral, at) + lanes.load(integral, at - stride))


@kernel
def _add_distance(
    integral: np.ndarray, left: float, top: float, step_x: float, step_y: float,
    boxes: np.ndarray, model: np.ndarray, count_lane: np.ndarray, weight: float, scores: np.ndarray, means: np.ndarray,
) -> None:
    """`means` is left holding the last box's mean magnitudes."""
    count, wanted = lanes.load(count_lane, 0), lanes.load(model, 0)
    scale = weight / (lanes.total(wanted) + _FLAT)
    for i in range(len(boxes)):
        x0, y0 = (boxes[i, 0] - left) / step_x, (boxes[i, 1] - top) / step_y
        x1, y1 = x0 + boxes[i, 2] / step_x, y0 + boxes[i, 3] / step_y
        sums = lanes_to(integral, x1, y1) - lanes_to(integral, x0, y1) - lanes_to(integral, x1, y0)
        sums = lanes.maximum(sums + lanes_to(integral, x0, y0), 0)
        mean = (sums - sums * count) / max(lanes.total(sums * count), np.float32(1))
        scores[i] -= scale * lanes.total(lanes.absolute(mean - wanted))
        lanes.store(means, 0, mean)
