"""Things that resemble the target and were seen at the same time as it, and so cannot pass for it later."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box

_MOST = 8
_FORGET_AFTER = 40  # surveys that do not see a distractor again
_FADE = 0.97  # of a distractor's best confidence, at each new sight of it
_MARGIN = 0.15  # by which a candidate must beat the distractor whose ground it is on
_TWIN = 0.85  # a distractor this good cannot be told from the target at all


@dataclass
class _Distractor:
    box: Box
    confidence: float
    age: int = 0


class Distractors:
    def __init__(self) -> None:
        self._known: list[_Distractor] = []

    def remap(self, change: Callable[[Box], Box]) -> None:
        """Follow a move of the camera or a change of resolution."""
        for each in self._known:
            each.box = change(each.box)

    def age(self) -> None:
        for each in self._known:
            each.age += 1
        self._known = [each for each in self._known if each.age < _FORGET_AFTER]

    def add(self, box: Box, confidence: float) -> None:
        others = [each for each in self._known if boxes.overlap(each.box, box) < 0.3]
        confidence = max([confidence, *(_FADE * each.confidence for each in self._known if each not in others)])
        self._known = [_Distractor(box, confidence), *others][:_MOST]

    def needed(self, box: Box, away: float) -> float:
        """The confidence that sets a box apart from those distractors that are nearer to it than `away`."""
        needed = 0.0
        for each in self._known:
            if boxes.distance(box, each.box) < away:
                twin = each.confidence >= _TWIN or boxes.overlap(box, each.box) > 0.5
                needed = max(needed, math.inf if twin else each.confidence + _MARGIN)
        return needed
