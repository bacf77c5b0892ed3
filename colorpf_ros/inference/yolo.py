"""The YOLO detectors, whose layouts are told apart by a file's shapes and metadata."""

from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
import yaml

from colorpf_ros.inference.coco import CLASSES
from colorpf_ros.inference.network import Network

GREY = 114  # the padding that they were trained with
_STRIDES = 8, 16, 32
_FREE_SIDE = 640  # if neither the input nor the metadata fixes it
_KIND = "a YOLOX or Ultralytics detector"
# Boxes as (x, y, w, h), their scores, and their classes' numbers.
Found = tuple[np.ndarray, np.ndarray, np.ndarray]


class Yolo:
    """YOLOX takes BGR from 0 to 255. Ultralytics' exports, which name their classes, take RGB from 0 to 1."""

    def __init__(self, path: Path) -> None:
        network = self._network = Network(path)
        self._batch, height, width = network.picture_shape(_KIND)
        try:
            names, stated = (yaml.safe_load(network.metadata.get(key, "")) for key in ("names", "imgsz"))
            names = [str(each) for each in (names.values() if isinstance(names, dict) else names or ())]
            stated_height, stated_width = map(int, stated or (_FREE_SIDE, _FREE_SIDE))
        except (yaml.YAMLError, TypeError, ValueError):
            raise ValueError(f"{path} has unreadable `names` or `imgsz` in its metadata; export it again") from None
        self.height, self.width, self._is_ultralytics = height or stated_height, width or stated_width, bool(names)
        rows = self._run(np.full((self.height, self.width, 3), GREY, np.uint8))
        grids = [(stride, np.ndindex(self.height // stride, self.width // stride)) for stride in _STRIDES]
        self._cells = np.array([(x, y, stride) for stride, grid in grids for y, x in grid], np.float32)
        self._decode = self._layout(rows, len(names))
        count = rows.shape[1] - 5
        self.names = names or (CLASSES if count == len(CLASSES) else [*map(str, range(count))])

    def detect(self, picture: np.ndarray, least: float) -> Found:
        """All that score `least` in a BGR picture of the input's size, overlapping ones too."""
        return self._decode(self._run(picture), least)

    def _run(self, picture: np.ndarray) -> np.ndarray:
        scale = 1 / 255 if self._is_ultralytics else 1.0
        blob = cv2.dnn.blobFromImages([picture] * max(self._batch, 1), scale, swapRB=self._is_ultralytics)
        return np.asarray(self._network.run(blob)[0][0])

    def _layout(self, rows: np.ndarray, classes: int) -> Callable[[np.ndarray, float], Found]:
        metadata, (count, columns) = self._network.metadata, rows.shape if rows.ndim == 2 else (0, 0)
        if not classes and count == len(self._cells) and columns > 5:
            is_decoded = rows[:, 0].max() > self.width / 2  # as it is if exported with --decode_in_inference
            return _with_objectness if is_decoded else self._in_cells
        if classes and metadata.get("task", "detect") == "detect" and "RT-DETR" not in metadata.get("description", ""):
            if count == 4 + classes and columns > count:  # YOLOv8 and YOLO11
                return lambda rows, least: _best(rows[:4].T, rows[4:].T, least)
            if count == 3 * len(self._cells) and columns == 5 + classes:  # YOLOv5
                return _with_objectness
            if columns == 6:  # YOLOv10, YOLO26, and any exported with nms=True
                return _end_to_end
        raise ValueError(f"{self._network.path} is not {_KIND} of plain boxes: it gives the shape {rows.shape}")

    def _in_cells(self, rows: np.ndarray, least: float) -> Found:
        kept = rows[:, 4] >= least
        rows, cells = rows[kept], self._cells[kept]
        rows[:, :2] = (rows[:, :2] + cells[:, :2]) * cells[:, 2:]
        rows[:, 2:4] = np.exp(rows[:, 2:4]) * cells[:, 2:]
        return _with_objectness(rows, least)


def _with_objectness(rows: np.ndarray, least: float) -> Found:
    rows = rows[rows[:, 4] >= least]
    return _best(rows[:, :4], rows[:, 5:] * rows[:, 4:5], least)


def _best(centred: np.ndarray, scores: np.ndarray, least: float) -> Found:
    kept = scores.max(axis=1) >= least
    centred, scores = centred[kept], scores[kept]
    return np.c_[centred[:, :2] - centred[:, 2:] / 2, centred[:, 2:]], scores.max(axis=1), scores.argmax(axis=1)


def _end_to_end(rows: np.ndarray, least: float) -> Found:
    rows = rows[rows[:, 4] >= least]
    return np.c_[rows[:, :2], rows[:, 2:4] - rows[:, :2]], rows[:, 4], rows[:, 5].astype(int)
