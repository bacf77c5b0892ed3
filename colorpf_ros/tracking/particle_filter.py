"""The particle filter of one target: a particle set for each part, and the steps on them."""

import math
from collections.abc import Sequence

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.appearance.search_region import SMALLEST_REACH, SearchRegion
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, helper, kernel, local, share
from colorpf_ros.filter import messages
from colorpf_ros.filter.box_list import BoxList, emptied
from colorpf_ros.filter.messages import Vertex
from colorpf_ros.filter.motion import Bounds, Move, add_prior
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.part_graph import PartGraph, part_box, whole_box
from colorpf_ros.filter.particles import Particles
from colorpf_ros.filter.resampling import SYSTEMATIC
from colorpf_ros.filter.rotated_box import RotatedBox, in_picture, in_view
from colorpf_ros.scene.kernel_params import KernelParams, choice
from colorpf_ros.tracking.appearance_model import AppearanceModel, Similarity
from colorpf_ros.tracking.target_motion import AngleSizeFilter

_COOLING = 0.35  # each round's noise, as a share of the last one's
_PRIOR = 0.4  # strength of the prior on the expected place
_SMALLEST_SIDE = 4.0
_SHARPNESS = 3  # an occluded part keeps about three quarters of its usual match in colour
_ANCHORED = 0.9  # share of their usual match that half of the parts need, or the layout may be what is wrong
_HIDDEN_WEIGHT = 0.05  # of a hidden part in where the target is, against 1 for a visible one
_EXCLUSION = 0.4  # a target owns what is centred within this share of its width and height
_PENALTY = 1e3  # in log-likelihood, for a particle on a rival, so that targets do not swap when they cross
_SECOND_ORDER, _MODE = choice("motion.model", "second_order"), choice("estimate", "mode")


class PartFilter(Struct):
    """`showing` is how well it is seen."""

    vertex: Vertex
    particles: Particles
    appearance: AppearanceModel
    box: Box
    bounds: Bounds
    similarity: Similarity
    showing: float

    def __init__(self, vertex: Vertex, appearance: AppearanceModel) -> None:
        self.vertex, self.particles, self.appearance = vertex, vertex.particles, appearance


class ParticleFilter(Struct):
    """`rect` is the prediction after `predict`, and the estimate after `estimate`.

    The particles and the parts' boxes lie in `upright`, the view in which the predicted target stands upright.
    """

    rect: RotatedBox
    upright: RotatedBox
    parts: list[PartFilter]
    similarity: Similarity
    covariance: tuple[float, float, float]
    _box: Box
    _noise: float
    _resizing: tuple[float, float]
    _vertices: list[Vertex]
    _angle_size: AngleSizeFilter
    _keys: Keys
    _params: KernelParams

    def __init__(
        self, params: KernelParams, graph: PartGraph, appearances: Sequence[AppearanceModel], keys: Keys
    ) -> None:
        count = max(params.particles // len(appearances), 1)
        self._vertices = [Vertex(graph, index, count) for index in range(len(appearances))]
        self.parts = [*map(PartFilter, self._vertices, appearances)]
        self.graph, self._params, self._keys, self._angle_size = graph, params, keys, AngleSizeFilter()

    @kernel
    def start(self, rect: RotatedBox) -> None:
        """Begin afresh on a box."""
        self.similarity, self.covariance = Similarity(1.0, 1.0), (0.0, 0.0, 0.0)
        for part in self.parts:
            part.similarity, part.showing, part.vertex.visibility = self.similarity, 1.0, 1.0
        self.move_to(rect)

    @kernel
    def move_to(self, rect: RotatedBox) -> None:
        """Put every particle on this box, at rest."""
        self.rect, self.upright, self._box = rect, rect, rect.box
        self._angle_size.restart(rect)
        for part in self.parts:
            part.box = part_box(part.vertex.place, rect.box)
            part.particles.place(part.box)

    @kernel
    def carry(self, picture: Picture, shift: tuple[float, float]) -> None:
        """Move as it is, without reading the picture."""
        move = Move(shift[0], shift[1], 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        self.upright = RotatedBox(boxes.moved(self.upright.box, shift), self.upright.angle)
        self.rect = RotatedBox(boxes.moved(self.rect.box, shift), self.rect.angle)
        self._box = boxes.moved(self._box, shift)
        for part in self.parts:
            part.box = boxes.moved(part.box, shift)
            part.particles.move(move, part.bounds, 0, picture.jobs)

    @kernel
    def predict(self, picture: Picture, steps: float, offset: tuple[float, float], doubt: float, resize: float) -> None:
        """Move by `offset` and by noise, which `doubt` widens for position and `resize` for size."""
        motion, width, height, spread = self._params.motion, picture.width, picture.height, math.sqrt(steps)
        annealed = self._params.rounds > 1  # a single round could not close in on a tiny target again
        self._noise = motion.noise * max(boxes.size(self._box), SMALLEST_REACH * annealed) * spread * doubt
        self._resizing = motion.size_noise * spread * resize, motion.aspect_noise * spread
        # The view's pivot moves to the new centre, and the particles go with it.
        (x, y), (was_x, was_y) = boxes.centre(self.rect.box), boxes.centre(self._box)
        shift = offset[0] + (x - was_x), offset[1] + (y - was_y)
        angle, growth, stretch = self._angle_size.predict(self.parts[0].appearance.aspect, self.parts[0].box)
        measured = annealed and self._params.shape.weight > 0
        growth *= measured and motion.size_noise > 0
        stretch *= measured and motion.aspect_noise > 0
        size_noise, aspect_noise = (0.0, 0.0) if annealed else self._resizing
        momentum = motion.momentum if motion.model == _SECOND_ORDER else 0.0
        move = Move(
            shift[0], shift[1], self._noise, motion.jumps, size_noise, aspect_noise, momentum, steps, growth, stretch
        )
        # A target that has come close is larger than the picture, and a box held to that would distort its model.
        largest_w, largest_h = (4.0 * width, 4.0 * height) if measured else (1.0 * width, 1.0 * height)
        for part in self.parts:
            _, _, w, h = part.vertex.place
            least_w, least_h = _SMALLEST_SIDE * w, _SMALLEST_SIDE * h
            part.bounds = Bounds(1.0 * width, 1.0 * height, least_w, least_h, largest_w * w, largest_h * h)
            part.particles.move(move, part.bounds, self._keys.next(), picture.jobs)
            part.box = boxes.moved_within(part.box, shift, width, height)
            part.box = boxes.grown(part.box, math.exp(growth + stretch), math.exp(growth - stretch))
        self._box = boxes.moved_within(self._box, shift, width, height)
        self.rect = self.upright = RotatedBox(self._box, angle)

    @kernel
    def weigh(self, picture: Picture, rivals: BoxList, seen: SearchRegion) -> None:
        """Weigh the particles by the picture. Earlier rounds close in on the place, and the last one adds size.

        `seen` is left with what the first part has read.
        """
        jobs, rounds, count = picture.jobs, self._params.rounds, len(self.parts)
        threads = jobs.shares(count * self.parts[0].appearance.seconds)
        share(jobs, threads, count, _observe, (self, picture, seen, False))
        for done in range(1, rounds + 1):
            last = done == rounds
            if last:
                share(jobs, threads if self._params.shape.weight else 1, count, _observe, (self, picture, seen, True))
            if done > 1:
                self._diffuse(picture, self._noise * _COOLING ** (done - 1), self._resizing if last else (0.0, 0.0))
            if count > 1:
                messages.pool(self._vertices)
            share(jobs, threads, count, _score, (self, last))
            if count > 1:
                messages.combine(self._vertices)
            for part in self.parts:
                self._add_priors(part, rivals)
                part.particles.weigh(done / rounds)
        if count > 1:
            self._hold_parts_together()

    @kernel
    def estimate(self) -> None:
        x = y = w = h = xx = xy = yy = total = 0.0
        for part in self.parts:
            part.box, (a, b, c) = part.particles.estimate(self._params.estimate == _MODE)
            whole = whole_box(part.vertex.place, part.box)
            weight = part.vertex.visibility if len(self.parts) > 1 else 1.0
            x, y, w, h = x + weight * whole[0], y + weight * whole[1], w + weight * whole[2], h + weight * whole[3]
            xx, xy, yy, total = xx + weight * a, xy + weight * b, yy + weight * c, total + weight
        self._box, self.covariance = (x / total, y / total, w / total, h / total), (xx / total, xy / total, yy / total)
        self.rect = RotatedBox(in_picture(self.upright, self._box), self.rect.angle)

    @kernel
    def judge(self, picture: Picture) -> None:
        """Find the angle, and the similarity of the better half of the parts, as the rest may be hidden."""
        best, half = self.parts[0], (len(self.parts) + 1) // 2
        for part in self.parts:
            part.similarity = part.appearance.similarity(picture, self.upright, part.box)
            part.showing = part.similarity.confidence
            best = part if part.showing > best.showing else best
        enough = max(min(best.showing, 1.0) * self._params.parts.visible, 1e-6)
        confidence = identity = turned = 0.0
        for index in range(len(self.parts)):
            part = self.parts[index]
            if self._rank(index) < half:
                confidence, identity = confidence + part.showing / half, identity + part.similarity.identity / half
            part.vertex.visibility = max(min(part.showing / enough, 1.0) ** 4, _HIDDEN_WEIGHT)
            turned += part.appearance.turned() / len(self.parts)
        self.similarity = Similarity(confidence, identity)
        self.rect = self._angle_size.correct(self.rect, turned, confidence)
        if len(self.parts) > 1 and not best.appearance.identifies:
            self._judge_in_layout(whole_box(best.vertex.place, best.box))

    def resample(self, picture: Picture) -> None:
        resampling = self._params.resampling
        for part in self.parts:
            if not part.particles.is_effective(resampling.threshold):
                part.particles.resample(resampling.method, self._keys.next(), picture.jobs)

    def _rank(self, index: int) -> int:
        rank, own = 0, self.parts[index].showing
        for other in range(len(self.parts)):
            rank += self.parts[other].showing > own or (self.parts[other].showing == own and other < index)
        return rank

    def _judge_in_layout(self, whole: Box) -> None:
        """A part that goes by colour alone slides off its occluder, so it is judged where the best part puts it."""
        anchored = 0
        for part in self.parts:
            usual = part.appearance.share_of_usual(part_box(part.vertex.place, whole))
            part.showing, anchored = usual**_SHARPNESS, anchored + (usual >= _ANCHORED)
        if 2 * anchored < len(self.parts):
            for part in self.parts:
                part.showing = part.similarity.confidence

    def _diffuse(self, picture: Picture, noise: float, resizing: tuple[float, float]) -> None:
        move = Move(0.0, 0.0, noise, 0.0, resizing[0], resizing[1], 0.0, 0.0, 0.0, 0.0)
        for part in self.parts:
            part.particles.resample(SYSTEMATIC, self._keys.next(), picture.jobs)
            part.particles.move(move, part.bounds, self._keys.next(), picture.jobs)

    @kernel
    def _add_priors(self, part: PartFilter, rivals: BoxList) -> None:
        places, scores = part.particles.boxes, part.particles.scores
        if self._params.rounds > 1:
            # Annealing and injection at peaks forget where the particles came from, so the prior is put back.
            add_prior(places, boxes.centre(part.box), self._noise, _PRIOR, scores)
        for whole in rivals.items:
            rival = part_box(part.vertex.place, in_view(self.upright, whole))
            for i in range(len(places)):
                if is_on((places[i, 0], places[i, 1], places[i, 2], places[i, 3]), part.box, rival):
                    scores[i] -= _PENALTY

    def _hold_parts_together(self) -> None:
        """Pull each part towards where all of them together put it, or one on clutter would drag the rest."""
        self.estimate()
        reach = self._params.parts.slack * boxes.size(self._box)
        for part in self.parts:
            centre = boxes.centre(part_box(part.vertex.place, self._box))
            add_prior(part.particles.boxes, centre, reach, 2.0, part.particles.scores)
            part.particles.weigh(1.0)


@kernel
def _observe(owner: ParticleFilter, picture: Picture, seen: SearchRegion, sizing: bool, index: int) -> None:
    part, annealed = owner.parts[index], owner._params.rounds > 1
    place = part.particles.estimate(True).box if sizing and annealed else part.box
    if sizing and not index:  # such cues sample for themselves, so the window is kept
        region, seen.box = seen, place
    else:
        region = part.appearance.aimed(local(SearchRegion) if index else seen, picture, owner.upright, place)
    part.appearance.observe(region, part.particles.boxes, sizing)
    if annealed and not sizing:
        part.particles.inject(part.appearance.peaks(place, emptied(local(BoxList))))


@kernel
def _score(owner: ParticleFilter, sizing: bool, index: int) -> None:
    part = owner.parts[index]
    part.appearance.add_log_likelihood(part.particles.boxes, sizing, part.particles.scores)


@helper
def is_on(box: Box, own: Box, rival: Box) -> bool:
    """Whether a box sits where a rival is expected, and this target is not expected nearer still."""
    (x, y), (rival_x, rival_y) = boxes.centre(box), boxes.centre(rival)
    is_on_rival = abs(x - rival_x) < _EXCLUSION * rival[2] and abs(y - rival_y) < _EXCLUSION * rival[3]
    return is_on_rival and boxes.distance(box, rival) < boxes.distance(box, own)
