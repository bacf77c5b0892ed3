"""The part of a picture round one box. Cues share it, so that pixels are sampled once."""

from typing import Annotated

import numpy as np

from colorpf_ros.appearance.fourier import SPECTRUM
from colorpf_ros.appearance.picture import Picture
from colorpf_ros.appearance.sampling import Grid, grid_over, sample, sample_mask
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, flat, helper, kernel, scratch
from colorpf_ros.compute.hints import Array
from colorpf_ros.filter.rotated_box import RotatedBox, in_view

WINDOW = 64  # samples a side, whatever the target's size: this is what makes the cost independent of resolution
PADDING = 1.9  # the window exceeds the box by this many target sizes
SMALLEST_REACH = 20.0  # pixels; a smaller target is looked for as widely as one of this size, as it can move as fast
_OFF_CENTRE = 0.1  # share of its sides by which a box may miss the window's, for the window to serve
_SOME_MOTION = 0.15  # share of a box that must be foreground for the mask to be believed


@helper
def window_span(box: Box) -> tuple[float, float]:
    """The window's width and height as multiples of the box's."""
    padding = PADDING * max(boxes.size(box), SMALLEST_REACH)
    return 1 + padding / box[2], 1 + padding / box[3]


class SearchRegion(Struct):
    """`box` lies in the view `upright`. `span` never changes, so the target fills the same part of the window."""

    picture: Picture
    upright: RotatedBox
    box: Box
    span: tuple[float, float]
    is_masked: bool  # then only the pixels that move count
    is_grey: bool  # then so is every frame that these cues see
    has_colour_map: bool
    has_spectrum: bool
    _aimed_at: Box
    _bounds: Box  # of the window
    _is_sampled: bool
    colour_map: Annotated[np.ndarray, Array(np.float32, WINDOW, WINDOW)]  # left by the contrast cue
    spectrum: Annotated[np.ndarray, Array(np.float32, *SPECTRUM)]  # left by the first template to look
    _planes: Annotated[np.ndarray, Array(np.float32, 3, WINDOW, WINDOW)]

    @kernel
    def aim(self, picture: Picture, view: RotatedBox, box: Box, span: tuple[float, float], is_grey: bool) -> None:
        self.picture, self.upright, self.box, self.span, self.is_grey = picture, view, box, span, is_grey
        self.is_masked = self.has_colour_map = self.has_spectrum = self._is_sampled = False
        self._aimed_at, self._bounds = box, boxes.grown(box, span[0], span[1])
        if picture.mask_scale:
            moving, count = scratch((16, 16), np.uint8), 0
            sample_mask(picture, view, grid_over(box, 16, 16), moving)
            for flag in flat(moving):
                count += flag
            self.is_masked = count >= _SOME_MOTION * moving.size

    @kernel
    def move_to(self, rect: RotatedBox) -> bool:
        """Take another box and keep what has been read, if the window would hardly differ. Say whether it did."""
        box, (_, _, w, h) = in_view(self.upright, rect.box), self._aimed_at
        (x, y), (was_x, was_y) = boxes.centre(box), boxes.centre(self._aimed_at)
        across, down = abs(x - was_x) / w, abs(y - was_y) / h
        turned, resized = abs(rect.angle - self.upright.angle), max(abs(box[2] / w - 1), abs(box[3] / h - 1))
        is_near = max(across, down, turned, resized) < _OFF_CENTRE
        if is_near:
            self.box = box
        return is_near

    def window(self) -> np.ndarray:
        """The box and its surround as (3, WINDOW, WINDOW) planes of blue, green and red, from 0 to 1."""
        if not self._is_sampled:
            sample(self.picture, self.upright, self._bounds, self._planes)
            self._is_sampled = True
        return self._planes

    def grid(self, side: int) -> Grid:
        """Of a map of the window with this many samples a side."""
        return grid_over(self._bounds, side, side)
