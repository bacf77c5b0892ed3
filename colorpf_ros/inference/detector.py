"""A detector for camera frames. It fits each into its network's input, and uses the spare rows for a closer look."""

from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.inference.yolo import GREY, Yolo

_SAME = 0.45  # the overlap above which two boxes of a class are of one thing
_VOTES = 0.6  # and that above which one has a say in the other's place
_HINT = 0.1  # the score at which a small box is worth a closer look
_ZOOM, _GAP, _FEWEST_ROWS = 1.6, 8, 64  # of the inset, and its margin and least height in the input
_FILLS = 0.9  # of the inset's height, for the tallest thing that it suits
_EDGE = 3  # pixels of the input, within which the inset cuts a box
_MOST_CANDIDATES = 1000


class Tile(NamedTuple):
    """A region of the frame, and where and how large the input shows it."""

    region: tuple[int, int, int, int]
    top: int
    scale: float


class Detector:
    """A wide frame fills only the top of a square input. An enlarged inset below it finds small things for nothing."""

    def __init__(self, path: Path) -> None:
        self._yolo = Yolo(path)
        self.names = self._yolo.names
        self._hints, self._turn = np.empty((0, 4)), 0

    def detect(
        self, picture: np.ndarray, least: float, classes: tuple[str, ...] = (), focus: Box | None = None
    ) -> list[tuple[Box, float, str]]:
        """Each thing's box, score and class. The inset is on `focus` if that fits, or else on small wanted things."""
        (height, width), yolo = picture.shape[:2], self._yolo
        whole = Tile((0, 0, width, height), 0, min(yolo.width / width, yolo.height / height))
        inset, canvas = self._inset(whole, focus), np.full((yolo.height, yolo.width, 3), GREY, np.uint8)
        for tile in filter(None, (whole, inset)):
            _draw(picture, tile, canvas)
        found, scores, kinds = yolo.detect(canvas, min(least, _HINT))
        is_sound = np.isfinite(found).all(axis=1) & (scores <= 1) & (kinds >= 0) & (kinds < len(self.names))
        best = np.flatnonzero(is_sound)[np.argsort(-scores[is_sound], kind="stable")[:_MOST_CANDIDATES]]
        found, scores, kinds = _in_frame(found[best], whole, inset), scores[best], kinds[best]
        apart = found + np.outer(kinds, (2 * width, 0, 0, 0))  # so that one class does not suppress another
        scores = scores * (found[:, 2:] >= 1).all(axis=1)
        kept = np.ravel(cv2.dnn.NMSBoxes(apart.tolist(), scores.tolist(), 0.0, _SAME)).astype(int)
        found[kept] = _voted(found, apart, scores, kept)
        wanted = {each.casefold() for each in classes}
        self._hints = found[[at for at in kept if not wanted or self.names[kinds[at]].casefold() in wanted]]
        kept = kept[scores[kept] >= least]
        return [(tuple(found[at].tolist()), float(scores[at]), self.names[kinds[at]]) for at in kept]

    def _inset(self, whole: Tile, focus: Box | None) -> Tile | None:
        (_, _, width, height), scale = whole.region, _ZOOM * whole.scale
        top = round(height * whole.scale) + _GAP
        if self._yolo.height - top < _FEWEST_ROWS:
            return None
        size = np.minimum(np.divide((self._yolo.width, self._yolo.height - top), scale), (width, height)).astype(int)
        small = self._hints[self._hints[:, 3] < _FILLS * size[1]]
        small = np.array([focus]) if focus and focus[3] < _FILLS * size[1] else small
        self._turn += 1
        if not len(small):  # so it looks along the middle
            small = np.array([(width * (self._turn % 3) / 2, height / 2, 0, 0)])
        corners = (small[:, :2] + (small[:, 2:] - size) / 2).clip(0, np.subtract((width, height), size))
        starts, ends = small[None, :, :2] - corners[:, None], (small[:, :2] + small[:, 2:])[None] - corners[:, None]
        x, y = corners[((starts >= 0) & (ends <= size)).all(axis=2).sum(axis=1).argmax()]
        return Tile((int(x), int(y), int(size[0]), int(size[1])), top, scale)


def _draw(picture: np.ndarray, tile: Tile, canvas: np.ndarray) -> None:
    x, y, w, h = tile.region
    place = canvas[tile.top : tile.top + max(round(h * tile.scale), 1), : max(round(w * tile.scale), 1)]
    place[:] = cv2.resize(picture[y : y + h, x : x + w], place.shape[1::-1])


def _voted(found: np.ndarray, apart: np.ndarray, scores: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Box voting (Gidaris and Komodakis, 2015): each kept box becomes the mean of those like it, which is steadier."""
    own, others = apart[kept, None], apart[None]
    ends = np.minimum(own[..., :2] + own[..., 2:], others[..., :2] + others[..., 2:])
    both = (ends - np.maximum(own[..., :2], others[..., :2])).clip(0).prod(axis=2)
    votes = scores * (both > _VOTES * (own[..., 2:].prod(axis=2) + others[..., 2:].prod(axis=2) - both))
    return votes @ found / votes.sum(axis=1, keepdims=True)


def _in_frame(found: np.ndarray, whole: Tile, inset: Tile | None) -> np.ndarray:
    """Clipped to the frame. A box that the inset cuts is left empty, as the whole frame shows all of that thing."""
    corners, size = np.c_[found[:, :2], found[:, :2] + found[:, 2:]].astype(float), np.tile(whole.region[2:], 2)
    placed = corners / whole.scale
    if inset:
        (x, y, w, h), is_in_inset = inset.region, boxes.centre(tuple(found.T))[1] > inset.top - _GAP / 2
        own, edges = (corners - (0, inset.top) * 2) / inset.scale + (x, y) * 2, np.array([x, y, x + w, y + h])
        is_cut = ((own - edges) * (1, 1, -1, -1) < _EDGE / inset.scale) & (edges > 0) & (edges < size)
        placed[is_in_inset] = (own * ~is_cut.any(axis=1, keepdims=True))[is_in_inset]
    placed = placed.clip(0, size)
    return np.c_[placed[:, :2], placed[:, 2:] - placed[:, :2]]
