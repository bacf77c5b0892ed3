"""A target's looks at the rest of the frame: for things that resemble it, and for itself when it is in doubt."""

import math

import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.hints import Doubles2
from colorpf_ros.compute.native import scratch
from colorpf_ros.compute.structs import Struct, local
from colorpf_ros.features.dials import Dials
from colorpf_ros.features.picture import Picture
from colorpf_ros.features.search_region import SearchRegion
from colorpf_ros.filter.box_list import MOST_BOXES, BoxList, emptied
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.part_graph import WHOLE
from colorpf_ros.filter.pose import Pose, bounds
from colorpf_ros.recovery.distractors import Distractors
from colorpf_ros.recovery.measures import BEAT, BEST_MATCH, CLOSE, GOOD_MATCH, POOR_MATCH, ROUND, SAME_PLACE, TOUCHING
from colorpf_ros.recovery.search import NOTHING, Hypothesis, add_all_sizes, add_likely_sizes, exists
from colorpf_ros.recovery.verification import WEIGHTS, PlaceEvidence, recency_and_leap, weighed_sum
from colorpf_ros.scene.scene import Scene
from colorpf_ros.tracking.appearance import Likeness, least
from colorpf_ros.tracking.belief import LOST, TRACKING, Belief
from colorpf_ros.tracking.particle_filter import ParticleFilter
from colorpf_ros.tracking.ranging import Ranging
from colorpf_ros.tracking.target_model import ADAPTING, FIRST, TRUSTED, TargetModel
from colorpf_ros.tracking.vigil import Vigil
from colorpf_ros.world.whereabouts import Whereabouts

_PROBE_RESIZE = 2.0  # the search gives only rough sizes
_EFFORT = 2.5  # times as much is scanned when the target is lost, and as many places glanced at as are probed
_HOPEFUL = -1.0  # in log odds
_WORTH_A_PROBE = POOR_MATCH  # confidence at a glance, for a patient search


class Lookout(Struct):
    """`sure` is the last pose that was beyond doubt, whose size and angle the search goes by.

    `journal` is for fitting the verification: while it has room, each place that is weighed adds its box and evidence.
    """

    sure: Pose
    is_placed: bool  # whether the target has ever been seen
    lead_odds: float  # of the search's lead, after the last frame
    distractors: Distractors
    vigil: Vigil
    journal: Doubles2
    journalled: int
    _model: TargetModel
    _scout: ParticleFilter
    _belief: Belief
    _ranging: Ranging
    _whereabouts: Whereabouts
    _dials: Dials
    _frames: int
    _probes: int

    def __init__(self, dials: Dials, belief: Belief, ranging: Ranging, whereabouts: Whereabouts) -> None:
        self._dials, self._belief, self._ranging, self.distractors = dials, belief, ranging, Distractors()
        self.lead_odds, self.journal, self._whereabouts = -math.inf, np.empty((0, 0)), whereabouts
        self.vigil = Vigil()

    def use(self, model: TargetModel, keys: Keys) -> None:
        self._model, self._scout = model, ParticleFilter(self._dials, WHOLE, [model.whole], keys)

    @property
    def likely(self) -> Pose:
        """`sure`, at the place and the size that poses give a missing target."""
        if not (self._whereabouts.is_known and self._belief.missing):
            return self.sure
        (sure, angle), box = self.sure, self._whereabouts.box
        scale = boxes.size(box) / boxes.size(sure)
        return Pose(boxes.resized(box, sure[2] * scale, sure[3] * scale), angle)

    @kernel
    def keep_watch(self, scene: Scene) -> None:
        """Decide how hard this frame is searched. A sudden change is looked at first."""
        belief, search = self._belief, self._model.search
        is_lost = belief.status == LOST and not self._whereabouts.is_away
        is_searched_for = self._dials.recovery.enabled or not self.is_placed
        self.vigil.advance(scene, is_lost and is_searched_for, belief.is_followed or search.lead.log_odds > _HOPEFUL)
        if self.vigil.is_woken:
            search.proposals.begin_at(scene.stir.middle)

    @kernel
    def move_with_the_scene(self, scene: Scene) -> None:
        """Poses can also carry a distractor out of the picture and back, and the search's lead along."""
        odometry, search = scene.odometry, self._model.search
        for each in self.distractors.slots:
            if not odometry.is_continuous:
                each.box = boxes.moved(each.box, scene.shift.whole)
            elif each.number:
                each.box = odometry.carried(each.box, self._whereabouts.nearness_of(scene, each.box))
                x, y = boxes.centre(each.box)
                each.is_followed &= 0 < x < scene.picture.width and 0 < y < scene.picture.height
        if odometry.is_continuous and exists(search.lead):
            (box, angle), confidence, log_odds, model = search.lead
            search.lead = Hypothesis(Pose(odometry.carried(box, 0.0), angle), confidence, log_odds, model)

    @kernel
    def follow_distractors(self, picture: Picture, expected: Pose, found: BoxList) -> None:
        """Advance the nearest ones by a frame, and add where they are. The target must keep off those places."""
        self.distractors.choose_followed(expected.box)
        for each in self.distractors.slots:
            if each.is_followed:
                each.coast(picture.width, picture.height)
                if each.is_due(expected.box):
                    box, confidence = self._glance(picture, Pose(each.box, expected.angle))
                    each.sight(box, confidence, expected.box)
                found.append(each.box)

    @kernel
    def survey(self, picture: Picture, pose: Pose) -> None:
        """Now and then, check one place away from the target: beside it, or anywhere."""
        search, places = self._model.search, emptied(local(BoxList))
        self._frames, search.lead = self._frames + 1, NOTHING
        # The first frames look everywhere, so that twins are known from the start.
        if self._frames < BEAT or self._frames % ROUND == 0:
            sizes, taken = emptied(local(BoxList)), emptied(local(BoxList))
            sizes.append(pose.box)
            # With poses, one that is nearer or farther can be kept track of too.
            if self._whereabouts.is_known and self._frames % (2 * ROUND) == 0:
                add_likely_sizes(pose.box, True, emptied(sizes))
            taken.append(boxes.grown(pose.box, 1.5, 1.5))
            self.distractors.grow_older()
            search.new_places(picture, sizes, taken, 0.0, NOTHING, 1, 1.0, places)
        elif self._frames % BEAT == 0:
            search.proposals.beside(picture, pose.box, places)
        for place in places.items:
            if self.distractors.is_new(place, pose.box):
                box, confidence = self._glance(picture, Pose(place, pose.angle))
                self.distractors.consider(box, confidence, pose.box)
                return

    def is_stirred(self, scene: Scene) -> bool:
        """Whether to search for a target that is out of view: now and then, if something has come into the picture."""
        self._frames += 1
        return scene.odometry.rest.changes > 1 and (self._frames % BEAT == 0 or self._model.search.lead.log_odds > 0)

    @kernel
    def search(self, scene: Scene, expected: Pose, followed: Pose, rivals: BoxList) -> Hypothesis:
        """Advance the hypothesis that the target is not at `followed`, and give it once it convinces."""
        search, status, count = self._model.search, self._belief.status, self._dials.recovery.places
        sizes, taken, places = emptied(local(BoxList)), emptied(local(BoxList)), local(BoxList)
        picture, versions, sure, vigil = scene.picture, len(self._model.versions), self.likely, self.vigil
        for rival in rivals.items:
            taken.append(rival)
        if self.is_placed:
            # What shows of one that is partly hidden would pass for a smaller one.
            is_size_known = status != LOST or self._whereabouts.is_expected or self._belief.evidence.hidden > 0
            add_likely_sizes(bounds(sure), not is_size_known, sizes)
        else:  # it has no place of its own to check
            add_all_sizes(picture, sure.box, sizes)
            versions, count = 1, count + 1
        held = bounds(followed) if self._belief.is_followed else NOTHING.pose.box
        if status == TRACKING:
            count = 1
            if vigil.frames % 2 and search.lead.log_odds < _HOPEFUL:  # a box that is claimed is seldom wrong
                return NOTHING

        lead = again = search.lead
        if exists(lead) and vigil.reviews:
            again = self._check(scene, lead.model, lead.pose, expected, held, taken)
            count = max(count - 1, 1)  # or a poor lead could take every turn
        # Only one of the two hypotheses can be true, so the likelier the followed one is, the more the lead needs.
        regain = self._dials.recovery.regain
        needed = regain / (regain + (1 - regain) * (1 - self._belief.probability))
        if vigil.reviews and search.confirm(again, needed, 0 if self.is_placed else sizes.count):
            found, search.lead = search.lead, NOTHING
            return found

        if vigil.is_patient and vigil.reviews:
            return NOTHING
        if status == LOST:
            effort, enough = (vigil.effort, _WORTH_A_PROBE) if vigil.is_patient else (_EFFORT, 0.0)
            glances = round(count * effort / 2) if vigil.is_patient else math.ceil(count * effort)
            search.new_places(picture, sizes, taken, TOUCHING, lead, max(glances, 1), effort, places)
            self._sift(picture, places, count, enough)
            if self.is_placed and exists(search.lead) and vigil.frames % 2 and not vigil.is_patient:
                other = (search.lead.model + 1 + vigil.frames // 2 % 2) % versions  # which may know the lead better
                search.offer(self._check(scene, other, search.lead.pose, expected, held, taken))
        else:
            search.new_places(picture, sizes, taken, TOUCHING, lead, count, 1.0, places)
        if self._belief.is_followed and boxes.overlap(held, bounds(expected)) <= TOUCHING:
            search.offer(self._check(scene, TRUSTED, expected, expected, held, taken))
        for place in places.items:
            self._probes += 1
            if status == TRACKING and self._probes % versions == ADAPTING:  # which has learnt what is in doubt
                self._probes += 1
            version, scale = self._probes % versions, boxes.size(place) / boxes.size(bounds(sure))
            box = boxes.resized(place, sure.box[2] * scale, sure.box[3] * scale)
            if version == FIRST:  # a cover may have squeezed the later ones
                stretch = math.sqrt(self._model.whole.aspect * box[3] / box[2])
                box = boxes.grown(box, stretch, 1 / stretch)
            start = Pose(box, sure.angle if version == TRUSTED else 0.0)
            search.offer(self._check(scene, version, start, expected, held, taken))
        search.note_runners_up()
        return NOTHING

    @kernel
    def probe(self, picture: Picture, version: int, start: Pose) -> tuple[Pose, Likeness]:
        """Run the filter for one frame from a place where the target might be."""
        scout = self._scout
        scout.parts[0].appearance = self._model.versions[version]
        scout.start(start)
        scout.predict(picture, 1.0, (0.0, 0.0), 1.0, _PROBE_RESIZE)
        scout.weigh(picture, emptied(local(BoxList)), local(SearchRegion))
        scout.estimate()
        scout.judge(picture)
        return scout.pose, scout.likeness

    @kernel
    def weighed(self, scene: Scene, version: int, pose: Pose, likeness: Likeness, expected: Pose) -> Hypothesis:
        model, sure, missing, away, resized = self._model, self.likely, math.inf, 0.0, 0.0
        if self.is_placed:
            resized = abs(math.log(boxes.size(pose.box) / boxes.size(sure.box)))
            away = min(boxes.distance(pose.box, expected.box), boxes.distance(pose.box, sure.box))
            missing, away = self._belief.missing, away / boxes.size(expected.box)
        recency, leap = recency_and_leap(missing, away)
        by_place = self._whereabouts.log_ratio(scene, pose.box)
        if self._belief.status == TRACKING:  # the place follows that box, and says nothing if it is long in doubt
            by_place = min(by_place, 0.0) * (self._belief.unsure < 2 * ROUND)
        elif least(likeness) >= GOOD_MATCH:
            self._whereabouts.note_look_alike(pose.box, by_place)
        evidence = PlaceEvidence(
            constant=1.0,
            confidence=min(likeness.confidence, BEST_MATCH),
            identity=min(likeness.identity, BEST_MATCH),
            by_first_view=1.0 * model.is_first(version),
            unlike=model.looks.unlike(scene.picture, pose),
            recency=recency,
            leap=leap,
            resized=resized,
            clutter=model.search.clutter,
            distractor=self.distractors.best(False),
            is_claimed=1.0 * (self._belief.status == TRACKING),
            in_place=max(by_place, 0.0),
            astray=max(-by_place, 0.0),
        )
        if self.journalled < len(self.journal):
            row, box = self.journal[self.journalled], bounds(pose)
            for index in range(len(row)):
                row[index] = box[index] if index < 4 else evidence[index - 4]
            self.journalled += 1
        return Hypothesis(pose, likeness.confidence, weighed_sum(WEIGHTS, evidence), version)

    @kernel
    def _check(self, scene: Scene, version: int, start: Pose, expected: Pose, held: Box, taken: BoxList) -> Hypothesis:
        pose, likeness = self.probe(scene.picture, version, start)
        if taken.most_overlap(bounds(pose)) > TOUCHING or boxes.overlap(held, bounds(pose)) > SAME_PLACE:
            return NOTHING
        if self.is_placed and self.distractors.is_theirs(pose.box, likeness.confidence, expected.box):
            return NOTHING
        if self._ranging.rules_out(scene.picture, pose, expected):
            return NOTHING
        return self.weighed(scene, version, pose, likeness, expected)

    def _sift(self, picture: Picture, places: BoxList, count: int, enough: float) -> None:
        """Keep the `count` places that look best at a glance, if their confidence is `enough`."""
        glimpsed, confidences = emptied(local(BoxList)), scratch((MOST_BOXES,), np.float64)
        for place in places.items:
            box, confidences[glimpsed.count] = self._glance(picture, Pose(place, 0.0))
            glimpsed.append(box)
        places.count = 0
        for _ in range(min(count, glimpsed.count)):
            best = 0
            for index in range(glimpsed.count):
                best = index if confidences[index] > confidences[best] else best
            if confidences[best] >= enough:
                places.append(glimpsed.items[best])
            confidences[best] = -1.0

    @kernel
    def _glance(self, picture: Picture, pose: Pose) -> tuple[Box, float]:
        whole = self._model.whole
        box, likeness = whole.glance(whole.aimed(local(SearchRegion), picture, pose, pose.box), 2 * CLOSE)
        return box, likeness.confidence
