"""The template's features: in 32x32 cells, edge orientations, brightness, two chromas, the colour map and hues.

Orientations have no sign, because a target's outline flips with the background behind it.
"""

import numpy as np

from colorpf_ros.compute import lanes
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.hints import Floats2, Floats3
from colorpf_ros.compute.lanes import Lanes
from colorpf_ros.compute.loops import upto
from colorpf_ros.compute.native import scratch
from colorpf_ros.features.fourier import SIDE
from colorpf_ros.features.gradients import direction_table, fill_brightness
from colorpf_ros.features.search_region import WINDOW

CELL = WINDOW // SIDE
_ORIENTATIONS = _HUES = 6
_FIRST_HUE = _ORIENTATIONS + 4
_CHANNELS = _FIRST_HUE + _HUES
_STRIPS = WINDOW // lanes.WIDTH
_TABLE = direction_table(2 * _ORIENTATIONS)
_HUE_AXES = np.array([f(np.arange(_HUES) * 2 * np.pi / _HUES) for f in (np.cos, np.sin)], np.float32)
_AXES = np.hstack([_TABLE[:2, :_FIRST_HUE], _HUE_AXES])
_TENT = 9  # the sum of the weights that pool a cell, each way
_BAND = 8  # rows of cells that are pooled together, and fit the nearest cache
_BAND_ROWS = CELL * _BAND + 2
_IS_GRADIENT = lanes.constant([1] * _ORIENTATIONS)
_GAINS = lanes.constant([0] * _ORIENTATIONS + [0.6, 2, 2, 1] + [1.1] * _HUES)
_TAPER = np.hanning(SIDE + 2)[1:-1].astype(np.float32)
_FLOOR = 0.025  # gradients weaker than this are noise, and are not scaled up
_CLIP = 0.42  # so that one hard edge cannot outvote the rest


@helper
def extract(planes: np.ndarray, colour_map: np.ndarray, cells: np.ndarray) -> None:
    """Fill (32, 32, 16) `cells`, tapered to 0 at the window's edge."""
    _pool(planes, colour_map, cells)
    _normalise(cells)


@helper
def _tent(a: Lanes, b: Lanes, c: Lanes, d: Lanes, e: Lanes) -> Lanes:
    """A cell's three samples and their neighbours, so that features move smoothly with the target."""
    return a + e + (b + d) * 2 + c * 3


@helper
def _vote(strip: np.ndarray, y: int, channel: int, cos: float, sin: float) -> Lanes:
    if channel < _ORIENTATIONS:
        along = lanes.absolute(lanes.load(strip, 7 * y) * cos + lanes.load(strip, 7 * y + 1) * sin)
        return lanes.maximum(along - lanes.load(strip, 7 * y + 2), 0)
    return lanes.load(strip, 7 * y + channel - _ORIENTATIONS + 3)


@helper
def _add_hues(pooled: np.ndarray, cell: int) -> None:
    at = cell * _CHANNELS + _ORIENTATIONS
    grey, u, v = lanes.load(pooled, at), lanes.load(pooled, at + 1), lanes.load(pooled, at + 2)
    gain = lanes.splat(_TENT) / (lanes.sqrt(u * u + v * v) + grey * 0.15 + 0.02 * _TENT)  # so that shade keeps a hue
    u, v = u * gain, v * gain
    for channel in range(_FIRST_HUE, _CHANNELS):
        lanes.store(pooled, cell * _CHANNELS + channel, lanes.maximum(u * _AXES[0, channel] + v * _AXES[1, channel], 0))


@kernel
def _pool(planes: Floats3, colour_map: Floats2, cells: Floats3) -> None:
    """Pool down strips of 16 columns, one channel at a time. Then, with the channels as lanes, along the rows."""
    stride = WINDOW + 2
    brightness = scratch((stride, stride), np.float32)
    fill_brightness(planes, brightness)
    strip, pooled = scratch((7 * _BAND_ROWS, 16), np.float32), scratch((_BAND * _CHANNELS, 16), np.float32)
    lines = scratch((_BAND * WINDOW, 16), np.float32)
    for top in range(0, SIDE, _BAND):
        for column in range(_STRIPS):
            for row in range(_BAND_ROWS):
                y = min(max(CELL * top + row - 1, 0), WINDOW - 1)
                middle, at = (y + 1) * stride + 16 * column + 1, y * _STRIPS + column
                dx = lanes.load_from(brightness, middle + 1) - lanes.load_from(brightness, middle - 1)
                dy = lanes.load_from(brightness, middle + stride) - lanes.load_from(brightness, middle - stride)
                grey, plane = lanes.load_from(brightness, middle), WINDOW * _STRIPS
                lanes.store(strip, 7 * row, dx)
                lanes.store(strip, 7 * row + 1, dy)
                lanes.store(strip, 7 * row + 2, lanes.sqrt(dx * dx + dy * dy) * _TABLE[2, 0])
                lanes.store(strip, 7 * row + 3, grey)
                lanes.store(strip, 7 * row + 4, lanes.load(planes, 2 * plane + at) - lanes.load(planes, plane + at))
                lanes.store(strip, 7 * row + 5, lanes.load(planes, at) - grey)
                lanes.store(strip, 7 * row + 6, lanes.load(colour_map, at))
            for channel in range(_FIRST_HUE):
                cos, sin = _AXES[0, channel], _AXES[1, channel]
                above, a = _vote(strip, 0, channel, cos, sin), _vote(strip, 1, channel, cos, sin)
                for cell in range(_BAND):
                    b, c = _vote(strip, 3 * cell + 2, channel, cos, sin), _vote(strip, 3 * cell + 3, channel, cos, sin)
                    below = _vote(strip, 3 * cell + 4, channel, cos, sin)
                    lanes.store(pooled, cell * _CHANNELS + channel, _tent(above, a, b, c, below))
                    above, a = c, below
            for cell in range(_BAND):
                _add_hues(pooled, cell)
                lanes.transpose(pooled, cell * _CHANNELS, lines, cell * WINDOW + 16 * column)
        for cell in range(_BAND * SIDE):
            at, x = CELL * cell, cell % SIDE
            before, after = lanes.load(lines, at - (x > 0)), lanes.load(lines, at + 2 + (x < SIDE - 1))
            a, b, c = lanes.load(lines, at), lanes.load(lines, at + 1), lanes.load(lines, at + 2)
            lanes.store(cells, top * SIDE + cell, _tent(before, a, b, c, after) * (1 / _TENT**2))


@kernel
def _normalise(cells: Floats3) -> None:
    """Divide gradients by their neighbourhood's energy, which takes out the lighting, and centre every channel."""
    gradient, gain = lanes.load(_IS_GRADIENT, 0), lanes.load(_GAINS, 0)
    energy, scale = scratch((SIDE + 2, SIDE + 2), np.float32), scratch((1, SIDE), np.float32)
    for y in range(SIDE + 2):
        row = min(max(y - 1, 0), SIDE - 1)
        for x in upto(SIDE):
            votes = lanes.load(cells, row * SIDE + x)
            energy[y, x + 1] = lanes.total(votes * votes * gradient)
        energy[y, 0], energy[y, SIDE + 1] = energy[y, 1], energy[y, SIDE]
    mean = lanes.splat(0)
    ceiling = gradient * _CLIP + (lanes.splat(1) - gradient) * 1e6
    for y in range(SIDE):
        for x in upto(SIDE):
            near = np.float32(0)
            for dy in range(3):
                along = energy[y + dy, x] + energy[y + dy, x + 1] * np.float32(2) + energy[y + dy, x + 2]
                near += along * np.float32(0.125 if dy == 1 else 0.0625)
            scale[0, x] = np.float32(1) / np.sqrt(near + np.float32(_FLOOR**2))
        for x in upto(SIDE):
            votes = lanes.minimum(lanes.load(cells, y * SIDE + x) * (gradient * scale[0, x] + gain), ceiling)
            lanes.store(cells, y * SIDE + x, votes)
            mean += votes * (_TAPER[y] * _TAPER[x])
    mean = mean * (4 / (SIDE + 1) ** 2)
    for y in range(SIDE):
        for x in upto(SIDE):
            lanes.store(cells, y * SIDE + x, (lanes.load(cells, y * SIDE + x) - mean) * (_TAPER[y] * _TAPER[x]))
