"""One named target: the step that each frame takes it through."""

from collections.abc import Sequence

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.filter.noise import Keys
from colorpf_ros.scene.context import FrameContext, Stopwatch
from colorpf_ros.settings import Settings
from colorpf_ros.track import Status, Track
from colorpf_ros.tracking import report
from colorpf_ros.tracking.day_night import DayNightModels
from colorpf_ros.tracking.exclusion import is_claimed, within_reach
from colorpf_ros.tracking.hypothesis import Hypothesis
from colorpf_ros.tracking.keyframes import Keyframe
from colorpf_ros.tracking.status import SURE, StatusMachine
from colorpf_ros.tracking.target_model import TargetModel
from colorpf_ros.tracking.velocity import Velocity

_CERTAIN = 0.9  # the confidence at which the box's size is trusted for later searches
_LEARN_EVERY = 4  # frames; learning costs as much as tracking, and neighbouring frames teach the same
_SURVEY_EVERY = 12
_FIRST_SURVEYS = 3  # on the first frames, so that twins are known from the start
_PROBE_RESIZE = 2.0  # the search gives only rough sizes


class Target:
    def __init__(self, name: str, settings: Settings, keyframes: Sequence[Keyframe]) -> None:
        """A target that is known only by its keyframes, until `place` or the search puts it somewhere."""
        self.name = name
        self.settings = settings
        self.box: Box | None = None
        self.state = StatusMachine(settings.recovery)
        self.companions: set[str] = set()  # targets that were chosen overlapping this one, and so are no rivals
        self.stopwatch = Stopwatch()
        self.models = DayNightModels(settings, keyframes)
        self._keys = Keys(settings.seed, name)
        self._hypothesis: Hypothesis | None = None
        self._sure_box: Box | None = None  # the last one that was beyond doubt, whose size the search goes by
        self._picture = (1, 1)
        self._velocity = Velocity()
        self._frames_seen = self._frames_followed = 0

    def step(self, context: FrameContext, rivals: Sequence[Box] = ()) -> Track:
        """Advance by one frame. `rivals` are where other targets that it could be mistaken for are expected."""
        self.stopwatch = watch = Stopwatch()
        model = self._model_for(context)
        model.search.distractors.remap(lambda box: boxes.moved(box, context.shift.whole))
        if self.box is not None:
            hypothesis = self._predict(context, self.box)
            expected = hypothesis.box
            near = within_reach(expected, rivals) if rivals and self.settings.recovery.enabled else ()
            watch.lap("predict")
            hypothesis.weigh(context, near)
            watch.lap("likelihood")
            hypothesis.estimate()
            confidence = 0.0 if is_claimed(hypothesis.box, expected, near) else hypothesis.judge(context)
            watch.lap("estimate")
            self._accept_or_coast(context, hypothesis, expected, confidence, near)
            watch.lap("adapt")
        if self.box is None or self.state.wants_search:
            self._search(context, model, rivals)
        elif self.state.status is Status.TRACKING:
            self._survey(context, model, self.box)
        watch.lap("search")
        track = self.report(context)
        watch.lap("estimate")
        if self._hypothesis is not None:
            self._hypothesis.resample(context)
        watch.lap("resample")
        return track

    def place(self, context: FrameContext, box: Box) -> Track:
        """Put the target on a box that is known to hold it."""
        frame = context.frame
        if self.models.keyframes:
            self._model_for(context).teach(frame, box)
        else:
            self.models.is_grey = context.is_grey
            self.models.start(frame, box)
        self._picture = frame.width, frame.height
        self._resume(self._hypothesis_at(context, box), 1.0)
        return self.report(context)

    def configure(self, settings: Settings) -> None:
        old, self.settings, self.state.recovery = self.settings, settings, settings.recovery
        if settings.seed != old.seed:
            self._keys = Keys(settings.seed, self.name)
        self.models.configure(settings)
        self._hypothesis = None

    def expected(self, context: FrameContext) -> Box | None:
        """Where its motion so far puts it in this frame."""
        frame = context.frame
        return self.box and boxes.moved_within(self.box, self._drift(context), frame.width, frame.height)

    def follow_resolution(self, frame: Frame) -> None:
        across, down = frame.width / self._picture[0], frame.height / self._picture[1]
        self._picture = frame.width, frame.height
        if self.box is not None and (across, down) != (1, 1):
            x, y, w, h = boxes.scaled(self.box, across, down)
            self.box, self._hypothesis = (x, y, max(w, 1.0), max(h, 1.0)), None
            self._sure_box, self._velocity = self.box, Velocity()
            self.models.current(frame).search.distractors.remap(lambda box: boxes.scaled(box, across, down))

    def report(self, context: FrameContext) -> Track:
        if self.box is None:
            return report.unseen(self.name, self._picture)
        hypothesis = self._hypothesis
        if hypothesis is None:  # coasting: show where the next frame will be looked at
            hypothesis = self._hypothesis_at(context, self.box)
            hypothesis.predict(FrameContext(context.frame), (0.0, 0.0), self.state.doubt)
            hypothesis.confidences = [0.0] * len(hypothesis.parts)
        velocity = self._velocity.per_second(context)
        return report.seen(self.name, self.box, self.state, velocity, hypothesis, self._picture)

    def _predict(self, context: FrameContext, box: Box) -> Hypothesis:
        self._hypothesis = self._hypothesis or self._hypothesis_at(context, box)
        self._hypothesis.predict(context, self._drift(context), self.state.doubt)
        return self._hypothesis

    def _accept_or_coast(
        self, context: FrameContext, hypothesis: Hypothesis, expected: Box, confidence: float, rivals: Sequence[Box]
    ) -> None:
        assert self.box is not None
        state, recovers = self.state, self.settings.recovery.enabled
        returning = recovers and state.missing > 0
        needed = state.needed_here
        if returning:
            needed = self.models.current(context.frame).search.needed(hypothesis.box, expected, needed)
        state.advance(confidence, needed, context.steps)
        seen = state.status is Status.TRACKING
        crossing = any(boxes.overlap(expected, rival) > 0 for rival in rivals)
        if recovers and not seen:
            self._coast(context, hypothesis.box, expected, crossing)
            return
        if not crossing and not returning:
            self._velocity.follow(context, self.box, hypothesis.box)
        self.box = hypothesis.box
        if confidence >= _CERTAIN:
            self._sure_box = hypothesis.box
        if seen and not crossing:
            self._adapt(context, hypothesis)

    def _coast(self, context: FrameContext, best: Box, expected: Box, crossing: bool) -> None:
        self._velocity.coast(context, slowing=not crossing)
        follows = self.state.is_glimpsed and not crossing
        self.box, self._hypothesis = boxes.around(*boxes.centre(best), *expected[2:]) if follows else expected, None

    def _adapt(self, context: FrameContext, hypothesis: Hypothesis) -> None:
        self._frames_followed += 1
        parts = zip(hypothesis.appearances, hypothesis.part_boxes, hypothesis.confidences, strict=True)
        for appearance, box, confidence in parts:
            if (sureness := self.state.sureness(confidence)) <= 0:
                continue
            appearance.settle(sureness)
            if not self.settings.recovery.enabled:
                appearance.adapt(context, box, 1.0)
            elif self._frames_followed % _LEARN_EVERY == 0:
                appearance.adapt(context, box, sureness * _LEARN_EVERY)

    def _search(self, context: FrameContext, model: TargetModel, rivals: Sequence[Box]) -> None:
        newest = model.keyframes[-1]
        shape = self._sure_box or boxes.scaled(newest.box, newest.scale, newest.scale)
        # One that was never seen has no place of its own to check.
        taken, places = list(rivals), self.settings.recovery.places + (self.box is None)
        if self.box is not None and self.state.status is Status.TRACKING:
            taken, places = [*rivals, self.box], 1
        found = model.search.find(context, self.box, shape, taken, self._probe, self.state.needed_elsewhere, places)
        if found:
            if self.box is None:
                model.teach(context.frame, found[0].box, 0.5)
            self._resume(*found)

    def _survey(self, context: FrameContext, model: TargetModel, box: Box) -> None:
        self._frames_seen += 1
        turn = self._frames_seen % _SURVEY_EVERY
        if turn == _SURVEY_EVERY // 2 and self.state.confidence >= SURE:
            model.remember(context.frame, box)
        elif self.settings.recovery.enabled and (turn == 0 or self._frames_seen <= _FIRST_SURVEYS):
            model.search.survey(context, box, self._probe, self.settings.recovery.keep)

    def _probe(self, context: FrameContext, box: Box) -> tuple[Hypothesis, float]:
        """Run the filter for one frame from a place where the target might be."""
        hypothesis = self._hypothesis_at(context, box)
        hypothesis.predict(FrameContext(context.frame), (0.0, 0.0), resize=_PROBE_RESIZE)
        hypothesis.weigh(context)
        hypothesis.estimate()
        return hypothesis, hypothesis.judge(context)

    def _resume(self, hypothesis: Hypothesis, confidence: float) -> None:
        self._hypothesis, self._velocity = hypothesis, Velocity()
        self.box = self._sure_box = hypothesis.box
        self.state.found(confidence)

    def _model_for(self, context: FrameContext) -> TargetModel:
        """The model that suits the frame. On a change between colour and grey, it learns how the target now looks."""
        if context.is_grey == self.models.is_grey:
            return self.models.current(context.frame)
        expected = self.expected(context) if self.state.status is Status.TRACKING else None
        first_colours = not self.models.knows_colours
        model, self._hypothesis = self.models.switch(context.frame, afresh=expected is not None), None
        if expected and context.is_grey:
            hypothesis, confidence = self._probe(context, expected)
            if confidence >= self.settings.recovery.keep:  # a covered lens, or another scene, may be grey too
                model.teach(context.frame, hypothesis.box)
        elif expected and first_colours:
            model.teach(context.frame, expected, 0.5)
        return model

    def _hypothesis_at(self, context: FrameContext, box: Box) -> Hypothesis:
        model = self.models.current(context.frame)
        return Hypothesis(self.settings, model.graph, model.appearances, box, self._keys)

    def _drift(self, context: FrameContext) -> tuple[float, float]:
        motion = self.settings.motion
        momentum = 1.0 if self.state.missing else motion.momentum
        return self._velocity.drift(context, momentum if motion.model == "steady" else 0.0)
