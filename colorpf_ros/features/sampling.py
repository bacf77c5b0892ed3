"""Resamples a region of a frame, upright or turned, to planes of floats."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.turn import UprightFrame, source_pixels
from colorpf_ros.compute import lanes, pixel_pairs
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.lanes import Lanes
from colorpf_ros.compute.loops import upto

_WIDE = 2.0  # pixels a sample, beyond which the four pixels are spread out against aliasing


class Grid(NamedTuple):
    """Where a map lies in the frame: its top-left corner, and the pixels that one sample spans."""

    left: float
    top: float
    step_x: float
    step_y: float

    @classmethod
    def over(cls, box: Box, columns: int, rows: int) -> Grid:
        return cls(box[0], box[1], box[2] / columns, box[3] / rows)

    def coarser(self, factor: int) -> Grid:
        return Grid(self.left, self.top, self.step_x * factor, self.step_y * factor)


def sample(frame: Frame, region: Box, columns: int, rows: int) -> tuple[np.ndarray, Grid]:
    """A region resampled to (3, rows, columns), from 0 to 1. Past the picture's edge, the edge repeats."""
    x, y, w, h = region
    grid = Grid.over(region, columns, rows)
    if isinstance(frame, UprightFrame):
        pixels, angle = source_pixels(frame.source, frame.turn, region), frame.turn.angle
        x, y = frame.turn.point(x, y)
    else:
        pixels, angle = frame.pixels(x, y, x + w, y + h), 0.0
    if frame.width == 1 or frame.height == 1:
        pixels = Frame.of(pixels.repeat(1 + (frame.height == 1), 0).repeat(1 + (frame.width == 1), 1)).bgr()
    planes = np.empty((3, rows, columns), np.float32)
    _sample(pixels, x, y, grid.step_x, grid.step_y, math.cos(angle), math.sin(angle), *frame.gains, planes)
    return planes, grid


@helper
def _taps(at: Any, gap: Any, is_wide: bool, last: Any) -> tuple[np.int32, np.int32, np.floating]:
    """Two places from 0 to `last` that are `gap` apart, and the weight of the later pixel in a blend."""
    first = np.int32(min(max(at, np.float32(0)), last))
    share = np.float32(0.5) if is_wide else min(max(at - np.float32(first), np.float32(0)), np.float32(1))
    return first, np.int32(min(max(at + gap, np.float32(0)), last)), share


@helper
def _blend(a: Lanes, b: Lanes, c: Lanes, d: Lanes, across: Lanes, down: Lanes, gain: float) -> Lanes:
    above, below = a + (b - a) * across, c + (d - c) * across
    return lanes.minimum((above + (below - above) * down) * (gain / 255), 1)


@kernel
def _sample(
    pixels: np.ndarray, left: float, top: float, step_x: float, step_y: float, cos: float, sin: float,
    blue: float, green: float, red: float, planes: np.ndarray,
) -> None:
    """Each sample blends a pair of pixels with the pair below it, or under a wide step with one further down and on."""
    height, width, _ = pixels.shape
    _, rows, columns = planes.shape
    wide, high = abs(cos) * step_x + abs(sin) * step_y, abs(sin) * step_x + abs(cos) * step_y
    is_wide, is_high = wide > _WIDE, high > _WIDE
    skew, drop = np.float32(max(np.rint(wide / 2 - 1), 0)), np.float32(max(np.rint(high / 2 - 1), 0))
    along_x, along_y = np.float32(cos * step_x), np.float32(sin * step_x)
    last_x, last_y, stride = np.float32(width - 2), np.float32(height - 2), np.int32(3 * width)
    room = max(columns, lanes.WIDTH)
    starts, shares = np.empty((2, room), np.uint32), np.empty((2, room), np.float32)
    pairs, short = np.empty((2, room), np.int64), np.empty((3, 1, room), np.float32)
    for y in range(rows):
        start_x = np.float32(left + (along_x - 1 - skew + is_wide) / 2 - sin * step_y * (y + 0.5))
        start_y = np.float32(top + (along_y - 1 - drop + is_high) / 2 + cos * step_y * (y + 0.5))
        upper, lower = 0, 0
        if sin or y == 0:
            for x in upto(room):
                x0, x1, shares[0, x] = _taps(start_x + np.float32(np.int32(x)) * along_x, skew, is_wide, last_x)
                y0, y1, shares[1, x] = _taps(start_y + np.float32(np.int32(x)) * along_y, drop, is_high, last_y)
                starts[0, x], starts[1, x] = 3 * x0 + y0 * stride * (sin != 0), 3 * x1 + y1 * stride * (sin != 0)
        if not sin:
            y0, y1, share = _taps(start_y, drop, is_high, last_y)
            upper, lower = y0 * stride, y1 * stride
            for x in upto(room):
                shares[1, x] = share
        for x in upto(room):
            pairs[0, x] = pixel_pairs.load(pixels, upper + np.intp(starts[0, x]))
            # The two spare bytes are taken from before a lower pair, as the picture may end after it.
            pairs[1, x] = pixel_pairs.load(pixels, lower + stride - 2 + np.intp(starts[1, x])) >> 16
        for block in range((room + lanes.WIDTH - 1) // lanes.WIDTH):
            x = min(block * lanes.WIDTH, room - lanes.WIDTH)
            across, down = lanes.load_from(shares, x), lanes.load_from(shares, room + x)
            b0, g0, r0, b1, g1, r1 = pixel_pairs.channels(pairs, x)
            b2, g2, r2, b3, g3, r3 = pixel_pairs.channels(pairs, room + x)
            blues, greens = _blend(b0, b1, b2, b3, across, down, blue), _blend(g0, g1, g2, g3, across, down, green)
            reds = _blend(r0, r1, r2, r3, across, down, red)
            if columns == room:
                lanes.store_at(planes, y * columns + x, blues)
                lanes.store_at(planes, (rows + y) * columns + x, greens)
                lanes.store_at(planes, (2 * rows + y) * columns + x, reds)
            else:
                lanes.store(short, 0, blues)
                lanes.store(short, 1, greens)
                lanes.store(short, 2, reds)
                for at in range(3 * columns):
                    planes[at // columns, y, at % columns] = short[at // columns, 0, at % columns]
