"""Resamples a region of a picture, upright or turned."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import flat, helper, kernel, lanes, packed_pixels, scratch, upto
from colorpf_ros.compute.hints import Array, Floats3
from colorpf_ros.compute.lanes import Lanes
from colorpf_ros.compute.native import little_endian_at
from colorpf_ros.compute.packed_pixels import FULL
from colorpf_ros.filter.rotated_box import RotatedBox, in_picture

Flags = Annotated[np.ndarray, Array(np.uint8, None, None)]
_WIDE = 2.0  # pixels a sample, beyond which the four pixels are spread out against aliasing
_AHEAD = 3  # rows of samples whose pixels are asked for early, as a new frame is not in the cache
_COUNTING = lanes.constant(range(lanes.WIDTH))


class Grid(NamedTuple):
    """Where a map lies in the frame: its top-left corner, and the pixels that one sample spans."""

    left: float
    top: float
    step_x: float
    step_y: float


@helper
def grid_over(box: Box, columns: int, rows: int) -> Grid:
    return Grid(box[0], box[1], box[2] / columns, box[3] / rows)


@helper
def corner_of(view: RotatedBox, grid: Grid) -> tuple[float, float]:
    """Where a grid in a view starts in the picture."""
    return boxes.centre(in_picture(view, (grid.left, grid.top, 0.0, 0.0)))


@helper
def fetch_turned(picture: Picture, view: RotatedBox, region: Box) -> None:
    """Make ready the pixels under a region of a view."""
    cos, sin, (x, y) = abs(math.cos(view.angle)), abs(math.sin(view.angle)), boxes.centre(in_picture(view, region))
    (_, _, w, h), scale = region, picture.scale
    across, down = (w * cos + h * sin) / 2, (w * sin + h * cos) / 2
    picture.fetch((x - across) / scale, (y - down) / scale, (x + across) / scale, (y + down) / scale)


@kernel
def sample_mask(picture: Picture, view: RotatedBox, grid: Grid, moving: Flags) -> None:
    """The picture's mask, at the samples of a grid."""
    mask, scale, (left, top) = picture.mask, picture.mask_scale, corner_of(view, grid)
    cos, sin, (height, width) = math.cos(view.angle), math.sin(view.angle), mask.shape
    places = scratch((moving.shape[1],), np.uint32)
    for y in range(len(moving)):
        down = (y + 0.5) * grid.step_y
        if sin or y == 0:
            for x in upto(len(places)):
                along = (x + 0.5) * grid.step_x
                row = np.int32(min(max((top + sin * along + cos * down) * scale, 0.0), height - 1.0)) if sin else 0
                column = np.int32(min(max((left + cos * along - sin * down) * scale, 0.0), width - 1.0))
                places[x] = row * width + column
        source = flat(mask)[0 if sin else int(min(max((top + down) * scale, 0.0), height - 1.0)) * width :]
        for x in upto(len(places)):
            moving[y, x] = source[places[x]]


@helper
def _taps(at: Lanes, gap: float, is_wide: bool, last: float) -> tuple[Lanes, Lanes, Lanes]:
    """Two places from 0 to `last` that are `gap` apart, and the weight of the later pixel in a blend."""
    first = lanes.whole(lanes.minimum(lanes.maximum(at, 0), last))
    share = lanes.splat(0.5) if is_wide else lanes.minimum(lanes.maximum(at - first, 0), 1)
    return first, lanes.minimum(lanes.maximum(at + gap, 0), last), share


@kernel
def sample(picture: Picture, view: RotatedBox, region: Box, planes: Floats3) -> None:
    """Fill (3, rows, columns) with blue, green and red from 0 to 1. Past the picture's edge, the edge repeats.

    Each sample blends a pair of pixels with the pair below it, or under a wide step with one further down and on.
    """
    fetch_turned(picture, view, region)
    pixels, gains, (_, rows, columns) = picture.pixels, picture.gains, planes.shape
    blue, green, red = gains[0] / FULL, gains[1] / FULL, gains[2] / FULL
    grid, (height, width, _) = grid_over(region, columns, rows), pixels.shape
    (left, top), cos, sin = corner_of(view, grid), math.cos(view.angle), math.sin(view.angle)
    shrink = 1 / picture.scale
    left, top, step_x, step_y = boxes.scaled((left, top, grid.step_x, grid.step_y), shrink, shrink)
    wide, high = abs(cos) * step_x + abs(sin) * step_y, abs(sin) * step_x + abs(cos) * step_y
    is_wide, is_high = wide > _WIDE, high > _WIDE
    skew, drop = np.float32(max(np.rint(wide / 2 - 1), 0)), np.float32(max(np.rint(high / 2 - 1), 0))
    along_x, along_y = np.float32(cos * step_x), np.float32(sin * step_x)
    last_x, last_y, stride = np.float32(width - 2), np.float32(height - 2), np.int32(3 * width)
    room = max(columns, lanes.WIDTH)
    ahead = int(np.rint(_AHEAD * cos * step_y)) * stride - 3 * int(_AHEAD * sin * step_y)
    blocks = (room + lanes.WIDTH - 1) // lanes.WIDTH
    starts, shares = scratch((2, room), np.uint32), scratch((2, room), np.uint32)
    pairs, short = scratch((2, room), np.int64), scratch((3, 1, room), np.float32)
    for y in range(rows):
        start_x = np.float32(left + (along_x - 1 - skew + is_wide) / 2 - sin * step_y * (y + 0.5))
        start_y = np.float32(top + (along_y - 1 - drop + is_high) / 2 + cos * step_y * (y + 0.5))
        for block in range(blocks if sin or y == 0 else 0):  # upright rows all have the same columns
            x = min(block * lanes.WIDTH, room - lanes.WIDTH)
            places = lanes.load(_COUNTING, 0) + x
            x0, x1, across = _taps(places * along_x + start_x, skew, is_wide, last_x)
            y0, y1, down = _taps(places * along_y + start_y, drop, is_high, last_y)
            packed_pixels.store_places(starts, x, x0, y0, stride * (sin != 0))
            packed_pixels.store_places(starts, room + x, x1, y1, stride * (sin != 0))
            packed_pixels.store_shares(shares, x, across)
            packed_pixels.store_shares(shares, room + x, down)
        upper = lower = 0
        if not sin:
            y0, y1, down = _taps(lanes.splat(start_y), drop, is_high, last_y)
            upper, lower = int(lanes.first(y0)) * 3 * width, int(lanes.first(y1)) * 3 * width
            packed_pixels.store_shares(shares, room, down)
        for x in upto(room):
            pairs[0, x] = little_endian_at(pixels, upper + np.intp(starts[0, x]))
            # The two spare bytes are taken from before a lower pair, as the picture may end after it.
            pairs[1, x] = little_endian_at(pixels, lower + stride - 2 + np.intp(starts[1, x]))
        for block in range(blocks):
            x = min(block * lanes.WIDTH, room - lanes.WIDTH)
            for at in range(x, x + lanes.WIDTH, 4):
                lanes.prefetch(pixels, upper + ahead + np.intp(starts[0, at]))
                lanes.prefetch(pixels, lower + ahead + stride + np.intp(starts[1, at]))
            b, g, r = packed_pixels.blend(pairs, x, room + x, shares, x, room + x if sin else room)
            blues, greens, reds = lanes.minimum(b * blue, 1), lanes.minimum(g * green, 1), lanes.minimum(r * red, 1)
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
