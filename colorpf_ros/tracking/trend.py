"""A target's angle and size, with their rates of change.

The shape cue measures both well near the prediction, so a small linear filter does what many more particles would.
"""

import math

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute.compiled import helper
from colorpf_ros.compute.structs import Struct
from colorpf_ros.filter.rotated_box import RotatedBox
from colorpf_ros.tracking.measures import GOOD_MATCH

_ANGLE_GAIN, _RATE_GAIN = 0.7, 0.25
_SPIN_KEPT, _GROWTH_KEPT = 0.85, 0.3
_PULL = 0.005  # share of the way back to upright and to the first shape, each frame, so that errors do not pile up
_UPRIGHT = 0.05  # radians; a smaller angle is not worth turning the picture for


class Trend(Struct):
    _angle: float
    _spin: float
    _size: float
    _growth: float

    def restart(self, rect: RotatedBox) -> None:
        self._angle, self._size = rect.angle, boxes.size(rect.box)
        self._spin = self._growth = 0.0

    def predict(self, aspect: float, box: Box) -> tuple[float, float, float]:
        """The next angle, and the next steps in log size and in stretch for a box whose usual w / h is `aspect`."""
        self._angle = _wrapped(self._angle + self._spin) * (1 - _PULL)
        return self._shown(), _GROWTH_KEPT * self._growth, _PULL * math.log(aspect * box[3] / box[2])

    def correct(self, rect: RotatedBox, turned: float, confidence: float) -> RotatedBox:
        """Take the estimate at the predicted angle, where the target seemed `turned` further, and give it its angle."""
        surprise = rect.angle + turned - self._angle
        self._angle = _wrapped(self._angle + _ANGLE_GAIN * surprise)
        self._spin = _SPIN_KEPT * self._spin + _RATE_GAIN * surprise
        grown, self._size = math.log(boxes.size(rect.box) / self._size), boxes.size(rect.box)
        # What slides over a target makes it seem to shrink.
        self._growth = self._growth + _RATE_GAIN * (grown - self._growth) if confidence >= GOOD_MATCH else 0.0
        return RotatedBox(rect.box, self._shown())

    def _shown(self) -> float:
        return self._angle if abs(self._angle) > _UPRIGHT else 0.0


@helper
def _wrapped(angle: float) -> float:
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)
