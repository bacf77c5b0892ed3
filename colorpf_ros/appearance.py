"""The cues of one part of a target, fused."""

from __future__ import annotations

import numpy as np

from colorpf_ros.cues import CUES, Cue
from colorpf_ros.cues.look import Look, window_span
from colorpf_ros.moment import Moment
from colorpf_ros.settings import Settings
from colorpf_ros.track import Box

_FIRST_VIEW_FLATTERY = 0.8  # a model matches the view it was learnt from better than it will any other
_SETTLING = 0.03  # how fast the usual match follows the present one
_SOME_MOTION = 0.15  # share of a box that must be foreground for the mask to be believed
_FLOOR = 0.1


def active_cues(settings: Settings) -> list[str]:
    return [name for name in CUES if getattr(settings, name).weight > 0]


class Appearance:
    """Confidence is the present match as a share of the usual one, so easy and hard targets get one scale."""

    def __init__(self, settings: Settings, box: Box) -> None:
        self._cues = {name: CUES[name](settings) for name in active_cues(settings)}
        self._span = window_span(box)
        self._usual = self._match = 0.0
        self._lessons = 0
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take new weights and rates for the same cues."""
        self._weighted: list[tuple[Cue, float]] = []
        self._rates = []
        for name, cue in self._cues.items():
            cue.settings = settings
            group = getattr(settings, name)
            self._weighted.append((cue, group.weight))
            self._rates.append(group.learning_rate)
        self._trust = sum(cue.trust for cue in self._cues.values())

    def observe(self, moment: Moment, box: Box, boxes: np.ndarray, sizing: bool) -> None:
        """Let either the cues that locate or those that size read the frame round `box`."""
        look = self._look(moment, box)
        for cue in self._cues.values():
            if cue.sizes_only == sizing:
                cue.observe(look, boxes)

    def log_likelihood(self, boxes: np.ndarray, sizing: bool) -> np.ndarray:
        scores = np.zeros(len(boxes))
        for cue, weight in self._weighted:
            if sizing or not cue.sizes_only:
                cue.score(boxes, weight, scores)
        return scores

    def peaks(self) -> list[tuple[float, float]]:
        return [peak for cue in self._cues.values() for peak in cue.peaks()]

    def confidence(self, moment: Moment, box: Box) -> float:
        """Look straight at a box. 1 is as good a match as usual; `adapt` then learns this view."""
        self._inspect(moment, box)
        self._match = self._matched(box)
        return max(self._match, 0.0) / max(self._usual, _FLOOR)

    def adapt(self, pace: float, settle: bool = True) -> None:
        """Learn the view that `confidence` last saw, at `pace` times each cue's rate."""
        if settle:
            self._lessons += 1
            self._usual += (self._match - self._usual) * max(_SETTLING * pace, 1 / (self._lessons + 2))
        for cue, rate in zip(self._cues.values(), self._rates, strict=True):
            if rate * pace > 0:
                cue.learn(self._inspected, min(rate * pace, 1.0))

    def teach(self, moment: Moment, box: Box, share: float) -> None:
        """Learn a view that is known to be the target, as `share` of the model."""
        look, boxes = self._look(moment, box), np.array([box])
        for cue in self._cues.values():
            cue.observe(look, boxes)
            cue.learn(look, share)
        self._usual += (self._matched(box) * _FIRST_VIEW_FLATTERY - self._usual) * share

    def _inspect(self, moment: Moment, box: Box) -> None:
        self._inspected, boxes = self._look(moment, box), np.array([box])
        for cue in self._cues.values():
            cue.observe(self._inspected, boxes)

    def _matched(self, box: Box) -> float:
        self.matches = [cue.match(box) for cue in self._cues.values()]
        return sum(cue.trust * m for cue, m in zip(self._cues.values(), self.matches) if cue.trust) / self._trust

    def _look(self, moment: Moment, box: Box) -> Look:
        moving = moment.moving
        if moving is not None and moving.share(box) < _SOME_MOTION:
            moving = None
        return Look(moment.frame, box, self._span, moment.workers, moving)
