"""How far away a target is, by its size in the picture and its real width.

Of the two sides of its box, the one that puts it nearer is the one that is whole.
"""

import math

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, helper, kernel
from colorpf_ros.filter.rotated_box import RotatedBox, bounds
from colorpf_ros.geometry.optics import Optics

# A box's width is off by about this share on real footage, and by more as the confidence falls.
_WIDTH_ERROR, _ERROR_IN_DOUBT = 0.1, 0.6
_ERROR_OF_A_CUT = 0.2  # share of the distance, where only a side that the picture cuts is left to go by
_HARMLESS_CUT, _NARROWING = 0.3, 1.25  # share of the height, and the error for each share more of it
_TOUCHING = 0.02  # share of the box
_STAYS_CUT = 2.5  # seconds after it has left the picture's top or bottom, as a late detector lets it grow only slowly
_UNSEEN_SPEED = 0.5  # metres a second, as a deviation
_AGREEING = 0.1  # the log ratio within which the two sides say the same
_CHANGING = 0.1  # share a second
_SMOOTHING, _LEARNING, _FORGETTING = 0.3, 5.0, 30.0  # seconds


class AspectEstimator(Struct):
    """Learns the aspect ratio of a whole target from boxes that may hold only some of it.

    A target that turns side-on, or that something cuts, shows less of its width or its height, and never more.
    Sides are the logs of the angles that they span, and an aspect is the height less the width.
    """

    has_begun: bool
    whole: float
    least: float  # what that may be instead, by what has lately been seen
    most: float
    most_narrowed: float  # how far the width has shrunk alone, which is all there is to go by while the height is cut
    _trust: float  # in that, which fades, as a box may only have slipped
    _has_been_whole: bool
    _height: float  # of the last box
    _smoothed: tuple[float, float]
    _width_rate: float  # how fast the width has lately been changing

    @kernel
    def update(self, width: float, height: float, seconds: float, is_height_cut: bool) -> float:
        """Give how much less of its width shows than of its height. With no `seconds`, the box is a correction."""
        if not self.has_begun:
            self.has_begun, self._height, self._smoothed = True, height, (width, height)
            self.whole = self.least = self.most = height - width
        old_width, old_height = self._smoothed
        if is_height_cut and not seconds:  # a detector's box stops at the picture's edge, so its height says nothing
            old_height += height - self._height
        share = -math.expm1(-seconds / _SMOOTHING)
        steps = share * (width - old_width), share * (height - old_height)
        self._height, self._smoothed = height, (old_width + steps[0], old_height + steps[1])
        rates = (width - self._smoothed[0]) / _SMOOTHING, (height - self._smoothed[1]) / _SMOOTHING
        self._width_rate = max(abs(rates[0]), self._width_rate * (1 - share / 3))
        if is_height_cut:
            self._follow_width(steps, rates, seconds)
            return max(height - width - self.whole, self.most_narrowed * self._trust)
        self._learn(steps, rates, seconds)
        return height - width - self.whole

    def _learn(self, steps: tuple[float, float], rates: tuple[float, float], seconds: float) -> None:
        """A side that grows alone had been cut. To be wrong about the height would bring a robot too near."""
        (wider, taller), (widening, rising), seen = steps, rates, self._smoothed[1] - self._smoothed[0]
        narrowed = seen - self.whole
        self.most_narrowed, self._trust, self._has_been_whole = max(narrowed, 0.0), 1.0, True
        if narrowed < 0 and widening + rising > _CHANGING:
            self.whole += min(max(taller - wider, narrowed), 0.0)
        elif narrowed > 0 and rising > _CHANGING + 2 * self._width_rate:
            self.whole += min(taller, narrowed)
        else:
            self.whole += narrowed * _learnt_in(seconds, narrowed)
        kept = math.exp(-seconds / _FORGETTING)
        self.least = min(self.whole + kept * (self.least - self.whole), seen)
        self.most = self.whole + kept * max(self.most - self.whole, 0.0)

    def _follow_width(self, steps: tuple[float, float], rates: tuple[float, float], seconds: float) -> None:
        """A cut height shows a change of distance for a moment, but would drift if its changes were all added up."""
        (wider, taller), (widening, rising) = steps, rates
        if abs(widening) > _CHANGING + 2 * abs(rising):
            trusted = max(self.most_narrowed * self._trust + taller - wider, 0.0)
            self.most_narrowed = max(self.most_narrowed + taller - wider, 0.0)
            self._trust = trusted / max(self.most_narrowed, 1e-9)
        self.most_narrowed *= 1 - _learnt_in(seconds, self.most_narrowed)
        self._trust *= math.exp(-seconds / _FORGETTING)
        if not self._has_been_whole:
            self.whole = self._smoothed[1] - self._smoothed[0]
            self.least = self.whole - self.most_narrowed
            self.most = max(self.most, self.least)


@helper
def _disagreement(narrowed: float) -> float:
    """From 0, where the two sides say the same, to 1."""
    return -math.expm1(-((narrowed / _AGREEING) ** 2) / 2)


@helper
def _learnt_in(seconds: float, narrowed: float) -> float:
    """The share of a difference that is put down to the box's own error."""
    return -math.expm1(-seconds / _LEARNING) * (1 - _disagreement(narrowed))


class RangeEstimator(Struct):
    width: float  # in metres, or 0
    bias: float  # the share of the distance that it may stay off by from frame to frame
    shown: float  # the share of its whole size that the box has
    _widths_away: float  # or 0, if that cannot be told
    _error: float  # as a share of that
    _aspect: AspectEstimator
    _cut_for: float  # seconds to come, for which its height counts as cut
    _unseen: float  # seconds

    def __init__(self) -> None:
        self.shown, self._aspect = 1.0, AspectEstimator()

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

    def note_box(self, box: Box, picture_height: int) -> None:
        """A detector's can show that the target is cut, while the target's own box is clear of the edge."""
        if min(box[1], picture_height - box[1] - box[3]) < _TOUCHING * box[3]:
            self._cut_for = _STAYS_CUT

    @kernel
    def measure(self, optics: Optics, picture: Picture, rect: RotatedBox, confidence: float) -> None:
        """Take a box in which the target is seen. A second one in the same frame is a correction from outside."""
        self._widths_away, box = 0.0, bounds(rect)
        if not optics.fits(picture.width, picture.height):
            return
        (across, down), is_at_a_side = optics.spans(rect), _past_a_side(box, picture.width) > -_TOUCHING
        self._cut_for -= self._unseen
        self.note_box(box, picture.height)
        if not across * down > 0 or (is_at_a_side and not self._aspect.has_begun):
            return
        narrowed = self._aspect.update(math.log(across), math.log(down), self._unseen, self._cut_for > 0)
        self._widths_away = math.exp(-_disagreement(narrowed) * max(narrowed, 0.0)) / across
        self.shown, self._unseen = math.exp(-_disagreement(narrowed) * abs(narrowed) / 2), 0.0
        cut = self._error_at_a_side(picture, box, narrowed) if is_at_a_side else 0.0
        if self._cut_for > 0:
            cut += self._error_at_an_end(picture, box, narrowed, math.log(down / across))
        self.bias = math.hypot(_WIDTH_ERROR + cut, self._farthest_off(narrowed) / 3)
        self._error = math.hypot(self.bias + _ERROR_IN_DOUBT * (1 - min(confidence, 1.0)), 1 / rect.box[2])

    def _error_at_a_side(self, picture: Picture, box: Box, narrowed: float) -> float:
        """There is none if a whole height bears the width out, or takes its place."""
        by_height, against_height = _disagreement(max(narrowed, 0.0)), _disagreement(min(narrowed, 0.0))
        by_width_alone = 1 - by_height if self._cut_for > 0 else against_height
        return by_width_alone * (_ERROR_OF_A_CUT + max(_past_a_side(box, picture.width), 0.0))

    def _error_at_an_end(self, picture: Picture, box: Box, narrowed: float, aspect: float) -> float:
        """It may have narrowed, or its widest part may be out of the picture, as when only legs show."""
        whole_height = box[3] * math.exp(self._aspect.most + narrowed - aspect)
        unseen = 1 - (min(box[1] + box[3], picture.height) - max(box[1], 0.0)) / whole_height
        if_narrowed = _ERROR_OF_A_CUT * _disagreement(max(narrowed, self._aspect.most_narrowed))
        return max(if_narrowed, _NARROWING * (unseen - _HARMLESS_CUT))

    def _farthest_off(self, narrowed: float) -> float:
        """The share by which the other side, or another whole aspect, would change the distance."""
        aspect = self._aspect
        in_use = aspect.whole + min(narrowed, 0.0)
        farther = math.expm1(max(narrowed, 0.0) + (aspect.most - in_use) * (self._cut_for <= 0))
        return max(farther, -math.expm1(min(aspect.least - in_use, 0.0)))


@helper
def _past_a_side(box: Box, picture_width: int) -> float:
    return max(-box[0], box[0] + box[2] - picture_width) / box[2]
