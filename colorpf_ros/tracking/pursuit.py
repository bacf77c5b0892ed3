"""The step that each frame takes one target through.

There are two hypotheses while it is in doubt. One is that it has changed: the filter goes on following and learning,
and `belief` has its odds. The other is that it is covered or gone: the lookout searches for it with the older models,
on its `course` and elsewhere. Whichever convinces first carries on, with its model.
"""

import math

from colorpf_ros.base import boxes
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.structs import Struct, local
from colorpf_ros.compute.team import share
from colorpf_ros.features.dials import Dials, choice
from colorpf_ros.features.picture import Picture
from colorpf_ros.features.search_region import SearchRegion
from colorpf_ros.filter.box_list import BoxList, emptied
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.part_graph import part_box
from colorpf_ros.filter.pose import Pose, in_picture, share_inside
from colorpf_ros.recovery.measures import BEAT, BEST_MATCH, FAIR_MATCH, GOOD_MATCH, MOSTLY, ROUND
from colorpf_ros.recovery.search import exists
from colorpf_ros.scene.scene import Scene
from colorpf_ros.scene.stopwatch import ADAPT, ESTIMATE, LIKELIHOOD, PREDICT, RESAMPLE, SEARCH, Stopwatch
from colorpf_ros.tracking.appearance import least
from colorpf_ros.tracking.audit import Audit
from colorpf_ros.tracking.belief import CERTAIN, LOST, TRACKING, Belief, Decision
from colorpf_ros.tracking.cover import HIDDEN, PARTLY_HIDDEN
from colorpf_ros.tracking.evidence import Evidence, carried
from colorpf_ros.tracking.exclusion import is_on, is_within_reach
from colorpf_ros.tracking.locator import Locator
from colorpf_ros.tracking.lookout import Lookout
from colorpf_ros.tracking.proportions import Proportions
from colorpf_ros.tracking.ranging import Ranging
from colorpf_ros.tracking.report import Report
from colorpf_ros.tracking.size_ranging import SizeRanging
from colorpf_ros.tracking.target_model import FIRST, TRUSTED, TargetModel
from colorpf_ros.tracking.velocity import Velocity
from colorpf_ros.world.whereabouts import Range, Whereabouts

_STEADY = choice("motion.model", "steady")
_LESSONS_A_ROUND = ROUND // BEAT
_NOISE_BY_SIZE = 0.6  # of a distance from frame to frame, as a share of its bias


class Pursuit(Struct):
    """`pose` means nothing until `lookout.is_placed`."""

    pose: Pose
    course: Pose  # where it was last seen, moved on as it was moving
    matched: Pose  # the best match in this frame, which the belief is about
    is_guided: bool  # by a detector, which will find it again, so that it need not look round the frame
    undetected: float  # 1 after a detector's answer that lacks it, and then fading
    belief: Belief
    lookout: Lookout
    velocity: Velocity
    audit: Audit
    ranging: Ranging
    size_ranging: SizeRanging
    whereabouts: Whereabouts
    report: Report
    stopwatch: Stopwatch
    _model: TargetModel
    _locator: Locator
    _proportions: Proportions
    _is_running: bool  # whether the locator carries on from the last frame
    _frames_followed: int
    _dials: Dials

    def __init__(self, dials: Dials) -> None:
        self._dials, self.belief, self.velocity, self.audit = dials, Belief(dials), Velocity(), Audit()
        self.ranging, self.whereabouts, self.stopwatch = Ranging(), Whereabouts(), Stopwatch()
        self.size_ranging = SizeRanging()
        self.lookout, self._proportions = Lookout(dials, self.belief, self.ranging, self.whereabouts), Proportions()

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
            self._advance(scene)
        lookout.keep_watch(scene)
        if self._is_away:
            self._wait(scene)
        elif lookout.is_placed:
            self._predict(scene)
            expected, near, seen = locator.lead.pose, emptied(local(BoxList)), local(SearchRegion)
            watch.lap(PREDICT)
            self._find_neighbours(scene, expected, rivals, near)
            watch.lap(SEARCH)
            locator.weigh(picture, near, seen)
            watch.lap(LIKELIHOOD)
            locator.estimate(picture)
            watch.lap(ESTIMATE)
            self._judge(scene, expected, near, seen)
            watch.lap(ADAPT)
        if not lookout.is_placed or (self._dials.recovery.enabled and not self.is_guided):
            if self._is_beyond_doubt:
                lookout.survey(picture, self.pose)
            elif not self._is_away or lookout.is_stirred(scene):
                self._search(scene, rivals)
        lookout.lead_odds = self._model.search.lead.log_odds
        watch.lap(SEARCH)
        if lookout.is_placed:
            self.describe(scene)
        watch.lap(ESTIMATE)
        if self._is_running:
            locator.lead.resample(picture)
        watch.lap(RESAMPLE)

    @kernel
    def resume(self, pose: Pose, confidence: float, log_odds: float) -> None:
        self.audit.restart(1.0 * (log_odds < CERTAIN))
        self.belief.restart(confidence, log_odds)
        if log_odds == CERTAIN or not self.lookout.is_placed:  # the search may have found the same squeezed box
            self._proportions.restart(pose.box)
        self.pose = self.course = pose
        self.lookout.is_placed = self._is_running = True
        self._locator.start(pose)
        self.velocity.stop()

    @kernel
    def shift(self, pose: Pose) -> None:
        """Correct where it is, and keep its motion."""
        self.audit.renew()
        self.belief.restart(self.belief.confidence, CERTAIN)
        self.pose = self.course = self.lookout.sure = pose
        self._proportions.restart(pose.box)
        self._locator.start(pose)

    @kernel
    def describe(self, scene: Scene) -> None:
        """Take its distance, and write the report."""
        pose, lead, belief, shown = self.pose, self._model.search.lead, self.belief, self._locator.shown
        if belief.status == TRACKING:
            self._measure_distance(scene)
        self.whereabouts.describe(scene)
        if belief.status == LOST and lead.log_odds > belief.log_odds and not self._locator.is_covered:
            pose = lead.pose
        if not self._is_running:  # coasting: show where the next frame will be looked at
            shown.start(pose)
            shown.predict(scene.picture, 1.0, (0.0, 0.0), self._widening, 1.0)
            for part in shown.parts:
                part.showing = 0.0
        (x, y), seconds = self.velocity.drift(scene, self.pose.box, 1.0), scene.steps * scene.period
        self.report.write(scene.picture, pose, belief, (x / seconds, y / seconds), self.ranging)

    @kernel
    def expected(self, scene: Scene) -> Pose:
        """Where its motion so far puts it in this frame."""
        box = boxes.moved_within(self.pose.box, self._drift(scene), scene.picture.width, scene.picture.height)
        return Pose(box, self.pose.angle)

    @kernel
    def _measure_distance(self, scene: Scene) -> None:
        """Depth wins over a width."""
        picture, pose, by_depth, by_size = scene.picture, self.pose, self.ranging, self.size_ranging
        by_depth.measure(picture, pose, _is_in_view(picture, pose))
        by_size.measure(scene.odometry.optics, picture, pose, self.belief.confidence)
        forward = scene.odometry.optics.ray(boxes.centre(pose.box))[2] if scene.odometry.is_known else 0.0
        if by_depth.depth and forward > 0:
            measured = Range(by_depth.depth / forward, by_depth.error(picture, pose) / by_depth.depth, 0.0)
        else:
            measured = Range(by_size.distance, _NOISE_BY_SIZE * by_size.bias * (1 + self.audit.gap), by_size.bias)
        self.whereabouts.observe(scene, pose, by_size.shown, self.audit.gap, measured)

    @kernel
    def _advance(self, scene: Scene) -> None:
        """Bring all that is remembered up to this frame."""
        self.whereabouts.advance(scene, self.belief.status == TRACKING, self.ranging.is_obstructed)
        self.ranging.advance(scene.steps * scene.period)
        self.size_ranging.advance(scene.steps * scene.period)
        self.undetected *= math.exp(-scene.steps * scene.period)
        if self._dials.recovery.enabled:
            self.lookout.move_with_the_scene(scene)
        if self._has_forecast and self.belief.missing:
            self.course = self.lookout.likely
            self.audit.has_left |= not _is_in_view(scene.picture, self.course)
            if not self.belief.is_followed:
                self.pose = _within(scene.picture, self.course)

    def _wait(self, scene: Scene) -> None:
        """It is out of view, so there is nothing to match."""
        self.belief.miss(scene.steps)
        self.velocity.stop()
        self.pose, self._is_running = _within(scene.picture, self.course), False

    def _predict(self, scene: Scene) -> None:
        drift = (0.0, 0.0) if self._has_forecast and not self.belief.is_followed else self._drift(scene)
        if not self._is_running:
            self._locator.start(self.pose)
            self._is_running = True
        is_steady = self._is_beyond_doubt and self.belief.confidence >= GOOD_MATCH and scene.is_quick
        self._locator.predict(scene.picture, scene.steps, drift, self._widening, is_steady)
        self._locator.lead.keeps_shape = not self.lookout.vigil.reviews

    @property
    def _has_forecast(self) -> bool:
        return self.whereabouts.is_known and self._dials.recovery.enabled

    @property
    def _is_away(self) -> bool:
        return self.whereabouts.is_away and self._dials.recovery.enabled

    @property
    def _is_beyond_doubt(self) -> bool:
        """A box on a piece of the target has good odds too, but the trusted model does not know it."""
        return self.belief.is_sure and least(self.audit.trusted) >= GOOD_MATCH

    @property
    def _widening(self) -> float:
        return math.sqrt(1 + min(self.belief.missing, BEAT) * self._dials.recovery.enabled)

    def _drift(self, scene: Scene) -> tuple[float, float]:
        motion = self._dials.motion
        momentum = motion.momentum if self.belief.is_followed else 1.0
        return self.velocity.drift(scene, self.pose.box, momentum if motion.model == _STEADY else 0.0)

    def _find_neighbours(self, scene: Scene, expected: Pose, rivals: BoxList, near: BoxList) -> None:
        """Add the rivals and distractors that the particles must keep off."""
        if not self._dials.recovery.enabled:
            return
        others = emptied(local(BoxList))
        for rival in rivals.items:
            others.append(rival)
        self.lookout.follow_distractors(scene.picture, expected, others)
        for other in others.items:
            if is_within_reach(expected.box, other):
                near.append(other)

    @kernel
    def _judge(self, scene: Scene, expected: Pose, rivals: BoxList, seen: SearchRegion) -> None:
        """Weigh the best match, and follow it, learn it and trust it as far as the odds allow."""
        picture, belief, lead = scene.picture, self.belief, self._locator.lead
        self.matched, was_seen, was_followed = lead.pose, not belief.missing, belief.is_followed
        hidden, is_crossed = self._hidden(picture, expected, rivals), rivals.most_overlap(expected.box) > 0
        confidence, by_place = lead.likeness.confidence * (hidden != HIDDEN), 0.0
        if self._has_forecast:
            by_place = self.whereabouts.log_ratio(scene, lead.pose.box)
            # Where its place vouches for it, the share that is out of the picture is not asked to match.
            outside = 1 - share_inside(lead.pose, picture.width, picture.height)
            confidence *= 1 + min(max(by_place / 2, 0.0), 1.0) * outside
        belief.weigh(self._evidence(picture, seen, confidence, hidden, by_place), confidence, scene.steps)
        if belief.status == TRACKING:
            self.course = lead.pose
        else:
            drift = self.velocity.coast(scene, self.course.box, not is_crossed)
            if was_seen or not self._has_forecast:
                self.course = _within(picture, Pose(boxes.moved(self.course.box, drift), self.course.angle))
            if hidden:
                belief.give_up()
        if not belief.is_followed:
            self.velocity.give_up()
            self.pose, self._is_running = _within(picture, self.course), False
            return
        if was_followed and not is_crossed:
            self.velocity.follow(scene, self.pose.box, lead.pose.box, was_seen and belief.status == TRACKING)
        self.pose = lead.pose
        self._proportions.follow(lead.pose.box, scene.steps * scene.period)
        if not hidden and (_is_in_view(picture, lead.pose) or not self._dials.recovery.enabled):
            self._learn(picture, seen)

    def _hidden(self, picture: Picture, expected: Pose, rivals: BoxList) -> int:
        """How much of the best match is something else, by depth, the pieces, and the boxes of look-alikes."""
        best, confidence = self.matched, self._locator.lead.likeness.confidence
        hidden = self.ranging.watch(picture, expected if self.belief.missing else best)
        if self.belief.missing:
            is_other = self.lookout.distractors.is_theirs(best.box, confidence, self.course.box)
            is_other = is_other or self.ranging.rules_out(picture, best, expected)
            hidden = HIDDEN if is_other else min(hidden, PARTLY_HIDDEN)
        for rival in rivals.items:
            is_touched = boxes.overlap(expected.box, rival) > 0
            hidden = max(hidden, HIDDEN if is_on(best.box, expected.box, rival) else PARTLY_HIDDEN * is_touched)
        return max(hidden, self._locator.hidden)

    @kernel
    def _evidence(
        self, picture: Picture, seen: SearchRegion, confidence: float, hidden: int, by_place: float
    ) -> Evidence:
        best, model, audit, recovery = self.matched, self._model, self.audit, self._dials.recovery
        audit.advance(self.belief.missing)
        if recovery.enabled and (self.belief.is_followed or confidence >= FAIR_MATCH):  # or no audit could save it
            audit.look_in_turn(picture, seen, model, best, not self._is_beyond_doubt or confidence < recovery.keep)
        return Evidence(
            earlier=carried(self.belief.log_odds),
            constant=1.0,
            poor_match=max(recovery.keep - confidence, 0.0),
            hidden=1.0 * (hidden == PARTLY_HIDDEN),
            first_match=min(least(audit.first), BEST_MATCH),
            unlike=model.looks.unlike(picture, best),
            unconfirmed=audit.unconfirmed,
            outside=1 - share_inside(best, picture.width, picture.height),
            distractor=self.lookout.distractors.best(True),
            rival=max(min(model.search.lead.confidence, BEST_MATCH) - audit.trusted.confidence, 0.0),
            undetected=self.undetected,
            in_place=max(by_place, 0.0) * audit.has_left,  # a cover is in its place as much as it is
            astray=max(-by_place, 0.0) * (self.belief.missing > 0 or self.whereabouts.chance_in_view < 0.5),
            squeezed=self._proportions.squeezed(best.box) * (not self.is_guided),  # a detector knows better
        )

    def _learn(self, picture: Picture, seen: SearchRegion) -> None:
        belief, parts, recovery = self.belief, self._locator.parts, self._dials.recovery
        if belief.confidence < recovery.keep:
            return
        every = BEAT if recovery.enabled else 1
        pace = belief.pace * every * (self._frames_followed % every == 0)
        threads = picture.board.shares(len(parts) * parts[0].appearance.seconds) if pace else 1
        share(picture.board, threads, len(parts), _teach_part, (self, picture, seen, pace))
        self._frames_followed += 1
        belief.decision = Decision.LEARNT
        if self._is_beyond_doubt and self.audit.may_renew:
            self._model.remember(picture, self.pose)
            self.lookout.sure, belief.decision = self.pose, Decision.TRUSTED
            self.audit.renew()

    def _search(self, scene: Scene, rivals: BoxList) -> None:
        picture, model, lookout, lead = scene.picture, self._model, self.lookout, self._model.search.lead
        found = lookout.search(scene, self.course, self.pose, rivals)
        if exists(found):
            model.whole.copy_from(model.versions[found.model])
            if not lookout.is_placed:
                model.teach(picture, found.pose, 0.5)
                lookout.sure = found.pose
            self.resume(found.pose, found.confidence, found.log_odds)
            region = model.whole.aimed(local(SearchRegion), picture, found.pose, found.pose.box)
            self.audit.look(region, model, TRUSTED)
            self.audit.look(region, model, FIRST)
            self.velocity.start(scene, lead.pose.box, found.pose.box)


@helper
def _within(picture: Picture, pose: Pose) -> Pose:
    return Pose(boxes.moved_within(pose.box, (0.0, 0.0), picture.width, picture.height), pose.angle)


@helper
def _is_in_view(picture: Picture, pose: Pose) -> bool:
    return share_inside(pose, picture.width, picture.height) >= MOSTLY


@kernel
def _teach_part(pursuit: Pursuit, picture: Picture, seen: SearchRegion, pace: float, index: int) -> None:
    """One part learns, if it matches well enough. A piece goes by the lead's box and match, once in a round."""
    part, lead, recovery = pursuit._locator.parts[index], pursuit._locator.lead, pursuit._dials.recovery
    box, confidence = part.box, part.likeness.confidence
    if index >= len(lead.parts):
        box, confidence = part_box(part.vertex.place, lead.parts[0].box), lead.parts[0].likeness.confidence
        pace *= _LESSONS_A_ROUND * ((pursuit._frames_followed // BEAT + index) % _LESSONS_A_ROUND == 0)
    if confidence >= recovery.keep:
        part.appearance.settle(pursuit.belief.pace)
        if pace:
            is_read = index == 0 and seen.move_to(Pose(in_picture(lead.upright, box), lead.upright.angle))
            region = seen if is_read else part.appearance.aimed(local(SearchRegion), picture, lead.upright, box)
            part.appearance.adapt(region, pace)
