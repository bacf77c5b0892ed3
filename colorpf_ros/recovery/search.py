"""Decides which places to check for a missing target, and keeps the best of them as a lead until it convinces."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.turn import Pose
from colorpf_ros.recovery.distractors import Distractors, Glance
from colorpf_ros.recovery.proposals import ProposalGenerator
from colorpf_ros.recovery.verification import certainty
from colorpf_ros.settings import Settings

_NEAR_SCALES = (1.0, 0.75, 1.0, 1.33)
_FAR_SCALES = (1.0, 0.75, 1.33, 0.55, 1.8, 1.0, 0.42, 2.4, 0.32, 3.1, 0.25)
_SIZE_STEP = 1.25
_SMALLEST_SIZE = 16.0
_RECENT = 12  # rejected places that are not checked again
_RUNNERS_UP = 16
_ON_TAKEN, _ON_LEAD = 0.3, 0.6  # the most overlap for a new place. The lead may be only a piece of the target
_SIFTED = 3  # places glanced at for each one that is probed, when the target is lost
_EFFORT = 2.2  # times the usual share of the frame that is scanned then
_HOPELESS = -8.0  # in log odds
_REMEMBERED = 0.5  # share of a lead's log odds that comes from earlier frames


class Candidate(NamedTuple):
    """Where the filter settled when it was run from a place. `model` is what it matched."""

    pose: Pose
    confidence: float
    log_odds: float
    model: Any


Probe = Callable[[Box | Candidate], Candidate | None]


class Search:
    """Runs the filter on proposed places. While the target is in view, surveys note what else resembles it."""

    def __init__(self, settings: Settings) -> None:
        self.proposals = ProposalGenerator(settings)
        self.distractors = Distractors()
        self.lead: Candidate | None = None
        self._convincing_since = 0
        self._rejected: deque[Box] = deque(maxlen=_RECENT)
        self._runners_up: deque[float] = deque(maxlen=_RUNNERS_UP)

    @property
    def clutter(self) -> float:
        """The best confidence of the places that lately lost to the lead."""
        return max(self._runners_up, default=0.0)

    def survey(self, frame: Frame, target: Box, glance: Glance, everywhere: bool) -> None:
        """Check one place away from the target: beside it, or anywhere."""
        if everywhere:
            self.distractors.age()
            places = self._places(frame, [target[2:]], [(boxes.grown(target, 1.5, 1.5), 0.0)], 1)
        else:
            places = self.proposals.beside(frame, target)
        self.distractors.consider(places, target, glance)

    def find(
        self, frame: Frame, sizes: Sequence[tuple[float, float]], taken: Sequence[Box], probe: Probe,
        least: float, count: int, sift: Glance | None, any_size: bool,
    ) -> Candidate | None:
        """Check the lead and new places, `count` in all. The lead is the target once it is `least` certain.

        With `sift`, more places are proposed, and it picks those to check. With `any_size`, a lead waits until every
        size has had its turn, as a piece of the target may pass for all of it.
        """
        lead, self.lead = self.lead, None
        if lead is None or certainty(lead.log_odds) < least:
            self._convincing_since = self.proposals.scans
        waits = any_size and self.proposals.scans - self._convincing_since < len(sizes)
        if lead and (followed := probe(lead)):
            odds = followed.log_odds + _REMEMBERED * (lead.log_odds - followed.log_odds)
            self.lead = followed._replace(log_odds=odds)
            if certainty(odds) >= least and not waits:
                found, self.lead = self.lead, None
                return found
        avoid = [(box, _ON_TAKEN) for box in taken] + ([(lead.pose.bounds, _ON_LEAD)] if lead else [])
        count -= bool(lead)
        if sift is None:
            places = self._places(frame, sizes, avoid, count)
        else:
            glimpses = map(sift, self._places(frame, sizes, avoid, count * _SIFTED, _EFFORT))
            places = [box for box, _ in sorted(glimpses, key=lambda glimpse: -glimpse[1])[:count]]
        candidates = [self.lead, *map(probe, places)]
        hopeful = [each for each in candidates if each and each.log_odds > _HOPELESS]
        self.lead = max(hopeful, key=lambda each: (each.log_odds, boxes.size(each.pose.box)), default=None)
        others = (each for each in hopeful if self.lead and boxes.overlap(each.pose.box, self.lead.pose.box) < 0.1)
        self._runners_up.extend(each.confidence for each in others)
        return None

    def _places(
        self, frame: Frame, sizes: Sequence[tuple[float, float]], avoid: Sequence[tuple[Box, float]], count: int,
        effort: float = 1.0,
    ) -> list[Box]:
        """New places that overlap none of the boxes to `avoid` by more than the share beside it."""
        places: list[Box] = []
        proposals = self.proposals.propose(frame, sizes, effort) if count > 0 else []
        for _, box in proposals:
            if len(places) == count:
                break
            free = all(boxes.overlap(box, other) <= most for other, most in avoid)
            if free and all(boxes.overlap(box, other) < 0.5 for other in self._rejected):
                places.append(box)
                self._rejected.append(box)
        for _ in range(min(count - len(places), len(self._rejected))):
            self._rejected.popleft()
        return places


def likely_sizes(shape: Box, is_lost: bool) -> list[tuple[float, float]]:
    return [(shape[2] * scale, shape[3] * scale) for scale in (_FAR_SCALES if is_lost else _NEAR_SCALES)]


def all_sizes(frame: Frame, shape: Box) -> list[tuple[float, float]]:
    """From the largest box of this shape that fits the frame to the smallest worth tracking, by way of its own size."""
    fitting = min(frame.width / shape[2], frame.height / shape[3])
    scale = _SIZE_STEP ** math.floor(math.log(fitting, _SIZE_STEP))
    sizes = [(shape[2] * scale, shape[3] * scale)]
    while (scale := scale / _SIZE_STEP) * boxes.size(shape) >= _SMALLEST_SIZE:
        sizes.append((shape[2] * scale, shape[3] * scale))
    return sizes
