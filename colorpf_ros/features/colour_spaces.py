"""How each paper bins colours. Each channel is cut into equal steps, which give a cell, and each cell has a bin."""

from typing import NamedTuple

import cv2
import numpy as np

from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.loops import upto

_BGR_LEVELS, _HSV_LEVELS = (256, 256, 256), (180, 256, 256)
# Fixed point that fits 16 bits, which vectorise best. The nudge makes it exact for the steps used here.
_POINT, _NUDGE = 10, 4


class ColourSpace(NamedTuple):
    """`bin_of_cell` ends with one more cell, for pixels that do not count, whose bin is `bins`."""

    conversion: int | None  # from BGR, by OpenCV
    factors: np.ndarray  # (2, 3): each channel's steps a level in fixed point, then its cells a step
    bin_of_cell: np.ndarray
    bins: int


def _space(conversion: int | None, steps: tuple[int, int, int], bin_of_cell: np.ndarray | None = None) -> ColourSpace:
    levels = _BGR_LEVELS if conversion is None else _HSV_LEVELS
    slopes = np.round(np.divide(steps, levels) * 2**_POINT)
    factors = np.array([slopes * np.greater(steps, 1), [steps[1] * steps[2], steps[2], 1]], np.uint16)
    bins = np.arange(np.prod(steps)) if bin_of_cell is None else bin_of_cell
    count = int(bins.max()) + 1
    return ColourSpace(conversion, factors, np.append(bins, count).astype(np.uint16), count)


def _hs_value() -> ColourSpace:
    """Pixels with saturation under 0.1 or value under 0.2 have no hue to speak of, and are binned by value."""
    hue, saturation, value = np.indices((10, 10, 10))
    bins = np.where((saturation < 1) | (value < 2), 100 + value, hue * 10 + saturation).ravel()
    return _space(cv2.COLOR_BGR2HSV, (10, 10, 10), bins)


SPACES = {
    "rgb": _space(None, (8, 8, 8)),
    "hue": _space(cv2.COLOR_BGR2HSV, (40, 1, 1)),
    "hsv": _space(cv2.COLOR_BGR2HSV, (16, 4, 4)),
    "hs_value": _hs_value(),
}


@helper
def _step(level: int, slope: int) -> np.uint16:
    return np.uint16(np.uint16(level * slope + _NUDGE) >> _POINT)


@kernel
def assign_cells(
    pixels: np.ndarray, left: int, top: int, factors: np.ndarray, start: int, stop: int, cells: np.ndarray
) -> None:
    """Fill rows `start` to `stop` of `cells`, the region of `pixels` whose corner is (left, top)."""
    a, b, c, a_cells, b_cells = factors[0, 0], factors[0, 1], factors[0, 2], factors[1, 0], factors[1, 1]
    flat = pixels.reshape(-1)  # so that the compiler knows a pixel's stride
    for y in range(start, stop):
        row = flat[3 * ((top + y) * pixels.shape[1] + left) :]
        for x in upto(cells.shape[1]):
            first, second, third = _step(row[3 * x], a), _step(row[3 * x + 1], b), _step(row[3 * x + 2], c)
            cells[y, x] = first * a_cells + second * b_cells + third
