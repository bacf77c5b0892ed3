"""One hypothesis of where a target is: a particle set for each part, and the filter's steps on them."""

import math
from collections.abc import Sequence

import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.features.search_region import SMALLEST_REACH
from colorpf_ros.filter.messages import exchange
from colorpf_ros.filter.motion import Bounds, Move, add_pull
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.part_graph import PartGraph
from colorpf_ros.filter.particles import Particles
from colorpf_ros.scene.context import FrameContext
from colorpf_ros.settings import Settings
from colorpf_ros.tracking.appearance import AppearanceModel
from colorpf_ros.tracking.exclusion import penalise_claimed

_COOLING = 0.35  # each round's noise, as a share of the last one's
_PULL = 0.4  # strength of the prior on the expected place
_SMALLEST_SIDE = 4.0
_HIDDEN_SAY = 0.05  # of a hidden part in where the target is, against 1 for a visible one


class Hypothesis:
    """`box` is the prediction after `predict`, and the estimate after `estimate`."""

    def __init__(
        self, settings: Settings, graph: PartGraph, appearances: Sequence[AppearanceModel], box: Box, keys: Keys
    ) -> None:
        self.settings = settings
        self.graph = graph
        self.appearances = appearances
        self.box = box
        self.part_boxes = [graph.part_box(index, box) for index in range(len(appearances))]
        self.parts = [Particles(part, max(settings.particles // len(appearances), 1), keys) for part in self.part_boxes]
        self.confidences = [1.0] * len(appearances)
        self.covariance = (0.0, 0.0, 0.0)
        self._visibility = [1.0] * len(appearances)

    def predict(
        self, context: FrameContext, drift: tuple[float, float], doubt: float = 1.0, resize: float = 1.0
    ) -> None:
        """Move by `drift` and by noise, which `doubt` widens for position and `resize` for size."""
        motion, frame = self.settings.motion, context.frame
        spread = math.sqrt(context.steps)
        annealed = self.settings.rounds > 1  # a single round could not close in on a tiny target again
        self._noise = motion.noise * max(boxes.size(self.box), SMALLEST_REACH * annealed) * spread * doubt
        self._resizing = motion.size_noise * spread * resize, motion.aspect_noise * spread
        move = Move(
            *drift, self._noise, motion.jumps, *((0.0, 0.0) if annealed else self._resizing),
            motion.momentum if motion.model == "second_order" else 0.0, context.steps,
        )
        self._bounds = []
        for index, particles in enumerate(self.parts):
            _, _, w, h = self.graph.places[index]
            limits = _SMALLEST_SIDE * w, _SMALLEST_SIDE * h, frame.width * w, frame.height * h
            self._bounds.append(Bounds(float(frame.width), float(frame.height), *limits))
            particles.predict(move, self._bounds[-1])
        self.box = boxes.moved_within(self.box, drift, frame.width, frame.height)
        self.part_boxes = [boxes.moved_within(part, drift, frame.width, frame.height) for part in self.part_boxes]

    def weigh(self, context: FrameContext, rivals: Sequence[Box] = ()) -> None:
        """Weigh the particles by the frame. Earlier rounds close in on the place, and the last one adds size."""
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
            self.box, self.covariance = estimates[0].box, estimates[0][1:]
            return
        rows = [(*self.graph.whole_box(index, estimate.box), *estimate[1:]) for index, estimate in enumerate(estimates)]
        x, y, w, h, xx, xy, yy = (np.dot(self._visibility, rows) / sum(self._visibility)).tolist()
        self.box, self.covariance = (x, y, w, h), (xx, xy, yy)

    def judge(self, context: FrameContext) -> float:
        """The target's confidence: that of the better half of its parts, as the rest may be hidden."""
        pairs = zip(self.appearances, self.part_boxes, strict=True)
        self.confidences = [appearance.confidence(context, box) for appearance, box in pairs]
        ranked = sorted(self.confidences, reverse=True)[: (len(self.parts) + 1) // 2]
        enough = max(min(ranked[0], 1.0) * self.settings.parts.visible, 1e-6)
        self._visibility = [max(min(each / enough, 1.0) ** 4, _HIDDEN_SAY) for each in self.confidences]
        return sum(ranked) / len(ranked)

    def resample(self, context: FrameContext) -> None:
        resampling = self.settings.resampling
        for particles in self.parts:
            particles.resample(resampling.method, resampling.threshold, context.workers)

    def _weigh_round(self, rivals: Sequence[Box], last: bool, power: float) -> None:
        def log_likelihood(index: int, candidates: np.ndarray) -> np.ndarray:
            return self.appearances[index].log_likelihood(candidates, sizing=last)

        if self.graph.edges:
            all_scores = exchange(self.graph, self.parts, self._visibility, log_likelihood)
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
        reach = self.settings.parts.slack * boxes.size(self.box)
        for index, particles in enumerate(self.parts):
            scores = np.zeros(len(particles.boxes))
            add_pull(particles.boxes, *boxes.centre(self.graph.part_box(index, self.box)), reach, 2.0, scores)
            particles.weigh(scores)
