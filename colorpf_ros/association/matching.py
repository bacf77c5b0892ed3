"""The odds that a detection shows a known track.

scripts/fit_matching.py fits the weights, and cross-validates them by video.
"""

import math
from collections.abc import Sequence

import numpy as np

from colorpf_ros.association.descriptors import COLOURS
from colorpf_ros.association.frame_buffer import BufferedFrame
from colorpf_ros.association.track_record import Observation, TrackRecord
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.hints import Boxes, Doubles2, Floats2, Floats3

WEIGHTS = {
    "constant": -6.09,
    "unlike its last descriptor": -0.81,
    "unlike its usual descriptor": -0.95,
    "unlike its first descriptor": -0.72,
    "overlap while seen": 7.22,
    "overlap after a break": -2.75,
    "near where it was heading": 0.57,
    "time since detected": 1.10,
    "detected only once": 0.94,
}
_SPREAD, _SPREAD_A_SECOND = 0.25, 0.5  # in target sizes
_HEIGHT_SPREAD, _HEIGHT_A_SECOND = 0.16, 0.05  # as a log ratio
_LONGEST_GUESS, _MOMENTUM = 2.0, 0.8  # seconds of its velocity that are trusted, and how far
_LONGEST_ABSENCE, _LONGEST_BREAK = 4.0, 0.5  # seconds, past which more time tells nothing more
_LEAST_UNLIKE = 0.01  # twins are no surer than this
_ADOPTED = 0.45  # overlap
_EVEN_ODDS, _ODDS_A_DISTANCE, _MOST_FOR = 0.33, 40.0, 3.0  # for an embedding
_STRAY_CLASS = 0.01  # the chance that a thing is given a class that it has not had before


def evidence(known: Sequence[TrackRecord], found: Sequence[Observation], then: BufferedFrame) -> np.ndarray:
    """For each track and each detection, the evidence in the order of WEIGHTS."""
    rows = []
    for each in known:
        gap, step = then.time - each.last.time, then.steps.get(each)  # below 0 for an answer that comes out of order
        seconds = min(abs(gap), _LONGEST_ABSENCE)
        ahead = math.copysign(_MOMENTUM * min(seconds, _LONGEST_GUESS), gap)
        (x, y), (across, down) = then.pan, each.velocity
        guess = boxes.moved(each.last.place, (x + across * ahead, y + down * ahead))
        box, unseen = (step.box, step.unseen - each.unseen_when_detected) if step and step.is_seen else ((0,) * 4, 0)
        rows.append((*guess, *box, seconds, min(max(unseen, 0), _LONGEST_BREAK), each.hits == 1))
    galleries = [each.galleries[COLOURS] for each in known]
    remembered = np.vstack([(each.last, each.usual, each.first) for each in galleries])
    unlike = COLOURS.distance(remembered, np.array([each.vectors[COLOURS] for each in found]))
    for row, each in enumerate(known):
        if each.is_chosen:
            unlike[3 * row : 3 * row + 3] = each.distances(remembered[3 * row : 3 * row + 3], found)
    table = np.empty((len(known), len(found), len(WEIGHTS)), np.float32)
    _weigh(np.array(rows, float), np.array([each.detection.box for each in found], float), unlike, table)
    return table


def log_odds(known: Sequence[TrackRecord], found: Sequence[Observation], then: BufferedFrame) -> np.ndarray:
    """For each track and each detection. A class counts by its share of the track's votes.

    A box of another class must lie on the track, as a target may be a thing that the detector does not know.
    """
    table = evidence(known, found, then)
    shares = np.array([_class_shares(record, found) for record in known])
    is_on_it = table[..., [*WEIGHTS].index("overlap while seen")] > _ADOPTED
    odds = np.einsum("ijk,k->ij", table, [*WEIGHTS.values()]) + np.log(np.maximum(shares, _STRAY_CLASS))
    for row, record in zip(odds, known):
        if record.is_chosen:
            row += embedding_odds(record, found)
    has_class = np.array([[record.label != ""] for record in known])
    return np.where(is_on_it | (has_class & (shares > 0)), odds, -math.inf)


def embedding_odds(record: TrackRecord, found: Sequence[Observation]) -> np.ndarray:
    """What each detection's embedding adds to the log odds that it shows this person, or 0."""
    odds = _ODDS_A_DISTANCE * (_EVEN_ODDS - record.embedding_distances(found))
    return np.asarray(np.minimum(np.nan_to_num(odds), _MOST_FOR))


def _class_shares(record: TrackRecord, found: Sequence[Observation]) -> list[float]:
    total = sum(record.votes.values())
    return [record.votes.get(each.detection.label, 0.0) / total if total else 1.0 for each in found]


@kernel
def _weigh(tracks: Doubles2, found: Boxes, unlike: Floats2, table: Floats3) -> None:
    for row in range(len(tracks)):
        x, y, w, h, seen_x, seen_y, seen_w, seen_h, seconds, unseen, is_new = tracks[row]
        spread = _SPREAD + _SPREAD_A_SECOND * seconds * (1 + is_new)
        for column in range(len(found)):
            box = found[column, 0], found[column, 1], found[column, 2], found[column, 3]
            overlap = boxes.overlap((seen_x, seen_y, seen_w, seen_h), box)
            values = (
                1.0,
                math.log(max(unlike[3 * row, column], _LEAST_UNLIKE)),
                math.log(max(unlike[3 * row + 1, column], _LEAST_UNLIKE)),
                math.log(max(unlike[3 * row + 2, column], _LEAST_UNLIKE)),
                overlap,
                overlap * unseen,
                math.log(_density(box, (x, y, w, h), spread, _HEIGHT_SPREAD + _HEIGHT_A_SECOND * seconds) + 1e-6),
                math.log(seconds + 0.2),
                is_new,
            )
            for index in range(len(values)):
                table[row, column, index] = values[index]


@helper
def _density(found: Box, box: Box, spread: float, height_spread: float) -> float:
    """Student's t with four degrees of freedom, over the centre and the height, as detectors make wild errors too."""
    (x, y), (own_x, own_y) = boxes.centre(found), boxes.centre(box)
    offset = ((x - own_x) ** 2 + ((y - own_y) / 0.8) ** 2) / (box[2] * box[3] * spread**2)
    squared = offset + (math.log(found[3] / box[3]) / height_spread) ** 2
    return 0.16 * (1 + squared / 4) ** -3.5 / (spread**2 * height_spread)
