"""Which places to check for a missing target, the odds of each, and the best candidate until it is confirmed."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.base import boxes
from colorpf_ros.compute import Struct, helper, kernel, local
from colorpf_ros.compute.hints import Array
from colorpf_ros.filter.box_list import MOST_BOXES, BoxList, emptied
from colorpf_ros.filter.rotated_box import RotatedBox, bounds
from colorpf_ros.tracking.belief import probability_of
from colorpf_ros.tracking.recovery.proposals import ProposalGenerator
from colorpf_ros.tracking.thresholds import BEST_MATCH, FAIR_MATCH, MOSTLY, NEARBY, SAME_PLACE

_RECENT = 16  # rejected places that are not checked again, and that say how cluttered the frame is


class PlaceEvidence(NamedTuple):
    """The terms of a logistic model of whether a place holds the target. scripts/fit_belief.py fits the weights."""

    constant: float
    confidence: float  # the match of all cues, as a share of the usual one
    identity: float  # the same for the template alone
    by_first_view: float  # 1 if the match is with the first model, which has never adapted and so scores lower
    unlike: float  # how far its colours are from the usual ones, as a log
    recency: float  # 1 for a target that has only just gone, falling to 0
    leap: float  # recency times the distance from where it went, which rises from 0 to 1
    resized: float  # how far its size is from the last sure one, as a log
    clutter: float  # how well other places match
    distractor: float  # the confidence of the best distractor
    other_scene: float  # 1 if the picture has been cut to another scene since the target was last sure
    in_place: float = 0.0  # with poses: how much the target's place in the world speaks for this one, as a log
    astray: float = 0.0  # and how much against


WEIGHTS = PlaceEvidence(
    constant=-5.87, confidence=3.59, identity=4.08, by_first_view=0.68, unlike=-1.07, recency=1.99, leap=-6.59,
    resized=-0.58, clutter=-1.89, distractor=-1.44, other_scene=-1.5, in_place=0.55, astray=-1.0,
)  # fmt: skip
_HALF_RECENT = 30.0  # frames


@helper
def recency_and_leap(missing: float, away: float) -> tuple[float, float]:
    """`missing` is in frames, and `away` in target sizes."""
    recency = _HALF_RECENT / (_HALF_RECENT + missing)
    return recency, recency * away / (away + NEARBY)


class Hypothesis(NamedTuple):
    """That the target is where the filter settled when run from a place. `model` says which of its models matched."""

    rect: RotatedBox
    confidence: float
    log_odds: float
    model: int


NOTHING = Hypothesis(RotatedBox((0.0, 0.0, 1.0, 1.0), 0.0), 0.0, -math.inf, 0)


@helper
def exists(hypothesis: Hypothesis) -> bool:
    return hypothesis.log_odds > -math.inf


@helper
def _is_piece(small: Hypothesis, large: Hypothesis) -> bool:
    """Whether one lies within another that matches no worse."""
    share = (boxes.size(small.rect.box) / boxes.size(large.rect.box)) ** 2
    is_inside = share < SAME_PLACE and boxes.overlap(small.rect.box, large.rect.box) > MOSTLY * share
    return is_inside and large.confidence >= min(small.confidence, BEST_MATCH)


class Search(Struct):
    proposals: ProposalGenerator
    candidate: Hypothesis
    _confirmed_since: int
    _rejected: BoxList
    _offered: BoxList  # this frame's
    _confidences: Annotated[np.ndarray, Array(np.float64, MOST_BOXES)]
    _runners_up: Annotated[np.ndarray, Array(np.float64, _RECENT)]
    _runners_seen: int

    def __init__(self) -> None:
        self.proposals, self.candidate = ProposalGenerator(), NOTHING
        self._rejected, self._offered = BoxList(), BoxList()

    @property
    def clutter(self) -> float:
        """The best confidence of the places that lately lost to the candidate."""
        best = max(self._runners_up.max(), FAIR_MATCH)  # or the first thing seen after a blank wall would stand out
        return min(best, BEST_MATCH)

    @kernel
    def confirm(self, again: Hypothesis, least: float, sizes_to_try: int) -> bool:
        """Start a frame with a new match of the candidate, and say whether that has made it `least` certain.

        It waits until so many sizes have had their turn, as a piece of the target may pass for all of it.
        """
        candidate, self.candidate, self._offered.count = self.candidate, NOTHING, 0
        if not exists(candidate) or probability_of(candidate.log_odds) < least:
            self._confirmed_since = self.proposals.scans
        if not exists(again):
            return False
        odds = (candidate.log_odds + again.log_odds) / 2  # one match is much like the last, so they do not add up
        self.offer(Hypothesis(again.rect, again.confidence, odds, again.model))
        has_waited = self.proposals.scans - self._confirmed_since >= sizes_to_try
        return exists(self.candidate) and probability_of(odds) >= least and has_waited

    @kernel
    def offer(self, hypothesis: Hypothesis) -> None:
        if not exists(hypothesis):
            return
        self._confidences[self._offered.count] = hypothesis.confidence
        self._offered.append(hypothesis.rect.box)
        candidate = self.candidate
        is_better = hypothesis.log_odds > candidate.log_odds and not _is_piece(hypothesis, candidate)
        if not exists(candidate) or is_better or _is_piece(candidate, hypothesis):
            self.candidate = hypothesis

    def note_runners_up(self) -> None:
        """End a frame."""
        for index in range(self._offered.count):
            if boxes.overlap(self._offered.items[index], self.candidate.rect.box) < 0.1:
                self._runners_up[self._runners_seen % _RECENT] = self._confidences[index]
                self._runners_seen += 1
        self._offered.count = 0

    @kernel
    def new_places(
        self, picture: Picture, sizes: BoxList, taken: BoxList, most_on_taken: float, candidate: Hypothesis, count: int,
        effort: float, places: BoxList,
    ) -> None:
        """Fill `places` with up to `count` that overlap the taken ones and the candidate little."""
        proposed, rejected, places.count = emptied(local(BoxList)), self._rejected, 0
        self.proposals.propose(picture, sizes, effort, proposed)
        for box in proposed.items:
            is_on_candidate = exists(candidate) and boxes.overlap(box, bounds(candidate.rect)) > SAME_PLACE
            is_free = taken.most_overlap(box) <= most_on_taken and rejected.most_overlap(box) < SAME_PLACE
            if is_free and not is_on_candidate and places.count < count:
                places.append(box)
                rejected.append(box)
                if rejected.count > _RECENT:
                    rejected.drop_first()
        for _ in range(count - places.count):
            rejected.drop_first()
