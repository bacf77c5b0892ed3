"""The odds that a place holds the missing target: a logistic model, fitted by scripts/fit_verification.py."""

import math
from typing import NamedTuple

from colorpf_ros.compute.compiled import helper


class Evidence(NamedTuple):
    confidence: float  # the match of all cues, as a share of the usual one
    identity: float  # the same for the template alone
    by_first_view: float  # 1 if the match is with the first model, which has had no practice and so scores lower
    recency: float  # 1 for a target that has only just gone, falling to 0
    leap: float  # recency times the distance from where it went, which rises from 0 to 1
    resized: float  # how far its size is from the last sure one, as a log
    inside: float  # the share of the box that is in the picture
    clutter: float  # how well other places match


BIAS = -4.8
WEIGHTS = Evidence(
    confidence=3.9, identity=6.4, by_first_view=0.8, recency=2.7, leap=-6.3, resized=-0.9, inside=2.0, clutter=-6.3
)
_HALF_RECENT = 30.0  # frames
_HALF_LEAP = 2.0  # target sizes
BEST_MATCH = 1.2
_LEAST_CLUTTER = 0.5  # or the first thing seen after a blank wall would stand out


@helper
def evidence(
    likeness: tuple[float, float], by_first_view: bool, missing: float, away: float, scale: float, inside: float,
    clutter: float,
) -> Evidence:
    """`missing` is in frames, and `away` in target sizes."""
    recency = _HALF_RECENT / (_HALF_RECENT + missing)
    confidence, identity = min(likeness[0], BEST_MATCH), min(likeness[1], BEST_MATCH)
    leap = recency * away / (away + _HALF_LEAP)
    clutter = min(max(clutter, _LEAST_CLUTTER), BEST_MATCH)
    return Evidence(confidence, identity, 1.0 * by_first_view, recency, leap, abs(math.log(scale)), inside, clutter)


@helper
def log_odds(found: Evidence) -> float:
    odds = BIAS
    for index in range(len(WEIGHTS)):
        odds += WEIGHTS[index] * found[index]
    return odds


@helper
def certainty(odds: float) -> float:
    return 1 / (1 + math.exp(-odds))
