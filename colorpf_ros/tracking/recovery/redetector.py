"""Searches the rest of the frame: for distractors, and for the target itself when it is in doubt."""

import math

import numpy as np

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.appearance.search_region import SearchRegion
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, kernel, local, scratch
from colorpf_ros.compute.hints import Doubles2
from colorpf_ros.filter.box_list import MOST_BOXES, BoxList, emptied
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.part_graph import WHOLE
from colorpf_ros.filter.rotated_box import RotatedBox, bounds
from colorpf_ros.scene.clock import LONG_INTERVAL, SHORT_INTERVAL
from colorpf_ros.scene.kernel_params import KernelParams
from colorpf_ros.scene.scene import Scene
from colorpf_ros.tracking.appearance_model import Similarity, least
from colorpf_ros.tracking.belief import LOST, TRACKING, WORTH_FOLLOWING, Belief, weighed_sum
from colorpf_ros.tracking.particle_filter import ParticleFilter
from colorpf_ros.tracking.recovery.distractors import Distractors
from colorpf_ros.tracking.recovery.proposals import add_all_sizes, add_likely_sizes
from colorpf_ros.tracking.recovery.scene_check import SceneCheck
from colorpf_ros.tracking.recovery.search import NOTHING, WEIGHTS, Hypothesis, PlaceEvidence, exists, recency_and_leap
from colorpf_ros.tracking.target_model import ADAPTING, FIRST, TRUSTED, TargetModel
from colorpf_ros.tracking.thresholds import BEST_MATCH, CLOSE, GOOD_MATCH, POOR_MATCH, SAME_PLACE, TOUCHING
from colorpf_ros.tracking.world.depth_estimator import DepthEstimator
from colorpf_ros.tracking.world.world_estimator import WorldEstimator

_PROBE_RESIZE = 2.0  # the search gives only rough sizes
_EFFORT = 2.5  # times as much is scanned when the target is lost, and as many places get a quick match as are probed
_AFTER_LOSS, _AFTER_CHANGE = 1.5, 0.3  # seconds of searching at the full rate
_USUAL_RATE = 30.0  # frames a second
_BETTER = 0.5  # in log odds


class SearchSchedule(Struct):
    """Throttles the search for a target that has long been lost, until the picture changes or a candidate turns up.

    A throttled frame scans less. At short intervals, it instead reviews the last place and the best candidate.
    """

    is_throttled: bool
    is_woken: bool  # by a change in the picture, in this frame
    effort: float  # of a throttled frame, so that a second holds as much at any frame rate
    is_settling: bool  # the candidate's last review found a better match, so the next should not wait
    frames: int
    _idle_for: float

    def advance(self, scene: Scene, is_lost: bool, is_promising: bool) -> None:
        seconds, self.is_woken = scene.steps * scene.period, self.is_throttled and scene.change.is_sudden
        self._idle_for, self.frames = (self._idle_for + seconds) * is_lost, self.frames + 1
        if is_promising or scene.change.is_sudden:
            self._idle_for = min(self._idle_for, _AFTER_LOSS - _AFTER_CHANGE)
        self.is_throttled = self._idle_for > _AFTER_LOSS and scene.is_quick
        self.effort = max(seconds * _USUAL_RATE, 1.0)

    @property
    def is_review_due(self) -> bool:
        return not self.is_throttled or self.is_settling or self.frames % SHORT_INTERVAL == 0


class Redetector(Struct):
    """`sure` is the last box that was beyond doubt, whose size and angle the search goes by.

    `journal` is for fitting the verification: while it has room, each place that is weighed adds its box and evidence.
    """

    sure: RotatedBox
    is_placed: bool  # whether the target has ever been seen
    candidate_odds: float  # of the best candidate, after the last frame
    distractors: Distractors
    schedule: SearchSchedule
    scene_check: SceneCheck
    weights: PlaceEvidence
    journal: Doubles2
    journalled: int
    _model: TargetModel
    _probe_filter: ParticleFilter
    _belief: Belief
    _depth_estimator: DepthEstimator
    _world: WorldEstimator
    _params: KernelParams
    _frames: int
    _probes: int

    def __init__(self, params: KernelParams, belief: Belief, depth: DepthEstimator, world: WorldEstimator) -> None:
        self._params, self._belief, self._depth_estimator, self._world = params, belief, depth, world
        self.distractors, self.schedule, self.scene_check = Distractors(), SearchSchedule(), SceneCheck()
        self.candidate_odds, self.journal, self.weights = -math.inf, np.empty((0, 0)), WEIGHTS

    def use(self, model: TargetModel, keys: Keys) -> None:
        self._model, self._probe_filter = model, ParticleFilter(self._params, WHOLE, [model.whole], keys)

    @property
    def likely(self) -> RotatedBox:
        """`sure`, at the place and the size that poses give a missing target."""
        if not (self._world.is_known and self._belief.missing):
            return self.sure
        (sure, angle), box = self.sure, self._world.box
        scale = boxes.size(box) / boxes.size(sure)
        return RotatedBox(boxes.resized(box, sure[2] * scale, sure[3] * scale), angle)

    @kernel
    def plan_search(self, scene: Scene) -> None:
        """Decide how hard this frame is searched. A sudden change is scanned first."""
        belief, search = self._belief, self._model.search
        is_lost = belief.status == LOST and not self._world.is_away
        is_searched_for = self._params.recovery.enabled or not self.is_placed
        is_promising = belief.is_followed or search.candidate.log_odds > WORTH_FOLLOWING
        self.schedule.advance(scene, is_lost and is_searched_for, is_promising)
        if self.schedule.is_woken:
            search.proposals.begin_at(scene.change.middle)

    @kernel
    def move_with_the_scene(self, scene: Scene) -> None:
        """Poses can also carry a distractor out of the picture and back, and the best candidate along."""
        odometry, search = scene.odometry, self._model.search
        for each in self.distractors.slots:
            if not odometry.is_continuous:
                each.box = boxes.moved(each.box, scene.shift.whole)
            elif each.number:
                each.box = odometry.carried(each.box, self._world.inverse_range_of(scene, each.box))
                x, y = boxes.centre(each.box)
                each.is_followed &= 0 < x < scene.picture.width and 0 < y < scene.picture.height
        if odometry.is_continuous and exists(search.candidate):
            (box, angle), confidence, log_odds, model = search.candidate
            search.candidate = Hypothesis(RotatedBox(odometry.carried(box, 0.0), angle), confidence, log_odds, model)

    @kernel
    def follow_distractors(self, picture: Picture, expected: RotatedBox, found: BoxList) -> None:
        """Advance the nearest ones by a frame, and add where they are. The target must keep off those places."""
        self.distractors.choose_followed(expected.box)
        for each in self.distractors.slots:
            if each.is_followed:
                each.coast(picture.width, picture.height)
                if each.is_due(expected.box):
                    box, confidence = self._quick_match(picture, RotatedBox(each.box, expected.angle))
                    each.update(box, confidence, expected.box)
                found.append(each.box)

    @kernel
    def scan_for_distractors(self, picture: Picture, rect: RotatedBox) -> None:
        """Now and then, check one place away from the target: beside it, or anywhere."""
        search, places = self._model.search, emptied(local(BoxList))
        self._frames, search.candidate = self._frames + 1, NOTHING
        # The first frames look everywhere, so that twins are known from the start.
        if self._frames < SHORT_INTERVAL or self._frames % LONG_INTERVAL == 0:
            sizes, taken = emptied(local(BoxList)), emptied(local(BoxList))
            sizes.append(rect.box)
            # With poses, one that is nearer or farther can be kept track of too.
            if self._world.is_known and self._frames % (2 * LONG_INTERVAL) == 0:
                add_likely_sizes(rect.box, True, emptied(sizes))
            taken.append(boxes.grown(rect.box, 1.5, 1.5))
            self.distractors.grow_older()
            search.new_places(picture, sizes, taken, 0.0, NOTHING, 1, 1.0, places)
        elif self._frames % SHORT_INTERVAL == 0:
            search.proposals.beside(picture, rect.box, places)
        for place in places.items:
            if self.distractors.is_new(place, rect.box):
                box, confidence = self._quick_match(picture, RotatedBox(place, rect.angle))
                self.distractors.add(box, confidence, rect.box)
                return

    def is_search_due(self, scene: Scene) -> bool:
        """Whether to search for a target that is out of view: now and then, if something has come into the picture."""
        self._frames += 1
        is_due = self._frames % SHORT_INTERVAL == 0 or self._model.search.candidate.log_odds > 0
        return is_due and scene.odometry.background.changes > 1

    @kernel
    def search(self, scene: Scene, expected: RotatedBox, followed: RotatedBox, rivals: BoxList) -> Hypothesis:
        """Advance the hypothesis that the target is not at `followed`, and give it once it is confirmed."""
        search, status, count = self._model.search, self._belief.status, self._params.recovery.places
        sizes, taken, places = emptied(local(BoxList)), emptied(local(BoxList)), local(BoxList)
        picture, versions, sure, schedule = scene.picture, len(self._model.versions), self.likely, self.schedule
        for rival in rivals.items:
            taken.append(rival)
        if self.is_placed:
            # What shows of one that is partly hidden would pass for a smaller one.
            is_size_known = status != LOST or self._world.is_expected or self._belief.evidence.hidden > 0
            add_likely_sizes(bounds(sure), not is_size_known, sizes)
        else:  # it has no place of its own to check
            add_all_sizes(picture, sure.box, sizes)
            versions, count = 1, count + 1
        held = bounds(followed) if self._belief.is_followed else NOTHING.rect.box
        if status == TRACKING:
            count = 1
            if schedule.frames % 2 and search.candidate.log_odds < WORTH_FOLLOWING:  # a tracked box is seldom wrong
                return NOTHING

        candidate = again = search.candidate
        if exists(candidate) and schedule.is_review_due:
            again = self._check(scene, candidate.model, candidate.rect, expected, held, taken)
            count = max(count - 1, 1)  # or a poor candidate could take every turn
        # Only one hypothesis can be true, so the likelier the followed one is, the more the candidate needs.
        regain = self._params.recovery.regain
        needed = regain / (regain + (1 - regain) * (1 - self._belief.probability))
        if schedule.is_review_due and search.confirm(again, needed, 0 if self.is_placed else sizes.count):
            found, search.candidate = search.candidate, NOTHING
            return found

        if schedule.is_throttled and schedule.is_review_due:
            schedule.is_settling = again.log_odds > candidate.log_odds + _BETTER
            return NOTHING
        if status == LOST:
            effort, enough = (schedule.effort, POOR_MATCH) if schedule.is_throttled else (_EFFORT, 0.0)
            to_match = round(count * effort / 2) if schedule.is_throttled else math.ceil(count * effort)
            search.new_places(picture, sizes, taken, TOUCHING, candidate, max(to_match, 1), effort, places)
            self._keep_best(picture, places, count, enough)
            if self.is_placed and exists(search.candidate) and schedule.frames % 2 and not schedule.is_throttled:
                other = (search.candidate.model + 1 + schedule.frames // 2 % 2) % versions  # which may know it better
                search.offer(self._check(scene, other, search.candidate.rect, expected, held, taken))
        else:
            search.new_places(picture, sizes, taken, TOUCHING, candidate, count, 1.0, places)
        if self._belief.is_followed and boxes.overlap(held, bounds(expected)) <= TOUCHING:
            search.offer(self._check(scene, TRUSTED, expected, expected, held, taken))
        for place in places.items:
            self._probes += 1
            if status == TRACKING and self._probes % versions == ADAPTING:  # which has learnt what is in doubt
                self._probes += 1
            version, scale = self._probes % versions, boxes.size(place) / boxes.size(bounds(sure))
            box = boxes.resized(place, sure.box[2] * scale, sure.box[3] * scale)
            if version == FIRST:  # an occluder may have squeezed the later ones
                stretch = math.sqrt(self._model.whole.aspect * box[3] / box[2])
                box = boxes.grown(box, stretch, 1 / stretch)
            start = RotatedBox(box, sure.angle if version == TRUSTED else 0.0)
            search.offer(self._check(scene, version, start, expected, held, taken))
        search.note_runners_up()
        return NOTHING

    @kernel
    def probe(self, picture: Picture, version: int, start: RotatedBox) -> tuple[RotatedBox, Similarity]:
        """Run a particle filter for one frame from a place where the target might be."""
        filter = self._probe_filter
        filter.parts[0].appearance = self._model.versions[version]
        filter.start(start)
        filter.predict(picture, 1.0, (0.0, 0.0), 1.0, _PROBE_RESIZE)
        filter.weigh(picture, emptied(local(BoxList)), local(SearchRegion))
        filter.estimate()
        filter.judge(picture)
        return filter.rect, filter.similarity

    @kernel
    def weighed(
        self, scene: Scene, version: int, rect: RotatedBox, similarity: Similarity, expected: RotatedBox
    ) -> Hypothesis:
        model, sure, missing, away, resized = self._model, self.likely, math.inf, 0.0, 0.0
        if self.is_placed:
            resized = abs(math.log(boxes.size(rect.box) / boxes.size(sure.box)))
            away = min(boxes.distance(rect.box, expected.box), boxes.distance(rect.box, sure.box))
            missing, away = self._belief.missing, away / boxes.size(expected.box)
        recency, leap = recency_and_leap(missing, away)
        by_place = self._world.log_ratio(scene, rect.box)
        if self._belief.status == TRACKING:  # the place follows that box, and says nothing if it is long in doubt
            by_place = min(by_place, 0.0) * (self._belief.unsure < 2 * LONG_INTERVAL)
        elif least(similarity) >= GOOD_MATCH:
            self._world.note_look_alike(rect.box, by_place)
        evidence = PlaceEvidence(
            constant=1.0,
            confidence=min(similarity.confidence, BEST_MATCH),
            identity=min(similarity.identity, BEST_MATCH),
            by_first_view=1.0 * model.is_first(version),
            unlike=model.descriptor.unlike(scene.picture, rect),
            recency=recency,
            leap=leap,
            resized=resized,
            clutter=model.search.clutter,
            distractor=self.distractors.best(False),
            other_scene=self.scene_check.other_scene,
            in_place=max(by_place, 0.0),
            astray=max(-by_place, 0.0),
        )
        if self.journalled < len(self.journal):
            row, box = self.journal[self.journalled], bounds(rect)
            for index in range(len(row)):
                row[index] = box[index] if index < 4 else evidence[index - 4]
            self.journalled += 1
        return Hypothesis(rect, similarity.confidence, weighed_sum(self.weights, evidence), version)

    @kernel
    def _check(
        self, scene: Scene, version: int, start: RotatedBox, expected: RotatedBox, held: Box, taken: BoxList
    ) -> Hypothesis:
        rect, similarity = self.probe(scene.picture, version, start)
        if taken.most_overlap(bounds(rect)) > TOUCHING or boxes.overlap(held, bounds(rect)) > SAME_PLACE:
            return NOTHING
        if self.is_placed and self.distractors.explains(rect.box, similarity.confidence, expected.box):
            return NOTHING
        if self._depth_estimator.rules_out(scene.picture, rect, expected):
            return NOTHING
        return self.weighed(scene, version, rect, similarity, expected)

    def _keep_best(self, picture: Picture, places: BoxList, count: int, enough: float) -> None:
        """Keep the `count` places that have the best quick match, if their confidence is `enough`."""
        matched, confidences = emptied(local(BoxList)), scratch((MOST_BOXES,), np.float64)
        for place in places.items:
            box, confidences[matched.count] = self._quick_match(picture, RotatedBox(place, 0.0))
            matched.append(box)
        places.count = 0
        for _ in range(min(count, matched.count)):
            best = confidences[: matched.count].argmax()
            if confidences[best] >= enough:
                places.append(matched.items[best])
            confidences[best] = -1.0

    @kernel
    def _quick_match(self, picture: Picture, rect: RotatedBox) -> tuple[Box, float]:
        whole = self._model.whole
        box, similarity = whole.quick_match(whole.aimed(local(SearchRegion), picture, rect, rect.box), 2 * CLOSE)
        return box, similarity.confidence
