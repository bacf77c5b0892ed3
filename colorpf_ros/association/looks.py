"""The looks of detections, which tell one from another.

A track's are learnt from a detector's boxes alone, so they stay true when its own model has slid onto something else.
"""

from collections.abc import Sequence

import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.features.looks import LOOKS, take_looks
from colorpf_ros.features.picture import Picture
from colorpf_ros.filter.pose import Pose


def looks_of(picture: Picture, found: Sequence[Box]) -> np.ndarray:
    """A row for each box."""
    looks = np.empty((len(found), LOOKS), np.float32)
    for (x, y, w, h), row in zip(found, looks):
        take_looks(picture, Pose((float(x), float(y), float(w), float(h)), 0.0), row)
    return looks


def likeness(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """The Bhattacharyya coefficient of each pair of rows, from 0 to 1, as a mean over the bands."""
    return np.asarray(np.einsum("ik,jk->ij", these, those))  # not `@`, which may wake BLAS's threads


def blended(looks: np.ndarray, new: np.ndarray, share: float) -> np.ndarray:
    return np.asarray(np.sqrt((1 - share) * looks**2 + share * new**2))
