"""Counts of 16x16x16 colours in a window's target and in its surround, and the odds that they give."""

import numpy as np

from colorpf_ros.appearance.search_region import WINDOW
from colorpf_ros.compute import clear, flat, helper, kernel, lanes, scratch, upto
from colorpf_ros.compute.hints import Bins, Floats, Floats2, Floats3

BINS = 16**3
SHADING = 0.4  # share of each colour that is also counted one step lighter or darker
_CORE = 0.8  # boxes hold some background at their edges, so only this much of each side is learnt as target
_GREY_STEP = 0x111  # from a bin to the one that is lighter in all three channels
_HAS_LIGHTER = np.array([k & 15 != 15 and k & 240 != 240 for k in range(BINS)], np.uint8)
_ROUGHNESS = 5.0  # levels for each unit of the root of a sample's differences from its neighbours
_UNSEEN = 0.3  # the probability given to a colour that neither has shown
_PRIOR = 1e-4


@kernel
def bin_colours(planes: Floats3, bins: Bins) -> None:
    levels = np.float32(15.99)
    for y in range(planes.shape[1]):
        for x in upto(planes.shape[2]):
            blue, green, red = planes[0, y, x], planes[1, y, x], planes[2, y, x]
            bins[y, x] = np.int32(blue * levels) << 8 | np.int32(green * levels) << 4 | np.int32(red * levels)


@kernel
def bin_greys(planes: Floats3, bins: Bins) -> None:
    """Brightness alone sets little apart, so roughness stands in for colour."""
    grey = scratch((WINDOW + 4, WINDOW + 4), np.float32)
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


@helper
def fill_probabilities(target: np.ndarray, surround: np.ndarray, probabilities: np.ndarray) -> None:
    for k in range(BINS // lanes.WIDTH):
        own = lanes.load(target, k)
        lanes.store(probabilities, k, (own + _UNSEEN * _PRIOR) / (own + lanes.load(surround, k) + _PRIOR))


@kernel
def add_surround(bins: Bins, half_w: float, half_h: float, mass: float, counts: Floats) -> None:
    """Spread `mass` over the colours outside a centred box, from every other sample."""
    middle = WINDOW // 2
    outer_w, outer_h = min(int(half_w + 1), middle - 1), min(int(half_h + 1), middle - 1)
    share = np.float32(2 * mass / (WINDOW**2 - 4 * outer_w * outer_h))
    for y in range(middle):  # a sample from each quarter in turn, as adding to one bin twice running must wait
        top, bottom = bins[y], bins[WINDOW - 1 - y]
        for x in range(y & 1, middle - outer_w if y >= middle - outer_h else middle, 2):
            left, right = np.uintp(x), np.uintp(WINDOW - 1 - x)
            counts[top[left]] += share
            counts[bottom[right]] += share
            counts[top[right]] += share
            counts[bottom[left]] += share


@kernel
def count_colours(bins: Bins, span: tuple[float, float], shading: float, counts: Floats2) -> None:
    """Histograms of the target's core and of its surround, each summing to 1.

    Both are centred on the window. A box that has moved in a kept window still holds that core.
    """
    moved, middle = scratch((BINS,), np.float32), WINDOW // 2
    clear(counts)
    half_w, half_h = middle / span[0], middle / span[1]
    core_w, core_h = min(max(int(half_w * _CORE + 0.5), 1), middle), min(max(int(half_h * _CORE + 0.5), 1), middle)
    share = np.float32(1 / (4 * core_w * core_h))
    for y in range(middle - core_h, middle + core_h):
        for x in range(middle - core_w, middle + core_w):
            counts[0, bins[y, x]] += share
    add_surround(bins, half_w, half_h, 1.0, counts[1])
    for which in range(2):
        darker, lighter = counts[which], counts[which, _GREY_STEP:]
        for k in upto(BINS - _GREY_STEP):
            moved[k] = (darker[k] - lighter[k]) * np.float32(shading / 2) * np.float32(_HAS_LIGHTER[k])
        for k in upto(BINS - _GREY_STEP):
            darker[k] -= moved[k]
        for k in upto(BINS - _GREY_STEP):
            lighter[k] += moved[k]


@kernel
def look_up(bins: Bins, table: Floats, colour_map: Floats2) -> None:
    indices, values = flat(bins), flat(colour_map)
    for at in upto(len(indices)):
        values[at] = table[indices[at]]
