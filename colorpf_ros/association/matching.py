"""The odds that a detection shows a known track, and the best pairing of all of them.

scripts/fit_matching.py fits the weights, and cross-validates them by video.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from colorpf_ros.association.detections import Detection
from colorpf_ros.association.identity import Identity
from colorpf_ros.association.looks import likeness
from colorpf_ros.base import boxes, libraries
from colorpf_ros.base.boxes import Box

WEIGHTS = {
    "constant": -5.41,
    "place and size": 0.83,
    "unlike its usual looks": -0.34,
    "unlike its last looks": -0.94,
    "overlap while seen": 3.35,
    "the detector's doubt": -0.29,
    "time since detected": 0.58,
    "detected only once": -0.13,
    "change of height": 2.01,
    "still followed": -0.29,
}
_FOLLOWED_SPREAD, _HEIGHT_SPREAD = 0.16, 0.16  # in target sizes, and as a log ratio
_GUESSED_SPREAD, _SPREAD_A_SECOND, _HEIGHT_A_SECOND = 0.25, 0.5, 0.05
_FOLLOWED_SHARE = 0.8  # how often a target that says it is seen is where it says
_LONGEST_GUESS, _MOMENTUM = 2.0, 0.8  # seconds of its velocity that are trusted, and how far


class Answer(NamedTuple):
    """A detector's usable boxes in one frame, with their (detections, bands, bins) looks."""

    number: int
    time: float
    detections: Sequence[Detection]
    looks: np.ndarray


def evidence(identity: Identity, answer: Answer) -> np.ndarray:
    """A row for each detection, in the order of WEIGHTS."""
    found, seconds = np.array([each.box for each in answer.detections]), max(answer.time - identity.time, 0.0)
    across, down = (speed * _MOMENTUM * min(seconds, _LONGEST_GUESS) for speed in identity.velocity)
    spread = _GUESSED_SPREAD + _SPREAD_A_SECOND * seconds * (1 if identity.hits > 1 else 2)
    guess = boxes.moved(identity.box, (across, down))
    density = _density(found, guess, spread, _HEIGHT_SPREAD + _HEIGHT_A_SECOND * seconds)
    if step := identity.trail.get(answer.number):
        doubt = 1 if step.is_seen else 2
        followed = _density(found, step.box, _FOLLOWED_SPREAD * doubt, _HEIGHT_SPREAD)
        density += _FOLLOWED_SHARE / doubt * (followed - density)
    columns = (
        1.0,
        np.log(density + 1e-6),
        np.log(np.maximum(1 - likeness(identity.looks, answer.looks), 1e-3)),
        np.log(np.maximum(1 - likeness(identity.last_looks, answer.looks), 1e-3)),
        [boxes.overlap(step.box, each.box) for each in answer.detections] if step and step.is_seen else 0.0,
        np.log([1.02 - each.score for each in answer.detections]),
        math.log(seconds + 0.2),
        identity.hits == 1,
        np.abs(np.log(found[:, 3] / identity.box[3])),
        step is not None,
    )
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)


def log_odds(identity: Identity, answer: Answer) -> np.ndarray:
    """For each detection. One of another class has none."""
    is_its_class = [identity.label in ("", each.label) for each in answer.detections]
    return np.where(is_its_class, evidence(identity, answer) @ list(WEIGHTS.values()), -math.inf)


def best_pairs(gains: np.ndarray) -> list[tuple[int, int]]:
    """The rows and columns, each used once, whose gains are above 0 and add up to the most."""
    rows, columns = libraries.load("scipy.optimize").linear_sum_assignment(np.maximum(gains, 0.0), maximize=True)
    return [(row, column) for row, column in zip(rows.tolist(), columns.tolist()) if gains[row, column] > 0]


def _density(found: np.ndarray, box: Box, spread: float, height_spread: float) -> np.ndarray:
    """Student's t with four degrees of freedom, over the centre and the height, as detectors make wild errors too."""
    offsets = (found[:, :2] + found[:, 2:] / 2 - boxes.centre(box)) / boxes.size(box) / (1.0, 0.8)
    squared = (offsets**2).sum(axis=1) / spread**2 + (np.log(found[:, 3] / box[3]) / height_spread) ** 2
    return np.asarray(0.16 * (1 + squared / 4) ** -3.5 / (spread**2 * height_spread))
