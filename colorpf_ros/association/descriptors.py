"""Appearance descriptors, which tell one detection from another, and what a track has learnt of each kind.

A track learns from a detector's boxes alone, so its descriptor stays true when its filter slides onto something else.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from colorpf_ros.appearance.descriptor import BANDS, DESCRIPTOR_SIZE, fill_descriptor
from colorpf_ros.appearance.picture import Picture
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.filter.rotated_box import RotatedBox
from colorpf_ros.tracking.keyframes import Keyframe

FRESH = 0.5  # seconds after which a detection says something new
_USUAL_SECONDS, _FIRST_SECONDS = 15.0, 2.0  # over which each mean is taken


class Descriptor(ABC):
    """One kind of appearance vector. Only it knows how its vectors are compared and averaged."""

    @abstractmethod
    def distance(self, these: np.ndarray, those: np.ndarray) -> np.ndarray:
        """An (n, m) table for n and m rows. 0 is the same, and 1 is nothing in common."""

    @abstractmethod
    def blend(self, mean: np.ndarray, new: np.ndarray, share: float) -> np.ndarray:
        """A mean in which the new vector has that share."""


class ColourBands(Descriptor):
    """The square roots of a colour histogram for each band of the box."""

    def describe(self, picture: Picture, boxes: Sequence[Box]) -> np.ndarray:
        """A row for each box."""
        vectors = np.empty((len(boxes), DESCRIPTOR_SIZE), np.float32)
        for (x, y, w, h), row in zip(boxes, vectors):
            fill_descriptor(picture, RotatedBox((float(x), float(y), float(w), float(h)), 0.0), row)
        return vectors

    def distance(self, these: np.ndarray, those: np.ndarray) -> np.ndarray:
        bhattacharyya = np.einsum("ik,jk->ij", these, those)  # not `@`, which may wake BLAS's threads
        return np.asarray(1 - bhattacharyya)

    def blend(self, mean: np.ndarray, new: np.ndarray, share: float) -> np.ndarray:
        return np.asarray(np.sqrt((1 - share) * mean**2 + share * new**2))

    def part(self, vectors: np.ndarray, top: float, bottom: float) -> np.ndarray:
        """The rows as they would be if only that part showed, in shares of the height."""
        edges, starts = np.linspace(top, bottom, BANDS + 1)[:, None] * BANDS, np.arange(BANDS)
        shares = np.diff((edges - starts).clip(0, 1), axis=0) / (bottom - top)
        bands = vectors.reshape(len(vectors), BANDS, -1) ** 2
        return np.sqrt(np.einsum("ij,njk->nik", shares, bands)).reshape(vectors.shape).astype(np.float32)


COLOURS = ColourBands()


class Gallery:
    """A track's vectors of one kind. A slow slide onto someone else can spoil `usual`, but not `first`."""

    def __init__(self, descriptor: Descriptor, vector: np.ndarray, time: float) -> None:
        self.last = self.usual = self.first = vector
        self._descriptor, self._time = descriptor, time
        self._learnt_for = FRESH  # seconds

    @classmethod
    def of_keyframes(cls, keyframes: Sequence[Keyframe]) -> "Gallery":
        picture, vectors = Picture(), []
        for each in keyframes:
            picture.show(Frame.of(np.ascontiguousarray(each.pixels[:, :, :3])))
            vectors += [*COLOURS.describe(picture, [each.box])]
        gallery = cls(COLOURS, vectors[0], -len(vectors))
        for index, vector in enumerate(vectors[1:], 1 - len(vectors)):
            gallery.add(vector, index, is_clear=True)
        return gallery

    def distance(self, vector: np.ndarray) -> float:
        """From the usual one."""
        return float(self._descriptor.distance(self.usual[None], vector[None])[0, 0])

    def add(self, vector: np.ndarray, time: float, is_clear: bool) -> None:
        """`is_clear` says that nobody else is in the box, or could be taken for it."""
        seconds = min(time - self._time, FRESH)
        self.last, self._time = vector, time
        if is_clear:
            self._learnt_for = min(self._learnt_for + seconds, _USUAL_SECONDS)
            self.usual = self._descriptor.blend(self.usual, vector, seconds / self._learnt_for)
            if self._learnt_for <= _FIRST_SECONDS:
                self.first = self.usual
