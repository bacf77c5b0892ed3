"""The odds that the box which is followed is on the target, and all that follows from them. It needs no pixels.

    log odds      given up        followed        tracking         sure
              ---------------|---------------|---------------|--------------->
    the box       coasts       follows the match
    status        occluded, then lost          tracking
    the model     waits        learns, as fast as it is likely      is trusted
    the frame     is searched for a rival hypothesis                is scanned for distractors
"""

import math
from enum import IntEnum
from typing import NamedTuple

from colorpf_ros.compute import Struct, helper
from colorpf_ros.scene.kernel_params import KernelParams
from colorpf_ros.track import Status

STATUSES = Status.TRACKING, Status.OCCLUDED, Status.LOST
TRACKING, OCCLUDED, LOST = range(len(STATUSES))
WORTH_FOLLOWING, _SEEN, _SURE = -0.5, 0.8, 3.0  # in log odds
CERTAIN = 10.0


class Evidence(NamedTuple):
    """What one frame says of the box that is followed. scripts/fit_belief.py fits the weights."""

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
    squeezed: float  # once the box has been squeezed from one side, how far the first and trusted matches fall short
    other_scene: float  # 1 if the picture has been cut to another scene since it was last sure
    verified: float  # from -1 to 1, how far the verifier's last answer speaks for the box, fading to 0


LIMITS = -1.0, 5.0
WEIGHTS = Evidence(
    earlier=0.58, constant=0.57, poor_match=-5.15, hidden=-0.06, first_match=0.61, unlike=-0.5, unconfirmed=-1.95,
    outside=-1.89, distractor=-0.72, rival=-1.53, undetected=-1.29, in_place=0.48, astray=-0.7, squeezed=-2.5,
    other_scene=-1.0, verified=0.8,
)  # fmt: skip
OUT_OF_VIEW = Evidence(*[0.0] * len(WEIGHTS))._replace(constant=1.0, poor_match=1.0, outside=1.0)


@helper
def carried(log_odds: float) -> float:
    """No run of good or bad frames makes it so sure that a few more could not change its mind."""
    return min(max(log_odds, LIMITS[0]), LIMITS[1])


@helper
def weighed_sum(weights: tuple[float, ...], evidence: tuple[float, ...]) -> float:
    total = 0.0
    for index in range(len(weights)):
        total += weights[index] * evidence[index]
    return total


@helper
def probability_of(log_odds: float) -> float:
    return (1 + math.tanh(log_odds / 2)) / 2


class Decision(IntEnum):
    """The most that was done with a frame."""

    COASTED = 0
    FOLLOWED = 1
    LEARNT = 2
    TRUSTED = 3
    FOUND = 4
    PLACED = 5


class Belief(Struct):
    """It starts `lost`. `missing` counts the frames since it was last `tracking`."""

    log_odds: float
    evidence: Evidence
    weights: Evidence
    status: int
    confidence: float
    missing: float
    unsure: float  # frames since it was last sure
    is_followed: bool
    decision: int
    _params: KernelParams

    def __init__(self, params: KernelParams) -> None:
        self._params, self.status, self.log_odds = params, LOST, -CERTAIN
        self.weights = WEIGHTS

    def restart(self, confidence: float, log_odds: float) -> None:
        """On a box that the user, a detector or the search has given."""
        self.status, self.confidence, self.missing, self.log_odds = TRACKING, confidence, 0.0, log_odds
        self.is_followed, self.decision = True, Decision.PLACED if log_odds == CERTAIN else Decision.FOUND

    def weigh(self, evidence: Evidence, confidence: float, frames: float) -> None:
        """Take one frame, `frames` after the last. However likely it is, `tracking` also needs it to be seen."""
        recovery = self._params.recovery
        self.evidence, self.log_odds, self.confidence = evidence, weighed_sum(self.weights, evidence), confidence
        is_seen = confidence >= recovery.keep and (self.log_odds >= _SEEN or not recovery.enabled)
        self.missing = 0.0 if is_seen else self.missing + frames
        self.status = TRACKING if is_seen else OCCLUDED if self.missing <= recovery.patience else LOST
        self.unsure = 0.0 if self.is_sure else self.unsure + frames
        self.is_followed = self.log_odds > WORTH_FOLLOWING or not recovery.enabled
        self.decision = Decision.FOLLOWED if self.is_followed else Decision.COASTED

    def miss(self, frames: float) -> None:
        """Take a frame in which it is known to be out of view."""
        self.weigh(OUT_OF_VIEW, 0.0, frames)

    def give_up(self) -> None:
        """What is in the box is known to be something else."""
        self.log_odds = min(self.log_odds, WORTH_FOLLOWING)
        self.is_followed, self.decision = False, Decision.COASTED

    @property
    def probability(self) -> float:
        return probability_of(self.log_odds)

    @property
    def is_sure(self) -> bool:
        return self.status == TRACKING and (self.log_odds >= _SURE or not self._params.recovery.enabled)

    @property
    def rate_scale(self) -> float:
        """What the learning rates are multiplied by, from 0 to 1."""
        return self.probability if self._params.recovery.enabled else 1.0
