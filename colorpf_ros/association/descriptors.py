"""Appearance descriptors, which tell one detection from another, and what a track has learnt of each kind.

A track learns from a detector's boxes alone, so its descriptor stays true when its filter slides onto something else.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from colorpf_ros.appearance.descriptor import BANDS, DESCRIPTOR_SIZE, fill_descriptor
from colorpf_ros.appearance.picture import Picture
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.filter.rotated_box import RotatedBox
from colorpf_ros.tracking.keyframes import Keyframe

Embedded = Mapping[tuple[int, ...], np.ndarray]  # an embedding for each `box_key`
MOST_VIEWS = 8
FRESH = 0.5  # seconds after which a detection says something new
_USUAL_SECONDS, _FIRST_SECONDS = 15.0, 2.0  # over which each mean is taken


class Descriptor(ABC):
    """One kind of appearance vector. Only it knows how its vectors are compared and averaged."""

    noise: float  # the distance that the background in a box can make
    limit: float  # the distance within which a thing is recognised after a long absence
    slack: float  # how much farther it may be just after it has gone
    in_grey = 1.0  # what distances shrink to in a grey picture
    views = 0  # how many unlike vectors of a track are kept

    @abstractmethod
    def distance(self, these: np.ndarray, those: np.ndarray) -> np.ndarray:
        """An (n, m) table for n and m rows. 0 is the same, and 1 is nothing in common."""

    @abstractmethod
    def blend(self, mean: np.ndarray, new: np.ndarray, share: float) -> np.ndarray:
        """A mean in which the new vector has that share."""


class ColourBands(Descriptor):
    """The square roots of a colour histogram for each band of the box."""

    noise, limit, slack, in_grey = 0.05, 0.13, 0.13, 0.35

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


class Embedding(Descriptor):
    """What a re-identification network makes of a person. Its length is 1."""

    noise, limit, slack, in_grey, views = 0.1, 0.22, 0.04, 0.8, MOST_VIEWS

    def distance(self, these: np.ndarray, those: np.ndarray) -> np.ndarray:
        return np.asarray(1 - np.einsum("ik,jk->ij", these, those))

    def blend(self, mean: np.ndarray, new: np.ndarray, share: float) -> np.ndarray:
        blended = mean + share * (new - mean)
        return np.asarray(blended / max(np.linalg.norm(blended), 1e-12))


COLOURS, EMBEDDING = ColourBands(), Embedding()


class SavedEmbeddings(NamedTuple):
    """A person's usual embedding and their other views, as rows. `model` is the SHA-256 of the network's file."""

    model: str
    vectors: np.ndarray

    @property
    def identity(self) -> tuple[str, int]:
        return self.model, self.vectors.shape[1]


def box_key(box: Box) -> tuple[int, ...]:
    """The same after a box has been clipped again."""
    return tuple(map(round, box))


class Gallery:
    """A track's vectors of one kind. A slow slide onto someone else can spoil `usual`, but not `first`."""

    def __init__(self, descriptor: Descriptor, vector: np.ndarray, time: float) -> None:
        self.last = self.usual = self.first = vector
        self._descriptor, self._time = descriptor, time
        self.views: list[np.ndarray] = []  # such as the front and the back
        self.age = FRESH  # the seconds that it has learnt for

    @classmethod
    def of_embeddings(cls, vectors: np.ndarray) -> "Gallery":
        gallery = cls(EMBEDDING, vectors[0], -math.inf)
        gallery.views, gallery.age = [*vectors[1:]], _USUAL_SECONDS
        return gallery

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

    def nearest(self, vectors: np.ndarray) -> np.ndarray:
        """Each row's distance from the usual one or the nearest view."""
        return np.asarray(self._descriptor.distance(np.array([self.usual, *self.views]), vectors).min(axis=0))

    def add(self, vector: np.ndarray, time: float, is_clear: bool) -> None:
        """`is_clear` says that nobody else is in the box, or could be taken for it."""
        seconds = min(time - self._time, FRESH)
        self.last, self._time = vector, time
        if is_clear:
            self._keep_view(vector)
            self.age = min(self.age + seconds, _USUAL_SECONDS)
            self.usual = self._descriptor.blend(self.usual, vector, seconds / self.age)
            if self.age <= _FIRST_SECONDS:
                self.first = self.usual

    def _keep_view(self, vector: np.ndarray) -> None:
        """One that is new, but not so new that it may be someone else. The view that says least makes room."""
        descriptor, views = self._descriptor, self.views
        if descriptor.views and descriptor.noise < self.nearest(vector[None])[0] < descriptor.limit:
            views.append(vector)
        if len(views) > descriptor.views:
            table = descriptor.distance(np.array(views), np.array(views)) + np.eye(len(views))
            del views[table.min(axis=1).argmin()]
