"""What one frame says of whether the box that is followed is on the target. scripts/fit_belief.py fits the weights."""

from typing import NamedTuple

from colorpf_ros.compute.compiled import helper


class Evidence(NamedTuple):
    earlier: float  # the last frame's log odds, within LIMITS
    constant: float
    poor_match: float  # how far the confidence is under recovery.keep
    hidden: float  # 1 if depth, the pieces or a look-alike's box show that some of it is something else
    first_match: float  # the match with the first model
    unlike: float  # how far its colours are from the usual ones, as a log
    unconfirmed: float  # since it last went missing, how far the match with the trusted model falls short
    outside: float  # the share of the box that is out of the picture
    distractor: float  # the confidence of the best distractor nearby
    rival: float  # by how much the best candidate beats it, as the trusted model sees it
    undetected: float  # 1 after a detector's answer that lacks it, fading to 0
    in_place: float  # once it has been out of view: how much its place in the world speaks for the box, as a log
    astray: float  # and how much against, once it has gone missing
    squeezed: float  # how much more one side of the box has lately shrunk than the other, as a log


LIMITS = -1.0, 5.0
WEIGHTS = Evidence(
    earlier=0.58, constant=0.38, poor_match=-5.15, hidden=-0.06, first_match=0.61, unlike=-0.5, unconfirmed=-2.02,
    outside=-1.89, distractor=-0.72, rival=-1.53, undetected=-1.29, in_place=0.48, astray=-0.7, squeezed=-1.25,
)  # fmt: skip
OUT_OF_VIEW = Evidence(*[0.0] * len(WEIGHTS))._replace(constant=1.0, poor_match=1.0, outside=1.0)


@helper
def carried(log_odds: float) -> float:
    """No run of good or bad frames makes it so sure that a few more could not change its mind."""
    return min(max(log_odds, LIMITS[0]), LIMITS[1])
