"""Grows a box round the thing that was clicked.

The best box is the one whose colours differ most from those just outside each of its four sides. Comparing histograms,
not single colours, lets it hold a textured or many-coloured thing together. The search runs on a thumbnail.
"""

import itertools
import numbers

import cv2
import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame

_THUMBNAIL = 224
_COLOURS = 16
_COLOUR_TOLERANCE = 5.0  # in 8-bit Lab; finer differences are noise or shading
_SMALLEST = 4  # a box's side, in the thumbnail
_STRIP = 0.2  # how far outside a side to look, in box sizes
_USUAL_SIZE = 0.15  # of the picture's longer side
_SIZE_BIAS = 0.2  # toward that size, so that a whole thing beats both its sharpest detail and the wall behind it
_ASPECT_BIAS = 0.03  # toward a square
_CENTRE_BIAS = 0.5  # people click near the middle
_BORDER_CONTRAST = 0.1  # assumed for a side at the picture's edge, where nothing is outside
_LEAST_CONTRAST = 0.15
_NEAR_CLICK = 7  # thumbnail pixels
_STARTS = 6
_DEFAULT_SHARE = 1 / 8  # of the picture's shorter side


def grow_box(frame: np.ndarray | Frame, x: float, y: float) -> Box:
    """A box inside the picture that holds the pixel (x, y). Where nothing stands out, it is a small square."""
    picture = Frame.of(frame)
    width, height = picture.width, picture.height
    if not (isinstance(x, numbers.Real) and isinstance(y, numbers.Real) and 0 <= x < width and 0 <= y < height):
        raise ValueError(f"the click ({x}, {y}) is outside the {width}x{height} image")
    thumbnail = _thumbnail(picture.bgr())
    across, down = width / thumbnail.shape[1], height / thumbnail.shape[0]
    edges = _Search(thumbnail, int(x / across), int(y / down)).best()
    if edges is None:
        side = max(min(width, height) * _DEFAULT_SHARE, _SMALLEST)
        w, h = float(min(side, width)), float(min(side, height))
        return min(max(float(x) - w / 2, 0.0), width - w), min(max(float(y) - h / 2, 0.0), height - h), w, h
    left, top, right, bottom = edges.tolist()
    x0, y0 = left * across, top * down
    return x0, y0, min(right * across, width) - x0, min(bottom * down, height) - y0


def _thumbnail(bgr: np.ndarray) -> np.ndarray:
    """Lab pixels. Only a bounded number of the picture's own are read."""
    shrink = max(max(bgr.shape[:2]) / _THUMBNAIL, 1)
    width, height = max(round(bgr.shape[1] / shrink), 1), max(round(bgr.shape[0] / shrink), 1)
    if shrink > 2:
        bgr = cv2.resize(bgr, (2 * width, 2 * height), interpolation=cv2.INTER_LINEAR)
    return cv2.cvtColor(cv2.resize(bgr, (width, height), interpolation=cv2.INTER_AREA), cv2.COLOR_BGR2Lab)


def _colour_shares(lab: np.ndarray, x: int, y: int) -> np.ndarray:
    """(height, width, colours): how much each pixel belongs to each colour of a palette drawn from round the click."""
    colours = lab.astype(np.float32) * np.array([0.5, 1, 1], np.float32)  # shading should matter less than hue
    step = np.arange(1500)
    radii, angles = max(lab.shape) * (step / len(step)) ** 1.5 / 2, step * 2.4  # a spiral, densest at the click
    rows = np.clip(y + radii * np.sin(angles), 0, lab.shape[0] - 1).astype(int)
    columns = np.clip(x + radii * np.cos(angles), 0, lab.shape[1] - 1).astype(int)
    samples = colours[rows, columns]
    palette = samples[:1]
    while len(palette) < _COLOURS:  # k-means from the farthest colours, which needs no random start
        palette = np.vstack([palette, samples[_squared_distances(samples, palette).min(axis=0).argmax()]])
    for _ in range(4):
        nearest = _squared_distances(samples, palette).argmin(axis=0)
        palette = np.array([samples[nearest == index].mean(axis=0) for index in np.unique(nearest)])
    distances = _squared_distances(colours.reshape(-1, 3), palette)
    shares = np.exp(np.maximum((distances.min(axis=0) - distances) / (2 * _COLOUR_TOLERANCE**2), -30))
    return np.ascontiguousarray((shares / shares.sum(axis=0)).T).reshape(*lab.shape[:2], -1)


def _squared_distances(colours: np.ndarray, palette: np.ndarray) -> np.ndarray:
    return np.asarray(sum((colours[:, channel] - palette[:, channel, None]) ** 2 for channel in range(3)))


class _Search:
    """Boxes here are rows of whole-pixel edges: left, top, right, bottom."""

    def __init__(self, lab: np.ndarray, x: int, y: int) -> None:
        height, width = lab.shape[:2]
        self._limits = np.array([width, height, width, height])
        self._click = np.array([min(x, width - 1), min(y, height - 1)]) + 0.5
        self._sums = cv2.integral(_colour_shares(lab, x, y), sdepth=cv2.CV_64F).reshape(height + 1, width + 1, -1)
        near = np.array([x, y, x + 1, y + 1]) + _NEAR_CLICK * np.array([-1, -1, 1, 1])
        self._clicked = self._histograms(np.clip(near, 0, self._limits))

    def best(self) -> np.ndarray | None:
        sides = np.geomspace(_SMALLEST + 1, 0.8 * _THUMBNAIL, 12)
        sizes = np.array([size for size in itertools.product(sides, sides) if max(size) < 5 * min(size)])
        shares = np.array(list(itertools.product((0.2, 0.5, 0.8), repeat=2)))
        corners = self._click - sizes[:, None] * shares
        boxes = np.concatenate([corners, corners + sizes[:, None]], axis=2).reshape(-1, 4)
        boxes = np.clip(boxes.round().astype(int), 0, self._limits)
        boxes = self._climb(boxes[np.argsort(-self._scores(boxes), kind="stable")[:_STARTS]])
        scores = self._scores(boxes)
        best = boxes[[scores.argmax()]]
        return best[0] if scores.max() > 0 and self._contrast(best)[0] >= _LEAST_CONTRAST else None

    def _climb(self, boxes: np.ndarray) -> np.ndarray:
        """Moves one edge at a time to where it scores best."""
        moves = np.array([0, -1, 1, -2, 2, -3, 3, -5, 5, -8, 8, -13, 13, -21, 21])
        for edge in [0, 1, 2, 3] * 3:
            tried = np.clip(boxes[:, None] + moves[:, None] * (np.arange(4) == edge), 0, self._limits)
            scores = self._scores(tried.reshape(-1, 4)).reshape(len(boxes), -1)
            boxes = tried[np.arange(len(boxes)), scores.argmax(axis=1)]
        return boxes

    def _scores(self, boxes: np.ndarray) -> np.ndarray:
        size = np.maximum(boxes[:, 2:] - boxes[:, :2], 1)
        off_centre = np.abs((boxes[:, 2:] + boxes[:, :2]) - 2 * self._click) / size  # 1 at the box's edge
        allowed = (size >= _SMALLEST).all(axis=1) & (off_centre < 1).all(axis=1)
        penalty = (
            _SIZE_BIAS * np.log(np.sqrt(size.prod(axis=1)) / (_USUAL_SIZE * self._limits.max())) ** 2
            + _ASPECT_BIAS * np.log(size[:, 0] / size[:, 1]) ** 2
            + _CENTRE_BIAS * (off_centre**2).sum(axis=1)
        )
        like_click = np.sqrt(np.abs(self._histograms(boxes) * self._clicked)).sum(axis=1)
        return np.where(allowed, self._contrast(boxes) * np.sqrt(like_click) * np.exp(-penalty), 0)

    def _contrast(self, boxes: np.ndarray) -> np.ndarray:
        """0 to 1: the geometric mean over the sides, so that one side with no boundary spoils a box."""
        size = np.sqrt(np.maximum(boxes[:, 2:] - boxes[:, :2], 1).prod(axis=1))
        depth = np.maximum(_STRIP * size, 2).astype(int)
        strips = np.stack([boxes] * 4)
        for edge, outward in enumerate((-1, -1, 1, 1)):
            strips[edge, :, (edge + 2) % 4] = boxes[:, edge]
            strips[edge, :, edge] += outward * depth
        outside = self._histograms(np.clip(strips, 0, self._limits))
        sides = np.abs(self._histograms(boxes) - outside).sum(axis=-1) / 2
        at_border = (boxes == self._limits * [0, 0, 1, 1]).T
        return np.asarray(np.where(at_border, _BORDER_CONTRAST, sides).prod(axis=0) ** 0.25)

    def _histograms(self, boxes: np.ndarray) -> np.ndarray:
        left, top, right, bottom = np.moveaxis(boxes, -1, 0)
        counts = self._sums[bottom, right] - self._sums[top, right] - self._sums[bottom, left] + self._sums[top, left]
        return np.asarray(counts / np.maximum((right - left) * (bottom - top), 1)[..., None])
