"""The appearance descriptors of detections, which tell one from another.

A track's is learnt from a detector's boxes alone, so it stays true when its own model has slid onto something else.
"""

from collections.abc import Sequence

import numpy as np

from colorpf_ros.appearance.descriptor import DESCRIPTOR_SIZE, fill_descriptor
from colorpf_ros.appearance.picture import Picture
from colorpf_ros.base.boxes import Box
from colorpf_ros.filter.rotated_box import RotatedBox


def descriptors_of(picture: Picture, found: Sequence[Box]) -> np.ndarray:
    """A row for each box."""
    descriptors = np.empty((len(found), DESCRIPTOR_SIZE), np.float32)
    for (x, y, w, h), row in zip(found, descriptors):
        fill_descriptor(picture, RotatedBox((float(x), float(y), float(w), float(h)), 0.0), row)
    return descriptors


def likeness(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """The Bhattacharyya coefficient of each pair of rows, from 0 to 1, as a mean over the bands."""
    return np.asarray(np.einsum("ik,jk->ij", these, those))  # not `@`, which may wake BLAS's threads


def blended(descriptor: np.ndarray, new: np.ndarray, share: float) -> np.ndarray:
    return np.asarray(np.sqrt((1 - share) * descriptor**2 + share * new**2))
