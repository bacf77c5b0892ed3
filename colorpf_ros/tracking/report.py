"""Builds the Track that describes a target after a frame."""

import cmath

import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.turn import Pose
from colorpf_ros.filter.motion import turned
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
    name: str, pose: Pose, state: StatusMachine, velocity: tuple[float, float], hypothesis: Hypothesis,
    picture: tuple[int, int],
) -> Track:
    settings, status, confidence = hypothesis.settings, state.status, min(state.confidence, 1.0)
    box, hypothesis = pose.bounds, hypothesis.shown
    turn, (xx, xy, yy) = hypothesis.turn, hypothesis.covariance
    if turn.angle:
        half_gap, mean = complex((xx - yy) / 2, xy) * cmath.rect(1, 2 * turn.angle), (xx + yy) / 2
        xx, xy, yy = mean + half_gap.real, half_gap.imag, mean - half_gap.real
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
        places = (Pose(turn.box(part), turn.angle).bounds for part in hypothesis.part_boxes)
        parts = tuple(
            Part(part, place, showing >= settings.parts.visible, min(showing, 1.0))
            for part, place, showing in zip(hypothesis.graph.names, places, hypothesis.showing, strict=True)
        )
    if turn.angle:
        particles = turned(particles, *turn[:3])
    return Track(
        name, box, confidence, status, covariance, velocity, particles, weights, effective_size, parts,
        hypothesis.graph.edges, pose.angle, pose.box[2:],
    )


def _anywhere(picture: tuple[int, int]) -> np.ndarray:
    """The covariance of a place drawn evenly from the picture."""
    return np.diag([side**2 / 12 for side in picture])
