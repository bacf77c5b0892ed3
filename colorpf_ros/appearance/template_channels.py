"""The template's features: in 32x32 cells, edge orientations, brightness, two chromas, the colour map and hues.

Orientations have no sign, because a target's outline flips with the background behind it.
"""

import numpy as np

from colorpf_ros.appearance.fourier import SIDE
from colorpf_ros.appearance.maps import direction_table, fill_brightness
from colorpf_ros.appearance.search_region import WINDOW
from colorpf_ros.compute import clear, helper, kernel, lanes, scratch, shaped, upto
from colorpf_ros.compute.hints import Floats2, Floats3

_ORIENTATIONS = _HUES = 6
_GREY, _RED, _BLUE, _COLOUR_MAP, _FIRST_HUE = range(_ORIENTATIONS, _ORIENTATIONS + 5)
_CHANNELS = _FIRST_HUE + _HUES
_LONG, _SHORT, _CUT_OFF = direction_table(2 * _ORIENTATIONS)[:3, 1]  # the cosine and sine of 30 degrees, scaled
_HUE_AXES = 1.1 * np.array([f(np.arange(_HUES) * 2 * np.pi / _HUES) for f in (np.cos, np.sin)], np.float32)
_GAINS = np.array([0.5] * _ORIENTATIONS + [0.6, 2, 2, 1], np.float32) / 8**2  # as a cell's weights sum to 8 each way
_HALVES = SIDE // lanes.WIDTH
_TAPER = np.hanning(SIDE + 2)[1:-1].astype(np.float32)
_FLOOR = 0.036  # gradients weaker than this are noise, and are not scaled up
_CLIP = 0.42  # so that one hard edge cannot outvote the rest
_THREE = np.float32(3)


@helper
def extract(planes: np.ndarray, colour_map: np.ndarray, cells: np.ndarray) -> None:
    """Fill (32, 32, 16) `cells`, tapered to 0 at the window's edge."""
    rows = shaped(cells, (SIDE, _CHANNELS, SIDE))
    _pool(planes, colour_map, rows)
    _normalise(rows)


@helper
def _gradient(brightness: np.ndarray, y: int, x: int) -> tuple[np.float32, np.float32, np.float32]:
    dx, dy = brightness[y + 1, x + 2] - brightness[y + 1, x], brightness[y + 2, x + 1] - brightness[y, x + 1]
    return dx, dy, np.sqrt(dx * dx + dy * dy) * _CUT_OFF


@helper
def _vote(gradient: tuple[np.float32, np.float32, np.float32], cos: np.float32, sin: np.float32) -> np.float32:
    excess = abs(gradient[0] * cos + gradient[1] * sin) - gradient[2]
    return excess + abs(excess)  # twice what is above 0


@helper
def _add(sums: np.ndarray, channel: int, x: int, upper: np.float32, lower: np.float32) -> None:
    """Two rows end the tent of one cell, in sums[0], and begin that of the next, in sums[1]."""
    sums[0, channel, x + 1] = sums[1, channel, x + 1] + upper * _THREE + lower
    sums[1, channel, x + 1] = upper + lower * _THREE


@helper
def _add_votes(sums: np.ndarray, channel: int, x: int, upper: tuple, lower: tuple, cos: float, sin: float) -> None:
    _add(sums, channel, x, _vote(upper, cos, sin), _vote(lower, cos, sin))


@kernel
def _pool(planes: Floats3, colour_map: Floats2, rows: Floats3) -> None:
    """A cell's two samples and their neighbours count 1, 3, 3 and 1, so that features move smoothly with the target."""
    brightness, sums = scratch((WINDOW + 2, WINDOW + 2), np.float32), scratch((2, _FIRST_HUE, WINDOW + 2), np.float32)
    colours, known = shaped(planes, (3, WINDOW, WINDOW)), shaped(colour_map, (WINDOW, WINDOW))
    fill_brightness(colours, brightness)
    clear(sums)
    for row in range(-1, SIDE):
        y, below = max(2 * row + 1, 0), min(2 * row + 2, WINDOW - 1)
        for x in upto(WINDOW):
            upper, lower = _gradient(brightness, y, x), _gradient(brightness, below, x)
            _add_votes(sums, 0, x, upper, lower, _SHORT + _SHORT, np.float32(0))
            _add_votes(sums, 1, x, upper, lower, _LONG, _SHORT)
            _add_votes(sums, 2, x, upper, lower, _SHORT, _LONG)
            _add_votes(sums, 3, x, upper, lower, np.float32(0), _SHORT + _SHORT)
            _add_votes(sums, 4, x, upper, lower, -_SHORT, _LONG)
            _add_votes(sums, 5, x, upper, lower, -_LONG, _SHORT)
        for x in upto(WINDOW):
            grey, next_grey = brightness[y + 1, x + 1], brightness[below + 1, x + 1]
            _add(sums, _GREY, x, grey, next_grey)
            _add(sums, _RED, x, colours[2, y, x] - colours[1, y, x], colours[2, below, x] - colours[1, below, x])
            _add(sums, _BLUE, x, colours[0, y, x] - grey, colours[0, below, x] - next_grey)
            _add(sums, _COLOUR_MAP, x, known[y, x], known[below, x])
        for channel in range(_FIRST_HUE * (row >= 0)):
            line, cells = sums[0, channel], rows[row, channel]
            line[0], line[WINDOW + 1] = line[1], line[WINDOW]
            for x in range(0, SIDE, lanes.WIDTH):
                (a, b), (c, d) = lanes.load_pairs(line, 2 * x), lanes.load_pairs(line, 2 * x + 2)
                lanes.store_at(cells, x, (a + d + (b + c) * 3) * _GAINS[channel])


@kernel
def _normalise(rows: Floats3) -> None:
    """Divide gradients by their neighbourhood's energy, which takes out the lighting. Add hues, centre every channel,
    and turn each row so that the channels are its lanes.
    """
    energy, means = scratch((SIDE + 2, SIDE + 2), np.float32), scratch((_CHANNELS,), np.float32)
    tapered = scratch((_HALVES * _CHANNELS, lanes.WIDTH), np.float32)
    for y in range(SIDE + 2):
        for half in range(_HALVES):
            at, total = min(max(y - 1, 0), SIDE - 1) * _CHANNELS * _HALVES + half, lanes.splat(0)
            for channel in range(_ORIENTATIONS):
                votes = lanes.load(rows, at + channel * _HALVES)
                total += votes * votes
            lanes.store_at(energy, y * (SIDE + 2) + 1 + half * lanes.WIDTH, total)
        energy[y, 0], energy[y, SIDE + 1] = energy[y, 1], energy[y, SIDE]
    for block in range(SIDE * _HALVES):
        y, half, near = block // _HALVES, block % _HALVES, lanes.splat(_FLOOR**2)
        for dy in range(3):
            at = (y + dy) * (SIDE + 2) + half * lanes.WIDTH
            along = lanes.load_from(energy, at) + lanes.load_from(energy, at + 1) * 2 + lanes.load_from(energy, at + 2)
            near += along * (0.125 if dy == 1 else 0.0625)
        at, scale = y * _CHANNELS * _HALVES + half, lanes.splat(1) / lanes.sqrt(near)
        for place in range(at, at + _ORIENTATIONS * _HALVES, _HALVES):
            lanes.store(rows, place, lanes.minimum(lanes.load(rows, place) * scale, _CLIP))
        u, v = lanes.load(rows, at + _RED * _HALVES), lanes.load(rows, at + _BLUE * _HALVES)
        shade = lanes.load(rows, at + _GREY * _HALVES) * 0.5 + 0.04  # so that a dark colour keeps a hue
        gain = lanes.splat(1) / (lanes.sqrt(u * u + v * v) + shade)
        u, v = u * gain, v * gain
        for hue in range(_HUES):
            along = u * _HUE_AXES[0, hue] + v * _HUE_AXES[1, hue]
            lanes.store(rows, at + (_FIRST_HUE + hue) * _HALVES, lanes.maximum(along, 0))
    for channel in range(_CHANNELS):
        left = right = lanes.splat(0)
        for y in range(SIDE):
            at = (y * _CHANNELS + channel) * _HALVES
            left, right = left + lanes.load(rows, at) * _TAPER[y], right + lanes.load(rows, at + 1) * _TAPER[y]
        total = lanes.total(left * lanes.load(_TAPER, 0) + right * lanes.load(_TAPER, 1))
        means[channel] = total * (4 / (SIDE + 1) ** 2)
    for y in range(SIDE):
        for half in range(_HALVES):
            taper = lanes.load(_TAPER, half) * _TAPER[y]
            for channel in range(_CHANNELS):
                centred = lanes.load(rows, (y * _CHANNELS + channel) * _HALVES + half) - means[channel]
                lanes.store(tapered, half * _CHANNELS + channel, centred * taper)
        for half in range(_HALVES):
            lanes.transpose(tapered, half * _CHANNELS, rows, y * SIDE + half * lanes.WIDTH)
