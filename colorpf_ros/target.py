"""One named target: the step that each frame takes it through, and its status."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from colorpf_ros import boxes
from colorpf_ros.filter.noise import Keys
from colorpf_ros.frame import Frame
from colorpf_ros.knowledge import Knowledge, needs_relearning
from colorpf_ros.moment import Moment, Stopwatch
from colorpf_ros.rivals import is_claimed
from colorpf_ros.settings import Settings
from colorpf_ros.swarm import Swarm
from colorpf_ros.track import Box, Part, Status, Track
from colorpf_ros.views import View

_NOWHERE = (0.0, 0.0, 0.0, 0.0)
_SMOOTHING = 0.4  # share of the velocity that one frame's move replaces
_CRUISE = 0.15
_COAST_DECAY = 0.9
_SURE = 0.75  # confidence at which learning runs at full pace
_SURVEY_EVERY = 12  # frames
_PROBE_RESIZE = 2.0
_BOX_ERROR = 0.03  # of a good estimate, in target sizes
_DOUBT = 0.3
_LOCAL = 0.5
_DOUBTFUL = 0.7
_FOLLOW = 0.7
_BETTER = 0.25
_CERTAIN = 0.9
_LEARN_EVERY = 3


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
        self._velocity = self._cruise = (0.0, 0.0)  # in pixels a frame, without jolts: lately, and for longer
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
            self._sure_box = self.box
            self._velocity = self._cruise = (0.0, 0.0)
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

    def _follow(self, moment: Moment, knowledge: Knowledge, rivals: Sequence[Box]) -> None:
        assert self.box is not None
        watch, recovery = self.stopwatch, self.settings.recovery
        swarm = self._swarm = self._swarm or self._swarm_at(self.box)
        drift = self._drift(moment)
        swarm.predict(moment, drift, self._doubt())
        expected = swarm.box
        watch.lap("predict")
        swarm.weigh(moment, rivals)
        watch.lap("likelihood")
        swarm.estimate()
        self._confidence = 0.0 if is_claimed(swarm.box, expected, rivals) else swarm.judge(moment)
        watch.lap("estimate")

        needed = recovery.keep
        if self._missing:
            needed += (recovery.regain - recovery.keep) * _LOCAL * min(self._missing / (recovery.patience + 1), 1.0)
            if recovery.enabled:
                needed = knowledge.search.needed(swarm.box, expected, needed)
        seen = self._confidence >= needed
        crossing = any(boxes.overlap(expected, rival) > 0 for rival in rivals)
        if seen or not recovery.enabled:
            if not crossing and not (self._missing and recovery.enabled):
                self._update_velocity(moment, swarm.box)
            self.box = swarm.box
            if self._confidence >= _CERTAIN:
                self._sure_box = swarm.box
            if not crossing:
                self._adapt(moment, swarm)
        else:
            decay = 1.0 if crossing else _COAST_DECAY**moment.steps
            self._velocity = self._cruise = self._cruise[0] * decay, self._cruise[1] * decay
            self.box, self._swarm = expected, None
            if self._confidence >= _FOLLOW * recovery.keep and not crossing:
                self.box = boxes.around(*boxes.centre(swarm.box), *expected[2:])
        self._missing = 0.0 if seen else self._missing + moment.steps
        self.status = Status.TRACKING if seen else Status.OCCLUDED if self._missing <= recovery.patience else Status.LOST
        watch.lap("adapt")

    def _adapt(self, moment: Moment, swarm: Swarm) -> None:
        recovery = self.settings.recovery
        self._frames_followed += 1
        for appearance, box, confidence in zip(swarm.appearances, swarm.part_boxes, swarm.confidences, strict=True):
            sureness = min((confidence - recovery.keep) / max(_SURE - recovery.keep, 0.05), 1.0)
            if sureness > 0:
                appearance.settle(sureness)
            if not recovery.enabled:
                appearance.adapt(moment, box, 1.0)
            elif sureness > 0 and self._frames_followed % _LEARN_EVERY == 0:
                appearance.adapt(moment, box, sureness * _LEARN_EVERY)

    def _search(self, moment: Moment, knowledge: Knowledge, rivals: Sequence[Box]) -> None:
        view = knowledge.views[-1]
        shape = self._sure_box or boxes.scaled(view.box, view.scale, view.scale)
        recovery = self.settings.recovery
        least, taken = recovery.regain, list(rivals)
        if self.box is not None and not self._missing:
            least, taken = max(least, self._confidence + _BETTER), [*rivals, self.box]
        found = knowledge.search.find(moment, self.box, shape, taken, self._probe, least, recovery.places)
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
        elif self.settings.recovery.enabled and (turn == 0 or self._frames_seen <= 3):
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
        self._sure_box = swarm.box
        self._velocity = self._cruise = (0.0, 0.0)
        self.status, self._missing = Status.TRACKING, 0.0

    def _known(self, frame: Frame) -> Knowledge:
        self._knowledge = self._knowledge or Knowledge.from_views(self.settings, self._views, frame)
        return self._knowledge

    def _swarm_at(self, box: Box) -> Swarm:
        assert self._knowledge is not None
        return Swarm(self.settings, self._knowledge.graph, self._knowledge.appearances, box, self._keys)

    def _doubt(self) -> float:
        return 1 + _DOUBT * min(self._missing, 5.0) if self.settings.recovery.enabled else 1.0

    def _drift(self, moment: Moment) -> tuple[float, float]:
        motion = self.settings.motion
        carry = moment.steps * (motion.model == "steady") * (1.0 if self._missing else motion.momentum)
        return moment.shift.jolt[0] + carry * self._velocity[0], moment.shift.jolt[1] + carry * self._velocity[1]

    def _update_velocity(self, moment: Moment, box: Box) -> None:
        assert self.box is not None
        (x, y), (old_x, old_y) = boxes.centre(box), boxes.centre(self.box)
        vx, vy = (x - old_x - moment.shift.jolt[0]) / moment.steps, (y - old_y - moment.shift.jolt[1]) / moment.steps
        self._velocity = tuple(v + _SMOOTHING * (new - v) for v, new in zip(self._velocity, (vx, vy)))
        self._cruise = tuple(v + _CRUISE * (new - v) for v, new in zip(self._cruise, (vx, vy)))

    def report(self, moment: Moment) -> Track:
        confidence = min(self._confidence, 1.0)
        width, height = self._picture
        anywhere = np.diag([width**2 / 12, height**2 / 12]) if self.status is Status.LOST else None
        if self.box is None:
            return Track(self.name, _NOWHERE, 0.0, self.status, anywhere, (0.0, 0.0), np.empty((0, 4)), np.empty(0), 0.0)
        swarm = self._swarm
        if swarm is None:
            swarm = self._swarm_at(self.box)
            swarm.predict(Moment(moment.frame), (0.0, 0.0), self._doubt())
            swarm.confidences = [0.0] * len(swarm.parts)
        xx, xy, yy = swarm.covariance
        floor = boxes.size(self.box) ** 2 * ((_BOX_ERROR / max(confidence, 0.3)) ** 2 + self._missing * self.settings.motion.noise**2)
        covariance = np.array(((xx + floor, xy), (xy, yy + floor)))
        sets, parts = swarm.parts, ()
        particles, weights = sets[0].boxes, sets[0].weights
        if len(sets) > 1:
            particles = np.concatenate([each.boxes for each in sets])
            weights = np.concatenate([each.weights for each in sets]) / len(sets)
            parts = tuple(
                Part(name, box, each >= self.settings.parts.visible, min(each, 1.0))
                for name, box, each in zip(swarm.graph.names, swarm.part_boxes, swarm.confidences, strict=True)
            )
        velocity = tuple((v + s / moment.steps) / moment.period for v, s in zip(self._velocity, moment.shift.jolt))
        return Track(
            self.name, self.box, confidence, self.status, covariance if anywhere is None else covariance + anywhere,
            velocity, particles, weights, sum(each.effective_size for each in sets), parts, swarm.graph.edges,
        )
