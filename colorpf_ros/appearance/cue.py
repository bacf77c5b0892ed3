"""What every cue provides."""

import numpy as np

from colorpf_ros.appearance.search_region import SearchRegion
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, flat, helper, kernel, lanes, native, scratch, upto, virtual
from colorpf_ros.compute.hints import Bfloats, Boxes, Doubles, Floats
from colorpf_ros.filter.box_list import BoxList
from colorpf_ros.settings import Settings

LEAST_BFLOAT_RATE = 0.03  # of an update to a model in bfloat16. Much of a smaller one would be lost to rounding


class Cue(Struct):
    """One kind of evidence about one part of a target. What it learns lies in its own fields, which are copied."""

    trust: float  # its weight in the confidence, against the other cues'
    identifies: bool  # such a cue is seldom fooled by other things, and so has the last word in a drift check
    sizes_only: bool  # such a cue observes once the place is known, and ignores where the boxes are
    weight: float
    rate: float
    least_rate: float  # smaller updates add up in `pending_rate`
    pending_rate: float
    memory: float
    is_trained: bool
    seconds: float  # roughly what a frame costs it, which tells whether parts are worth sharing among threads
    _bytes: int

    def __init__(self, settings: Settings) -> None:
        self.trust, self.seconds, self._bytes = 1.0, 40e-6, len(self.block)

    def configure(self, settings: Settings) -> None:
        """Take the settings that can change without learning afresh, other than the weight and the rate."""

    @virtual
    def observe(self, region: SearchRegion, boxes: Boxes) -> None:
        """Read the pixels that scoring boxes near `region.box`, such as these (n, 4), will need."""

    @virtual
    def score(self, boxes: Boxes, weight: float, log_likelihood: Doubles) -> None:
        """Add each box's log-likelihood, times `weight`, to `log_likelihood` (n,)."""

    @virtual
    def learn(self, region: SearchRegion, rate: float) -> None:
        """Blend in the view whose target is `region.box`."""

    @virtual
    def match(self, box: Box) -> float:
        """How much the box looks like the target: about 0 for anything else, and up to about 1."""
        return self.score_of(box)

    @virtual
    def turned(self) -> float:
        """By how many radians the target in the last observation seems turned, for a cue that can tell."""
        return 0.0

    @virtual
    def peaks(self, box: Box, found: BoxList) -> None:
        """Add boxes of this size that some particles should be moved to, for a cue whose optimum is narrow."""

    def score_of(self, box: Box) -> float:
        value = scratch((1,), np.float64)
        value[0] = 0.0
        self.score(as_row(box, scratch((1, 4), np.float64)), 1.0, value)
        return value[0]

    def remember(self, average: np.ndarray, sample: np.ndarray, rate: float) -> None:
        """Blend a sample into average[0]. average[1] is the first sample, of which `memory` keeps a share."""
        blend(flat(average), flat(sample), rate if self.is_trained else np.nan, self.memory)

    def remember_bfloats(self, average: np.ndarray, sample: np.ndarray, rate: float) -> None:
        blend_bfloats(flat(average), flat(sample), rate if self.is_trained else np.nan, self.memory)

    def copy_from(self, other: "Cue") -> None:
        native.copy_bytes(native.address_of(self), native.address_of(other), self._bytes)


@kernel
def blend(average: Floats, sample: Floats, rate: float, memory: float) -> None:
    """`average` is a running average and then its first sample. With a rate of NaN, this is that sample."""
    value, first = average[: len(sample)], average[len(sample) :]
    if np.isnan(rate):
        for i in upto(len(sample)):
            value[i] = first[i] = sample[i]
        return
    keep, new, old = np.float32(1 - rate), np.float32(rate * (1 - memory)), np.float32(rate * memory)
    for i in upto(len(sample)):
        blended = keep * value[i] + new * sample[i] + old * first[i]
        value[i] = blended if abs(blended) > np.float32(1e-12) else np.float32(0)  # denormals are slow


@kernel
def blend_bfloats(average: Bfloats, sample: Floats, rate: float, memory: float) -> None:
    count = len(sample) // lanes.WIDTH
    for i in range(count):
        new = lanes.load(sample, i)
        if np.isnan(rate):
            lanes.store(average, count + i, new)
        else:
            value, first = lanes.load(average, i), lanes.load(average, count + i)
            new = value * (1 - rate) + new * (rate * (1 - memory)) + first * (rate * memory)
        lanes.store(average, i, new + 1e-6 - 1e-6)  # which rounds denormals to 0


@helper
def as_row(box: Box, room: np.ndarray) -> np.ndarray:
    """One box as the (1, 4) array `room`."""
    room[0, 0], room[0, 1], room[0, 2], room[0, 3] = box
    return room
