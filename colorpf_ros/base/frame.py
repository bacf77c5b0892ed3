"""A picture that is converted to BGR only where it is looked at."""

from __future__ import annotations

import threading
from collections.abc import Callable
from time import perf_counter

import cv2
import numpy as np

from colorpf_ros.base.limits import check_image_size

Converter = Callable[[int, int, int, int], np.ndarray]
UNCHANGED = (1.0, 1.0, 1.0)
_MARGIN = 16  # converting a little extra saves the next, slightly shifted look a second conversion


class Frame:
    """`brightness` is any 2-D uint8 view that covers the picture, such as a Y plane or one Bayer site.

    `convert(x0, y0, x1, y1)` returns that region as BGR. Its bounds are even, or the picture's edge.
    """

    def __init__(self, width: int, height: int, brightness: np.ndarray, convert: Converter | None) -> None:
        check_image_size(width, height)
        self.width = width
        self.height = height
        self.brightness = _read_only(brightness)
        self.convert_seconds = 0.0
        self.is_mono = False  # then `brightness` is the whole picture
        self.gains = UNCHANGED  # of blue, green and red, for whatever samples the frame
        self.caveat = ""  # what its user should be told of how it was decoded
        self._convert = convert
        self._pixels: np.ndarray | None = None
        self._canvas: np.ndarray | None = None
        self._converted: list[tuple[int, int, int, int]] = []
        self._lock = threading.Lock()

    @classmethod
    def of(cls, image: np.ndarray | Frame) -> Frame:
        """Wrap a BGR or grey array without copying it."""
        if isinstance(image, Frame):
            return image
        if not isinstance(image, np.ndarray):
            raise ValueError(f"frame must be a uint8 BGR or grey array, not {type(image).__name__}")
        if image.dtype != np.uint8 or not (image.ndim == 2 or (image.ndim == 3 and image.shape[2] in (1, 3))):
            raise ValueError(f"frame must be a uint8 BGR or grey array, not {image.dtype} of shape {image.shape}")
        height, width = image.shape[:2]
        if image.ndim == 2 or image.shape[2] == 1:
            grey = image if image.ndim == 2 else image[:, :, 0]
            code = cv2.COLOR_GRAY2BGR
            frame = cls(width, height, grey, lambda x0, y0, x1, y1: cv2.cvtColor(grey[y0:y1, x0:x1], code))
            frame.is_mono = True
            return frame
        if not image.flags.c_contiguous:
            return cls(width, height, image[:, :, 1], lambda x0, y0, x1, y1: image[y0:y1, x0:x1])
        frame = cls(width, height, image[:, :, 1], None)
        frame._pixels = _read_only(image)
        return frame

    def pixels(self, left: float, top: float, right: float, bottom: float) -> np.ndarray:
        """A read-only (height, width, 3) array that is valid in the region, or at the edge nearest to it."""
        if self._convert is None:
            assert self._pixels is not None
            return self._pixels
        x0, x1 = _span(left, right, self.width)
        y0, y1 = _span(top, bottom, self.height)
        with self._lock:
            if not any(a <= x0 and b <= y0 and x1 <= c and y1 <= d for a, b, c, d in self._converted):
                self._fill(self._convert, x0, y0, x1, y1)
            assert self._pixels is not None
            return self._pixels

    def bgr(self) -> np.ndarray:
        """The whole picture, read-only."""
        return self.pixels(0, 0, self.width, self.height)

    def rows(self, count: int) -> np.ndarray:
        """(count, width, 3) rows from all down the picture, converting no others."""
        ys = [(2 * index + 1) * self.height // (2 * count) & ~1 for index in range(count)]
        if self.is_mono:
            return np.dstack([self.brightness[ys]] * 3)
        if self._convert is None:
            assert self._pixels is not None
            return self._pixels.take(ys, axis=0)
        return np.array([self._convert(0, y, self.width, min(y + 2, self.height))[0] for y in ys])

    def release(self) -> None:
        """Drop the converted pixels, so that a frame kept for later holds only its source."""
        if self._convert is not None:
            with self._lock:
                self._pixels = self._canvas = None
                self._converted = []

    def _fill(self, convert: Converter, x0: int, y0: int, x1: int, y1: int) -> None:
        started = perf_counter()
        x0, y0 = max(x0 - _MARGIN, 0) & ~1, max(y0 - _MARGIN, 0) & ~1
        x1, y1 = min((x1 + _MARGIN) & ~1, self.width), min((y1 + _MARGIN) & ~1, self.height)
        region = convert(x0, y0, x1, y1)
        if (x1 - x0, y1 - y0) == (self.width, self.height):
            self._pixels = _read_only(np.ascontiguousarray(region))
        else:
            if self._canvas is None:
                self._canvas = np.empty((self.height, self.width, 3), np.uint8)
                self._pixels = _read_only(self._canvas)
            self._canvas[y0:y1, x0:x1] = region
        self._converted.append((x0, y0, x1, y1))
        self.convert_seconds += perf_counter() - started


def _span(low: float, high: float, size: int) -> tuple[int, int]:
    """Whole pixels round [low, high], with two to spare for interpolation, and never empty."""
    return max(min(int(low), size) - 2, 0), min(max(int(high), 0) + 3, size)


def _read_only(array: np.ndarray) -> np.ndarray:
    # Numba compiles a kernel again for each mix of writable and read-only arguments.
    view = array.view()
    view.flags.writeable = False
    return view
