"""Follows a detector's track between two steps of its filter, by Lucas-Kanade alignment of a small patch.

Whatever changes how the target looks makes it fail, and the filter then runs.
"""

import math
from typing import Annotated

import numpy as np

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.appearance.sampling import sample
from colorpf_ros.base import boxes
from colorpf_ros.compute import Struct, flat, helper, kernel, lanes, scratch
from colorpf_ros.compute.hints import Array, Floats3
from colorpf_ros.filter.rotated_box import RotatedBox
from colorpf_ros.scene.scene import Scene

_SIDE = lanes.WIDTH
_PATCH = 3, _SIDE, _SIDE
_LONGEST = 0.21  # seconds between two steps of the filter, which alone measures size and checks identity
_ITERATIONS, _SETTLED = 3, 0.25  # the second is in samples
_TAPER = np.hanning(_SIDE).astype(np.float32) ** np.float32(0.5)  # 0 at the ends, which have no gradient
_FROM_MIDDLE = np.arange(_SIDE, dtype=np.float32) - np.float32((_SIDE - 1) / 2)
_MOST_UNEXPLAINED, _MOST_GROWTH = 0.3, 0.03  # as a share of the patch's variance, and as a log
_FAINT = 1e-4  # the variance of a patch that shows only noise


class PatchAligner(Struct):
    shift: tuple[float, float]  # since the last frame, if `align` has succeeded
    _seconds_left: float  # until the filter must step again
    _rect: RotatedBox  # where the patch now lies
    _patch: Annotated[np.ndarray, Array(np.float32, *_PATCH)]

    @kernel
    def start(self, picture: Picture, rect: RotatedBox) -> None:
        self._rect, self._seconds_left = rect, _LONGEST
        _sample(picture, rect, self._patch)

    def stop(self) -> None:
        self._seconds_left = 0.0

    @kernel
    def align(self, scene: Scene, expected: tuple[float, float]) -> bool:
        """Find the patch near its expected move, unless the filter cannot wait for the next frame."""
        self._seconds_left -= scene.steps * scene.period
        if self._seconds_left < scene.period:
            return False
        (box, angle), patch, (x, y) = self._rect, scratch(_PATCH, np.float32), expected
        cos, sin = math.cos(angle), math.sin(angle)
        for _ in range(_ITERATIONS):
            _sample(scene.picture, RotatedBox(boxes.moved(box, (x, y)), angle), patch)
            across, down, growth, unexplained = _least_squares(self._patch, patch)
            along_x, along_y = across * box[2] / _SIDE, down * box[3] / _SIDE
            x, y = x + cos * along_x - sin * along_y, y + sin * along_x + cos * along_y
            if not max(abs(across), abs(down)) < 2:
                break
            if max(abs(across), abs(down)) < _SETTLED:
                self.shift, self._rect = (x, y), RotatedBox(boxes.moved(box, (x, y)), angle)
                return unexplained < _MOST_UNEXPLAINED and abs(growth) < _MOST_GROWTH
        return False


@kernel
def _sample(picture: Picture, rect: RotatedBox, patch: Floats3) -> None:
    """At twice the size and then halved, or a large target's texture would alias."""
    fine = scratch((3, 2 * _SIDE, 2 * _SIDE), np.float32)
    sample(picture, rect, rect.box, fine)
    for row in range(3 * _SIDE):
        (a, b), (c, d) = lanes.load_pairs(fine, 4 * row * _SIDE), lanes.load_pairs(fine, (4 * row + 2) * _SIDE)
        lanes.store(patch, row, (a + b + c + d) * 0.25)


@kernel
def _least_squares(old: Floats3, new: Floats3) -> tuple[float, float, float, float]:
    """The old patch's move in samples across and down, its growth, and the residual as a share of its variance."""
    xx = xy = yy = xe = ye = ee = rr = re = rx = ry = lanes.splat(0)
    before, now, variance, weights = flat(old), flat(new), 0.0, float(_TAPER.sum()) ** 2
    for plane in range(3):
        levels = squares = lanes.splat(0)
        for y in range(1, _SIDE - 1):
            at, weight = (plane * _SIDE + y) * _SIDE, lanes.load(_TAPER, 0) * _TAPER[y]
            dx, dy = _slope(before, now, at, 1), _slope(before, now, at, _SIDE)
            level = lanes.load_from(before, at)
            error = level - lanes.load_from(now, at)
            xx, xy, yy = xx + dx * dx * weight, xy + dx * dy * weight, yy + dy * dy * weight
            xe, ye, ee = xe + dx * error * weight, ye + dy * error * weight, ee + error * error * weight
            radial = dx * lanes.load(_FROM_MIDDLE, 0) + dy * _FROM_MIDDLE[y]
            weighted = radial * weight
            rr, re, rx, ry = rr + weighted * radial, re + weighted * error, rx + weighted * dx, ry + weighted * dy
            levels, squares = levels + level * weight, squares + level * level * weight
        variance += lanes.total(squares) - lanes.total(levels) ** 2 / weights
    a, b, c, u, v = lanes.total(xx), lanes.total(xy), lanes.total(yy), lanes.total(xe), lanes.total(ye)
    if variance < 3 * _FAINT * weights or a * c - b * b < 0.01 * (a + c) ** 2:  # a plain patch or stripes can slide
        return math.inf, math.inf, math.inf, math.inf
    across, down = (c * u - b * v) / (a * c - b * b), (a * v - b * u) / (a * c - b * b)
    growth = lanes.total(re - rx * across - ry * down) / lanes.total(rr)
    return across, down, growth, (lanes.total(ee) - across * u - down * v) / variance


@helper
def _slope(before: np.ndarray, now: np.ndarray, at: int, step: int) -> lanes.Lanes:
    """Of both patches, which converges faster than that of either."""
    later = lanes.load_from(before, at + step) + lanes.load_from(now, at + step)
    return (later - lanes.load_from(before, at - step) - lanes.load_from(now, at - step)) * 0.25
