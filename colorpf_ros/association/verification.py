"""The verifier's part: a question about one target's box, and an answer that is evidence and a correction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from colorpf_ros.association.answers import Answer
from colorpf_ros.association.associator import Associator
from colorpf_ros.association.frame_buffer import BufferedFrame
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.filter.rotated_box import bounds
from colorpf_ros.inference.verifier import BestMatch, Verifier
from colorpf_ros.tracking.target import Target
from colorpf_ros.tracking.target_set import FrameRecord
from colorpf_ros.tracking.thresholds import TOUCHING

_DOUBTFUL, _EVEN, _SURE = 2.0, 6.0, 7.5  # logits, which the network puts far higher than the true odds
_CENTRE_GAIN, _SIZE_GAIN = 0.9, 0.35


@dataclass(frozen=True)
class Verification(Answer):
    """What the verifier found round `asked`, which was the target's box in the frame `then`."""

    target: Target
    placings: int
    then: BufferedFrame
    asked: Box
    match: BestMatch

    def apply(self, associator: Associator, since: Sequence[BufferedFrame]) -> None:
        target, logit, size = self.target, self.match.logit, (self.then.frame.width, self.then.frame.height)
        if target.placings != self.placings or size != (since[-1].frame.width, since[-1].frame.height):
            return
        agrees = boxes.overlap(self.asked, self.match.box) > TOUCHING
        target.filter.verified = min(max((logit - _EVEN) / 2, -1.0), float(agrees))
        trust = min(max((logit - _DOUBTFUL) / (_SURE - _DOUBTFUL), 0.0), 1.0)
        record = associator.table.records.get(target.name)
        if agrees and trust and not (record and record.label):  # a detector's boxes are the better ones
            learnt = (self.then, self._corrected(self.asked, trust)) if trust == 1 else None
            associator.corrector.nudge(target, self._corrected(bounds(target.filter.rect), trust), learnt)

    def _corrected(self, box: Box, trust: float) -> Box:
        (x, y), (own_x, own_y), gain = boxes.centre(self.match.box), boxes.centre(self.asked), _CENTRE_GAIN * trust
        wider, taller = ((self.match.box[side] / self.asked[side]) ** (_SIZE_GAIN * trust) for side in (2, 3))
        return boxes.grown(boxes.moved(box, (gain * (x - own_x), gain * (y - own_y))), wider, taller)


class Questions:
    """Each target's template is its first keyframe, so a drifting box cannot teach the verifier anything."""

    def __init__(self, verifier: Verifier) -> None:
        self._verifier = verifier
        self._templates: WeakKeyDictionary[Target, np.ndarray] = WeakKeyDictionary()

    def about(self, target: Target, now: BufferedFrame, frame: Frame) -> Callable[[], Verification]:
        """A job for the worker, which reads nothing of the target."""
        asked, placings, verifier = bounds(target.filter.rect), target.placings, self._verifier
        then = BufferedFrame(FrameRecord(frame), now.stamp, now.time, now.gains)
        first = None if target in self._templates else target.models.keyframes[0]

        def job() -> Verification:
            if first:
                self._templates[target] = verifier.template(first.as_frame(frame).bgr(), first.box)
            match = verifier.match(frame.bgr(), asked, self._templates[target])
            return Verification("the verifier's answer", None, target, placings, then, asked, match)

        return job
