"""A re-identification network, such as OSNet, which gives each person a vector that tells them from others."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.inference.network import Network

MAX_EMBEDDING = 4096  # numbers
_KIND = "a network that embeds a person"
_MEAN, _DEVIATION = np.array([(0.485, 0.456, 0.406), (0.229, 0.224, 0.225)], np.float32)  # ImageNet's, as RGB


class Embedder:
    """`batch` is how many people it embeds for the price of one, and `digest` its identity."""

    def __init__(self, path: Path) -> None:
        self._network = Network(path)
        self._fixed_batch, height, width = self._network.picture_shape(_KIND)
        self.batch, self.digest = self._fixed_batch or 1, self._network.digest
        self._size = width or 128, height or 256
        shape = self._network.run(np.zeros((self.batch, 3, *self._size[::-1]), np.float32))[0].shape
        if shape[:1] != (self.batch,) or np.prod(shape[2:]) != 1 or not 2 <= np.prod(shape[1:2]) <= MAX_EMBEDDING:
            raise ValueError(f"{path} is not {_KIND}: it must give a row for each, and it gives the shape {shape}")
        self.length = shape[1]

    def embed(self, picture: np.ndarray, boxes: Sequence[Box]) -> np.ndarray:
        """A row of length 1 for each box, which must lie in the BGR picture."""
        rows = [np.empty((0, self.length), np.float32)]
        for first in range(0, len(boxes), self.batch):
            some, blob = boxes[first : first + self.batch], np.zeros((self.batch, 3, *self._size[::-1]), np.float32)
            for (x, y, w, h), planes in zip(some, blob):
                person = cv2.resize(picture[int(y) : int(y + h) + 1, int(x) : int(x + w) + 1], self._size)
                planes[:] = person.transpose(2, 0, 1)[::-1] / np.float32(255) - _MEAN[:, None, None]
                planes /= _DEVIATION[:, None, None]
            rows.append(self._network.run(blob)[0].reshape(self.batch, -1)[: len(some)])
        vectors = np.concatenate(rows)
        if not np.isfinite(vectors).all():
            raise ValueError(f"{self._network.path} gave numbers that are not finite")
        return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-12))
