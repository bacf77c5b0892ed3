"""How far away a target is, by its size in the picture and its real width.

A target that turns side-on, or that something cuts, shows less of its width or its height, and never more. So its whole
shape is learnt, and of the two sides the one that puts it nearer is the one that is whole.
"""

import math

from colorpf_ros.base.boxes import Box
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.structs import Struct
from colorpf_ros.features.picture import Picture
from colorpf_ros.filter.pose import Pose, bounds
from colorpf_ros.geometry.optics import Optics

# A box's width is off by about this share on real footage, and by more as the confidence falls.
_WIDTH_ERROR, _ERROR_IN_DOUBT = 0.1, 0.6
_ERROR_OF_A_CUT = 0.2  # share of the distance, where only a side that the picture cuts is left to go by
_TOUCHING = 0.02  # share of the box
_STAYS_CUT = 2.5  # seconds after it has left the picture's top or bottom, as a late detector lets it grow only slowly
_AGREEING = 0.1  # the log ratio within which the two sides say the same
_CHANGING = 0.1  # share a second
_SMOOTHING, _LEARNING, _FORGETTING = 0.3, 5.0, 30.0  # seconds
_UNSEEN_SPEED = 0.5  # metres a second, as a deviation


class SizeRanging(Struct):
    """It keeps a box's sides as logs of the angles that they span."""

    width: float  # in metres, or 0
    bias: float  # the share of the distance that it may stay off by from frame to frame
    shown: float  # the share of its whole size that the box has
    _widths_away: float  # or 0, if that cannot be told
    _error: float  # as a share of that
    _has_begun: bool
    _has_been_whole: bool  # from top to bottom
    _aspect: float  # the whole height less the whole width
    _least_aspect: float  # what it may be instead, by what has lately been seen
    _most_aspect: float
    _narrowed: float  # by how much less than the whole the width is, as far as its own changes show
    _height: float
    _cut_for: float  # seconds to come
    _smoothed: tuple[float, float]
    _unrest: float  # how fast the width has lately been changing
    _unseen: float  # seconds

    def __init__(self) -> None:
        self.shown = 1.0

    @property
    def distance(self) -> float:
        """In metres from the camera, or 0."""
        return self.width * self._widths_away

    def estimate(self) -> tuple[float | None, float | None]:
        """The distance and its standard deviation."""
        distance = self.distance
        return (distance, distance * self._error + _UNSEEN_SPEED * self._unseen) if distance else (None, None)

    def advance(self, seconds: float) -> None:
        self._unseen += seconds

    def note_detection(self, box: Box, picture_height: int) -> None:
        """It can show that the target is cut while the target's own box is clear of the edge."""
        if _past_an_end(box, picture_height) > -_TOUCHING:
            self._cut_for = _STAYS_CUT

    @kernel
    def measure(self, optics: Optics, picture: Picture, pose: Pose, confidence: float) -> None:
        """Take a pose at which the target is seen. A second one in the same frame is a correction from outside."""
        self._widths_away = 0.0
        if not optics.fits(picture.width, picture.height):
            return
        across, down = optics.spans(pose)
        x, _, w, _ = box = bounds(pose)
        past_a_side, past_an_end = max(-x, x + w - picture.width) / w, _past_an_end(box, picture.height)
        self._cut_for = _STAYS_CUT if past_an_end > -_TOUCHING else self._cut_for - self._unseen
        is_at_a_side, is_at_an_end = past_a_side > -_TOUCHING, self._cut_for > 0
        if not across * down > 0 or (is_at_a_side and not self._has_begun):
            return
        if not self._has_begun:
            self._begin(math.log(across), math.log(down))
        self._learn(math.log(across), math.log(down), is_at_an_end)
        narrowed = math.log(down / across) - self._aspect
        if is_at_an_end:
            narrowed = max(narrowed, self._narrowed)
        by_height = (1 - _agreement(narrowed)) * (narrowed > 0)
        by_width_alone = 1 - by_height if is_at_an_end else (1 - _agreement(narrowed)) * (narrowed < 0)
        cut = by_width_alone * is_at_a_side * (_ERROR_OF_A_CUT + max(past_a_side, 0.0))
        cut += by_height * is_at_an_end * _ERROR_OF_A_CUT
        # Three deviations reach to what the other side says, and to what the other shapes would.
        aspect = self._aspect + min(narrowed, 0.0)
        farther = math.expm1(max(narrowed, 0.0) + self._most_aspect - aspect)
        nearer = -math.expm1(min(self._least_aspect - aspect, 0.0))
        self.bias = math.hypot(_WIDTH_ERROR + cut, max(farther, nearer) / 3)
        self.shown = math.exp(-(1 - _agreement(narrowed)) * abs(narrowed) / 2)
        self._widths_away = math.exp(-by_height * narrowed) / across
        doubt = _ERROR_IN_DOUBT * (1 - min(confidence, 1.0)) + _WIDTH_ERROR * max(past_an_end, 0.0)
        self._error = math.hypot(self.bias + doubt, 1 / pose.box[2])

    def _begin(self, across: float, down: float) -> None:
        self._has_begun, self._height, self._smoothed = True, down, (across, down)
        self._aspect = self._least_aspect = self._most_aspect = down - across

    def _learn(self, across: float, down: float, is_at_an_end: bool) -> None:
        (was_across, was_down), seconds, self._unseen = self._smoothed, self._unseen, 0.0
        if is_at_an_end and not seconds:  # a detector's box stops at the picture's edge, and so says nothing of height
            was_down += down - self._height
        share = -math.expm1(-seconds / _SMOOTHING)
        wider, taller = share * (across - was_across), share * (down - was_down)
        self._height, self._smoothed = down, (was_across + wider, was_down + taller)
        widening, rising = (across - self._smoothed[0]) / _SMOOTHING, (down - self._smoothed[1]) / _SMOOTHING
        self._unrest = max(abs(widening), self._unrest * (1 - share / 3))
        aspect, fading = self._smoothed[1] - self._smoothed[0], -math.expm1(-seconds / _LEARNING)
        narrowed = aspect - self._aspect
        if is_at_an_end:
            # A cut height shows a change of distance for a moment, but would drift if its changes were all added up.
            if abs(widening) > _CHANGING + 2 * abs(rising):
                self._narrowed = max(self._narrowed + taller - wider, 0.0)
            self._narrowed *= 1 - fading * _agreement(self._narrowed)
            if not self._has_been_whole:
                self._aspect = self._least_aspect = self._most_aspect = aspect - self._narrowed
            return
        self._narrowed, self._has_been_whole = max(narrowed, 0.0), True
        # A side that grows alone had been cut. To be wrong about the height would bring a robot too near.
        if narrowed < 0 and widening + rising > _CHANGING:
            self._aspect += min(max(taller - wider, narrowed), 0.0)
        elif narrowed > 0 and rising > _CHANGING + 2 * self._unrest:
            self._aspect += min(taller, narrowed)
        else:
            self._aspect += narrowed * _agreement(narrowed) * fading
        kept = math.exp(-seconds / _FORGETTING)
        self._least_aspect = min(self._aspect + kept * (self._least_aspect - self._aspect), aspect)
        self._most_aspect = self._aspect + kept * max(self._most_aspect - self._aspect, 0.0)


@helper
def _past_an_end(box: Box, picture_height: int) -> float:
    return max(-box[1], box[1] + box[3] - picture_height) / box[3]


@helper
def _agreement(log_ratio: float) -> float:
    return math.exp(-((log_ratio / _AGREEING) ** 2) / 2)
