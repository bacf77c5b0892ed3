"""Spots a camera that shows nothing new: its pictures are blank, or it repeats one."""

from typing import Annotated

import cv2
import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.hints import Array
from colorpf_ros.compute.structs import Struct
from colorpf_ros.scene.ego_motion import Brightness

_BLANK_NOISE = 3.0  # grey levels, after smoothing
_BLANK_ROWS = 120  # that stand for the whole picture

FIRST, SAME = 0, 1
LOCAL = 2  # most of the picture is exactly as it was
NOISE = 3  # most of it differs, but the view is at rest
MOTION = 4  # which would hide any noise

_ROWS, _COLUMNS, _SIDE = 5, 6, 8  # the cells of a picture, and the samples along each side of one
_CELLS, _KEPT = _ROWS * _COLUMNS, 4
_BLACK, _WHITE = 16, 235  # a picture that is clipped shows no noise


def is_blank(image: Frame | np.ndarray, box: Box | None = None) -> bool:
    """As while a camera or a decoder starts. The box is judged by itself, as it may hold a speck on a plain ground."""
    frame = Frame.of(image)
    if box:
        x, y, w, h = boxes.checked(boxes.grown(box, 1.5, 1.5), frame.width, frame.height)
        right, bottom = min(int(x + w) + 1 & ~1, frame.width), min(int(y + h) + 1 & ~1, frame.height)
        if not _is_flat(frame.region(int(x) & ~1, int(y) & ~1, right, bottom)):
            return False
    step = max(frame.height // _BLANK_ROWS, 1)
    return _is_flat(frame.bgr()[::step, ::step])


def _is_flat(pixels: np.ndarray) -> bool:
    return bool(cv2.meanStdDev(cv2.blur(np.ascontiguousarray(pixels), (3, 3)))[1].max() < _BLANK_NOISE)


class PictureChange(Struct):
    """How one picture differs from the last, by a sparse sample of its pixels."""

    _samples: Annotated[np.ndarray, Array(np.int32, _KEPT, _CELLS, _SIDE**2)]  # a ring of the pictures that differed
    _count: int

    @kernel
    def compare(self, brightness: Brightness) -> int:
        count, (height, width) = self._count, brightness.shape
        now, last = self._samples[count % _KEPT], self._samples[(count + _KEPT - 1) % _KEPT]
        older = self._samples[max(count - _KEPT + 1, 0) % _KEPT]
        for y in range(_ROWS * _SIDE):
            row = brightness[y * height // (_ROWS * _SIDE)]
            for x in range(_COLUMNS * _SIDE):
                cell, place = y // _SIDE * _COLUMNS + x // _SIDE, y % _SIDE * _SIDE + x % _SIDE
                now[cell, place] = row[x * width // (_COLUMNS * _SIDE)]
        changed = unchanged = step = drift = contrast = 0
        for cell in range(_CELLS):
            level = own_step = 0
            for place in range(_SIDE**2):
                level += now[cell, place]
                own_step += (now[cell, place] - last[cell, place]) ** 2
                drift += (now[cell, place] - older[cell, place]) ** 2
                contrast += (now[cell, place] - now[max(cell - 1, 0), place]) ** 2
            step, changed = step + own_step, changed + (own_step > 0)
            unchanged += not own_step and _BLACK < level / _SIDE**2 < _WHITE
        if count and not changed:
            return SAME
        self._count += 1
        if not count:
            return FIRST
        if changed <= _CELLS / 2 and changed <= max(unchanged, _CELLS // 4):
            return LOCAL
        # Motion adds up from frame to frame, until the difference is as large as the contrast. Noise does not.
        return NOISE if drift < 1.2**2 * step and step < contrast / 3**2 else MOTION
