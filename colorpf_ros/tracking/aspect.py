"""Learns the aspect ratio of a whole target from boxes that may hold only some of it.

A target that turns side-on, or that something cuts, shows less of its width or its height, and never more.
Sides are the logs of the angles that they span, and an aspect is the height less the width.
"""

import math

from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.structs import Struct

_AGREEING = 0.1  # the log ratio within which the two sides say the same
_CHANGING = 0.1  # share a second
_SMOOTHING, _LEARNING, _FORGETTING = 0.3, 5.0, 30.0  # seconds


class AspectEstimator(Struct):
    has_begun: bool
    whole: float
    least: float  # what that may be instead, by what has lately been seen
    most: float
    most_narrowed: float  # how far the width has shrunk alone, which is all there is to go by while the height is cut
    _trust: float  # in that, which fades, as a box may only have slipped
    _has_been_whole: bool
    _height: float  # of the last box
    _smoothed: tuple[float, float]
    _width_unrest: float  # how fast the width has lately been changing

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
        self._width_unrest = max(abs(rates[0]), self._width_unrest * (1 - share / 3))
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
        elif narrowed > 0 and rising > _CHANGING + 2 * self._width_unrest:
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
def disagreement(narrowed: float) -> float:
    """From 0, where the two sides say the same, to 1."""
    return -math.expm1(-((narrowed / _AGREEING) ** 2) / 2)


@helper
def _learnt_in(seconds: float, narrowed: float) -> float:
    """The share of a difference that is put down to the box's own error."""
    return -math.expm1(-seconds / _LEARNING) * (1 - disagreement(narrowed))
