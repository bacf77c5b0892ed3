"""A weighted set of boxes, and the steps of a particle filter on it."""

import math
from typing import NamedTuple

import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.workers import SERIAL, Workers
from colorpf_ros.filter.motion import Bounds, Move, moved
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.resampling import parents

_MODE_REACH = 0.3  # in target sizes
_NEGLIGIBLE = -30.0  # in log weight below the best


class Estimate(NamedTuple):
    """A box, and the covariance of the particles' centres about its centre."""

    box: Box
    xx: float
    xy: float
    yy: float


class Particles:
    """`boxes` (n, 4), `velocities` (n, 2) in pixels a frame, and `weights` (n,) that sum to 1.

    Steps replace the arrays and never write into them, so a Track can hold them without a copy.
    """

    def __init__(self, box: Box, count: int, keys: Keys) -> None:
        self.count = count
        self._keys = keys
        self._even = np.full(count, 1 / count)
        self.place(box)

    def place(self, box: Box) -> None:
        """Put every particle on one box, at rest."""
        self.boxes: np.ndarray = np.empty((self.count, 4))
        self.boxes[:] = box
        self.velocities: np.ndarray = np.zeros((self.count, 2))
        self.weights: np.ndarray = self._even
        self.effective_size = float(self.count)

    def predict(self, move: Move, bounds: Bounds) -> None:
        self.boxes, self.velocities = moved(self.boxes, self.velocities, move, bounds, self._keys.next())

    def scatter(self, move: Move, bounds: Bounds) -> None:
        """Add noise that is no part of the target's motion, and so leaves the velocities alone."""
        self.boxes, _ = moved(self.boxes, self.velocities, move, bounds, self._keys.next())

    def visit(self, centres: list[tuple[float, float]]) -> None:
        """Send a few freshly predicted particles to these places."""
        for i, (x, y) in enumerate(centres[: self.count // 2]):
            box = self.boxes[i]
            box[0], box[1] = x - box[2] / 2, y - box[3] / 2

    def weigh(self, log_likelihood: np.ndarray, power: float = 1.0) -> None:
        """Multiply the weights by the likelihood, raised to `power`."""
        weights = np.empty(len(self.weights))
        self.effective_size = _reweigh(self.weights, log_likelihood, power, weights)
        self.weights = weights

    def estimate(self, mode: bool = False) -> Estimate:
        """The weighted mean, of all particles or of those round the heaviest."""
        x, y, w, h, xx, xy, yy = _moments(self.boxes, self.weights, _MODE_REACH if mode else math.inf)
        return Estimate((x, y, w, h), xx, xy, yy)

    def resample(self, method: str, threshold: float = 1.0, workers: Workers = SERIAL) -> None:
        """Redraw `count` particles, unless there are that many and they are still effective enough."""
        if threshold < 1 and len(self.weights) == self.count and self.effective_size >= threshold * self.count:
            return
        chosen = parents(method, self.weights, self.count, self._keys.next(), workers)
        boxes, velocities = np.empty((self.count, 4)), np.empty((self.count, 2))
        _gather(self.boxes, self.velocities, chosen, boxes, velocities)
        self.boxes, self.velocities, self.weights = boxes, velocities, self._even


@kernel
def _reweigh(prior: np.ndarray, log_likelihood: np.ndarray, power: float, weights: np.ndarray) -> float:
    best = -np.inf
    for i in range(len(prior)):
        if prior[i] > 1e-200 and log_likelihood[i] > best:
            best = log_likelihood[i]
    mass = 0.0
    for i in range(len(prior)):
        gap = power * (log_likelihood[i] - best)
        weights[i] = prior[i] * np.exp(np.float32(gap)) if _NEGLIGIBLE < gap <= 0 else 0.0
        mass += weights[i]
    squares = 0.0
    for i in range(len(prior)):
        weights[i] = weights[i] / mass if mass > 0 else 1 / len(prior)
        squares += weights[i] * weights[i]
    return 1 / squares


@kernel
def _moments(boxes: np.ndarray, weights: np.ndarray, reach: float) -> tuple[float, ...]:
    best = 0
    for i in range(len(weights) if reach < np.inf else 0):
        if weights[i] > weights[best]:
            best = i
    origin_x, origin_y = boxes[best, 0] + boxes[best, 2] / 2, boxes[best, 1] + boxes[best, 3] / 2
    limit = reach * reach * boxes[best, 2] * boxes[best, 3]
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
    return (
        origin_x + x - w / 2, origin_y + y - h / 2, w, h,
        xx - 2 * x * all_x + x * x, xy - x * all_y - y * all_x + x * y, yy - 2 * y * all_y + y * y,
    )


@kernel
def _gather(
    boxes: np.ndarray, velocities: np.ndarray, chosen: np.ndarray, new_boxes: np.ndarray, new_velocities: np.ndarray
) -> None:
    for i in range(len(chosen)):
        parent = np.uintp(chosen[i])
        for k in range(4):
            new_boxes[i, k] = boxes[parent, k]
        for k in range(2):
            new_velocities[i, k] = velocities[parent, k]
