"""Decides which places to check for a missing target, and what evidence is enough to take it back."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.recovery.distractors import Distractors
from colorpf_ros.recovery.proposals import ProposalGenerator
from colorpf_ros.scene.context import FrameContext
from colorpf_ros.settings import Settings


class _HasBox(Protocol):
    box: Box


Placed = TypeVar("Placed", bound=_HasBox)
Probe = Callable[[FrameContext, Box], tuple[Placed, float]]  # gives a hypothesis near the box, and its confidence

_NEAR_SIZES = (1.0, 0.75, 1.0, 1.33, 1.0, 0.55, 1.0, 1.8)
_SIZE_STEP = 1.25
_SMALLEST_SIZE = 16.0
_RECENT = 12  # rejected places that are not checked again
_FAR_COST = 0.1  # the extra confidence asked of a place far from where the target went missing
_LEAD = 0.8  # share of the needed confidence that earns a place another look


class Search:
    """Runs the filter on proposed places. While the target is in view, surveys note what else resembles it."""

    def __init__(self, settings: Settings) -> None:
        self.proposals = ProposalGenerator(settings)
        self.distractors = Distractors()
        self._rejected: deque[Box] = deque(maxlen=_RECENT)
        self._lead: Box | None = None
        self._lead_confidence = 0.0

    def survey(self, context: FrameContext, target: Box, probe: Probe[Placed], threshold: float) -> None:
        """Check one place away from the target."""
        self._lead = None
        self.distractors.age()
        for place in self._places(context.frame, [target[2:]], [boxes.grown(target, 1.5, 1.5)], 1, 0.0):
            hypothesis, confidence = probe(context, place)
            if confidence >= threshold and boxes.overlap(hypothesis.box, target) == 0:
                self.distractors.add(hypothesis.box, confidence)

    def find(
        self, context: FrameContext, expected: Box | None, shape: Box, taken: Sequence[Box], probe: Probe[Placed],
        least: float, count: int,
    ) -> tuple[Placed, float] | None:
        """The target, if one of this frame's places holds it. `expected` is None for one never yet seen."""
        lead, lead_confidence, self._lead = self._lead, self._lead_confidence, None
        near = [(shape[2] * scale, shape[3] * scale) for scale in _NEAR_SIZES]
        sizes = _all_sizes(context.frame, shape) if expected is None else near
        places = [] if lead is None else [lead]
        places += self._places(context.frame, sizes, [*taken, *places], count - len(places), 0.3)
        best: tuple[float, Placed, float] | None = None
        for place in places:
            hypothesis, confidence = probe(context, place)
            if any(boxes.overlap(hypothesis.box, box) > 0.3 for box in taken):
                continue
            needed = self.needed(hypothesis.box, expected, least)
            # A place is taken on the second frame that it convinces, and followed for as long as it improves.
            if place is lead and confidence >= needed:
                return hypothesis, confidence
            promising = confidence >= _LEAD * needed and (place is not lead or confidence > lead_confidence)
            if promising and (best is None or confidence - needed > best[0]):
                best = confidence - needed, hypothesis, confidence
        if best is not None:
            self._lead, self._lead_confidence = best[1].box, best[2]
        return None

    def needed(self, box: Box, expected: Box | None, least: float) -> float:
        """The confidence at which a box is believed to be the target."""
        if expected is None:
            return least
        away = boxes.distance(box, expected)
        least += _FAR_COST * away / (away + 2 * boxes.size(expected))
        return max(least, self.distractors.needed(box, away))

    def _places(
        self, frame: Frame, sizes: Sequence[tuple[float, float]], avoid: list[Box], count: int, tolerance: float
    ) -> list[Box]:
        places: list[Box] = []
        proposals = self.proposals.propose(frame, sizes) if count > 0 else []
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
