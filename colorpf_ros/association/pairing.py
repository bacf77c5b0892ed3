"""The best pairing of all the tracks with one answer's detections."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from colorpf_ros.association.track_record import TrackRecord
from colorpf_ros.base import libraries

# The least log odds of a match. Refusing a true one costs a track its name, but a chosen target only a correction.
LEAST, _LEAST_IF_CHOSEN, _LEAST_AFTER_A_BREAK = -2.5, 0.5, 2.0
_FAVOUR = 1.5  # for a chosen target, as a track that takes its detection once soon looks just like it
_LEAST_TO_MERGE, _YOUNG = 0.0, 2.0  # log odds, and seconds
_MARGIN = 2.0  # in log odds over the next best pairing


class Match(NamedTuple):
    record: TrackRecord
    odds: float
    is_certain: bool  # or else another pairing is nearly as good
    double: TrackRecord | None = None  # a younger track of the same thing


def best_pairs(gains: np.ndarray) -> list[tuple[int, int]]:
    """The rows and columns, each used once, whose gains are above 0 and add up to the most."""
    rows, columns = libraries.load("scipy.optimize").linear_sum_assignment(np.maximum(gains, 0.0), maximize=True)
    return [(row, column) for row, column in zip(rows.tolist(), columns.tolist()) if gains[row, column] > 0]


def paired(known: Sequence[TrackRecord], odds: np.ndarray, now: float) -> dict[int, Match]:
    """By each detection's index. `odds` has a row for each track, and `now` is the time of their frame."""
    least = np.array([[_least(each)] for each in known])
    favour = np.array([[_FAVOUR * each.is_chosen] for each in known])
    pairs, table = best_pairs(np.where(odds > least, odds - LEAST + favour, 0.0)), odds.tolist()
    taken = {row for row, _ in pairs}
    free = [row for row, each in enumerate(known) if row not in taken and (each.hits > 1 or each.is_chosen)]
    matches = {}
    for row, column in pairs:
        others = (pair for pair in pairs if pair[0] != row)
        swaps = [table[row][theirs] + table[other][column] - table[other][theirs] for other, theirs in others]
        next_best = max([*swaps, *(table[other][column] for other in free)], default=-np.inf)
        matches[column] = Match(known[row], table[row][column], table[row][column] - next_best > _MARGIN)
    if free and matches:
        columns = [*matches]
        may_be_one = [[_may_be_one(known[row], each.record, now) for each in matches.values()] for row in free]
        gains = np.where(may_be_one, (odds - np.maximum(least, _LEAST_TO_MERGE))[np.ix_(free, columns)], 0.0)
        for row, column in ((free[row], columns[column]) for row, column in best_pairs(gains)):
            matches[column] = Match(known[row], table[row][column], False, matches[column].record)
    return matches


def _least(record: TrackRecord) -> float:
    if not record.is_chosen:
        return LEAST
    return _LEAST_AFTER_A_BREAK if record.is_broken and record.was_confirmed else _LEAST_IF_CHOSEN


def _may_be_one(old: TrackRecord, new: TrackRecord, now: float) -> bool:
    """Two tracks that were ever detected side by side are two things."""
    return not new.is_chosen and new.born > old.last.time and (old.is_chosen or now - new.born < _YOUNG)
