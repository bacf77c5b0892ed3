"""Things that resemble the target and were seen at the same time as it, and so cannot pass for it later."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame

Glance = Callable[[Box], tuple[Box, float]]  # gives the best box near this one, and its confidence

_MOST, _MOST_FOLLOWED = 8, 2
_FORGET_AFTER = 40  # surveys that do not see a distractor again
_FADE, _FADE_FOLLOWED = 0.97, 0.998  # of a distractor's best confidence, at each survey or frame that sees it
_NOTED, _HELD = 0.55, 0.45  # the confidence that makes something a distractor, and that keeps it followed
_MARGIN = 0.15  # by which a candidate must beat the distractor whose ground it is on
_TWIN = 0.85  # a distractor this good cannot be told from the target at all
_REACH = 3.0  # in target sizes; a farther one is not followed
_PATIENCE = 10  # frames that a followed one may go unseen
_MERGED = 0.25  # the overlap with the target at which neither can be told from the other, and it coasts
_VELOCITY_GAIN = 0.25


@dataclass(eq=False)
class _Distractor:
    box: Box
    confidence: float
    age: int = 0
    velocity: complex = 0j
    sightings: int = 0
    unseen_for: int = 0

    def follow(self, frame: Frame, target: Box, glance: Glance) -> None:
        # One that leaves the picture is likeliest to come back where it went.
        self.box = boxes.moved_within(self.box, (self.velocity.real, self.velocity.imag), frame.width, frame.height)
        self.unseen_for += 1
        box, confidence = glance(self.box)
        is_nearer = boxes.distance(box, self.box) < boxes.distance(box, target)
        if confidence >= _HELD and is_nearer and boxes.overlap(box, target) < _MERGED:
            self.sightings += 1
            surprise = complex(box[0] - self.box[0], box[1] - self.box[1])
            self.velocity += max(_VELOCITY_GAIN, 1 / self.sightings) * surprise / self.unseen_for
            self.box, self.confidence = box, max(confidence, _FADE_FOLLOWED * self.confidence)
            self.unseen_for = self.age = 0


class Distractors:
    def __init__(self) -> None:
        self._known: list[_Distractor] = []
        self._followed: list[_Distractor] = []

    def remap(self, change: Callable[[Box], Box]) -> None:
        """Follow a move of the camera or a change of resolution."""
        for each in self._known:
            each.box = change(each.box)

    def age(self) -> None:
        for each in self._known:
            each.age += 1
        self._known = [each for each in self._known if each.age < _FORGET_AFTER]

    def consider(self, places: Iterable[Box], target: Box, glance: Glance) -> None:
        """Look at the first of these places that is neither the target nor being followed."""
        def is_new(box: Box) -> bool:
            return boxes.overlap(box, target) < 0.1 and all(boxes.overlap(box, f.box) < 0.3 for f in self._followed)

        if (place := next(filter(is_new, places), None)) is None:
            return
        box, confidence = glance(place)
        if confidence >= _NOTED and is_new(box):
            others = [each for each in self._known if boxes.overlap(each.box, box) < 0.3]
            confidence = max([confidence, *(_FADE * each.confidence for each in self._known if each not in others)])
            self._known = [_Distractor(box, confidence), *others][:_MOST]
            self._followed.append(self._known[0])

    def follow(self, frame: Frame, target: Box, glance: Glance) -> list[Box]:
        """Advance the nearest ones by a frame, and give where they are. The target must keep off those places."""
        reach = _REACH * boxes.size(target)
        near = [
            each for each in self._followed
            if each.unseen_for < _PATIENCE and boxes.distance(each.box, target) < reach and each in self._known
        ]
        self._followed = sorted(near, key=lambda each: boxes.distance(each.box, target))[:_MOST_FOLLOWED]
        for each in self._followed:
            each.follow(frame, target, glance)
        return [each.box for each in self._followed]

    def needed(self, box: Box, expected: Box) -> float:
        """The confidence that sets a box apart from the distractors that are nearer to it than the target should be."""
        needed = 0.0
        for each in self._known:
            if boxes.distance(box, each.box) < boxes.distance(box, expected):
                twin = each.confidence >= _TWIN or boxes.overlap(box, each.box) > 0.5
                needed = max(needed, math.inf if twin else each.confidence + _MARGIN)
        return needed
