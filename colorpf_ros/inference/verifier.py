"""NanoTrack v3, a Siamese network: it looks for a template of the target round a box."""

from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.inference.network import Network

_TEMPLATE, _SEARCH = 127, 255  # pixels
_CELLS, _STRIDE = 15, 16
_WINDOW_SHARE, _CHANGE_PENALTY = 0.455, 0.138  # its author's
_WINDOW = np.outer(np.hanning(_CELLS), np.hanning(_CELLS))
_ROWS, _COLUMNS = _STRIDE * (np.indices((_CELLS, _CELLS)) - _CELLS // 2)
# The published backbone declares only the search's size. These are that height and width in ONNX's encoding, and
# two free sides that take as many bytes. A template cut from a search's features instead loses 0.02 of AUC.
_FREE_SIDES = b"\x0a\x03\x08\xff\x01" * 2, b"\x0a\x03\x12\x01h\x0a\x03\x12\x01w"


class BestMatch(NamedTuple):
    box: Box
    logit: float


class Verifier:
    def __init__(self, folder: Path) -> None:
        self._backbone, self._head = Network(_file(folder, "backbone"), _FREE_SIDES), Network(_file(folder, "head"))
        try:
            blank, box = np.zeros((8, 8, 3), np.uint8), (2.0, 2.0, 4.0, 4.0)
            self.match(blank, box, self.template(blank, box))
        except ValueError:
            raise ValueError(f"the files in {folder} are not NanoTrack v3's; colorpf models lists it") from None

    def template(self, picture: np.ndarray, box: Box) -> np.ndarray:
        return self._features(picture, box, _TEMPLATE)

    def match(self, picture: np.ndarray, box: Box, template: np.ndarray) -> BestMatch:
        """The best within about twice the box's size, with a preference for its place, size and shape."""
        (classes,), (sides,) = self._head.run(template, self._features(picture, box, _SEARCH))
        (others, own), (left, top, right, bottom) = classes, sides
        logits, w, h, scale = own - others, left + right, top + bottom, _context(box[2], box[3]) / _TEMPLATE
        if logits.shape != _WINDOW.shape or not (np.isfinite(logits + w + h).all() and min(w.min(), h.min()) > 0):
            raise ValueError(f"{self._head.path} gave no sound boxes")
        change = np.exp(abs(np.log(_context(w, h) / _TEMPLATE)) + abs(np.log(w / h * box[3] / box[2])))
        scores = np.exp(_CHANGE_PENALTY * (1 - change)) * (1 + np.tanh(logits / 2)) / 2
        best = np.argmax(scores + _WINDOW_SHARE * (_WINDOW - scores))
        x, y, width, height = (scale * float(each.flat[best]) for each in (_COLUMNS - left, _ROWS - top, w, h))
        return BestMatch(boxes.moved((x, y, width, height), boxes.centre(box)), float(logits.flat[best]))

    def _features(self, picture: np.ndarray, box: Box, side: int) -> np.ndarray:
        scale, (x, y) = _context(box[2], box[3]) / _TEMPLATE, boxes.centre(box)
        reach, flags = scale * (side - 1) / 2 + 0.5, cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        warp = np.array([[scale, 0, x - reach], [0, scale, y - reach]])
        crop = cv2.warpAffine(picture, warp, (side, side), flags=flags, borderValue=cv2.mean(picture[::8, ::8]))
        return self._backbone.run(crop.transpose(2, 0, 1)[None])[0]


def _file(folder: Path, part: str) -> Path:
    if len(found := [*folder.glob(f"[!.]*{part}*.onnx")]) != 1:
        raise ValueError(f"{folder} must be a folder with one nanotrack_{part}.onnx, and it has {len(found)}")
    return found[0]


def _context(w: Any, h: Any) -> Any:
    """The side of the square that a template covers."""
    margin = (w + h) / 2
    return ((w + margin) * (h + margin)) ** 0.5
