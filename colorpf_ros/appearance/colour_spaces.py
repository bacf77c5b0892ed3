"""How each paper bins colours. Each channel is cut into equal steps, which give a cell, and each cell has a bin."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.appearance.sampling import Grid, corner_of
from colorpf_ros.base.boxes import scaled
from colorpf_ros.compute import flat, helper, kernel, scratch, upto
from colorpf_ros.compute.hints import Array, Bins, Slots
from colorpf_ros.filter.rotated_box import RotatedBox

_Bytes = Annotated[np.ndarray, Array(np.uint8, None, read_only=True)]
_BGR_LEVELS, _HSV_LEVELS = (256, 256, 256), (180, 256, 256)
# Fixed point that fits 16 bits, which vectorise best. The nudge makes it exact for the steps used here.
_POINT, _NUDGE = 10, 4


class ColourSpace(NamedTuple):
    """`bin_of_cell` ends with one more cell, for pixels that do not count, whose bin is `bins`."""

    is_hsv: bool
    factors: np.ndarray  # (2, 3): each channel's steps a level in fixed point, then its cells a step
    bin_of_cell: np.ndarray
    bins: int


def _space(is_hsv: bool, steps: tuple[int, int, int], bin_of_cell: np.ndarray | None = None) -> ColourSpace:
    levels = _HSV_LEVELS if is_hsv else _BGR_LEVELS
    slopes = np.round(np.divide(steps, levels) * 2**_POINT)
    factors = np.array([slopes * np.greater(steps, 1), [steps[1] * steps[2], steps[2], 1]], np.uint16)
    bins = np.arange(np.prod(steps)) if bin_of_cell is None else bin_of_cell
    count = int(bins.max()) + 1
    return ColourSpace(is_hsv, factors, np.append(bins, count).astype(np.uint16), count)


def _hs_value() -> ColourSpace:
    """Pixels with saturation under 0.1 or value under 0.2 have no hue to speak of, and are binned by value."""
    hue, saturation, value = np.indices((10, 10, 10))
    bins = np.where((saturation < 1) | (value < 2), 100 + value, hue * 10 + saturation).ravel()
    return _space(True, (10, 10, 10), bins)


SPACES = {
    "rgb": _space(False, (8, 8, 8)),
    "hue": _space(True, (40, 1, 1)),
    "hsv": _space(True, (16, 4, 4)),
    "hs_value": _hs_value(),
}


@helper
def _step(level: int, slope: int) -> np.uint16:
    return np.uint16(np.uint16(level * slope + _NUDGE) >> _POINT)


@helper
def _hsv(blue: np.float32, green: np.float32, red: np.float32) -> tuple[np.int32, np.int32, np.int32]:
    """As OpenCV has it for 8 bits, whose rounding is that of reciprocals in 12-bit fixed point."""
    value = max(blue, green, red)
    chroma, half, unit = value - min(blue, green, red), np.float32(0.5), np.float32(1 / 4096)
    sextant = blue - red + chroma + chroma if value == green else red - green + np.float32(4) * chroma
    sextant = green - blue if value == red else sextant
    hue = np.floor(sextant * np.rint(np.float32(30 * 4096) / max(chroma, half)) * unit + half)
    saturation = chroma * np.rint(np.float32(255 * 4096) / max(value, half)) * unit + half
    return np.int32(hue + np.float32(180) if hue < 0 else hue), np.int32(saturation), np.int32(value)


@kernel
def _assign_run(bgr: _Bytes, is_hsv: bool, factors: Bins, cells: Slots) -> None:
    a, b, c, a_cells, b_cells = factors[0, 0], factors[0, 1], factors[0, 2], factors[1, 0], factors[1, 1]
    if is_hsv:
        for x in upto(len(cells)):
            blue, green, red = np.float32(bgr[3 * x]), np.float32(bgr[3 * x + 1]), np.float32(bgr[3 * x + 2])
            hue, saturation, value = _hsv(blue, green, red)
            cells[x] = _step(hue, a) * a_cells + _step(saturation, b) * b_cells + _step(value, c)
    else:
        for x in upto(len(cells)):
            cells[x] = _step(bgr[3 * x], a) * a_cells + _step(bgr[3 * x + 1], b) * b_cells + _step(bgr[3 * x + 2], c)


@kernel
def assign_cells(picture: Picture, view: RotatedBox, grid: Grid, is_hsv: bool, factors: Bins, cells: Bins) -> None:
    """Fill a few rows of `cells` from the pixels nearest the grid's samples, which must have been fetched."""
    pixels, (height, width, _), (rows, columns) = flat(picture.pixels), picture.pixels.shape, cells.shape
    (left, top), cos, sin = corner_of(view, grid), math.cos(view.angle), math.sin(view.angle)
    left, top, step_x, step_y = scaled((left, top, grid.step_x, grid.step_y), 1 / picture.scale, 1 / picture.scale)
    is_run = not sin and step_x == 1 and left >= 0 and left + columns <= width
    places, picked = scratch((columns,), np.uint32), scratch((rows * (not is_run), 3 * columns), np.uint8)
    for y in range(rows):
        down = (y + 0.5) * step_y
        row = pixels[0 if sin else 3 * width * int(min(max(top + down, 0.0), height - 1.0)) :]
        if is_run:
            _assign_run(row[3 * int(left) :], is_hsv, factors, cells[y])
            continue
        for x in upto(columns if sin or y == 0 else 0):
            along = (x + 0.5) * step_x
            line_of = np.int32(min(max(top + sin * along + cos * down, 0.0), height - 1.0)) if sin else 0
            column = np.int32(min(max(left + cos * along - sin * down, 0.0), width - 1.0))
            places[x] = 3 * (line_of * width + column)
        for x in upto(columns):
            at = np.intp(places[x])
            picked[y, 3 * x], picked[y, 3 * x + 1], picked[y, 3 * x + 2] = row[at], row[at + 1], row[at + 2]
    if not is_run:
        _assign_run(flat(picked), is_hsv, factors, flat(cells))
