"""The cues of one part of a target, fused."""

from typing import NamedTuple

import numpy as np

from colorpf_ros.appearance.cue import Cue, as_row
from colorpf_ros.appearance.picture import Picture
from colorpf_ros.appearance.search_region import SearchRegion, window_span
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, helper, kernel, local, scratch
from colorpf_ros.compute.hints import Boxes, Doubles
from colorpf_ros.filter.box_list import BoxList, emptied
from colorpf_ros.filter.rotated_box import RotatedBox, in_picture
from colorpf_ros.settings import Settings
from colorpf_ros.tracking.thresholds import CLOSE

_TRAINING_DISCOUNT = 0.8  # a model matches the view it was learnt from better than it will any other
_CONTRAST_IN_GREY = 0.5  # of its weight, as grey levels set less apart than colours do
_USUAL_RATE = 0.03  # how fast the usual match follows the present one
# The usual match is shrunk towards a typical one, or a track that slid onto clutter would come to find that usual.
# A model of colour alone is the more prone to that.
_TYPICAL, _SHRINKAGE, _SHRINKAGE_OF_COLOUR = 0.45, 0.3, 0.4


class Similarity(NamedTuple):
    """A match as a share of the usual one: by all cues, and by those alone that can identify the target."""

    confidence: float
    identity: float


@helper
def least(similarity: Similarity) -> float:
    return min(similarity.confidence, similarity.identity)


class AppearanceModel(Struct):
    """Confidence is the present match as a share of the usual one, so easy and hard targets get one scale."""

    cues: list[Cue]
    aspect: float
    identifies: bool
    seconds: float  # roughly what a frame costs
    _is_grey: bool
    _span: tuple[float, float]
    _observed: Box
    _usual: Similarity
    _match: Similarity
    _updates: int

    def __init__(self, cues: dict[str, Cue], settings: Settings, box: Box, is_grey: bool) -> None:
        self.cues, self._names = list(cues.values()), list(cues)
        self._span, self.aspect, self._is_grey = window_span(box), box[2] / box[3], is_grey
        self.identifies = any(cue.identifies and cue.trust for cue in self.cues)
        self.seconds = sum(cue.seconds for cue in self.cues)
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take new weights and rates for the same cues."""
        for name, cue in zip(self._names, self.cues, strict=True):
            group, share = getattr(settings, name), _CONTRAST_IN_GREY if name == "contrast" and self._is_grey else 1.0
            cue.weight, cue.rate, cue.memory = group.weight * share, group.learning_rate, settings.memory
            cue.configure(settings)

    @kernel
    def copy_from(self, other: "AppearanceModel") -> None:
        if self is not other:
            self._usual, self._match, self._updates = other._usual, other._match, other._updates
            for index in range(len(self.cues)):
                self.cues[index].copy_from(other.cues[index])

    def aimed(self, region: SearchRegion, picture: Picture, view: RotatedBox, box: Box) -> SearchRegion:
        region.aim(picture, view, box, self._span, self._is_grey)
        return region

    @kernel
    def observe(self, region: SearchRegion, candidates: Boxes, sizing: bool) -> None:
        """Let either the cues that locate or those that size read the region."""
        if not sizing:
            self._observed = region.box
        for cue in self.cues:
            if cue.sizes_only == sizing:
                cue.observe(region, candidates)

    def add_log_likelihood(self, candidates: Boxes, sizing: bool, scores: Doubles) -> None:
        for cue in self.cues:
            if sizing or not cue.sizes_only:
                cue.score(candidates, cue.weight, scores)

    def peaks(self, box: Box, found: BoxList) -> BoxList:
        for cue in self.cues:
            cue.peaks(box, found)
        return found

    def turned(self) -> float:
        turned = 0.0
        for cue in self.cues:
            turned += cue.turned()
        return turned

    @kernel
    def similarity(self, picture: Picture, view: RotatedBox, box: Box) -> Similarity:
        """How well a box near the last observation matches: 1 is as well as usual."""
        if boxes.distance(box, self._observed) > CLOSE * boxes.size(box):
            self._observe_box(self.aimed(local(SearchRegion), picture, view, box))
        match, usual = self._matched(box), self._usual
        self._match = match
        shrinkage = _SHRINKAGE if self.identifies else _SHRINKAGE_OF_COLOUR
        confidence = max(match.confidence, 0.0) / (usual.confidence + shrinkage * (_TYPICAL - usual.confidence))
        identity = max(match.identity, 0.0) / (usual.identity + shrinkage * (_TYPICAL - usual.identity))
        return Similarity(confidence, identity if self.identifies else confidence)

    def share_of_usual(self, box: Box) -> float:
        """The match of a box near the last observation, with no allowance for what is typical."""
        return max(self._matched(box).confidence, 0.0) / max(self._usual.confidence, 1e-6)

    @kernel
    def quick_match(self, region: SearchRegion, reach: float) -> tuple[Box, Similarity]:
        """The best box of this size within `reach` target sizes, placed in the picture. It takes no particles."""
        picture, view, box = region.picture, region.upright, region.box
        self._observe_box(region)
        self._observed = box
        for place in self.peaks(box, emptied(local(BoxList))).items:
            if boxes.distance(place, box) < reach * boxes.size(box):
                self._observed = place
                break
        return in_picture(view, self._observed), self.similarity(picture, view, self._observed)

    def update_usual(self, rate_scale: float) -> None:
        """Let the usual match follow the last one."""
        self._updates += 1
        self._blend_usual(self._match, 1.0, max(_USUAL_RATE * rate_scale, 1 / (self._updates + 2)))

    @kernel
    def adapt(self, region: SearchRegion, rate_scale: float) -> None:
        """Learn this view at `rate_scale` times each cue's rate."""
        only, rates = as_row(region.box, scratch((1, 4), np.float64)), 0.0
        for cue in self.cues:
            rates += cue.rate
        if not rates:
            return
        for cue in self.cues:
            cue.pending_rate = 1 - (1 - cue.pending_rate) * (1 - cue.rate) ** rate_scale
            if cue.pending_rate > cue.least_rate:
                cue.learn(region, cue.pending_rate)
                cue.pending_rate = 0.0
            else:  # another may need what it leaves in the region
                cue.observe(region, only)

    @kernel
    def train(self, picture: Picture, view: RotatedBox, box: Box, share: float) -> None:
        """Learn a view that is known to be the target, as `share` of the model."""
        region = self.aimed(local(SearchRegion), picture, view, box)
        region.is_masked = False
        for cue in self.cues:
            cue.learn(region, share)
            cue.is_trained = True
        self._observe_box(region)
        self._blend_usual(self._matched(box), _TRAINING_DISCOUNT, share)

    def _blend_usual(self, match: Similarity, scale: float, share: float) -> None:
        confidence, identity = self._usual
        self._usual = Similarity(
            confidence + (match.confidence * scale - confidence) * share,
            identity + (match.identity * scale - identity) * share,
        )

    @kernel
    def _observe_box(self, region: SearchRegion) -> None:
        only = as_row(region.box, scratch((1, 4), np.float64))
        for cue in self.cues:
            if cue.trust:
                cue.observe(region, only)

    @kernel
    def _matched(self, box: Box) -> Similarity:
        total = trust = identity = 0.0
        for cue in self.cues:
            if cue.trust:
                match = cue.match(box)
                total, trust, identity = total + cue.trust * match, trust + cue.trust, identity + cue.identifies * match
        return Similarity(total / trust, identity)
