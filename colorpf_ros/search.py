"""Decides which places to check for a missing target, and what evidence is enough to take it back."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from colorpf_ros import boxes
from colorpf_ros.finder import Finder
from colorpf_ros.frame import Frame
from colorpf_ros.moment import Moment
from colorpf_ros.settings import Settings
from colorpf_ros.swarm import Swarm
from colorpf_ros.track import Box

Probe = Callable[[Moment, Box], tuple[Swarm, float]]

_NEAR_SIZES = (1.0, 0.75, 1.0, 1.33, 1.0, 0.55, 1.0, 1.8)
_SIZE_STEP = 1.25
_SMALLEST_SIZE = 16.0
_RECENT = 12  # rejected places that are not checked again
_MOST_LOOK_ALIKES = 8
_FORGET_AFTER = 40  # surveys that do not see a look-alike again
_MARGIN = 0.15  # by which a candidate must beat the look-alike whose ground it is on
_FAR_COST = 0.1  # the extra confidence asked of a place far from where the target went missing
_TWIN = 0.85  # a look-alike this good cannot be told from the target at all
_FADE = 0.97  # of a look-alike's best confidence, at each new sight of it
_LEAD = 0.8  # share of the needed confidence that earns a place another look


@dataclass
class LookAlike:
    box: Box
    confidence: float
    age: int = 0


class Search:
    """While the target is in view, surveys note what else resembles it. Those cannot pass for it later."""

    def __init__(self, settings: Settings) -> None:
        self.finder = Finder(settings)
        self._look_alikes: list[LookAlike] = []
        self._rejected: deque[Box] = deque(maxlen=_RECENT)
        self._lead: Box | None = None
        self._lead_confidence = 0.0

    def remap(self, change: Callable[[Box], Box]) -> None:
        """Follow a move of the camera or a change of resolution."""
        for look_alike in self._look_alikes:
            look_alike.box = change(look_alike.box)

    def survey(self, moment: Moment, target: Box, probe: Probe, threshold: float) -> None:
        """Check one place away from the target."""
        self._lead = None
        for look_alike in self._look_alikes:
            look_alike.age += 1
        self._look_alikes = [each for each in self._look_alikes if each.age < _FORGET_AFTER]
        for place in self._places(moment.frame, [target[2:]], [boxes.grown(target, 1.5, 1.5)], 1, 0.0):
            swarm, confidence = probe(moment, place)
            if confidence >= threshold and boxes.overlap(swarm.box, target) == 0:
                others = [each for each in self._look_alikes if boxes.overlap(each.box, swarm.box) < 0.3]
                confidence = max([confidence, *(_FADE * e.confidence for e in self._look_alikes if e not in others)])
                self._look_alikes = [LookAlike(swarm.box, confidence), *others][:_MOST_LOOK_ALIKES]

    def find(
        self, moment: Moment, expected: Box | None, shape: Box, taken: Sequence[Box], probe: Probe,
        least: float, count: int,
    ) -> tuple[Swarm, float] | None:
        """The target, if one of this frame's places holds it. `expected` is None for one never yet seen."""
        lead, lead_confidence, self._lead = self._lead, self._lead_confidence, None
        near = [(shape[2] * scale, shape[3] * scale) for scale in _NEAR_SIZES]
        sizes = _all_sizes(moment.frame, shape) if expected is None else near
        places = [] if lead is None else [lead]
        places += self._places(moment.frame, sizes, [*taken, *places], count - len(places), 0.3)
        best: tuple[float, Swarm, float] | None = None
        for place in places:
            swarm, confidence = probe(moment, place)
            if any(boxes.overlap(swarm.box, box) > 0.3 for box in taken):
                continue
            needed = self.needed(swarm.box, expected, least)
            # A place is taken on the second frame that it convinces, and followed for as long as it improves.
            if place is lead and confidence >= needed:
                return swarm, confidence
            promising = confidence >= _LEAD * needed and (place is not lead or confidence > lead_confidence)
            if promising and (best is None or confidence - needed > best[0]):
                best = confidence - needed, swarm, confidence
        if best is not None:
            self._lead, self._lead_confidence = best[1].box, best[2]
        return None

    def needed(self, box: Box, expected: Box | None, least: float) -> float:
        """The confidence at which a box is believed to be the target."""
        if expected is None:
            return least
        away = boxes.distance(box, expected)
        least += _FAR_COST * away / (away + 2 * boxes.size(expected))
        for each in self._look_alikes:
            if boxes.distance(box, each.box) < away:
                twin = each.confidence >= _TWIN or boxes.overlap(box, each.box) > 0.5
                least = max(least, math.inf if twin else each.confidence + _MARGIN)
        return least

    def _places(
        self, frame: Frame, sizes: Sequence[tuple[float, float]], avoid: list[Box], count: int, tolerance: float
    ) -> list[Box]:
        places: list[Box] = []
        proposals = self.finder.propose(frame, sizes) if count > 0 else []
        for _, box in proposals:
            if len(places) == count:
                break
            free = all(boxes.overlap(box, other) <= tolerance for other in avoid)
            if free and all(boxes.overlap(box, other) < 0.5 for other in self._rejected):
                places.append(box)
                self._rejected.append(box)
        for _ in range(min(count - len(places), len(self._rejected))):
            self._rejected.popleft()
        return places


def _all_sizes(frame: Frame, shape: Box) -> list[tuple[float, float]]:
    """From the largest box of this shape that fits the frame to the smallest worth tracking, by way of its own size."""
    fitting = min(frame.width / shape[2], frame.height / shape[3])
    scale = _SIZE_STEP ** math.floor(math.log(fitting, _SIZE_STEP))
    sizes = [(shape[2] * scale, shape[3] * scale)]
    while (scale := scale / _SIZE_STEP) * boxes.size(shape) >= _SMALLEST_SIZE:
        sizes.append((shape[2] * scale, shape[3] * scale))
    return sizes
