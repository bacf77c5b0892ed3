"""One hypothesis of where a target is: a particle set for each part, and the filter's steps on them."""

import math
from collections.abc import Sequence

import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.turn import Pose
from colorpf_ros.features.search_region import SMALLEST_REACH
from colorpf_ros.filter.messages import exchange
from colorpf_ros.filter.motion import Bounds, Move, add_pull
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.part_graph import PartGraph
from colorpf_ros.filter.particles import Particles
from colorpf_ros.scene.context import FrameContext
from colorpf_ros.settings import Settings
from colorpf_ros.tracking.appearance import AppearanceModel, Likeness
from colorpf_ros.tracking.exclusion import penalise_claimed
from colorpf_ros.tracking.trend import Trend

_COOLING = 0.35  # each round's noise, as a share of the last one's
_PULL = 0.4  # strength of the prior on the expected place
_SMALLEST_SIDE = 4.0
_SHARPNESS = 3  # a covered part keeps about three quarters of its usual match in colour
_ANCHORED = 0.9  # share of their usual match that half of the parts need, or the layout may be what is wrong
_HIDDEN_SAY = 0.05  # of a hidden part in where the target is, against 1 for a visible one


class Hypothesis:
    """`pose` is the prediction after `predict`, and the estimate after `estimate`.

    The particles and `part_boxes` lie in `view`, the picture turned so that the predicted target is upright.
    `turn` takes them back to the picture.
    """

    def __init__(
        self, settings: Settings, graph: PartGraph, appearances: Sequence[AppearanceModel], pose: Pose, keys: Keys
    ) -> None:
        self.settings = settings
        self.graph = graph
        self.appearances = appearances
        self.likeness = Likeness(1.0, 1.0)
        self.likenesses = [self.likeness] * len(appearances)
        self.showing = self.visibility = [1.0] * len(appearances)
        self.is_partly_hidden = False
        self.covariance = (0.0, 0.0, 0.0)
        self._keys = keys
        self.move_to(pose)

    @property
    def shown(self) -> "Hypothesis":
        """The one whose parts and particles are reported."""
        return self

    def move_to(self, pose: Pose) -> None:
        """Put every particle on this pose, at rest."""
        self.pose, self.turn, self._box, self._trend = pose, pose.turn, pose.box, Trend(pose)
        self.part_boxes = [self.graph.part_box(index, pose.box) for index in range(len(self.appearances))]
        count = max(self.settings.particles // len(self.appearances), 1)
        self.parts = [Particles(part, count, self._keys) for part in self.part_boxes]

    def predict(
        self, context: FrameContext, drift: tuple[float, float], doubt: float = 1.0, resize: float = 1.0
    ) -> None:
        """Move by `drift` and by noise, which `doubt` widens for position and `resize` for size."""
        motion, frame = self.settings.motion, context.frame
        spread = math.sqrt(context.steps)
        annealed = self.settings.rounds > 1  # a single round could not close in on a tiny target again
        self._noise = motion.noise * max(boxes.size(self._box), SMALLEST_REACH * annealed) * spread * doubt
        self._resizing = motion.size_noise * spread * resize, motion.aspect_noise * spread
        # The view's pivot moves to the new centre, and the particles go with it.
        (x, y), (was_x, was_y) = boxes.centre(self.pose.box), boxes.centre(self._box)
        shift = drift[0] + (x - was_x), drift[1] + (y - was_y)
        angle, growth, stretch = self._trend.predict(self.appearances[0].aspect, self.part_boxes[0])
        measured = annealed and self.settings.shape.weight > 0
        growth *= measured and motion.size_noise > 0
        stretch *= measured and motion.aspect_noise > 0
        move = Move(
            *shift, self._noise, motion.jumps, *((0.0, 0.0) if annealed else self._resizing),
            motion.momentum if motion.model == "second_order" else 0.0, context.steps, growth, stretch,
        )
        self._bounds = []
        for index, particles in enumerate(self.parts):
            _, _, w, h = self.graph.places[index]
            limits = _SMALLEST_SIDE * w, _SMALLEST_SIDE * h, frame.width * w, frame.height * h
            self._bounds.append(Bounds(float(frame.width), float(frame.height), *limits))
            particles.predict(move, self._bounds[-1])
        self._box, *self.part_boxes = (
            boxes.moved_within(box, shift, frame.width, frame.height) for box in (self._box, *self.part_boxes)
        )
        if growth or stretch:
            factors = math.exp(growth + stretch), math.exp(growth - stretch)
            self.part_boxes = [boxes.grown(part, *factors) for part in self.part_boxes]
        self.pose = Pose(self._box, angle)
        self.turn, self.view = self.pose.turn, context.upright(self.pose)

    def weigh(self, rivals: Sequence[Box] = ()) -> None:
        """Weigh the particles by the frame. Earlier rounds close in on the place, and the last one adds size."""
        context, rivals = self.view, [self.turn.inverse.box(rival) for rival in rivals]
        rounds = self.settings.rounds
        for appearance, box, particles in zip(self.appearances, self.part_boxes, self.parts, strict=True):
            appearance.observe(context, box, particles.boxes, sizing=False)
            if rounds > 1:
                particles.visit(appearance.peaks())
        for done in range(1, rounds + 1):
            last = done == rounds
            for index, particles in enumerate(self.parts):
                if last:
                    place = particles.estimate(mode=True).box if rounds > 1 else self.part_boxes[index]
                    self.appearances[index].observe(context, place, particles.boxes, sizing=True)
                if done > 1:
                    particles.resample("systematic", 1.0, context.workers)
                    move = Move(0.0, 0.0, self._noise * _COOLING ** (done - 1), 0.0, *(self._resizing if last else ()))
                    particles.scatter(move, self._bounds[index])
            self._weigh_round(rivals, last, done / rounds)

    def estimate(self) -> None:
        estimates = [particles.estimate(self.settings.estimate == "mode") for particles in self.parts]
        self.part_boxes = [estimate.box for estimate in estimates]
        if len(estimates) == 1:
            self._box, self.covariance = estimates[0].box, estimates[0][1:]
        else:
            rows = [(*self.graph.whole_box(index, each.box), *each[1:]) for index, each in enumerate(estimates)]
            x, y, w, h, xx, xy, yy = (np.dot(self.visibility, rows) / sum(self.visibility)).tolist()
            self._box, self.covariance = (x, y, w, h), (xx, xy, yy)
        self.pose = Pose(self.turn.box(self._box), self.pose.angle)

    def judge(self) -> None:
        """Find the likeness, which is that of the better half of the parts as the rest may be hidden, and the angle."""
        pairs = zip(self.appearances, self.part_boxes, strict=True)
        self.likenesses = [appearance.likeness(self.view, box) for appearance, box in pairs]
        ranked = sorted(self.likenesses, reverse=True)[: (len(self.parts) + 1) // 2]
        self.likeness = Likeness(*(sum(values) / len(ranked) for values in zip(*ranked, strict=True)))
        self.showing = self._showing()
        enough = max(min(ranked[0].confidence, 1.0) * self.settings.parts.visible, 1e-6)
        self.visibility = [max(min(each.confidence / enough, 1.0) ** 4, _HIDDEN_SAY) for each in self.likenesses]
        turned = sum(appearance.turned() for appearance in self.appearances) / len(self.appearances)
        self.pose = self._trend.correct(self.pose, turned, self.likeness.confidence)

    def lessons(self) -> list[tuple[AppearanceModel, Box, float]]:
        """What may learn from this view, where, and how well it matched."""
        confidences = [each.confidence for each in self.likenesses]
        return list(zip(self.appearances, self.part_boxes, confidences, strict=True))

    def resample(self, context: FrameContext) -> None:
        resampling = self.settings.resampling
        for particles in self.parts:
            particles.resample(resampling.method, resampling.threshold, context.workers)

    def _showing(self) -> list[float]:
        """A part that goes by colour alone slides off what covers it, so it is judged where the best part puts it."""
        confidences = [each.confidence for each in self.likenesses]
        if not self.graph.edges or self.appearances[0].identifies:
            return confidences
        best = self.likenesses.index(max(self.likenesses))
        whole = self.graph.whole_box(best, self.part_boxes[best])
        shares = [each.share_of_usual(self.graph.part_box(i, whole)) for i, each in enumerate(self.appearances)]
        return [share**_SHARPNESS for share in shares] if sorted(shares)[len(shares) // 2] >= _ANCHORED else confidences

    def _weigh_round(self, rivals: Sequence[Box], last: bool, power: float) -> None:
        def log_likelihood(index: int, candidates: np.ndarray) -> np.ndarray:
            return self.appearances[index].log_likelihood(candidates, sizing=last)

        if self.graph.edges:
            all_scores = exchange(self.graph, self.parts, self.visibility, log_likelihood)
        else:
            all_scores = [log_likelihood(0, self.parts[0].boxes)]
        for index, (particles, scores) in enumerate(zip(self.parts, all_scores, strict=True)):
            expected = self.part_boxes[index]
            if self.settings.rounds > 1:
                # Annealing and visits to peaks forget where the particles came from, so the prior is put back.
                add_pull(particles.boxes, *boxes.centre(expected), self._noise, _PULL, scores)
            if rivals:
                penalise_claimed(particles.boxes, expected, [self.graph.part_box(index, r) for r in rivals], scores)
            particles.weigh(scores, power)
        if self.graph.edges and last:
            self._hold_parts_together()

    def _hold_parts_together(self) -> None:
        """Pull each part towards where all of them together put it, or one on clutter would drag the rest."""
        self.estimate()
        reach = self.settings.parts.slack * boxes.size(self._box)
        for index, particles in enumerate(self.parts):
            scores = np.zeros(len(particles.boxes))
            add_pull(particles.boxes, *boxes.centre(self.graph.part_box(index, self._box)), reach, 2.0, scores)
            particles.weigh(scores)
