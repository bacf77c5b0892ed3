"""Keeps targets from taking each other's place when they cross."""

from collections.abc import Sequence

import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.compute.compiled import kernel

_CLAIM = 0.4  # a target owns what is centred within this share of its width and height
_PENALTY = 1e3
_REACH = 1.0  # the gap between boxes, in target sizes, past which the cues cannot see a rival


def within_reach(box: Box, rivals: Sequence[Box]) -> list[Box]:
    """The rivals that one frame's particles could stray onto."""
    x, y, w, h = box
    reach = _REACH * (w * h) ** 0.5
    return [r for r in rivals if -r[2] - reach < r[0] - x < w + reach and -r[3] - reach < r[1] - y < h + reach]


def penalise_claimed(boxes: np.ndarray, own: Box, rivals: Sequence[Box], scores: np.ndarray) -> None:
    """Mark down boxes that sit on where a rival is expected, unless this target is expected nearer still."""
    for rival in rivals:
        _penalise(boxes, *own, *rival, scores)


def is_claimed(box: Box, own: Box, rivals: Sequence[Box]) -> bool:
    if not rivals:
        return False
    score = np.zeros(1)
    penalise_claimed(np.array([box]), own, rivals, score)
    return bool(score[0] < 0)


@kernel
def _penalise(
    boxes: np.ndarray, x: float, y: float, w: float, h: float,
    rival_x: float, rival_y: float, rival_w: float, rival_h: float, scores: np.ndarray,
) -> None:
    for i in range(len(boxes)):
        centre_x, centre_y = boxes[i, 0] + boxes[i, 2] / 2, boxes[i, 1] + boxes[i, 3] / 2
        dx, dy = centre_x - rival_x - rival_w / 2, centre_y - rival_y - rival_h / 2
        nearer = dx * dx + dy * dy < (centre_x - x - w / 2) ** 2 + (centre_y - y - h / 2) ** 2
        if nearer and abs(dx) < _CLAIM * rival_w and abs(dy) < _CLAIM * rival_h:
            scores[i] -= _PENALTY
