"""The odds that a place holds the missing target: a logistic model, fitted by scripts/fit_belief.py."""

import math
from typing import NamedTuple

from colorpf_ros.compute.compiled import helper
from colorpf_ros.tracking.measures import NEARBY


class PlaceEvidence(NamedTuple):
    constant: float
    confidence: float  # the match of all cues, as a share of the usual one
    identity: float  # the same for the template alone
    by_first_view: float  # 1 if the match is with the first model, which has had no practice and so scores lower
    unlike: float  # how far its colours are from the usual ones, as a log
    recency: float  # 1 for a target that has only just gone, falling to 0
    leap: float  # recency times the distance from where it went, which rises from 0 to 1
    resized: float  # how far its size is from the last sure one, as a log
    clutter: float  # how well other places match
    distractor: float  # the confidence of the best distractor
    is_claimed: float  # 1 while another box is being taken for the target
    in_place: float = 0.0  # with poses: how much the target's place in the world speaks for this one, as a log
    astray: float = 0.0  # and how much against


WEIGHTS = PlaceEvidence(
    constant=-5.87, confidence=3.59, identity=4.08, by_first_view=0.68, unlike=-1.07, recency=1.99, leap=-6.59,
    resized=-0.58, clutter=-1.89, distractor=-1.44, is_claimed=-0.04, in_place=0.55, astray=-1.0,
)  # fmt: skip
_HALF_RECENT = 30.0  # frames


@helper
def recency_and_leap(missing: float, away: float) -> tuple[float, float]:
    """`missing` is in frames, and `away` in target sizes."""
    recency = _HALF_RECENT / (_HALF_RECENT + missing)
    return recency, recency * away / (away + NEARBY)


@helper
def weighed_sum(weights: tuple[float, ...], evidence: tuple[float, ...]) -> float:
    total = 0.0
    for index in range(len(weights)):
        total += weights[index] * evidence[index]
    return total


@helper
def probability_of(log_odds: float) -> float:
    return (1 + math.tanh(log_odds / 2)) / 2
