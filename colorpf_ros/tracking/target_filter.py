"""The step that each frame takes one target through.

There are two hypotheses while it is in doubt. One is that it has changed: the filter goes on following and learning,
and `belief` has its odds. The other is that it is occluded or gone: the redetector searches for it with the older
models, where it is `predicted` and elsewhere. Whichever is confirmed first carries on, with its model.
"""

import math

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.appearance.search_region import SearchRegion
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, helper, kernel, local, share
from colorpf_ros.filter.box_list import BoxList, emptied
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.part_graph import part_box
from colorpf_ros.filter.rotated_box import RotatedBox, in_picture, share_inside
from colorpf_ros.scene.clock import LONG_INTERVAL, SHORT_INTERVAL
from colorpf_ros.scene.kernel_params import KernelParams, choice
from colorpf_ros.scene.scene import ADAPT, ESTIMATE, LIKELIHOOD, PREDICT, RESAMPLE, SEARCH, Scene, Stopwatch
from colorpf_ros.tracking.alignment import PatchAligner
from colorpf_ros.tracking.appearance_model import least
from colorpf_ros.tracking.belief import CERTAIN, LOST, TRACKING, Belief, Decision, Evidence, carried
from colorpf_ros.tracking.drift_check import DriftCheck, Proportions
from colorpf_ros.tracking.filter_bank import FilterBank
from colorpf_ros.tracking.particle_filter import is_on
from colorpf_ros.tracking.recovery.redetector import Redetector
from colorpf_ros.tracking.recovery.search import exists
from colorpf_ros.tracking.report import Report
from colorpf_ros.tracking.target_model import FIRST, TRUSTED, TargetModel
from colorpf_ros.tracking.target_motion import Velocity
from colorpf_ros.tracking.thresholds import BEST_MATCH, FAIR_MATCH, GOOD_MATCH, HIDDEN, MOSTLY, PARTLY_HIDDEN
from colorpf_ros.tracking.world.depth_estimator import DepthEstimator
from colorpf_ros.tracking.world.range_estimator import RangeEstimator
from colorpf_ros.tracking.world.world_estimator import Range, WorldEstimator

_STEADY = choice("motion.model", "steady")
_UPDATES = LONG_INTERVAL // SHORT_INTERVAL  # of the whole, for each one of a piece
_NOISE_BY_SIZE = 0.6  # of a distance from frame to frame, as a share of its bias


class TargetFilter(Struct):
    """`rect` means nothing until `redetector.is_placed`."""

    rect: RotatedBox
    predicted: RotatedBox  # where it was last seen, moved on as it was moving
    matched: RotatedBox  # the best match in this frame, which the belief is about
    has_detector: bool  # one that will find it again, so that it need not search the frame
    undetected: float  # 1 after a detector's answer that lacks it, and then fading
    verified: float  # from -1 to 1 after a verifier's answer, and then fading
    belief: Belief
    redetector: Redetector
    velocity: Velocity
    drift_check: DriftCheck
    depth_estimator: DepthEstimator
    range_estimator: RangeEstimator
    world: WorldEstimator
    report: Report
    stopwatch: Stopwatch
    _model: TargetModel
    _bank: FilterBank
    _proportions: Proportions
    _is_running: bool  # whether the bank carries on from the last frame
    _frames_followed: int
    _aligner: PatchAligner
    _params: KernelParams

    def __init__(self, params: KernelParams) -> None:
        self._params, self.belief, self.velocity, self.drift_check = params, Belief(params), Velocity(), DriftCheck()
        self.depth_estimator, self.world, self.stopwatch = DepthEstimator(), WorldEstimator(), Stopwatch()
        self.range_estimator, self._proportions, self._aligner = RangeEstimator(), Proportions(), PatchAligner()
        self.redetector = Redetector(params, self.belief, self.depth_estimator, self.world)

    def use(self, model: TargetModel, keys: Keys) -> None:
        """Take a model, or new settings."""
        self._model, self._bank, self._is_running = model, FilterBank(self._params, model, keys), False
        self.report = Report(self._params, self._bank.shown)
        self.redetector.use(model, keys)

    @kernel
    def step(self, scene: Scene, rivals: BoxList) -> None:
        """Advance by one frame. `rivals` are where other targets that it could be mistaken for are expected."""
        picture, bank, redetector, watch = scene.picture, self._bank, self.redetector, self.stopwatch
        watch.start()
        if redetector.is_placed:
            self._advance(scene)
        if self._may_align and self._align(scene):
            watch.lap(PREDICT)
            self.describe(scene)
            watch.lap(ESTIMATE)
            return
        redetector.plan_search(scene)
        if self._is_away or not redetector.schedule.is_review_due:
            self._wait(scene)
        elif redetector.is_placed:
            self._track(scene, rivals)
        if not redetector.is_placed or (self._params.recovery.enabled and not self.has_detector):
            if self._is_beyond_doubt:
                redetector.scan_for_distractors(picture, self.rect)
            elif not self._is_away or redetector.is_search_due(scene):
                self._search(scene, rivals)
        redetector.candidate_odds = self._model.search.candidate.log_odds
        watch.lap(SEARCH)
        if redetector.is_placed:
            self.describe(scene)
        watch.lap(ESTIMATE)
        if self._is_running:
            bank.main.resample(picture)
        if self._may_align and scene.is_quick:
            self._aligner.start(picture, self.rect)
        else:
            self._aligner.stop()
        watch.lap(RESAMPLE)

    @kernel
    def resume(self, rect: RotatedBox, confidence: float, log_odds: float) -> None:
        self._aligner.stop()
        self.drift_check.restart(1.0 * (log_odds < CERTAIN))
        self.belief.restart(confidence, log_odds)
        if log_odds == CERTAIN or not self.redetector.is_placed:  # the search may have found the same squeezed box
            self._proportions.restart(rect.box)
        self.rect = self.predicted = rect
        self.redetector.is_placed = self._is_running = True
        self._bank.start(rect)
        self.velocity.stop()

    @kernel
    def shift(self, rect: RotatedBox) -> None:
        """Correct where it is, and keep its motion."""
        self.drift_check.renew()
        self.belief.restart(self.belief.confidence, CERTAIN)
        self.redetector.sure = rect
        self._proportions.restart(rect.box)
        self.nudge(rect)

    @kernel
    def nudge(self, rect: RotatedBox) -> None:
        """Move its box, and leave the belief to the frames that follow."""
        self.rect = self.predicted = rect
        self._bank.start(rect)

    @kernel
    def describe(self, scene: Scene) -> None:
        """Take its distance, and write the report."""
        rect, candidate, belief, shown = self.rect, self._model.search.candidate, self.belief, self._bank.shown
        if belief.status == TRACKING:
            self._measure_distance(scene)
        if belief.is_sure:
            self.redetector.scene_check.restart(scene.light)
        self.world.describe(scene)
        if belief.status == LOST and candidate.log_odds > belief.log_odds and not self._bank.is_occluded:
            rect = candidate.rect
        if not self._is_running:  # coasting: show where the next frame will be looked at
            shown.start(rect)
            shown.predict(scene.picture, 1.0, (0.0, 0.0), self._widening, 1.0)
            for part in shown.parts:
                part.showing = 0.0
        (x, y), seconds = self.velocity.displacement(scene, self.rect.box, 1.0), scene.steps * scene.period
        self.report.write(scene.picture, rect, belief, (x / seconds, y / seconds), self.depth_estimator)

    @kernel
    def expected(self, scene: Scene) -> RotatedBox:
        """Where its motion so far puts it in this frame."""
        box = boxes.moved_within(self.rect.box, self._displacement(scene), scene.picture.width, scene.picture.height)
        return RotatedBox(box, self.rect.angle)

    @kernel
    def _measure_distance(self, scene: Scene) -> None:
        """Depth wins over a width."""
        picture, rect, by_depth, by_size = scene.picture, self.rect, self.depth_estimator, self.range_estimator
        by_depth.measure(picture, rect, _is_in_view(picture, rect))
        by_size.measure(scene.odometry.optics, picture, rect, self.belief.confidence)
        forward = scene.odometry.optics.ray(boxes.centre(rect.box))[2] if scene.odometry.is_known else 0.0
        if by_depth.depth and forward > 0:
            measured = Range(by_depth.depth / forward, by_depth.error(picture, rect) / by_depth.depth, 0.0)
        else:
            measured = Range(by_size.distance, _NOISE_BY_SIZE * by_size.bias * (1 + self.drift_check.gap), by_size.bias)
        self.world.observe(scene, rect, by_size.shown, self.drift_check.gap, measured)

    @kernel
    def _advance(self, scene: Scene) -> None:
        """Bring all that is remembered up to this frame."""
        self.world.advance(scene, self.belief.status == TRACKING, self.depth_estimator.has_occluder)
        self.depth_estimator.advance(scene.steps * scene.period)
        self.range_estimator.advance(scene.steps * scene.period)
        self.redetector.scene_check.advance(scene.light)
        fading = math.exp(-scene.steps * scene.period)
        self.undetected, self.verified = fading * self.undetected, fading * self.verified
        if self._params.recovery.enabled:
            self.redetector.move_with_the_scene(scene)
        if self._has_forecast and self.belief.missing:
            self.predicted = self.redetector.likely
            self.drift_check.has_left |= not _is_in_view(scene.picture, self.predicted)
            if not self.belief.is_followed:
                self.rect = _within(scene.picture, self.predicted)

    @kernel
    def _align(self, scene: Scene) -> bool:
        """Carry the filter along with a target that has only moved, and say whether it could be."""
        aligner, (box, angle) = self._aligner, self.rect
        if not aligner.align(scene, self.velocity.displacement(scene, box, 1.0)):
            return False
        moved = RotatedBox(boxes.moved(box, aligner.shift), angle)
        if not _is_in_view(scene.picture, moved):
            return False
        self.velocity.follow(scene, box, moved.box, True)
        self.rect = self.predicted = self.matched = moved
        self._bank.main.carry(scene.picture, aligner.shift)
        self.belief.decision = Decision.FOLLOWED
        return True

    def _wait(self, scene: Scene) -> None:
        """It is out of view, or has long been lost and this frame only scans for it."""
        self.belief.miss(scene.steps)
        self.velocity.stop()
        self.rect, self._is_running = _within(scene.picture, self.predicted), False

    @kernel
    def _track(self, scene: Scene, rivals: BoxList) -> None:
        picture, bank, watch = scene.picture, self._bank, self.stopwatch
        self._predict(scene)
        expected, near, seen = bank.main.rect, emptied(local(BoxList)), local(SearchRegion)
        watch.lap(PREDICT)
        self._find_neighbours(scene, expected, rivals, near)
        watch.lap(SEARCH)
        bank.weigh(picture, near, seen)
        watch.lap(LIKELIHOOD)
        bank.estimate(picture)
        watch.lap(ESTIMATE)
        self._judge(scene, expected, near, seen)
        watch.lap(ADAPT)

    def _predict(self, scene: Scene) -> None:
        offset = (0.0, 0.0) if self._has_forecast and not self.belief.is_followed else self._displacement(scene)
        if not self._is_running:
            self._bank.start(self.rect)
            self._is_running = True
        is_steady = self._is_beyond_doubt and self.belief.confidence >= GOOD_MATCH and scene.is_quick
        self._bank.predict(scene.picture, scene.steps, offset, self._widening, is_steady)

    @property
    def _has_forecast(self) -> bool:
        return self.world.is_known and self._params.recovery.enabled

    @property
    def _is_away(self) -> bool:
        return self.world.is_away and self._params.recovery.enabled

    @property
    def _is_beyond_doubt(self) -> bool:
        """A box on a piece of the target has good odds too, but the trusted model does not know it."""
        return self.belief.is_sure and least(self.drift_check.trusted) >= GOOD_MATCH

    @property
    def _may_align(self) -> bool:
        """Never for a chosen target, which would then more often be claimed under something that slowly covers it."""
        is_whole = self._is_running and len(self._bank.parts) == 1
        return self.has_detector and is_whole and self.belief.status == TRACKING

    @property
    def _widening(self) -> float:
        return math.sqrt(1 + min(self.belief.missing, SHORT_INTERVAL) * self._params.recovery.enabled)

    def _displacement(self, scene: Scene) -> tuple[float, float]:
        motion = self._params.motion
        momentum = motion.momentum if self.belief.is_followed else 1.0
        return self.velocity.displacement(scene, self.rect.box, momentum if motion.model == _STEADY else 0.0)

    def _find_neighbours(self, scene: Scene, expected: RotatedBox, rivals: BoxList, near: BoxList) -> None:
        """Add the rivals and distractors that the particles must keep off."""
        if not self._params.recovery.enabled:
            return
        others = emptied(local(BoxList))
        for rival in rivals.items:
            others.append(rival)
        self.redetector.follow_distractors(scene.picture, expected, others)
        for other in others.items:
            if _is_within_reach(expected.box, other):
                near.append(other)

    @kernel
    def _judge(self, scene: Scene, expected: RotatedBox, rivals: BoxList, seen: SearchRegion) -> None:
        """Weigh the best match, and follow it, learn it and trust it as far as the odds allow."""
        picture, belief, main = scene.picture, self.belief, self._bank.main
        self.matched, was_seen, was_followed = main.rect, not belief.missing, belief.is_followed
        hidden, is_crossed = self._hidden(picture, expected, rivals), rivals.most_overlap(expected.box) > 0
        confidence, by_place = main.similarity.confidence * (hidden != HIDDEN), 0.0
        if self._has_forecast:
            by_place = self.world.log_ratio(scene, main.rect.box)
            # Where its place in the world supports it, the share that is out of the picture is not asked to match.
            outside = 1 - share_inside(main.rect, picture.width, picture.height)
            confidence *= 1 + min(max(by_place / 2, 0.0), 1.0) * outside
        belief.weigh(self._evidence(picture, seen, confidence, hidden, by_place), confidence, scene.steps)
        if belief.status == TRACKING:
            self.predicted = main.rect
        else:
            offset = self.velocity.coast(scene, self.predicted.box, not is_crossed)
            if was_seen or not self._has_forecast:
                box, angle = self.predicted
                self.predicted = _within(picture, RotatedBox(boxes.moved(box, offset), angle))
            if hidden:
                belief.give_up()
        if not belief.is_followed:
            self.velocity.give_up()
            self.rect, self._is_running = _within(picture, self.predicted), False
            return
        if was_followed and not is_crossed:
            self.velocity.follow(scene, self.rect.box, main.rect.box, was_seen and belief.status == TRACKING)
        self.rect = main.rect
        self._proportions.follow(main.rect.box, scene.steps * scene.period)
        if not hidden and (_is_in_view(picture, main.rect) or not self._params.recovery.enabled):
            self._learn(picture, seen)

    def _hidden(self, picture: Picture, expected: RotatedBox, rivals: BoxList) -> int:
        """How much of the best match is something else, by depth, the pieces, and the boxes of look-alikes."""
        best, confidence = self.matched, self._bank.main.similarity.confidence
        hidden = self.depth_estimator.occlusion(picture, expected if self.belief.missing else best)
        if self.belief.missing:
            is_other = self.redetector.distractors.explains(best.box, confidence, self.predicted.box)
            is_other = is_other or self.depth_estimator.rules_out(picture, best, expected)
            hidden = HIDDEN if is_other else min(hidden, PARTLY_HIDDEN)
        for rival in rivals.items:
            is_touched = boxes.overlap(expected.box, rival) > 0
            hidden = max(hidden, HIDDEN if is_on(best.box, expected.box, rival) else PARTLY_HIDDEN * is_touched)
        return max(hidden, self._bank.hidden)

    @kernel
    def _evidence(
        self, picture: Picture, seen: SearchRegion, confidence: float, hidden: int, by_place: float
    ) -> Evidence:
        best, model, drift_check, recovery = self.matched, self._model, self.drift_check, self._params.recovery
        earlier, scene_check = carried(self.belief.log_odds), self.redetector.scene_check
        squeezed = self._proportions.squeezed(best.box) * (not self.has_detector)  # a detector knows better
        drift_check.advance(self.belief.missing, squeezed)
        if recovery.enabled and (self.belief.is_followed or confidence >= FAIR_MATCH):  # or no check could save it
            is_in_doubt = not self._is_beyond_doubt or confidence < recovery.keep
            drift_check.compare_when_due(picture, seen, model, best, is_in_doubt)
        earlier, constant = min(earlier, earlier * (1 - scene_check.cut)), 1.0  # trust does not carry over a cut
        return Evidence(
            earlier,  # two go by position, as Humble's numba cannot compile a call with more keywords
            constant,
            poor_match=max(recovery.keep - confidence, 0.0),
            hidden=1.0 * (hidden == PARTLY_HIDDEN),
            first_match=min(least(drift_check.first), BEST_MATCH),
            unlike=model.descriptor.unlike_for_its_surround(picture, best),
            unconfirmed=drift_check.unconfirmed,
            outside=1 - share_inside(best, picture.width, picture.height),
            distractor=self.redetector.distractors.best(True),
            rival=max(min(model.search.candidate.confidence, BEST_MATCH) - drift_check.trusted.confidence, 0.0),
            undetected=self.undetected,
            in_place=max(by_place, 0.0) * drift_check.has_left,  # an occluder is in its place too
            astray=max(-by_place, 0.0) * ((self.belief.missing > 0) | (self.world.chance_in_view < 0.5)),
            squeezed=drift_check.pushed_off(squeezed),
            other_scene=scene_check.other_scene,
            verified=self.verified,
        )

    def _learn(self, picture: Picture, seen: SearchRegion) -> None:
        belief, parts, recovery = self.belief, self._bank.parts, self._params.recovery
        if belief.confidence < recovery.keep:
            return
        every = SHORT_INTERVAL if recovery.enabled else 1
        rate_scale = belief.rate_scale * every * (self._frames_followed % every == 0)
        threads = picture.jobs.shares(len(parts) * parts[0].appearance.seconds) if rate_scale else 1
        share(picture.jobs, threads, len(parts), _train_part, (self, picture, seen, rate_scale))
        self._frames_followed += 1
        belief.decision = Decision.LEARNT
        if rate_scale and self._is_beyond_doubt and self.drift_check.may_renew:  # while the models are in the cache
            self._model.remember(picture, self.rect, self.drift_check.squeezed < 1)
            self.redetector.sure, belief.decision = self.rect, Decision.TRUSTED
            self.drift_check.renew()

    def _search(self, scene: Scene, rivals: BoxList) -> None:
        picture, model, redetector, before = scene.picture, self._model, self.redetector, self._model.search.candidate
        found = redetector.search(scene, self.predicted, self.rect, rivals)
        if exists(found):
            model.whole.copy_from(model.versions[found.model])
            if not redetector.is_placed:
                model.train(picture, found.rect, 0.5)
                redetector.sure = found.rect
            self.resume(found.rect, found.confidence, found.log_odds)
            region = model.whole.aimed(local(SearchRegion), picture, found.rect, found.rect.box)
            self.drift_check.compare(region, model, TRUSTED)
            self.drift_check.compare(region, model, FIRST)
            self.velocity.start(scene, before.rect.box, found.rect.box)


@helper
def _is_within_reach(box: Box, rival: Box) -> bool:
    """Whether one frame's particles could stray onto the rival. The cues see no farther than its own size."""
    (x, y, w, h), reach = box, boxes.size(box)
    return -rival[2] - reach < rival[0] - x < w + reach and -rival[3] - reach < rival[1] - y < h + reach


@helper
def _within(picture: Picture, rect: RotatedBox) -> RotatedBox:
    return RotatedBox(boxes.moved_within(rect.box, (0.0, 0.0), picture.width, picture.height), rect.angle)


@helper
def _is_in_view(picture: Picture, rect: RotatedBox) -> bool:
    return share_inside(rect, picture.width, picture.height) >= MOSTLY


@kernel
def _train_part(filter: TargetFilter, picture: Picture, seen: SearchRegion, rate_scale: float, index: int) -> None:
    """One part learns, if it matches well enough. A piece goes by the whole's box and match, and learns less often."""
    part, main, recovery = filter._bank.parts[index], filter._bank.main, filter._params.recovery
    box, confidence = part.box, part.similarity.confidence
    if index >= len(main.parts):
        box, confidence = part_box(part.vertex.place, main.parts[0].box), main.parts[0].similarity.confidence
        rate_scale *= _UPDATES * ((filter._frames_followed // SHORT_INTERVAL + index) % _UPDATES == 0)
    if confidence >= recovery.keep:
        part.appearance.update_usual(filter.belief.rate_scale)
        if rate_scale:
            is_read = index == 0 and seen.move_to(RotatedBox(in_picture(main.upright, box), main.upright.angle))
            region = seen if is_read else part.appearance.aimed(local(SearchRegion), picture, main.upright, box)
            part.appearance.adapt(region, rate_scale)
