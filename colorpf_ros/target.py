"""One named target: the step that each frame takes it through, and its status."""

from __future__ import annotations

from collections.abc import Sequence

from colorpf_ros import boxes, report
from colorpf_ros.course import Course
from colorpf_ros.filter.noise import Keys
from colorpf_ros.frame import Frame
from colorpf_ros.knowledge import Knowledge, needs_relearning
from colorpf_ros.moment import Moment, Stopwatch
from colorpf_ros.rivals import is_claimed, within_reach
from colorpf_ros.settings import Settings
from colorpf_ros.swarm import Swarm
from colorpf_ros.track import Box, Status, Track
from colorpf_ros.views import View

# Levels of confidence.
_DOUBTFUL = 0.7  # under this, the frame is searched for something better
_SURE = 0.75  # learning runs at full pace
_CERTAIN = 0.9  # the box's size is trusted for later searches
_BETTER = 0.25  # by how much a place elsewhere must beat one that is still being tracked
_GLIMPSE = 0.7  # share of recovery.keep at which a missing target's box still follows the match
_NEARBY_REGAIN = 0.5  # how far the bar for a missing target's own place rises from recovery.keep to recovery.regain

_LEARN_EVERY = 4  # frames; learning costs as much as tracking, and neighbouring frames teach the same
_SURVEY_EVERY = 12
_FIRST_SURVEYS = 3  # on the first frames, so that twins are known from the start
_PROBE_RESIZE = 2.0  # the search gives only rough sizes
_WIDENING, _MOST_WIDENINGS = 0.3, 5.0  # of the motion noise, for each frame missing


class Target:
    def __init__(self, name: str, settings: Settings, views: Sequence[View]) -> None:
        """A target that is known only by its views, until `place` or the search puts it somewhere."""
        self.name = name
        self.settings = settings
        self.status = Status.LOST
        self.companions: set[str] = set()  # targets that were chosen overlapping this one, and so are no rivals
        self.stopwatch = Stopwatch()
        self._views = list(views)
        self._keys = Keys(settings.seed, name)
        self._knowledge: Knowledge | None = None
        self._swarm: Swarm | None = None
        self.box: Box | None = None
        self._sure_box: Box | None = None  # the last one that was beyond doubt, whose size the search goes by
        self._picture = (1, 1)
        self._confidence = 0.0
        self._course = Course()
        self._missing = 0.0  # frames since it was last `tracking`
        self._frames_seen = self._frames_followed = 0

    @property
    def views(self) -> list[View]:
        return list(self._views if self._knowledge is None else self._knowledge.views)

    def place(self, moment: Moment, box: Box) -> Track:
        """Put the target on a box that is known to hold it."""
        frame = moment.frame
        if self._views:
            self._known(frame).teach(frame, box)
        else:
            self._views = [View.capture(frame, box)]
            self._knowledge = Knowledge(self.settings, frame, box, self._views)
        self._picture = frame.width, frame.height
        self._resume(self._swarm_at(box), 1.0)
        return self.report(moment)

    def configure(self, settings: Settings) -> None:
        old, self.settings = self.settings, settings
        if settings.seed != old.seed:
            self._keys = Keys(settings.seed, self.name)
        if needs_relearning(old, settings):
            self._views, self._knowledge = self.views, None
        elif self._knowledge is not None:
            self._knowledge.configure(settings)
        self._swarm = None

    def expected(self, moment: Moment) -> Box | None:
        """Where its motion so far puts it in this frame."""
        if self.box is None:
            return None
        return boxes.moved_within(self.box, self._drift(moment), moment.frame.width, moment.frame.height)

    def follow_resolution(self, frame: Frame) -> None:
        across, down = frame.width / self._picture[0], frame.height / self._picture[1]
        self._picture = frame.width, frame.height
        if self.box is not None and (across, down) != (1, 1):
            x, y, w, h = boxes.scaled(self.box, across, down)
            self.box, self._swarm = (x, y, max(w, 1.0), max(h, 1.0)), None
            self._sure_box, self._course = self.box, Course()
            self._known(frame).search.remap(lambda box: boxes.scaled(box, across, down))

    def step(self, moment: Moment, rivals: Sequence[Box] = ()) -> Track:
        """Advance by one frame. `rivals` are where other targets that it could be mistaken for are expected."""
        self.stopwatch = watch = Stopwatch()
        knowledge = self._known(moment.frame)
        recovers = self.settings.recovery.enabled
        across, down = moment.shift.whole
        knowledge.search.remap(lambda box: (box[0] + across, box[1] + down, box[2], box[3]))
        if self.box is not None:
            self._follow(moment, knowledge, rivals if recovers else ())
        if self.box is None or (recovers and (self._missing or self._confidence < _DOUBTFUL)):
            self._search(moment, knowledge, rivals)
        elif self.status is Status.TRACKING:
            self._survey(moment, knowledge)
        watch.lap("search")
        track = self.report(moment)
        watch.lap("estimate")
        if self._swarm is not None:
            self._swarm.resample(moment)
        watch.lap("resample")
        return track

    def report(self, moment: Moment) -> Track:
        if self.box is None:
            return report.unseen(self.name, self._picture)
        swarm = self._swarm
        if swarm is None:  # coasting: show where the next frame will be looked at
            swarm = self._swarm_at(self.box)
            swarm.predict(Moment(moment.frame), (0.0, 0.0), self._doubt())
            swarm.confidences = [0.0] * len(swarm.parts)
        velocity = self._course.velocity(moment)
        return report.seen(
            self.name, self.box, self._confidence, self.status, velocity, swarm, self._missing, self._picture
        )

    def _follow(self, moment: Moment, knowledge: Knowledge, rivals: Sequence[Box]) -> None:
        assert self.box is not None
        watch, recovery = self.stopwatch, self.settings.recovery
        swarm = self._swarm = self._swarm or self._swarm_at(self.box)
        drift = self._drift(moment)
        swarm.predict(moment, drift, self._doubt())
        expected = swarm.box
        rivals = rivals and within_reach(expected, rivals)
        watch.lap("predict")
        swarm.weigh(moment, rivals)
        watch.lap("likelihood")
        swarm.estimate()
        self._confidence = 0.0 if is_claimed(swarm.box, expected, rivals) else swarm.judge(moment)
        watch.lap("estimate")

        needed = recovery.keep
        if self._missing:
            waited = min(self._missing / (recovery.patience + 1), 1.0)
            needed += (recovery.regain - recovery.keep) * _NEARBY_REGAIN * waited
            if recovery.enabled:
                needed = knowledge.search.needed(swarm.box, expected, needed)
        seen = self._confidence >= needed
        crossing = any(boxes.overlap(expected, rival) > 0 for rival in rivals)
        if seen or not recovery.enabled:
            if not crossing and not (self._missing and recovery.enabled):
                self._course.follow(moment, self.box, swarm.box)
            self.box = swarm.box
            if self._confidence >= _CERTAIN:
                self._sure_box = swarm.box
            if seen and not crossing:
                self._adapt(moment, swarm)
        else:
            self._course.coast(moment, slowing=not crossing)
            self.box, self._swarm = expected, None
            if self._confidence >= _GLIMPSE * recovery.keep and not crossing:
                self.box = boxes.around(*boxes.centre(swarm.box), *expected[2:])
        self._missing = 0.0 if seen else self._missing + moment.steps
        absent = Status.OCCLUDED if self._missing <= recovery.patience else Status.LOST
        self.status = Status.TRACKING if seen else absent
        watch.lap("adapt")

    def _adapt(self, moment: Moment, swarm: Swarm) -> None:
        recovery = self.settings.recovery
        self._frames_followed += 1
        for appearance, box, confidence in zip(swarm.appearances, swarm.part_boxes, swarm.confidences, strict=True):
            sureness = min((confidence - recovery.keep) / max(_SURE - recovery.keep, 0.05), 1.0)
            if sureness <= 0:
                continue
            appearance.settle(sureness)
            if not recovery.enabled:
                appearance.adapt(moment, box, 1.0)
            elif self._frames_followed % _LEARN_EVERY == 0:
                appearance.adapt(moment, box, sureness * _LEARN_EVERY)

    def _search(self, moment: Moment, knowledge: Knowledge, rivals: Sequence[Box]) -> None:
        view = knowledge.views[-1]
        shape = self._sure_box or boxes.scaled(view.box, view.scale, view.scale)
        recovery = self.settings.recovery
        least, taken = recovery.regain, list(rivals)
        places = recovery.places + (self.box is None)  # one that was never seen has no place of its own to check
        if self.box is not None and not self._missing:
            least, taken, places = max(least, self._confidence + _BETTER), [*rivals, self.box], 1
        found = knowledge.search.find(moment, self.box, shape, taken, self._probe, least, places)
        if found is not None:
            if self.box is None:
                knowledge.teach(moment.frame, found[0].box, 0.5)
            self._resume(*found)

    def _survey(self, moment: Moment, knowledge: Knowledge) -> None:
        assert self.box is not None
        self._frames_seen += 1
        turn = self._frames_seen % _SURVEY_EVERY
        if turn == _SURVEY_EVERY // 2 and self._confidence >= _SURE:
            knowledge.remember(moment.frame, self.box)
        elif self.settings.recovery.enabled and (turn == 0 or self._frames_seen <= _FIRST_SURVEYS):
            knowledge.search.survey(moment, self.box, self._probe, self.settings.recovery.keep)

    def _probe(self, moment: Moment, box: Box) -> tuple[Swarm, float]:
        """Run the filter for one frame from a place where the target might be."""
        swarm = self._swarm_at(box)
        swarm.predict(Moment(moment.frame), (0.0, 0.0), resize=_PROBE_RESIZE)
        swarm.weigh(moment)
        swarm.estimate()
        return swarm, swarm.judge(moment)

    def _resume(self, swarm: Swarm, confidence: float) -> None:
        self._swarm, self.box, self._confidence = swarm, swarm.box, confidence
        self._sure_box, self._course = swarm.box, Course()
        self.status, self._missing = Status.TRACKING, 0.0

    def _known(self, frame: Frame) -> Knowledge:
        self._knowledge = self._knowledge or Knowledge.from_views(self.settings, self._views, frame)
        return self._knowledge

    def _swarm_at(self, box: Box) -> Swarm:
        assert self._knowledge is not None
        return Swarm(self.settings, self._knowledge.graph, self._knowledge.appearances, box, self._keys)

    def _doubt(self) -> float:
        return 1 + _WIDENING * min(self._missing, _MOST_WIDENINGS) if self.settings.recovery.enabled else 1.0

    def _drift(self, moment: Moment) -> tuple[float, float]:
        motion = self.settings.motion
        return self._course.drift(moment, (motion.model == "steady") * (1.0 if self._missing else motion.momentum))
