"""The template's features: in 32x32 cells, edge orientations, brightness, two chromas, the colour map and hues.

Orientations have no sign, because a target's outline flips with the background behind it.
"""

import numpy as np

from colorpf_ros.compute import lanes
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.lanes import Lanes
from colorpf_ros.compute.loops import upto
from colorpf_ros.features.fourier import SIDE
from colorpf_ros.features.gradients import direction_table, fill_brightness
from colorpf_ros.features.search_region import WINDOW

CELL = WINDOW // SIDE
_ORIENTATIONS = _HUES = 6
_FIRST_HUE = _ORIENTATIONS + 4
_CHANNELS = _FIRST_HUE + _HUES
_HUE_AXES = np.array([f(np.arange(_HUES) * 2 * np.pi / _HUES) for f in (np.cos, np.sin)], np.float32)
_STRIPS = WINDOW // lanes.WIDTH
_TABLE = direction_table(2 * _ORIENTATIONS)
_IS_GRADIENT = lanes.constant([1] * _ORIENTATIONS)
_GAINS = lanes.constant([0] * _ORIENTATIONS + [0.6, 2, 2, 1] + [1.1] * _HUES)
_TAPER = np.hanning(SIDE + 2)[1:-1].astype(np.float32)
_NO_MAP = np.zeros((WINDOW, WINDOW), np.float32)
_FLOOR = 0.025  # gradients weaker than this are noise, and are not scaled up
_CLIP = 0.42  # so that one hard edge cannot outvote the rest


def extract(planes: np.ndarray, colour_map: np.ndarray | None, cells: np.ndarray) -> None:
    """Fill (32, 32, 16) `cells`, tapered to 0 at the window's edge."""
    _pool(planes, _NO_MAP if colour_map is None else colour_map, _TABLE, cells)
    _normalise(cells, _IS_GRADIENT, _GAINS, _TAPER, _FLOOR, _CLIP)


@helper
def _tent(a: Lanes, b: Lanes, c: Lanes, d: Lanes, e: Lanes) -> Lanes:
    """A cell's three samples and their neighbours, so that features move smoothly with the target."""
    return (a + e + (b + d) * np.float32(2) + c * np.float32(3)) * np.float32(1 / 9)


@kernel
def _pool(planes: np.ndarray, colour_map: np.ndarray, table: np.ndarray, cells: np.ndarray) -> None:
    """Pool down strips of 16 columns, one channel at a time, and then along the rows."""
    stride = WINDOW + 2
    brightness = np.empty((stride, stride), np.float32)
    fill_brightness(planes, brightness)
    strip, votes = np.empty((9 * WINDOW, 16), np.float32), np.empty((WINDOW, 16), np.float32)
    rows = np.empty((_CHANNELS * SIDE, WINDOW), np.float32)
    for column in range(_STRIPS):
        for y in range(WINDOW):
            middle, at = (y + 1) * stride + 16 * column + 1, y * _STRIPS + column
            dx = lanes.load_from(brightness, middle + 1) - lanes.load_from(brightness, middle - 1)
            dy = lanes.load_from(brightness, middle + stride) - lanes.load_from(brightness, middle - stride)
            grey, plane = lanes.load_from(brightness, middle), WINDOW * _STRIPS
            lanes.store(strip, y, dx)
            lanes.store(strip, WINDOW + y, dy)
            lanes.store(strip, 2 * WINDOW + y, lanes.sqrt(dx * dx + dy * dy) * table[2, 0])
            lanes.store(strip, 3 * WINDOW + y, grey)
            u, v = lanes.load(planes, 2 * plane + at) - lanes.load(planes, plane + at), lanes.load(planes, at) - grey
            lanes.store(strip, 4 * WINDOW + y, u)
            lanes.store(strip, 5 * WINDOW + y, v)
            lanes.store(strip, 6 * WINDOW + y, lanes.load(colour_map, at))
            gain = lanes.splat(1) / (lanes.sqrt(u * u + v * v) + grey * 0.15 + 0.02)  # so that shade keeps a hue
            lanes.store(strip, 7 * WINDOW + y, u * gain)
            lanes.store(strip, 8 * WINDOW + y, v * gain)
        for channel in range(_CHANNELS):
            source, first = strip, (channel - _ORIENTATIONS + 3) * WINDOW
            if channel < _ORIENTATIONS:
                source, first, cos, sin = votes, 0, table[0, channel], table[1, channel]
                for y in range(WINDOW):
                    along = lanes.absolute(lanes.load(strip, y) * cos + lanes.load(strip, WINDOW + y) * sin)
                    lanes.store(votes, y, lanes.maximum(along - lanes.load(strip, 2 * WINDOW + y), 0))
            elif channel >= _FIRST_HUE:
                source, first = votes, 0
                cos, sin = _HUE_AXES[0, channel - _FIRST_HUE], _HUE_AXES[1, channel - _FIRST_HUE]
                for y in range(WINDOW):
                    along = lanes.load(strip, 7 * WINDOW + y) * cos + lanes.load(strip, 8 * WINDOW + y) * sin
                    lanes.store(votes, y, lanes.maximum(along, 0))
            for cell in range(SIDE):
                y = first + CELL * cell
                above, below = lanes.load(source, y - (cell > 0)), lanes.load(source, y + 2 + (cell < SIDE - 1))
                a, b, c = lanes.load(source, y), lanes.load(source, y + 1), lanes.load(source, y + 2)
                lanes.store(rows, (channel * SIDE + cell) * _STRIPS + column, _tent(above, a, b, c, below))
    for y in range(SIDE):
        for channel in range(_CHANNELS):
            row = channel * SIDE + y
            before = rows[row, 0]
            for cell in range(SIDE):
                x = CELL * cell
                last, after = rows[row, x + 2], rows[row, x + 2 + (cell < SIDE - 1)]
                cells[y, cell, channel] = _tent(before, rows[row, x], rows[row, x + 1], last, after)
                before = last


@kernel
def _normalise(
    cells: np.ndarray, is_gradient: np.ndarray, gains: np.ndarray, taper: np.ndarray, floor: float, clip: float
) -> None:
    """Divide gradients by their neighbourhood's energy, which takes out the lighting, and centre every channel."""
    gradient, gain = lanes.load(is_gradient, 0), lanes.load(gains, 0)
    energy, scale = np.empty((SIDE + 2, SIDE + 2), np.float32), np.empty((1, SIDE), np.float32)
    for y in range(SIDE + 2):
        row = min(max(y - 1, 0), SIDE - 1)
        for x in upto(SIDE):
            votes = lanes.load(cells, row * SIDE + x)
            energy[y, x + 1] = lanes.total(votes * votes * gradient)
        energy[y, 0], energy[y, SIDE + 1] = energy[y, 1], energy[y, SIDE]
    mean = lanes.splat(0)
    ceiling = gradient * clip + (lanes.splat(1) - gradient) * 1e6
    for y in range(SIDE):
        for x in upto(SIDE):
            near = np.float32(0)
            for dy in range(3):
                along = energy[y + dy, x] + energy[y + dy, x + 1] * np.float32(2) + energy[y + dy, x + 2]
                near += along * np.float32(0.125 if dy == 1 else 0.0625)
            scale[0, x] = np.float32(1) / np.sqrt(near + np.float32(floor * floor))
        for x in upto(SIDE):
            votes = lanes.minimum(lanes.load(cells, y * SIDE + x) * (gradient * scale[0, x] + gain), ceiling)
            lanes.store(cells, y * SIDE + x, votes)
            mean += votes * (taper[y] * taper[x])
    mean = mean * (4 / (SIDE + 1) ** 2)
    for y in range(SIDE):
        for x in upto(SIDE):
            lanes.store(cells, y * SIDE + x, (lanes.load(cells, y * SIDE + x) - mean) * (taper[y] * taper[x]))
