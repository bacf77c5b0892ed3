"""How each paper bins colours. A pixel's cell is the sum of three table entries, and each cell belongs to a bin."""

from typing import NamedTuple

import cv2
import numpy as np

_LEVELS = np.arange(256)


class ColourSpace(NamedTuple):
    conversion: int | None  # from BGR, by OpenCV
    tables: np.ndarray  # (3, 256)
    bin_of_cell: np.ndarray
    bins: int


def _space(conversion: int | None, tables: list[np.ndarray], bin_of_cell: np.ndarray | None = None) -> ColourSpace:
    stacked = np.array(tables, np.uint16)
    bins = np.arange(int(stacked.max(axis=1).sum()) + 1) if bin_of_cell is None else bin_of_cell
    return ColourSpace(conversion, stacked, bins.astype(np.uint16), int(bins.max()) + 1)


def _hue(bins: int) -> np.ndarray:
    return np.minimum(_LEVELS * bins // 180, bins - 1)


def _hs_value() -> ColourSpace:
    """Pixels with saturation under 0.1 or value under 0.2 have no hue to speak of, and are binned by value."""
    hue, saturation, value = np.indices((10, 10, 10))
    bins = np.where((saturation < 1) | (value < 2), 100 + value, hue * 10 + saturation).ravel()
    return _space(cv2.COLOR_BGR2HSV, [_hue(10) * 100, _LEVELS * 10 // 256 * 10, _LEVELS * 10 // 256], bins)


SPACES = {
    "rgb": _space(None, [_LEVELS >> 5, _LEVELS >> 5 << 3, _LEVELS >> 5 << 6]),
    "hue": _space(cv2.COLOR_BGR2HSV, [_hue(40), 0 * _LEVELS, 0 * _LEVELS]),
    "hsv": _space(cv2.COLOR_BGR2HSV, [_hue(16) * 16, _LEVELS >> 6 << 2, _LEVELS >> 6]),
    "hs_value": _hs_value(),
}
