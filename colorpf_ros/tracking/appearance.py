"""The cues of one part of a target, fused."""

import copy
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.cues import CUES, Cue
from colorpf_ros.features.search_region import SearchRegion, window_span
from colorpf_ros.scene.context import FrameContext
from colorpf_ros.settings import Settings

_FIRST_VIEW_FLATTERY = 0.8  # a model matches the view it was learnt from better than it will any other
_CONTRAST_IN_GREY = 0.5  # of its weight, as grey levels set less apart than colours do
_SETTLING = 0.03  # how fast the usual match follows the present one
_SOME_MOTION = 0.15  # share of a box that must be foreground for the mask to be believed
# The usual match is drawn part of the way to a typical one, or a track that slid onto clutter would grow content.
_TYPICAL, _TYPICAL_IDENTITY, _SCEPTICISM = 0.45, 0.55, 0.4
_OFF_CENTRE = 0.3  # in target sizes; farther out, the window's taper would lower the match


class Likeness(NamedTuple):
    """A match as a share of the usual one: by all cues, and by those alone that can identify the target."""

    confidence: float
    identity: float

    @property
    def least(self) -> float:
        return min(self)


def active_cues(settings: Settings) -> list[str]:
    return [name for name in CUES if getattr(settings, name).weight > 0]


class AppearanceModel:
    """Confidence is the present match as a share of the usual one, so easy and hard targets get one scale."""

    def __init__(self, settings: Settings, box: Box, is_grey: bool = False) -> None:
        self._is_grey = is_grey
        self._cues = {name: CUES[name](settings) for name in active_cues(settings)}
        self._span = window_span(box)
        self.aspect = box[2] / box[3]
        self._usual = self._match = Likeness(0.0, 0.0)
        self._lessons = 0
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take new weights and rates for the same cues."""
        self._settings = settings
        self._weighted: list[tuple[Cue, float]] = []
        self._rates = []
        for name, cue in self._cues.items():
            cue.settings = settings
            group = getattr(settings, name)
            share = _CONTRAST_IN_GREY if name == "contrast" and self._is_grey else 1.0
            self._weighted.append((cue, group.weight * share))
            self._rates.append(group.learning_rate)
        self._judges = [cue for cue in self._cues.values() if cue.trust]
        self.identifies = any(cue.identifies for cue in self._judges)

    def copy(self) -> "AppearanceModel":
        twin = copy.copy(self)
        twin._cues = {name: cue.copy() for name, cue in self._cues.items()}
        twin.configure(self._settings)
        return twin

    def observe(self, context: FrameContext, box: Box, candidates: np.ndarray, sizing: bool) -> None:
        """Let either the cues that locate or those that size read the frame round `box`."""
        region = self._region(context, box)
        if not sizing:
            self._observed = box
        for cue in self._cues.values():
            if cue.sizes_only == sizing:
                cue.observe(region, candidates)

    def log_likelihood(self, candidates: np.ndarray, sizing: bool) -> np.ndarray:
        scores = np.zeros(len(candidates))
        for cue, weight in self._weighted:
            if sizing or not cue.sizes_only:
                cue.score(candidates, weight, scores)
        return scores

    def peaks(self) -> list[tuple[float, float]]:
        return [peak for cue in self._cues.values() for peak in cue.peaks()]

    def turned(self) -> float:
        return sum(cue.turned() for cue in self._cues.values())

    def likeness(self, context: FrameContext, box: Box) -> Likeness:
        """How well a box near the last observation matches: 1 is as well as usual."""
        if boxes.distance(box, self._observed) > _OFF_CENTRE * boxes.size(box):
            self._inspect(context, box, self._judges)
        self._match = self._matched(box)
        confidence, identity = (
            max(match, 0.0) / (usual + _SCEPTICISM * (typical - usual))
            for match, usual, typical in zip(self._match, self._usual, (_TYPICAL, _TYPICAL_IDENTITY), strict=True)
        )
        return Likeness(confidence, identity if self.identifies else confidence)

    def share_of_usual(self, box: Box) -> float:
        """The match of a box near the last observation, with no allowance for what is typical."""
        return max(self._matched(box).confidence, 0.0) / max(self._usual.confidence, 1e-6)

    def glance(self, context: FrameContext, box: Box, reach: float) -> tuple[Box, Likeness]:
        """The best box of this size within `reach` target sizes, and its likeness. It takes no particles."""
        self._inspect(context, box, self._judges)
        places = (boxes.around(x, y, *box[2:]) for x, y in self.peaks())
        best = next((place for place in places if boxes.distance(place, box) < reach * boxes.size(box)), box)
        self._observed = best
        return best, self.likeness(context, best)

    def settle(self, pace: float) -> None:
        """Let the usual match follow the last one."""
        self._lessons += 1
        self._expect(self._match, max(_SETTLING * pace, 1 / (self._lessons + 2)))

    def adapt(self, context: FrameContext, box: Box, pace: float) -> None:
        """Learn this view at `pace` times each cue's rate."""
        if any(self._rates):
            region = self._inspect(context, box, self._cues.values())
            for cue, rate in zip(self._cues.values(), self._rates, strict=True):
                if rate:
                    cue.learn(region, 1 - (1 - rate) ** pace)

    def teach(self, context: FrameContext, box: Box, share: float) -> None:
        """Learn a view that is known to be the target, as `share` of the model."""
        region = self._region(context, box)
        for cue in self._cues.values():
            cue.observe(region, np.array([box]))
            cue.learn(region, share)
        self._expect([match * _FIRST_VIEW_FLATTERY for match in self._matched(box)], share)

    def _expect(self, matches: Iterable[float], share: float) -> None:
        self._usual = Likeness(*(old + (new - old) * share for old, new in zip(self._usual, matches, strict=True)))

    def _inspect(self, context: FrameContext, box: Box, cues: Iterable[Cue]) -> SearchRegion:
        region, only = self._region(context, box), np.array([box])
        for cue in cues:
            cue.observe(region, only)
        return region

    def _matched(self, box: Box) -> Likeness:
        total = trust = identity = 0.0
        for cue in self._judges:
            match = cue.match(box)
            total, trust, identity = total + cue.trust * match, trust + cue.trust, identity + cue.identifies * match
        return Likeness(total / trust, identity)

    def _region(self, context: FrameContext, box: Box) -> SearchRegion:
        moving = context.moving
        if moving is not None and moving.share(box) < _SOME_MOTION:
            moving = None
        return SearchRegion(context.frame, box, self._span, context.workers, moving, self._is_grey)
