"""Turns what a camera gives clockwise, by 0, 90, 180 or 270 degrees, so that it is upright."""

import cv2
import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame

DEGREES = (0, 90, 180, 270)
ROTATE_HELP = "degrees to turn the pictures clockwise, for a camera that is not upright"
_CODES = {90: cv2.ROTATE_90_CLOCKWISE, 180: cv2.ROTATE_180, 270: cv2.ROTATE_90_COUNTERCLOCKWISE}


def turned_size(width: int, height: int, degrees: int) -> tuple[int, int]:
    return (height, width) if degrees % 180 else (width, height)


def turned_box(box: Box, width: int, height: int, degrees: int) -> Box:
    """`width` and `height` are the picture's before the turn."""
    x, y, w, h = box
    for _ in range(degrees % 360 // 90):
        x, y, w, h, width, height = height - y - h, x, h, w, height, width
    return x, y, w, h


def box_in_turned(box: Box, width: int, height: int, degrees: int) -> Box:
    """As `turned_box`, given the picture's size after the turn."""
    return turned_box(box, *turned_size(width, height, degrees), degrees)


def turned_array(pixels: np.ndarray, degrees: int) -> np.ndarray:
    if not degrees:
        return pixels
    return cv2.rotate(np.require(pixels, pixels.dtype.newbyteorder("="), "A"), _CODES[degrees])


def turned_frame(frame: Frame, degrees: int) -> Frame:
    """Only the regions that are looked at are turned."""
    return _TurnedFrame(frame, degrees) if degrees else frame


class _TurnedFrame(Frame):
    def __init__(self, frame: Frame, degrees: int) -> None:
        size = turned_size(frame.width, frame.height, degrees)
        super().__init__(*size, np.rot90(frame.brightness, -degrees // 90), None)
        self._frame, self._degrees = frame, degrees
        self.is_mono, self.caveat, self.nbytes = frame.is_mono, frame.caveat, frame.nbytes
        self.overview = frame.overview  # it serves to measure the light, which is the same any way up
        # A coarse pixel that the edge cuts would move to the front, and shift all the others.
        self.scales = tuple(each for each in frame.scales if not (frame.width % each or frame.height % each))

    def _converted(self, x0: int, y0: int, x1: int, y1: int, scale: int) -> np.ndarray:
        frame, size = self._frame, (self.width // scale, self.height // scale)
        x, y, w, h = map(int, turned_box((x0, y0, x1 - x0, y1 - y0), *size, -self._degrees))
        right, bottom = min(x + w + 1 & ~1, frame.width // scale), min(y + h + 1 & ~1, frame.height // scale)
        pixels = frame.region(x & ~1, y & ~1, right, bottom, scale)
        return turned_array(pixels[y % 2 : y % 2 + h, x % 2 : x % 2 + w], self._degrees)
