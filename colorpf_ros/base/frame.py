"""A picture that is converted to BGR only where it is looked at."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

import cv2
import numpy as np

from colorpf_ros.base.limits import check_image_size

Converter = Callable[[int, int, int, int], np.ndarray]
PACKINGS = "mono", "bgr", "rgb", "bgra", "rgba", "yuyv", "uyvy", "nv12", "nv21"


class Packing(NamedTuple):
    """How 8-bit pixels lie in a row of bytes. YUV must have an even width."""

    name: str  # one of PACKINGS
    step: int  # bytes a row
    chroma_start: int = 0


class Frame:
    """`brightness` is any 2-D uint8 view that covers the picture, such as a Y plane or one Bayer site.

    `convert(x0, y0, x1, y1)` returns that region as BGR. Its bounds are even, or the picture's edge.
    """

    scales: tuple[int, ...] = (1,)  # by which it can be shrunk as it is converted, for less work
    whole: np.ndarray | None = None  # the picture at the first of `scales`, if it came as contiguous BGR
    overview: np.ndarray | None = None  # a coarse BGR picture, if one comes for nothing
    coding: Any = None  # a Packing or a Decoder, with which kernels convert `data` and need no `convert`
    data: np.ndarray
    convert_seconds = 0.0
    is_mono = False
    caveat = ""  # what its user should be told of how it was decoded

    def __init__(self, width: int, height: int, brightness: np.ndarray, convert: Converter | None) -> None:
        check_image_size(width, height)
        self.width, self.height, self.brightness, self._convert = width, height, brightness, convert
        self.nbytes = 3 * width * height  # that keeping it takes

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
            if grey.flags.c_contiguous:
                frame.data, frame.coding = grey.reshape(-1), Packing("mono", width)
            frame.is_mono = True
            return frame
        frame = cls(width, height, image[:, :, 1], lambda x0, y0, x1, y1: image[y0:y1, x0:x1])
        if image.flags.c_contiguous:
            frame.whole = image
        return frame

    def region(self, x0: int, y0: int, x1: int, y1: int, scale: int = 1) -> np.ndarray:
        """As BGR, from the picture shrunk by `scale`. The bounds are even, or its edge."""
        started = perf_counter()
        pixels = self._converted(x0, y0, x1, y1, scale)
        self.convert_seconds += perf_counter() - started
        return pixels

    def bgr(self) -> np.ndarray:
        """The whole picture, read-only."""
        view = np.ascontiguousarray(self.region(0, 0, self.width, self.height)).view()
        view.flags.writeable = False
        return view

    def _converted(self, x0: int, y0: int, x1: int, y1: int, scale: int) -> np.ndarray:
        assert self._convert is not None
        return self._convert(x0, y0, x1, y1)
