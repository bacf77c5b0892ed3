"""The appearance descriptor of a box: from top to bottom, a colour histogram for each band of its middle.

Unlike the cues, it says nothing of where a thing is, and so tells one thing from another through changes of shape.
"""

import math
from typing import Annotated

import numpy as np

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.appearance.sampling import sample
from colorpf_ros.base import boxes
from colorpf_ros.compute import Struct, clear, helper, kernel, scratch, shaped, upto
from colorpf_ros.compute.hints import Array, Floats
from colorpf_ros.filter.rotated_box import RotatedBox, share_inside

BANDS, _COLUMNS, _ROWS = 4, 16, 32
_MIDDLE = 0.8, 0.84  # of the box's width and height
_LUMAS, _CHROMAS, _CHROMA_STEP = 16, 5, 5 / 255
_BINS = _LUMAS * _CHROMAS**2
_SPILL = 0.3  # of each bin into its neighbours, so that a change of light does not empty it
DESCRIPTOR_SIZE = BANDS * _BINS
_MARGIN = _CHROMAS**2
_STEPS = np.indices((_LUMAS, _CHROMAS, _CHROMAS)).reshape(3, _BINS)[::-1]
_SHARES = np.array([[each > 0, each < each.max()] for each in _STEPS], np.float32) * np.float32(_SPILL)
_CENTRED = (1 - np.linspace(1 / _COLUMNS - 1, 1 - 1 / _COLUMNS, _COLUMNS) ** 2).astype(np.float32)
_MOST_VIEWS = 12  # after which a mean becomes a running average
_LEAST_UNLIKE = 0.02  # twins are no surer than this
_TYPICAL_SURROUND = 0.3  # how far the colours beside a target are from its own


@kernel
def fill_descriptor(picture: Picture, rect: RotatedBox, descriptor: Floats) -> None:
    """Fill `descriptor` with the histograms' square roots, which then have a length of 1."""
    planes, places = scratch((3, _ROWS * _COLUMNS), np.float32), scratch((_ROWS * _COLUMNS,), np.int32)
    counts = scratch((DESCRIPTOR_SIZE + 2 * _MARGIN,), np.float32)
    spilt = scratch((DESCRIPTOR_SIZE + 2 * _MARGIN,), np.float32)
    sample(picture, rect, boxes.grown(rect.box, _MIDDLE[0], _MIDDLE[1]), shaped(planes, (3, _ROWS, _COLUMNS)))
    clear(counts)
    clear(spilt)
    for at in upto(len(places)):
        band = at // (_ROWS * _COLUMNS // BANDS)
        places[at] = _MARGIN + band * _BINS + _bin_of(planes[0, at], planes[1, at], planes[2, at])
    for at in range(len(places)):
        counts[np.uintp(places[at])] += _CENTRED[at % _COLUMNS]
    _spill(counts, 0, 1, spilt)
    _spill(spilt, 1, _CHROMAS, counts)
    _spill(counts, 2, _CHROMAS**2, spilt)
    for band in range(0, DESCRIPTOR_SIZE, _BINS):
        own, roots, total = spilt[_MARGIN + band :], descriptor[band:], np.float32(0)
        for at in upto(_BINS):
            total += own[at]
        for at in upto(_BINS):
            roots[at] = np.sqrt(own[at] * (np.float32(1 / BANDS) / total))


@helper
def _spill(counts: np.ndarray, axis: int, step: int, spilt: np.ndarray) -> None:
    for band in range(_MARGIN, DESCRIPTOR_SIZE, _BINS):
        before, own, after, summed = counts[band - step :], counts[band:], counts[band + step :], spilt[band:]
        for at in upto(_BINS):
            summed[at] = own[at] + before[at] * _SHARES[axis, 0, at] + after[at] * _SHARES[axis, 1, at]


@helper
def _step(level: np.float32, slope: float, offset: float, count: int) -> np.int32:
    return np.minimum(np.maximum(np.int32(level * np.float32(slope) + np.float32(offset)), 0), count - 1)


@helper
def _bin_of(blue: np.float32, green: np.float32, red: np.float32) -> int:
    luma = np.float32(0.114) * blue + np.float32(0.587) * green + np.float32(0.299) * red
    redness = _step(red - luma, 0.713 / _CHROMA_STEP, _CHROMAS / 2, _CHROMAS)
    blueness = _step(blue - luma, 0.564 / _CHROMA_STEP, _CHROMAS / 2, _CHROMAS)
    level = _step(np.sqrt(luma), _LUMAS, 0.0, _LUMAS)  # finer in the dark, which most clothes are
    return (level * _CHROMAS + redness) * _CHROMAS + blueness


class MeanDescriptor(Struct):
    """A target's usual descriptor, which is an average over the views that it was trusted in."""

    _views: int
    _mean: Annotated[np.ndarray, Array(np.float32, DESCRIPTOR_SIZE)]
    _surround: float  # the usual distance from it of the boxes on each side

    @kernel
    def learn(self, picture: Picture, rect: RotatedBox) -> None:
        descriptor, self._views = scratch((DESCRIPTOR_SIZE,), np.float32), min(self._views + 1, _MOST_VIEWS)
        fill_descriptor(picture, rect, descriptor)
        for at in upto(DESCRIPTOR_SIZE):
            self._mean[at] = np.sqrt(((self._views - 1) * self._mean[at] ** 2 + descriptor[at] ** 2) / self._views)
        surround = 0.0
        for side in (-1.0, 1.0):
            beside = RotatedBox(boxes.moved(rect.box, (side * rect.box[2], 0.0)), rect.angle)
            is_shown = share_inside(beside, picture.width, picture.height) > 0.5
            surround += (self._distance(picture, beside) if is_shown else _TYPICAL_SURROUND) / 2
        self._surround += (surround - self._surround) / self._views

    def unlike(self, picture: Picture, rect: RotatedBox) -> float:
        return math.log(self._distance(picture, rect))

    def unlike_for_its_surround(self, picture: Picture, rect: RotatedBox) -> float:
        """A box that has slid off the target has its colours too, if the surroundings do."""
        return self.unlike(picture, rect) - math.log(self._surround / _TYPICAL_SURROUND) / 2

    @kernel
    def _distance(self, picture: Picture, rect: RotatedBox) -> float:
        """One less the Bhattacharyya coefficient."""
        descriptor, alike = scratch((DESCRIPTOR_SIZE,), np.float32), np.float32(0)
        fill_descriptor(picture, rect, descriptor)
        for at in upto(DESCRIPTOR_SIZE):
            alike += descriptor[at] * self._mean[at]
        return max(1.0 - float(alike), _LEAST_UNLIKE)
