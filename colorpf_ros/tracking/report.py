"""Builds the Track that describes a target after a frame."""

import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.track import Part, Status, Track
from colorpf_ros.tracking.hypothesis import Hypothesis
from colorpf_ros.tracking.status import StatusMachine

_BOX_ERROR = 0.03  # of a confident estimate, in target sizes
_LEAST_CONFIDENCE = 0.3  # below this, the time missing widens the covariance instead


def unseen(name: str, picture: tuple[int, int]) -> Track:
    """A target that has not been found yet."""
    nowhere = (0.0, 0.0, 0.0, 0.0)
    return Track(name, nowhere, 0.0, Status.LOST, _anywhere(picture), (0.0, 0.0), np.empty((0, 4)), np.empty(0), 0.0)


def seen(
    name: str, box: Box, state: StatusMachine, velocity: tuple[float, float], hypothesis: Hypothesis,
    picture: tuple[int, int],
) -> Track:
    settings, status, confidence = hypothesis.settings, state.status, min(state.confidence, 1.0)
    xx, xy, yy = hypothesis.covariance
    # Sharp likelihoods bunch the particles far tighter than the box is right.
    floor = (_BOX_ERROR / max(confidence, _LEAST_CONFIDENCE)) ** 2 + state.missing * settings.motion.noise**2
    floor *= boxes.size(box) ** 2
    covariance = np.array(((xx + floor, xy), (xy, yy + floor)))
    if status is Status.LOST:
        covariance += _anywhere(picture)
    sets = hypothesis.parts
    particles, weights, effective_size = sets[0].boxes, sets[0].weights, sets[0].effective_size
    parts: tuple[Part, ...] = ()
    if len(sets) > 1:
        particles = np.concatenate([each.boxes for each in sets])
        weights = np.concatenate([each.weights for each in sets]) / len(sets)
        effective_size = sum(each.effective_size for each in sets)
        parts = tuple(
            Part(part, place, each >= settings.parts.visible, min(each, 1.0))
            for part, place, each in zip(hypothesis.graph.names, hypothesis.part_boxes, hypothesis.confidences)
        )
    edges = hypothesis.graph.edges
    return Track(name, box, confidence, status, covariance, velocity, particles, weights, effective_size, parts, edges)


def _anywhere(picture: tuple[int, int]) -> np.ndarray:
    """The covariance of a place drawn evenly from the picture."""
    return np.diag([side**2 / 12 for side in picture])
