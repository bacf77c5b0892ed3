"""Brings a camera's 16-bit pictures down to 8 bits, on a scale that holds still from frame to frame."""

import cv2
import numpy as np

_FULL = 0.0, 65536.0
_SAMPLES = 64  # along each side
_PERCENTILES = 0.5, 10, 90, 99.5  # the range without dead pixels, and the bulk of the picture within it
_REACH = 8  # times the bulk's range; a thing further out turns white, and does not flatten all the rest
_MARGIN = 0.1  # of the range, left free at each end
_NARROWEST = 64.0  # counts; a blank view is not stretched into noise
_WIDE = 16384.0  # counts; a picture that reaches this from near zero needs no stretching
_LEAST_FILL = 0.4  # of the window
_GLIDE = 0.04  # of the way, each frame


class Levels:
    """The scale of one stream.

    Colour is divided by the camera's bit depth, which keeps its hues. Grey is stretched over the range that it uses,
    as a thermal camera's is a few hundred counts far from zero.
    """

    def __init__(self) -> None:
        self._bits = 8
        self._window: tuple[float, float] | None = None
        self._is_gliding = False

    def eight_bit(self, samples: np.ndarray, is_colour: bool) -> np.ndarray:
        """`samples` is uint16 of either byte order, and (h, w) or (h, w, channels). A full range gives a view."""
        # Odd steps meet every site of a Bayer pattern.
        rows, columns = (side // _SAMPLES | 1 for side in samples.shape[:2])
        few = samples[::rows, ::columns]
        low, high = self._colour_window(few) if is_colour else self._grey_window(few)
        if (low, high) == _FULL:
            return high_bytes(samples)
        plane = np.ascontiguousarray(samples, np.uint16).reshape(len(samples), -1)
        gain = 256 / (high - low)
        return cv2.addWeighted(plane, gain, plane, 0, -low * gain - 0.499, dtype=cv2.CV_8U).reshape(samples.shape)

    def _colour_window(self, few: np.ndarray) -> tuple[float, float]:
        bits = int((few[..., :3] if few.ndim == 3 else few).max()).bit_length()
        self._bits = max(self._bits, bits + bits % 2)
        return 0.0, 2.0**self._bits

    def _grey_window(self, few: np.ndarray) -> tuple[float, float]:
        measured = few[few > 0]  # rectifying leaves a border of zeros
        if not measured.size:
            return self._window or _FULL
        low, bulk_low, bulk_high, high = np.percentile(measured, _PERCENTILES).tolist()
        bulk = max(bulk_high - bulk_low, _NARROWEST)
        if bulk > _WIDE / 2 or (high > _WIDE and low < high / 16):
            wanted = _FULL
        else:
            low, high = max(low, bulk_low - _REACH * bulk), min(high, bulk_high + _REACH * bulk)
            middle, half = (low + high) / 2, max((high - low) * (0.5 + _MARGIN), _NARROWEST / 2)
            wanted = middle - half, middle + half
        bottom, top = self._window or wanted
        width = top - bottom
        if bulk_high < bottom or bulk_low > top or bulk > 1.5 * width or 32 * (wanted[1] - wanted[0]) < width:
            (bottom, top), self._is_gliding = wanted, False  # next to nothing would show
        elif low < bottom or high > top or wanted[1] - wanted[0] < _LEAST_FILL * width:
            self._is_gliding = True
        if self._is_gliding:
            # A step is bounded by the window's own width, so that something very hot dims the rest slowly.
            moves = np.clip([wanted[0] - bottom, wanted[1] - top], -width, width)
            bottom, top = (np.array([bottom, top]) + _GLIDE * moves).tolist()
            self._is_gliding = bool(np.abs(moves).max() > 0.25 * _MARGIN * width)
        self._window = bottom, top
        return bottom, top


def high_bytes(samples: np.ndarray) -> np.ndarray:
    """A uint8 view of uint16 samples."""
    return samples.getfield(np.uint8, int(samples.dtype.str[0] == "<"))
