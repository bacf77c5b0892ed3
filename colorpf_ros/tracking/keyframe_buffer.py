"""Takes pictures of a target in its surround as it is followed, and keeps the newest few, to become keyframes."""

from typing import Annotated

import numpy as np

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.appearance.sampling import sample
from colorpf_ros.appearance.search_region import window_span
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.hints import Array
from colorpf_ros.compute.loops import upto
from colorpf_ros.compute.native import flat, scratch
from colorpf_ros.compute.structs import Struct
from colorpf_ros.filter.rotated_box import RotatedBox

KEPT_SIDE = 160
KEPT = 4


class KeyframeBuffer(Struct):
    taken: int
    _boxes: Annotated[np.ndarray, Array(Box, KEPT)]
    _shapes: Annotated[np.ndarray, Array(np.float64, KEPT, 3)]  # rows, columns and scale
    _pixels: Annotated[np.ndarray, Array(np.uint32, KEPT, (KEPT_SIDE + 1) ** 2)]

    @kernel
    def capture(self, picture: Picture, rect: RotatedBox) -> None:
        (x, y, w, h), span, slot = rect.box, window_span(rect.box), self.taken % KEPT
        region = boxes.grown(rect.box, span[0], span[1])
        scale = max(1.0, max(region[2], region[3]) / KEPT_SIDE)
        columns, rows = int(region[2] / scale) + 1, int(region[3] / scale) + 1
        left, top, planes = np.rint(region[0]), np.rint(region[1]), scratch((3, rows, columns), np.float32)
        sample(picture, rect, (left, top, columns * scale, rows * scale), planes)
        blue, green, red, pixels = flat(planes[0]), flat(planes[1]), flat(planes[2]), self._pixels[slot]
        full, half = np.float32(255), np.float32(0.5)
        for at in upto(len(blue)):
            b, g, r = blue[at] * full + half, green[at] * full + half, red[at] * full + half
            pixels[at] = np.int32(b) | np.int32(g) << 8 | np.int32(r) << 16 | 255 << 24
        self._boxes[slot] = boxes.scaled((x - left, y - top, w, h), 1 / scale, 1 / scale)
        self._shapes[slot, 0], self._shapes[slot, 1], self._shapes[slot, 2] = rows, columns, scale
        self.taken += 1

    def pictures(self) -> list[tuple[np.ndarray, Box, float]]:
        """Each picture's BGRA pixels, the target's box in them, and their scale, oldest first."""
        pictures = []
        for slot in (number % KEPT for number in range(max(self.taken - KEPT, 0), self.taken)):
            rows, columns, scale = self._shapes[slot].tolist()
            pixels = self._pixels[slot, : int(rows * columns)].view(np.uint8).reshape(int(rows), int(columns), 4)
            pictures.append((pixels.copy(), tuple(self._boxes[slot].tolist()), scale))
        return pictures
