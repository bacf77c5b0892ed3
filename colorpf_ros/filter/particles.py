"""A weighted set of boxes, and the steps of a particle filter on it."""

from typing import Annotated, NamedTuple

import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import JobQueue, Struct, kernel, share, upto
from colorpf_ros.compute.hints import Array, Boxes, Doubles, Indices
from colorpf_ros.filter.box_list import BoxList
from colorpf_ros.filter.motion import Bounds, Move, move_slice
from colorpf_ros.filter.resampling import choose_parents

_MODE_REACH = 0.3  # in target sizes
_NEGLIGIBLE = -30.0  # in log weight below the best
_SECONDS_A_MOVE = 12e-9


class Estimate(NamedTuple):
    """A box, and the covariance of the particles' centres about its centre: xx, xy and yy."""

    box: Box
    covariance: tuple[float, float, float]


class Particles(Struct):
    """`boxes` (n, 4), `velocities` (n, 2) in pixels a frame, `weights` (n,) that sum to 1, and room for `scores`.

    There are `count` after resampling. `size` is how many there are now, which messages can raise to `room`.
    """

    count: int
    size: int
    effective_size: float
    _side: int  # resampling copies from one half of the arrays to the other
    _boxes: Annotated[np.ndarray, Array(np.float64, None, None, None)]
    _velocities: Annotated[np.ndarray, Array(np.float64, None, None, None)]
    _weights: Doubles
    _scores: Doubles
    _parents: Indices

    def __init__(self, count: int, room: int) -> None:
        self.count = count
        self._boxes, self._velocities = np.empty((2, room, 4)), np.empty((2, room, 2))
        self._weights, self._scores, self._parents = np.empty(room), np.zeros(room), np.empty(count, np.int64)

    @property
    def boxes(self) -> np.ndarray:
        return self._boxes[self._side][: self.size]

    @property
    def velocities(self) -> np.ndarray:
        return self._velocities[self._side][: self.size]

    @property
    def weights(self) -> np.ndarray:
        return self._weights[: self.size]

    @property
    def scores(self) -> np.ndarray:
        return self._scores[: self.size]

    @kernel
    def place(self, box: Box) -> None:
        """Put every particle on one box, at rest."""
        self.size, self.effective_size = self.count, self.count
        boxes, velocities, weights = self.boxes, self.velocities, self.weights
        for i in range(self.count):
            boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3] = box
            velocities[i, 0], velocities[i, 1], weights[i] = 0.0, 0.0, 1 / len(weights)

    @kernel
    def move(self, move: Move, bounds: Bounds, key: int, jobs: JobQueue) -> None:
        shares = jobs.shares(self.size * _SECONDS_A_MOVE)
        share(jobs, shares, shares, move_slice, (self.boxes, self.velocities, move, bounds, key, shares))

    def inject(self, places: BoxList) -> None:
        """Send a few freshly predicted particles to the centres of these."""
        boxes = self.boxes
        for i in range(min(places.count, self.count // 2)):
            x, y, w, h = places.items[i]
            boxes[i, 0], boxes[i, 1] = x + (w - boxes[i, 2]) / 2, y + (h - boxes[i, 3]) / 2

    @kernel
    def weigh(self, power: float) -> None:
        """Multiply the weights by the likelihood whose log is `scores`, raised to `power`. The scores return to 0."""
        weights, scores, best = self.weights, self.scores, -np.inf
        for i in upto(len(weights)):
            if weights[i] > 1e-200 and scores[i] > best:
                best = scores[i]
        mass = squares = 0.0
        for i in upto(len(weights)):
            gap, scores[i] = power * (scores[i] - best), 0.0
            weights[i] = weights[i] * np.exp(np.float32(gap)) if _NEGLIGIBLE < gap <= 0 else 0.0
            mass += weights[i]
        for i in upto(len(weights)):
            weights[i] = weights[i] / mass if mass > 0 else 1 / len(weights)
            squares += weights[i] * weights[i]
        self.effective_size = 1 / squares

    @kernel
    def estimate(self, mode: bool) -> Estimate:
        """The weighted mean, of all particles or of those round the heaviest."""
        boxes, weights, best = self.boxes, self.weights, 0
        for i in range(len(weights) if mode else 0):
            if weights[i] > weights[best]:
                best = i
        origin_x, origin_y = boxes[best, 0] + boxes[best, 2] / 2, boxes[best, 1] + boxes[best, 3] / 2
        limit = _MODE_REACH**2 * boxes[best, 2] * boxes[best, 3] if mode else np.inf
        mass = x = y = w = h = all_x = all_y = xx = xy = yy = 0.0
        for i in range(len(weights)):
            dx, dy = boxes[i, 0] + boxes[i, 2] / 2 - origin_x, boxes[i, 1] + boxes[i, 3] / 2 - origin_y
            weight = weights[i]
            all_x, all_y = all_x + weight * dx, all_y + weight * dy
            xx, xy, yy = xx + weight * dx * dx, xy + weight * dx * dy, yy + weight * dy * dy
            if dx * dx + dy * dy <= limit:
                mass += weight
                x, y, w, h = x + weight * dx, y + weight * dy, w + weight * boxes[i, 2], h + weight * boxes[i, 3]
        x, y, w, h = x / mass, y / mass, w / mass, h / mass
        covariance = xx - 2 * x * all_x + x * x, xy - x * all_y - y * all_x + x * y, yy - 2 * y * all_y + y * y
        return Estimate((origin_x + x - w / 2, origin_y + y - h / 2, w, h), covariance)

    def is_effective(self, threshold: float) -> bool:
        """Whether resampling can wait."""
        return threshold < 1 and self.size == self.count and self.effective_size >= threshold * self.count

    @kernel
    def resample(self, method: int, key: int, jobs: JobQueue) -> None:
        """Redraw `count` particles."""
        choose_parents(method, self.weights, key, jobs, self._parents)
        shares, boxes, velocities = jobs.shares(self.count * _SECONDS_A_MOVE / 3), self.boxes, self.velocities
        self._side, self.size = 1 - self._side, self.count
        share(jobs, shares, shares, _inherit, (self, boxes, velocities, self._parents, shares))


@kernel
def _inherit(children: Particles, boxes: Boxes, velocities: Boxes, parents: Indices, shares: int, which: int) -> None:
    new_boxes, new_velocities, weights = children.boxes, children.velocities, children.weights
    for i in range(len(parents) * which // shares, len(parents) * (which + 1) // shares):
        parent, weights[i] = np.uintp(parents[i]), 1 / len(parents)
        for k in range(4):
            new_boxes[i, k] = boxes[parent, k]
        for k in range(2):
            new_velocities[i, k] = velocities[parent, k]
