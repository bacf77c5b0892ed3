"""The step that each frame takes one target through."""

import math

from colorpf_ros.base import boxes
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.structs import Struct, local
from colorpf_ros.compute.team import share
from colorpf_ros.features.dials import Dials, choice
from colorpf_ros.features.picture import Picture
from colorpf_ros.filter.box_list import BoxList, emptied
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.part_graph import part_box
from colorpf_ros.filter.pose import Pose, share_inside
from colorpf_ros.recovery.search import exists
from colorpf_ros.recovery.verification import certainty
from colorpf_ros.scene.scene import Scene
from colorpf_ros.scene.stopwatch import ADAPT, ESTIMATE, LIKELIHOOD, PREDICT, RESAMPLE, SEARCH, Stopwatch
from colorpf_ros.tracking.appearance import least
from colorpf_ros.tracking.audit import Audit, Verdict
from colorpf_ros.tracking.exclusion import is_claimed, is_within_reach
from colorpf_ros.tracking.locator import Locator
from colorpf_ros.tracking.lookout import Lookout
from colorpf_ros.tracking.ranging import Ranging
from colorpf_ros.tracking.report import Report
from colorpf_ros.tracking.status import LOST, SURE, TRACKING, StatusMachine
from colorpf_ros.tracking.target_model import ADAPTING, TargetModel
from colorpf_ros.tracking.velocity import Velocity

_LEARN_EVERY = 4  # frames; learning costs as much as tracking, and neighbouring frames teach the same
_IN_VIEW = 0.8  # share of the box that must be in the picture for a view to be learnt
_AUDIT_REACH = 0.25  # in target sizes
_GUESSING = 0.15  # in log odds a frame: the longer a target is lost, the weaker a lead that is still the best guess
_STEADY = choice("motion.model", "steady")


class Pursuit(Struct):
    """`pose` means nothing until `lookout.is_placed`."""

    pose: Pose
    is_guided: bool  # by a detector, which will find it again, so that it need not look round the frame
    state: StatusMachine
    lookout: Lookout
    velocity: Velocity
    audit: Audit
    ranging: Ranging
    report: Report
    stopwatch: Stopwatch
    _model: TargetModel
    _locator: Locator
    _is_running: bool  # whether the locator carries on from the last frame
    _frames_followed: int
    _dials: Dials

    def __init__(self, dials: Dials) -> None:
        self._dials, self.state, self.velocity, self.audit = dials, StatusMachine(dials), Velocity(), Audit()
        self.ranging, self.stopwatch = Ranging(), Stopwatch()
        self.lookout = Lookout(dials, self.state, self.ranging)

    def use(self, model: TargetModel, keys: Keys) -> None:
        """Take a model, or new settings."""
        self._model, self._locator, self._is_running = model, Locator(self._dials, model, keys), False
        self.report = Report(self._dials, self._locator.shown)
        self.lookout.use(model, keys)

    @kernel
    def step(self, scene: Scene, rivals: BoxList) -> None:
        """Advance by one frame. `rivals` are where other targets that it could be mistaken for are expected."""
        picture, locator, lookout, watch = scene.picture, self._locator, self.lookout, self.stopwatch
        watch.start()
        if lookout.is_placed:
            self._predict(scene)
            expected, near = locator.lead.pose, emptied(local(BoxList))
            watch.lap(PREDICT)
            self._find_neighbours(scene, expected, rivals, near)
            watch.lap(SEARCH)
            locator.weigh(picture, near)
            watch.lap(LIKELIHOOD)
            locator.estimate(picture)
            watch.lap(ESTIMATE)
            self._accept_or_coast(scene, expected, near)
            watch.lap(ADAPT)
        if self.is_guided:
            pass
        elif not lookout.is_placed or self.state.wants_search or self.audit.is_suspicious:
            self._search(scene, rivals)
        elif self._dials.recovery.enabled and not self.audit.on_probation:  # or it might note the true target
            lookout.survey(picture, self.pose)
        watch.lap(SEARCH)
        if lookout.is_placed:
            self.describe(scene)
        watch.lap(ESTIMATE)
        if self._is_running:
            locator.lead.resample(picture)
        watch.lap(RESAMPLE)

    @kernel
    def resume(self, pose: Pose, confidence: float, on_probation: bool) -> None:
        self.pose, self.lookout.is_placed, self._is_running = pose, True, True
        self._locator.start(pose)
        self.velocity.stop()
        self.audit.restart(on_probation)
        self.state.found(confidence)

    @kernel
    def shift(self, pose: Pose) -> None:
        """Correct where it is, and keep its motion."""
        self.pose = self.lookout.sure = pose
        self._locator.start(pose)
        self.audit.restart(False)

    @kernel
    def describe(self, scene: Scene) -> None:
        """Take its distance, and write the report."""
        pose, lead, state, shown = self.pose, self._model.search.lead, self.state, self._locator.shown
        if state.status == TRACKING:
            self.ranging.measure(scene.picture, pose, _is_in_view(scene.picture, pose))
        if state.status == LOST and lead.log_odds > -_GUESSING * state.missing and not self._locator.is_covered:
            pose = lead.pose
        if not self._is_running:  # coasting: show where the next frame will be looked at
            shown.start(pose)
            shown.predict(scene.picture, 1.0, (0.0, 0.0), state.doubt, 1.0)
            for part in shown.parts:
                part.showing = 0.0
        (x, y), seconds = self.velocity.drift(scene, 1.0), scene.steps * scene.period
        self.report.write(scene.picture, pose, state, (x / seconds, y / seconds), self.ranging)

    @kernel
    def expected(self, scene: Scene) -> Pose:
        """Where its motion so far puts it in this frame."""
        box = boxes.moved_within(self.pose.box, self._drift(scene), scene.picture.width, scene.picture.height)
        return Pose(box, self.pose.angle)

    def _predict(self, scene: Scene) -> None:
        if not self._is_running:
            self._locator.start(self.pose)
            self._is_running = True
        self._locator.predict(scene.picture, scene.steps, self._drift(scene), self.state.doubt)
        self.ranging.advance(scene.steps * scene.period)

    def _drift(self, scene: Scene) -> tuple[float, float]:
        motion = self._dials.motion
        momentum = 1.0 if self.state.missing else motion.momentum
        return self.velocity.drift(scene, momentum if motion.model == _STEADY else 0.0)

    def _find_neighbours(self, scene: Scene, expected: Pose, rivals: BoxList, near: BoxList) -> None:
        """Add the rivals and distractors that the particles must keep off."""
        if not self._dials.recovery.enabled:
            return
        others = emptied(local(BoxList))
        for each in self.lookout.distractors.slots:
            each.box = boxes.moved(each.box, scene.shift.whole)
        for rival in rivals.items:
            others.append(rival)
        self.lookout.follow_distractors(scene.picture, expected, others)
        for other in others.items:
            if is_within_reach(expected.box, other):
                near.append(other)

    @kernel
    def _accept_or_coast(self, scene: Scene, expected: Pose, rivals: BoxList) -> None:
        picture, state, locator, recovers = scene.picture, self.state, self._locator, self._dials.recovery.enabled
        best, confidence = locator.lead.pose, locator.lead.likeness.confidence
        returning, was_lost = recovers and state.missing > 0, state.status == LOST
        for rival in rivals.items:
            confidence = 0.0 if is_claimed(best.box, expected.box, rival) else confidence
        is_other = self._is_something_else(picture, best, expected)
        confidence = 0.0 if is_other else confidence
        needed = self._needed_to_return(picture, expected) if returning else state.needed_here
        state.advance(confidence, needed, scene.steps)
        seen, crossing = state.status == TRACKING, rivals.most_overlap(expected.box) > 0
        if not state.is_followed or (crossing and not seen) or (is_other and self.ranging.is_obstructed):
            self.velocity.coast(scene, not crossing)
            place = best.box if state.is_glimpsed and not crossing else expected.box
            self.pose = Pose(boxes.resized(place, expected.box[2], expected.box[3]), self.pose.angle)
            self._is_running = False
            return
        if not crossing and not returning and (seen or not recovers):
            self.velocity.follow(scene, self.pose.box, best.box)
        self.pose = best
        if returning and was_lost:
            self.audit.restart(True)
        if self.ranging.is_obstructed:
            return
        in_view = _is_in_view(picture, best)
        if not crossing and (in_view if recovers else seen):
            self._adapt(picture)
        if seen and not locator.is_partly_hidden and self.audit.is_due():
            self._check(scene, in_view and confidence >= SURE)

    def _is_something_else(self, picture: Picture, best: Pose, expected: Pose) -> bool:
        """By its depth."""
        if not self.state.missing:
            return self.ranging.watch(picture, best)
        self.ranging.watch(picture, expected)
        return self.ranging.rules_out(picture, best, expected)

    def _needed_to_return(self, picture: Picture, expected: Pose) -> float:
        lead = self._locator.lead
        if self.state.status == LOST:
            odds = self.lookout.weighed(picture, ADAPTING, lead.pose, lead.likeness, expected).log_odds
            if certainty(odds) < self._dials.recovery.regain:
                return math.inf
        return max(self.state.needed_here, self.lookout.distractors.needed(lead.pose.box, expected.box))

    def _adapt(self, picture: Picture) -> None:
        self._frames_followed += 1
        if not self._locator.is_partly_hidden:
            every, parts = _LEARN_EVERY if self._dials.recovery.enabled else 1, self._locator.parts
            pace = 1.0 * every * ((self._frames_followed - 1) % every == 0)
            threads = picture.board.shares(len(parts) * parts[0].appearance.seconds) if pace else 1
            share(picture.board, threads, len(parts), _learn, (self, picture, pace))

    def _check(self, scene: Scene, is_clear_view: bool) -> None:
        model, pose, score = self._model, self.pose, 1.0
        if self._dials.recovery.enabled:
            score = least(model.trusted.glance(scene.picture, pose, pose.box, _AUDIT_REACH)[1])
        verdict = self.audit.verdict(score, is_clear_view)
        if verdict == Verdict.TRUST:
            model.remember(scene.picture, pose)
            self.lookout.sure = pose
        elif verdict == Verdict.ROLL_BACK:
            model.whole.copy_from(model.trusted)
            self.state.advance(score, math.inf, scene.steps)
            self._is_running = False

    def _search(self, scene: Scene, rivals: BoxList) -> None:
        picture, model, lookout, lead = scene.picture, self._model, self.lookout, self._model.search.lead
        found = lookout.search(picture, self.pose, rivals, self.audit.score)
        if exists(found):
            model.whole.copy_from(model.versions[found.model])
            if not lookout.is_placed:
                model.teach(picture, found.pose, 0.5)
                lookout.sure = found.pose
            self.resume(found.pose, found.confidence, lookout.is_placed)
            self.velocity.start(scene, lead.pose.box, found.pose.box)


@helper
def _is_in_view(picture: Picture, pose: Pose) -> bool:
    return share_inside(pose, picture.width, picture.height) >= _IN_VIEW


@kernel
def _learn(pursuit: Pursuit, picture: Picture, pace: float, index: int) -> None:
    """One part learns, as fast as its match allows. A piece goes by the lead's box and match."""
    part, lead, recovery = pursuit._locator.parts[index], pursuit._locator.lead, pursuit._dials.recovery
    box, confidence = part.box, part.likeness.confidence
    if index >= len(lead.parts):
        box, confidence = part_box(part.vertex.place, lead.parts[0].box), lead.parts[0].likeness.confidence
    sureness = pursuit.state.sureness(confidence)
    if sureness > 0 and confidence >= recovery.keep:
        part.appearance.settle(sureness)
    if sureness > 0 and pace:
        part.appearance.adapt(picture, lead.upright, box, sureness * pace if recovery.enabled else pace)
