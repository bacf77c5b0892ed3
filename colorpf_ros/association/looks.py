"""What a thing looks like from top to bottom, for telling one detection from another.

It is learnt from a detector's boxes alone, so it stays true when a target's own model has slid onto something else.
"""

import cv2
import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame

_BANDS, _COLUMNS, _ROWS = 4, 12, 32
_BINS = 8, 5, 5  # of brightness and of the two chromas
_BIN_WIDTHS, _FIRST_EDGES = np.array([32, 7, 7]), np.array([0, 110.5, 110.5])
_BAND_OF_ROW = np.arange(_ROWS)[:, None] * _BANDS // _ROWS
_COUNT = int(np.prod(_BINS))
# Each bin spills into its neighbours, so that a change of light does not empty it.
_LUMA, _CHROMA = (np.eye(n) + 0.3 * (np.eye(n, k=1) + np.eye(n, k=-1)) for n in _BINS[:2])
_SPILL = np.kron(_LUMA, np.kron(_CHROMA, _CHROMA)).astype(np.float32)


def looks_of(frame: Frame, box: Box) -> np.ndarray:
    """A colour histogram for each band of the box's middle, as (bands, bins)."""
    x, y, w, h = box
    left, right = _span(x + 0.2 * w, x + 0.8 * w, frame.width)
    top, bottom = _span(y + 0.08 * h, y + 0.92 * h, frame.height)
    colours = cv2.cvtColor(cv2.resize(frame.region(left, top, right, bottom), (_COLUMNS, _ROWS)), cv2.COLOR_BGR2YCrCb)
    places = ((colours - _FIRST_EDGES) / _BIN_WIDTHS).astype(int).transpose(2, 0, 1)
    bins = np.ravel_multi_index(tuple(places), _BINS, mode="clip") + _BAND_OF_ROW * _COUNT
    counts = np.bincount(bins.ravel(), minlength=_BANDS * _COUNT).reshape(_BANDS, _COUNT).astype(np.float32) @ _SPILL
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def likeness(looks: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The Bhattacharyya coefficient, from 0 to 1, as a mean over the bands."""
    return np.asarray(np.sqrt(looks * others).sum(axis=-1).mean(axis=-1))


def _span(start: float, end: float, side: int) -> tuple[int, int]:
    """Within the picture, not empty, and on even pixels."""
    first = int(min(max(start, 0), side - 1)) & ~1
    return first, min(max(int(end) + 2 & ~1, first + 2), side)
