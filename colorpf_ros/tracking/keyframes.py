"""Keyframes: a few pictures of a target in its surround. The Tracker and the saved file call them views.

Every cue can be trained again from these, so one saved target serves any preset and any later release.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

import cv2
import numpy as np

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.appearance.sampling import sample
from colorpf_ros.appearance.search_region import window_span
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.limits import check_image_size
from colorpf_ros.compute import Struct, flat, kernel, scratch, upto
from colorpf_ros.compute.hints import Array
from colorpf_ros.filter.rotated_box import RotatedBox

MAX_KEYFRAMES = 8
MAX_KEYFRAME_SIDE = 512
_SMALLEST_PICTURE = 8
_KEPT_SIDE = 160
_STRIP = 16  # rows that are sampled at a time, as a whole view in floats would empty the cache
KEPT = 4


@dataclass(frozen=True, eq=False)
class Keyframe:
    """`pixels` are (h, w, 4) BGRA, with alpha 0 where the surround is unknown. `box` is the target in them.

    `scale` is the frame pixels that one of these pixels spanned.
    """

    pixels: np.ndarray
    box: Box
    scale: float = 1.0

    @classmethod
    def of_picture(cls, picture: Any) -> Keyframe:
        """From a cropped grey, BGR or BGRA picture of the target, or ValueError."""
        pixels = _as_bgra(picture)
        x, y, w, h = cv2.boundingRect((pixels[:, :, 3] > 127).astype(np.uint8))
        if min(w, h) < _SMALLEST_PICTURE:
            raise ValueError(f"picture must show at least {_SMALLEST_PICTURE} opaque pixels a side, not {w}x{h}")
        span = window_span((0, 0, w, h))
        scale = max(1.0, max(w * span[0], h * span[1]) / _KEPT_SIDE)
        size = max(round(w / scale), 2), max(round(h / scale), 2)
        small = cv2.resize(pixels[y : y + h, x : x + w], size, interpolation=cv2.INTER_AREA)
        across, down = round(size[0] * (span[0] - 1) / 2), round(size[1] * (span[1] - 1) / 2)
        padded = cv2.copyMakeBorder(small, down, down, across, across, cv2.BORDER_CONSTANT, value=(0, 0, 0, 0))
        return cls(padded, (float(across), float(down), float(size[0]), float(size[1])), scale)

    def checked(self) -> Keyframe:
        """A view from outside, made safe for the kernels, or ValueError."""
        pixels = self.pixels
        if not isinstance(pixels, np.ndarray) or pixels.dtype != np.uint8 or pixels.shape[2:] != (4,):
            raise ValueError("a view's pixels must be a uint8 BGRA array")
        if not 0 < min(pixels.shape[:2]) <= max(pixels.shape[:2]) <= MAX_KEYFRAME_SIDE:
            raise ValueError(f"a view must be 1 to {MAX_KEYFRAME_SIDE} pixels a side, not {pixels.shape[1::-1]}")
        if not isinstance(self.scale, (int, float)) or not 1e-3 <= self.scale <= 1e4:
            raise ValueError(f"a view's scale must be a number from 0.001 to 10000, not {self.scale!r}")
        box = boxes.checked(self.box, pixels.shape[1], pixels.shape[0], smallest=1e-3)
        return Keyframe(pixels.copy(), box, float(self.scale))

    def in_grey(self) -> Keyframe:
        grey = cv2.cvtColor(self.pixels, cv2.COLOR_BGRA2GRAY)
        return Keyframe(np.dstack([grey, grey, grey, self.pixels[:, :, 3]]), self.box, self.scale)

    def as_frame(self, scene: Frame) -> Frame:
        """The view with the scene, shrunk to fit, behind it wherever its own surround is unknown."""
        colours, alpha = self.pixels[:, :, :3], self.pixels[:, :, 3:]
        if alpha.min() < 255:
            whole = scene.bgr()
            if min(scene.width, scene.height) == 1:  # OpenCV 4.5 cannot enlarge a single pixel
                whole = whole.repeat(2, axis=0).repeat(2, axis=1)
            behind = cv2.resize(whole, colours.shape[1::-1], interpolation=cv2.INTER_LINEAR)
            colours = (behind + (colours - behind.astype(np.float32)) * (alpha / 255) + 0.5).astype(np.uint8)
        return Frame.of(np.ascontiguousarray(colours))


def _as_bgra(picture: Any) -> np.ndarray:
    conversions = {(): cv2.COLOR_GRAY2BGRA, (1,): cv2.COLOR_GRAY2BGRA, (3,): cv2.COLOR_BGR2BGRA, (4,): None}
    valid = isinstance(picture, np.ndarray) and picture.dtype == np.uint8 and picture.ndim >= 2
    if not valid or picture.shape[2:] not in conversions:
        raise ValueError("picture must be a uint8 grey, BGR or BGRA array")
    check_image_size(picture.shape[1], picture.shape[0])
    conversion = conversions[picture.shape[2:]]
    return np.ascontiguousarray(picture) if conversion is None else cv2.cvtColor(picture, conversion)


class KeyframeBuffer(Struct):
    """Takes pictures of a target as it is followed, and keeps the newest few."""

    taken: int
    _boxes: Annotated[np.ndarray, Array(Box, KEPT)]
    _shapes: Annotated[np.ndarray, Array(np.float64, KEPT, 3)]  # rows, columns and scale
    _pixels: Annotated[np.ndarray, Array(np.uint32, KEPT, (_KEPT_SIDE + 1) ** 2)]

    @kernel
    def capture(self, picture: Picture, rect: RotatedBox) -> None:
        (x, y, w, h), span, slot = rect.box, window_span(rect.box), self.taken % KEPT
        region = boxes.grown(rect.box, span[0], span[1])
        scale = max(1.0, max(region[2], region[3]) / _KEPT_SIDE)
        columns, rows = int(region[2] / scale) + 1, int(region[3] / scale) + 1
        left, top, planes = np.rint(region[0]), np.rint(region[1]), scratch((3, _STRIP, columns), np.float32)
        blue, green, red = flat(planes[0]), flat(planes[1]), flat(planes[2])
        full, half = np.float32(255), np.float32(0.5)
        for row in range(0, rows, _STRIP):
            sample(picture, rect, (left, top + row * scale, columns * scale, _STRIP * scale), planes)
            pixels = self._pixels[slot, row * columns :]
            for at in upto(min(_STRIP, rows - row) * columns):
                b, g, r = blue[at] * full + half, green[at] * full + half, red[at] * full + half
                pixels[at] = np.int32(b) | np.int32(g) << 8 | np.int32(r) << 16 | 255 << 24
        self._boxes[slot] = boxes.scaled((x - left, y - top, w, h), 1 / scale, 1 / scale)
        self._shapes[slot, 0], self._shapes[slot, 1], self._shapes[slot, 2] = rows, columns, scale
        self.taken += 1

    def keyframes(self) -> list[Keyframe]:
        """Oldest first."""
        keyframes = []
        for slot in (number % KEPT for number in range(max(self.taken - KEPT, 0), self.taken)):
            rows, columns, scale = self._shapes[slot].tolist()
            pixels = self._pixels[slot, : int(rows * columns)].view(np.uint8).reshape(int(rows), int(columns), 4)
            keyframes.append(Keyframe(pixels.copy(), tuple(self._boxes[slot].tolist()), scale))
        return keyframes
