"""One named target: the step that each frame takes it through."""

import math
from collections.abc import Sequence

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.turn import Pose
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.part_graph import WHOLE
from colorpf_ros.recovery.verification import certainty
from colorpf_ros.scene.context import FrameContext, Stopwatch
from colorpf_ros.settings import Settings
from colorpf_ros.track import Status, Track
from colorpf_ros.tracking import report
from colorpf_ros.tracking.audit import Audit, Verdict
from colorpf_ros.tracking.day_night import DayNightModels
from colorpf_ros.tracking.exclusion import is_claimed, within_reach
from colorpf_ros.tracking.hypothesis import Hypothesis
from colorpf_ros.tracking.keyframes import Keyframe
from colorpf_ros.tracking.lookout import Lookout
from colorpf_ros.tracking.status import SURE, StatusMachine
from colorpf_ros.tracking.target_model import TargetModel
from colorpf_ros.tracking.velocity import Velocity
from colorpf_ros.tracking.whole_and_parts import WholeAndParts

_LEARN_EVERY = 4  # frames; learning costs as much as tracking, and neighbouring frames teach the same
_IN_VIEW = 0.8  # share of the box that must be in the picture for a view to be learnt
_AUDIT_REACH = 0.25  # in target sizes
_GUESSING = 0.15  # in log odds a frame: the longer a target is lost, the weaker a lead that is still the best guess


class Target:
    def __init__(self, name: str, settings: Settings, keyframes: Sequence[Keyframe]) -> None:
        """A target that is known only by its keyframes, until `place` or the search puts it somewhere."""
        self.name = name
        self.settings = settings
        self.pose: Pose | None = None
        self.state = StatusMachine(settings.recovery)
        self.companions: set[str] = set()  # targets that were chosen overlapping this one, and so are no rivals
        self.stopwatch = Stopwatch()
        self.models = DayNightModels(settings, keyframes)
        self._lookout = Lookout(settings, Keys(settings.seed, name), self.state)
        self._audit = Audit()
        self._hypothesis: Hypothesis | None = None
        self._picture = (1, 1)
        self._velocity = Velocity()
        self._frames_followed = 0

    @property
    def box(self) -> Box | None:
        return self.pose.bounds if self.pose else None

    def step(self, context: FrameContext, rivals: Sequence[Box] = ()) -> Track:
        """Advance by one frame. `rivals` are where other targets that it could be mistaken for are expected."""
        self.stopwatch = watch = Stopwatch()
        model, recovers = self._model_for(context), self.settings.recovery.enabled
        model.search.distractors.remap(lambda box: boxes.moved(box, context.shift.whole))
        if self.pose is not None:
            hypothesis = self._hypothesis = self._hypothesis or self._hypothesis_at(context, self.pose)
            hypothesis.predict(context, self._drift(context), self.state.doubt)
            expected, near = hypothesis.pose, []
            watch.lap("predict")
            if recovers:
                distractors = self._lookout.follow_distractors(context, model, expected)
                near = within_reach(expected.box, [*rivals, *distractors])
                watch.lap("search")
            hypothesis.weigh(near)
            watch.lap("likelihood")
            hypothesis.estimate()
            hypothesis.judge()
            watch.lap("estimate")
            self._accept_or_coast(context, model, hypothesis, expected, near)
            watch.lap("adapt")
        if self.pose is None or self.state.wants_search or self._audit.is_suspicious:
            self._search(context, model, rivals)
        elif recovers and not self._audit.on_probation:  # or the true target might be noted as a distractor
            self._lookout.survey(context, model, self.pose)
        watch.lap("search")
        track = self.report(context)
        watch.lap("estimate")
        if self._hypothesis is not None:
            self._hypothesis.resample(context)
        watch.lap("resample")
        return track

    def place(self, context: FrameContext, box: Box) -> Track:
        """Put the target on a box that is known to hold it."""
        frame, pose = context.frame, Pose(box)
        if self.models.keyframes:
            if self.pose and self.box and boxes.overlap(self.box, box) > 0.3:
                pose = self.pose.fitted_to(box)
            self._model_for(context).teach(frame, pose)
        else:
            self.models.is_grey = context.light.is_grey
            self.models.start(frame, box)
        self._picture, self._lookout.sure = (frame.width, frame.height), pose
        self._resume(context, pose, 1.0, Audit())
        return self.report(context)

    def configure(self, settings: Settings) -> None:
        if settings.seed != self.settings.seed:
            self._lookout.keys = Keys(settings.seed, self.name)
        self.settings = self._lookout.settings = settings
        self.state.recovery = settings.recovery
        self.models.configure(settings)
        self._hypothesis, self._audit = None, Audit()
        if self.pose and not (settings.motion.rotation and settings.shape.weight):
            self.pose = self._lookout.sure = Pose(self.pose.bounds)

    def expected(self, context: FrameContext) -> Box | None:
        """Where its motion so far puts it in this frame."""
        return self._drifted(context, self.pose).bounds if self.pose else None

    def follow_resolution(self, frame: Frame) -> None:
        across, down = frame.width / self._picture[0], frame.height / self._picture[1]
        self._picture = frame.width, frame.height
        if self.pose is not None and (across, down) != (1, 1):
            x, y, w, h = boxes.scaled(self.pose.box, across, down)
            self.pose = self._lookout.sure = Pose((x, y, max(w, 1.0), max(h, 1.0)), self.pose.angle)
            self._hypothesis, self._velocity = None, Velocity()
            search = self.models.current(frame).search
            search.lead = None
            search.distractors.remap(lambda box: boxes.scaled(box, across, down))

    def report(self, context: FrameContext) -> Track:
        if self.pose is None:
            return report.unseen(self.name, self._picture)
        pose, hypothesis, lead = self.pose, self._hypothesis, self.models.current(context.frame).search.lead
        if lead and self.state.status is Status.LOST and lead.log_odds > -_GUESSING * self.state.missing:
            pose = lead.pose
        if hypothesis is None:  # coasting: show where the next frame will be looked at
            hypothesis = self._hypothesis_at(context, pose).shown
            hypothesis.predict(FrameContext(context.frame), (0.0, 0.0), self.state.doubt)
            hypothesis.showing = [0.0] * len(hypothesis.parts)
        velocity = self._velocity.per_second(context)
        return report.seen(self.name, pose, self.state, velocity, hypothesis, self._picture)

    def _accept_or_coast(
        self, context: FrameContext, model: TargetModel, hypothesis: Hypothesis, expected: Pose, rivals: Sequence[Box]
    ) -> None:
        assert self.pose is not None
        state, best = self.state, hypothesis.pose
        returning, was_lost = self.settings.recovery.enabled and state.missing > 0, state.status is Status.LOST
        confidence = 0.0 if is_claimed(best.box, expected.box, rivals) else hypothesis.likeness.confidence
        needed = self._needed_to_return(context, model, hypothesis, expected) if returning else state.needed_here
        state.advance(confidence, needed, context.steps)
        seen = state.status is Status.TRACKING
        crossing = any(boxes.overlap(expected.box, rival) > 0 for rival in rivals)
        if not state.is_followed or (crossing and not seen):
            self._velocity.coast(context, slowing=not crossing)
            centre = boxes.centre(best.box if state.is_glimpsed and not crossing else expected.box)
            self.pose, self._hypothesis = Pose(boxes.around(*centre, *expected.box[2:]), self.pose.angle), None
            return
        if not crossing and not returning and (seen or not self.settings.recovery.enabled):
            self._velocity.follow(context, self.pose.box, best.box)
        self.pose = best
        if returning and was_lost:
            self._audit = Audit(on_probation=True)
        in_view = best.share_inside(context.frame) >= _IN_VIEW
        if not crossing and (in_view if self.settings.recovery.enabled else seen):
            self._adapt(hypothesis)
        if seen and not hypothesis.is_partly_hidden and self._audit.is_due():
            self._check(context, model, best, in_view and confidence >= SURE)

    def _needed_to_return(
        self, context: FrameContext, model: TargetModel, hypothesis: Hypothesis, expected: Pose
    ) -> float:
        if self.state.status is Status.LOST:
            odds = self._lookout.log_odds(context, hypothesis.pose, hypothesis.likeness, expected, model, model.whole)
            if certainty(odds) < self.settings.recovery.regain:
                return math.inf
        return max(self.state.needed_here, model.search.distractors.needed(hypothesis.pose.box, expected.box))

    def _adapt(self, hypothesis: Hypothesis) -> None:
        self._frames_followed += 1
        for appearance, box, confidence in hypothesis.lessons():
            if (sureness := self.state.sureness(confidence)) <= 0:
                continue
            if confidence >= self.settings.recovery.keep:
                appearance.settle(sureness)
            if not self.settings.recovery.enabled:
                appearance.adapt(hypothesis.view, box, 1.0)
            elif self._frames_followed % _LEARN_EVERY == 1:
                appearance.adapt(hypothesis.view, box, sureness * _LEARN_EVERY)

    def _check(self, context: FrameContext, model: TargetModel, pose: Pose, is_clear_view: bool) -> None:
        score = 1.0
        if self.settings.recovery.enabled:
            score = model.trusted.glance(context.upright(pose), pose.box, _AUDIT_REACH)[1].least
        verdict = self._audit.verdict(score, is_clear_view)
        if verdict is Verdict.TRUST:
            model.remember(context.frame, pose)
            self._lookout.sure = pose
        elif verdict is Verdict.ROLL_BACK:
            model.roll_back(model.trusted)
            self.state.advance(score, math.inf, context.steps)
            self._hypothesis = None

    def _search(self, context: FrameContext, model: TargetModel, rivals: Sequence[Box]) -> None:
        if found := self._lookout.search(context, model, self.pose, rivals, self._audit.score):
            model.roll_back(found.model)
            if self.pose is None:
                model.teach(context.frame, found.pose, 0.5)
                self._lookout.sure = found.pose
            self._resume(context, found.pose, found.confidence, Audit(on_probation=self.pose is not None))

    def _resume(self, context: FrameContext, pose: Pose, confidence: float, audit: Audit) -> None:
        self.pose, self._hypothesis = pose, self._hypothesis_at(context, pose)
        self._velocity, self._audit = Velocity(), audit
        self.state.found(confidence)

    def _model_for(self, context: FrameContext) -> TargetModel:
        """The model that suits the frame. On a change between colour and grey, it learns how the target now looks."""
        if context.light.is_grey == self.models.is_grey:
            return self.models.current(context.frame)
        is_followed = self.state.is_followed and self.state.status is not Status.LOST
        expected = self._drifted(context, self.pose) if self.pose and is_followed else None
        first_colours = not self.models.knows_colours
        model, self._hypothesis = self.models.switch(context.frame, afresh=expected is not None), None
        if expected and context.light.is_grey:
            pose, likeness = self._lookout.probe(context, model.whole, expected)
            # A covered lens, or another scene, may be grey too.
            if context.light.is_same_scene or likeness.confidence >= self.settings.recovery.keep:
                model.teach(context.frame, pose, 0.5)
        elif expected and first_colours:
            model.teach(context.frame, expected, 0.5)
        return model

    def _hypothesis_at(self, context: FrameContext, pose: Pose) -> Hypothesis:
        model, settings, keys = self.models.current(context.frame), self.settings, self._lookout.keys
        if not model.divisions:
            return Hypothesis(settings, WHOLE, [model.whole], pose, keys)
        if settings.recovery.enabled:
            return WholeAndParts(settings, model, pose, keys)
        return Hypothesis(settings, *model.divisions[0], pose, keys)

    def _drifted(self, context: FrameContext, pose: Pose) -> Pose:
        frame = context.frame
        return Pose(boxes.moved_within(pose.box, self._drift(context), frame.width, frame.height), pose.angle)

    def _drift(self, context: FrameContext) -> tuple[float, float]:
        motion = self.settings.motion
        momentum = 1.0 if self.state.missing else motion.momentum
        return self._velocity.drift(context, momentum if motion.model == "steady" else 0.0)
