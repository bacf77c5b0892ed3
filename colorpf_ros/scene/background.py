"""The moving pixels of a fixed camera's picture: a mixture of Gaussians, cleaned up by contours."""

import cv2
import numpy as np

from colorpf_ros.appearance.picture import Mask
from colorpf_ros.base.frame import Frame
from colorpf_ros.compute.thread_pool import ThreadPool

_MOST_PIXELS = 256 * 192  # larger pictures are shrunk to this
_BANDS = 4  # each pixel has its own model, so bands of rows can be updated side by side
_SPECK = 12  # in mask pixels
_CAMERA_MOVED = 0.5  # share of the picture
_BRUSH = np.ones((3, 3), np.uint8)


class Background:
    """One model, which every target shares."""

    def __init__(self) -> None:
        self._models = [cv2.createBackgroundSubtractorMOG2(varThreshold=25, detectShadows=False) for _ in range(_BANDS)]

    def subtract(self, frame: Frame, learning_rate: float, pool: ThreadPool) -> Mask | None:
        """Learn the frame, and give its moving pixels, or None when most of it seems to move."""
        scale = min(1.0, (_MOST_PIXELS / (frame.width * frame.height)) ** 0.5)
        size = max(round(frame.width * scale), 1), max(round(frame.height * scale), 1)
        coarse = max(each for each in frame.scales if each * scale <= 1)
        small = frame.region(0, 0, -(-frame.width // coarse), -(-frame.height // coarse), coarse)
        small = cv2.resize(small, size, interpolation=cv2.INTER_NEAREST) if scale < 1 else small
        mask = np.empty(small.shape[:2], np.uint8)

        def update(band: int) -> None:
            rows = slice(len(mask) * band // _BANDS, len(mask) * (band + 1) // _BANDS)
            if rows.start < rows.stop:
                mask[rows] = self._models[band].apply(small[rows], None, learning_rate)

        pool.run(update, _BANDS)
        if cv2.countNonZero(mask) > _CAMERA_MOVED * mask.size:
            return None
        closed = cv2.morphologyEx(cv2.medianBlur(mask, 3), cv2.MORPH_CLOSE, _BRUSH)
        contours, _ = cv2.findContours(closed, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
        solid = np.zeros_like(mask)
        cv2.drawContours(solid, [c for c in contours if cv2.contourArea(c) >= _SPECK], -1, (1,), cv2.FILLED)
        return Mask(solid, scale)
