"""A target's looks at the rest of the frame: for things that resemble it, and for itself when it is in doubt."""

import math
from collections.abc import Sequence
from functools import partial

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.turn import Pose
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.part_graph import WHOLE
from colorpf_ros.recovery import verification
from colorpf_ros.recovery.search import Candidate, all_sizes, likely_sizes
from colorpf_ros.scene.context import FrameContext
from colorpf_ros.settings import Settings
from colorpf_ros.track import Status
from colorpf_ros.tracking.appearance import AppearanceModel, Likeness
from colorpf_ros.tracking.hypothesis import Hypothesis
from colorpf_ros.tracking.status import StatusMachine
from colorpf_ros.tracking.target_model import TargetModel

_PROBE_RESIZE = 2.0  # the search gives only rough sizes
_LEAD_SCALES = (0.88, 1.14)
_BETTER = 0.2  # by how much a place elsewhere must beat one that is still being tracked
_SURVEY_EVERY, _SURVEYS_A_ROUND = 4, 3  # frames; one survey in each round is of the whole frame
_FIRST_SURVEYS = 3  # on the first frames, so that twins are known from the start
_GLANCE_REACH = 0.5  # in target sizes


class Lookout:
    """`sure` is the last pose that was beyond doubt, whose size and angle the search goes by."""

    def __init__(self, settings: Settings, keys: Keys, state: StatusMachine) -> None:
        self.settings = settings
        self.keys = keys
        self.sure: Pose | None = None
        self._state = state
        self._frames = self._probes = self._leads = 0

    def follow_distractors(self, context: FrameContext, model: TargetModel, expected: Pose) -> list[Box]:
        glance = partial(_glance, context, model.whole, expected.angle)
        return model.search.distractors.follow(context.frame, expected.box, glance)

    def survey(self, context: FrameContext, model: TargetModel, pose: Pose) -> None:
        self._frames += 1
        model.search.lead = None
        if self._frames <= _FIRST_SURVEYS or self._frames % _SURVEY_EVERY == 0:
            everywhere = self._frames <= _FIRST_SURVEYS or self._frames % (_SURVEY_EVERY * _SURVEYS_A_ROUND) == 0
            glance = partial(_glance, context, model.whole, pose.angle)
            model.search.survey(context.frame, pose.box, glance, everywhere)

    def search(
        self, context: FrameContext, model: TargetModel, expected: Pose | None, rivals: Sequence[Box], to_beat: float
    ) -> Candidate | None:
        """The target, if it is found. One that is still tracked is left only for a likeness well past `to_beat`."""
        recovery, status, newest = self.settings.recovery, self._state.status, model.keyframes[-1]
        sure = self.sure or Pose(boxes.scaled(newest.box, newest.scale, newest.scale))
        starts = [(model.trusted, sure.angle), (model.whole, 0.0), (model.first, 0.0)]
        taken, places, least = list(rivals), recovery.places, 0.0
        sizes = likely_sizes(sure.bounds, status is Status.LOST)
        if expected is None:  # it has no place of its own to check
            starts, sizes, places = starts[:1], all_sizes(context.frame, sure.box), places + 1
        elif status is Status.TRACKING:
            starts, taken, places, least = starts[:1], [*rivals, expected.bounds], 1, to_beat + _BETTER

        can_resize = self.settings.shape.weight > 0

        def weighed(pose: Pose, likeness: Likeness, matched: AppearanceModel) -> Candidate:
            odds = self.log_odds(context, pose, likeness, expected, model, matched)
            return Candidate(pose, likeness.confidence, odds, matched)

        def probe(place: Box | Candidate) -> Candidate | None:
            if isinstance(place, Candidate):
                appearance, start = place.model, place.pose
            else:
                self._probes += 1
                appearance, angle = starts[self._probes % len(starts)]
                scale = boxes.size(place) / boxes.size(sure.bounds)
                start = Pose(boxes.around(*boxes.centre(place), sure.box[2] * scale, sure.box[3] * scale), angle)
            pose, likeness = self.probe(context, appearance, start)
            if likeness.least < least or any(boxes.overlap(pose.bounds, box) > 0.3 for box in taken):
                return None
            if expected and likeness.confidence < model.search.distractors.needed(pose.box, expected.box):
                return None
            candidates = [weighed(pose, likeness, appearance)]
            if isinstance(place, Candidate):  # the lead also tries each of the other models and sizes in turn
                self._leads += 1
                other, scale = starts[self._leads % len(starts)][0], _LEAD_SCALES[self._leads % len(_LEAD_SCALES)]
                trials = [(other, 1.0)] * (other is not appearance) + [(appearance, scale)] * can_resize
                for matched, factor in trials:
                    box = boxes.grown(pose.box, factor, factor)
                    box, likeness = matched.glance(context.upright(pose), box, _GLANCE_REACH / 2)
                    candidates.append(weighed(Pose(pose.turn.box(box), pose.angle), likeness, matched))
            return max(candidates, key=lambda candidate: candidate.log_odds)

        sift = partial(_glance, context, model.whole, 0.0) if status is Status.LOST else None
        return model.search.find(context.frame, sizes, taken, probe, recovery.regain, places, sift, expected is None)

    def probe(self, context: FrameContext, appearance: AppearanceModel, start: Pose) -> tuple[Pose, Likeness]:
        """Run the filter for one frame from a place where the target might be."""
        hypothesis = Hypothesis(self.settings, WHOLE, [appearance], start, self.keys)
        hypothesis.predict(FrameContext(context.frame, moving=context.moving), (0.0, 0.0), resize=_PROBE_RESIZE)
        hypothesis.weigh()
        hypothesis.estimate()
        hypothesis.judge()
        return hypothesis.pose, hypothesis.likeness

    def log_odds(
        self, context: FrameContext, pose: Pose, likeness: Likeness, expected: Pose | None, model: TargetModel,
        matched: AppearanceModel,
    ) -> float:
        missing, away, scale = math.inf, 0.0, 1.0
        if expected and self.sure:
            scale = boxes.size(pose.box) / boxes.size(self.sure.box)
            missing, away = self._state.missing, boxes.distance(pose.box, expected.box) / boxes.size(expected.box)
        inside, by_first_view = pose.share_inside(context.frame), matched is model.first
        evidence = verification.evidence(likeness, by_first_view, missing, away, scale, inside, model.search.clutter)
        return verification.log_odds(evidence)


def _glance(context: FrameContext, appearance: AppearanceModel, angle: float, box: Box) -> tuple[Box, float]:
    pose = Pose(box, angle)
    best, likeness = appearance.glance(context.upright(pose), box, _GLANCE_REACH)
    return pose.turn.box(best), likeness.confidence
