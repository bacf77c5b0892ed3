"""What a thing looks like from top to bottom: a colour histogram for each band of its middle.

Unlike the cues, it says nothing of where a thing is, and so tells one thing from another through changes of shape.
"""

import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.hints import Floats
from colorpf_ros.compute.loops import upto
from colorpf_ros.compute.native import scratch
from colorpf_ros.features.picture import Picture
from colorpf_ros.features.sampling import sample
from colorpf_ros.filter.pose import Pose

_BANDS, _COLUMNS, _ROWS = 4, 16, 32
_MIDDLE = 0.8, 0.84  # of the box's width and height
_LUMAS, _CHROMAS, _CHROMA_STEP = 16, 5, 5 / 255
_BINS = _LUMAS * _CHROMAS**2
_SPILL = 0.3  # of each bin into its neighbours, so that a change of light does not empty it
LOOKS = _BANDS * _BINS


@kernel
def take_looks(picture: Picture, pose: Pose, looks: Floats) -> None:
    """Fill `looks` with the histograms' square roots, which then have a length of 1."""
    planes, before = scratch((3, _ROWS, _COLUMNS), np.float32), scratch((_BINS,), np.float32)
    sample(picture, pose, boxes.grown(pose.box, _MIDDLE[0], _MIDDLE[1]), planes)
    for at in upto(LOOKS):
        looks[at] = 0
    for y in range(_ROWS):
        for x in range(_COLUMNS):
            place = _bin_of(planes[0, y, x], planes[1, y, x], planes[2, y, x])
            looks[y * _BANDS // _ROWS * _BINS + place] += 1 - ((2 * x + 1) / _COLUMNS - 1) ** 2
    for band in range(_BANDS):
        counts, total = looks[band * _BINS : (band + 1) * _BINS], 0.0
        for stride, length in (1, _CHROMAS), (_CHROMAS, _CHROMAS), (_CHROMAS**2, _LUMAS):
            for at in range(_BINS):
                before[at] = _SPILL * counts[at]
            for start in range(0, _BINS, stride * length):
                for at in range(start, start + stride * (length - 1)):
                    counts[at] += before[at + stride]
                    counts[at + stride] += before[at]
        for at in range(_BINS):
            total += counts[at]
        for at in range(_BINS):
            counts[at] = np.sqrt(counts[at] * np.float32(1 / (total * _BANDS)))


@helper
def _bin_of(blue: float, green: float, red: float) -> int:
    luma = 0.114 * blue + 0.587 * green + 0.299 * red
    redness = int(min(max(0.713 * (red - luma) / _CHROMA_STEP + _CHROMAS / 2, 0.0), _CHROMAS - 1.0))
    blueness = int(min(max(0.564 * (blue - luma) / _CHROMA_STEP + _CHROMAS / 2, 0.0), _CHROMAS - 1.0))
    level = int(min(max(np.sqrt(luma) * _LUMAS, 0.0), _LUMAS - 1.0))  # finer in the dark, which most clothes are
    return (level * _CHROMAS + redness) * _CHROMAS + blueness
