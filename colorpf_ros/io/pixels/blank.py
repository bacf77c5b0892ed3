"""Spots the black, grey or green frames that a camera or a decoder gives while it starts."""

import cv2
import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame

_NOISE = 3.0  # grey levels, after smoothing
_ROWS = 120  # that stand for the whole picture


def is_blank(image: Frame | np.ndarray, box: Box | None = None) -> bool:
    """Whether the picture shows nothing. The box gets a look of its own, as it may hold a speck on a plain ground."""
    frame = Frame.of(image)
    if box:
        x, y, w, h = boxes.checked(boxes.grown(box, 1.5, 1.5), frame.width, frame.height)
        right, bottom = min(int(x + w) + 1 & ~1, frame.width), min(int(y + h) + 1 & ~1, frame.height)
        if not _is_flat(frame.region(int(x) & ~1, int(y) & ~1, right, bottom)):
            return False
    step = max(frame.height // _ROWS, 1)
    return _is_flat(frame.bgr()[::step, ::step])


def _is_flat(pixels: np.ndarray) -> bool:
    return bool(cv2.meanStdDev(cv2.blur(np.ascontiguousarray(pixels), (3, 3)))[1].max() < _NOISE)
