"""Keeps targets from taking each other's place when they cross."""

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute.compiled import helper

_CLAIM = 0.4  # a target owns what is centred within this share of its width and height
PENALTY = 1e3  # in log-likelihood
SIMILAR_SIZE = 1.7  # things that differ by more cannot be mistaken for each other


@helper
def is_within_reach(box: Box, rival: Box) -> bool:
    """Whether one frame's particles could stray onto the rival. The cues see no farther than its own size."""
    (x, y, w, h), reach = box, boxes.size(box)
    return -rival[2] - reach < rival[0] - x < w + reach and -rival[3] - reach < rival[1] - y < h + reach


@helper
def is_on(box: Box, own: Box, rival: Box) -> bool:
    """Whether a box sits where a rival is expected, and this target is not expected nearer still."""
    (x, y), (rival_x, rival_y) = boxes.centre(box), boxes.centre(rival)
    is_on_rival = abs(x - rival_x) < _CLAIM * rival[2] and abs(y - rival_y) < _CLAIM * rival[3]
    return is_on_rival and boxes.distance(box, rival) < boxes.distance(box, own)


@helper
def are_confusable(box: Box, other: Box) -> bool:
    return 1 / SIMILAR_SIZE < boxes.size(box) / boxes.size(other) < SIMILAR_SIZE
