"""Grows a box round the thing that was clicked.

Boxes of every size, shape and offset are scored by a weighted sum of what `objectness` measures. The best one's
edges are then moved to where a second sum is highest. scripts/fit_click.py fits the weights.
"""

import itertools
import numbers
from collections.abc import Iterator

import cv2
import numpy as np

from colorpf_ros.appearance.objectness import SIDE, View
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame

WEIGHTS = np.array([
    [0.12, 0.77, 3.31, -0.77, -0.47, 1.75, 0.19, 0.09, -0.18, 0.15, -0.23, 0.18, 4.66, -0.49, 0.41,
     -0.32, 0.13, 2.74, -0.77, -1.82, -0.55, 0.39, -0.41, -0.55, -0.59],
    [0.69, 0.66, 1.77, -0.4, -0.43, 1.8, -0.01, 0.09, -0.11, 0.64, 0.02, 0.3, 2.49, -0.02, 0.18,
     0.8, -0.13, 0.24, -0.15, -3.38, 1.45, 0.1, -0.48, 0.07, -0.38],
])  # fmt: skip
_FINEST = 1000  # pixels; a picture is scaled to between this and twice it, or doubled, for the closest view
_LONG_SIDES = 24 * 2 ** (np.arange(4) / 4)  # in a view; the next view shows twice as much
_ASPECTS = 1.42 ** np.arange(-4, 5)
_OFFSETS = [
    (across, down)
    for across, down in itertools.product((-0.25, -0.11, 0, 0.11, 0.25), repeat=2)
    if abs(across) == abs(down) or not across * down
]
_SMALLEST = 4  # a box's side, in pixels
_MOVES = np.array([0, -1, 1, -2, 2, -3, 3, -5, 5])
_FITTED = 3  # views, whose best boxes have their edges moved
_LEAST_CONTRAST = 0.15
_DEFAULT_SHARE = 1 / 8  # of the picture's shorter side


def _grid() -> np.ndarray:
    sizes = np.array([(side * min(aspect, 1), side / max(aspect, 1)) for side in _LONG_SIDES for aspect in _ASPECTS])
    corners = SIDE / 2 + sizes[:, None] * (np.array(_OFFSETS) - 0.5)
    return np.concatenate([corners, corners + sizes[:, None]], axis=2).reshape(-1, 4).round().astype(int)


_GRID = _grid()


def grow_box(frame: np.ndarray | Frame, x: float, y: float, weights: np.ndarray = WEIGHTS) -> Box:
    """A box inside the picture that holds the pixel (x, y). Where nothing stands out, it is a small square."""
    picture = Frame.of(frame)
    width, height = picture.width, picture.height
    if not (isinstance(x, numbers.Real) and isinstance(y, numbers.Real) and 0 <= x < width and 0 <= y < height):
        raise ValueError(f"the click ({x}, {y}) is outside the {width}x{height} image")
    found = [(best, scale) for scale in scales(picture.bgr(), x, y) if (best := scale.best(_GRID, weights[0]))]
    if not found:
        side = max(min(width, height) * _DEFAULT_SHARE, _SMALLEST)
        w, h = float(min(side, width)), float(min(side, height))
        return min(max(float(x) - w / 2, 0.0), width - w), min(max(float(y) - h / 2, 0.0), height - h), w, h
    found.sort(key=lambda each: -each[0][0])
    fitted = [(scale.fitted(best, weights), scale) for best, scale in found[:_FITTED]]
    (_, edges), scale = max(fitted, key=lambda each: each[0][0])
    left, top, right, bottom = np.minimum(scale.in_picture(edges), [width, height] * 2).tolist()
    return left, top, right - left, bottom - top


class Scale:
    """One view round a click. Boxes in it are rows of whole-pixel edges: left, top, right, bottom."""

    def __init__(self, level: np.ndarray, click: np.ndarray, zoom: float, picture_side: float) -> None:
        self.zoom, self._picture_side = zoom, picture_side
        self._origin = np.floor(click / zoom).astype(int) - SIDE // 2
        inside = np.clip(np.array([0, 0, *level.shape[1::-1]]) - np.tile(self._origin, 2), 0, SIDE)
        shift = np.column_stack([np.eye(2), -self._origin])
        bgr = cv2.warpAffine(level, shift, (SIDE, SIDE), flags=cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE)
        self._view = View(cv2.cvtColor(bgr, cv2.COLOR_BGR2Lab), inside)

    def features(self, boxes: np.ndarray = _GRID) -> tuple[np.ndarray, np.ndarray]:
        """The boxes that hold the click once they are cut to the picture, and their features."""
        inside = self._view.inside
        boxes = np.clip(boxes, np.tile(inside[:2], 2), np.tile(inside[2:], 2))
        size = boxes[:, 2:] - boxes[:, :2]
        is_fit = (boxes[:, :2] <= SIDE // 2) & (boxes[:, 2:] > SIDE // 2) & (size >= max(3, _SMALLEST / self.zoom))
        is_fit = is_fit.all(axis=1) & (size.max(axis=1) >= 0.75 * _LONG_SIDES[0])  # less is for a closer view
        boxes, size = boxes[is_fit], size[is_fit]
        off_centre = np.hypot(*((boxes[:, 2:] + boxes[:, :2] - SIDE) / size).T)
        aspect = np.log(size[:, 1] / size[:, 0])
        share = np.log(np.sqrt(size.prod(axis=1)) * self.zoom / self._picture_side) + 2
        shape = off_centre, off_centre**2, aspect, aspect**2, share, share**2
        return boxes, np.column_stack([self._view.features(boxes), *shape])

    def best(self, boxes: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray] | None:
        """The score and the edges of the best box that stands out at all."""
        boxes, features = self.features(boxes)
        pixels = (boxes[:, 2:] - boxes[:, :2]).prod(axis=1) * self.zoom**2  # a few differ by noise alone
        scores = np.where(features[:, 0] > np.log(_LEAST_CONTRAST + pixels**-0.5), features @ weights, -np.inf)
        return (scores.max(), boxes[scores.argmax()]) if np.isfinite(scores).any() else None

    def fitted(self, best: tuple[float, np.ndarray], weights: np.ndarray) -> tuple[float, np.ndarray]:
        """Moves one edge at a time to where the second weights want it. The score is at least what it was."""
        score, edges = best
        for edge in [0, 1, 2, 3] * 2:
            _, edges = self.best(edges + _MOVES[:, None] * (np.arange(4) == edge), weights[1]) or (0, edges)
        trimmed = self._view.trimmed(edges)
        is_thin = min(trimmed[2:] - trimmed[:2]) * self.zoom < _SMALLEST
        return max(score, (self.best(edges[None], weights[0]) or best)[0]), edges if is_thin else trimmed

    def in_view(self, boxes: np.ndarray) -> np.ndarray:
        return np.asarray(boxes / self.zoom - np.tile(self._origin, 2)).round().astype(int)

    def in_picture(self, boxes: np.ndarray) -> np.ndarray:
        return np.asarray((boxes + np.tile(self._origin, 2)) * self.zoom)


def scales(bgr: np.ndarray, x: float, y: float) -> Iterator[Scale]:
    side, click = max(bgr.shape[:2]), np.array([x, y])
    zoom = 2.0 ** np.floor(np.log2(max(side / _FINEST, 0.5)))
    level, step, method = bgr, 1 / zoom, cv2.INTER_LINEAR
    while _LONG_SIDES[0] * zoom < 0.8 * side and min(bgr.shape[:2]) >= 3 * zoom:
        level = cv2.resize(level, None, fx=step, fy=step, interpolation=method)
        yield Scale(level, click, zoom, side)
        zoom, step, method = 2 * zoom, 0.5, cv2.INTER_AREA
