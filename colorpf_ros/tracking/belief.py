"""The odds that the box which is followed is on the target, and all that follows from them. It needs no pixels.

    log odds      given up        followed        claimed          sure
              ---------------|---------------|---------------|--------------->
    the box       coasts       follows the match
    status        occluded, then lost          tracking
    the model     waits        learns, as fast as it is likely      is trusted
    the frame     is searched for a rival hypothesis                is surveyed for distractors
"""

from enum import IntEnum

from colorpf_ros.compute.structs import Struct
from colorpf_ros.scene.kernel_params import KernelParams
from colorpf_ros.track import Status
from colorpf_ros.tracking.evidence import OUT_OF_VIEW, WEIGHTS, Evidence
from colorpf_ros.tracking.recovery.verification import probability_of, weighed_sum

STATUSES = Status.TRACKING, Status.OCCLUDED, Status.LOST
TRACKING, OCCLUDED, LOST = range(len(STATUSES))
_FOLLOWED, _CLAIMED, _SURE = -0.5, 0.8, 3.0  # in log odds
CERTAIN = 10.0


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
    status: int
    confidence: float
    missing: float
    unsure: float  # frames since it was last sure
    is_followed: bool
    decision: int
    _params: KernelParams

    def __init__(self, params: KernelParams) -> None:
        self._params, self.status, self.log_odds = params, LOST, -CERTAIN

    def restart(self, confidence: float, log_odds: float) -> None:
        """On a box that the user, a detector or the search has given."""
        self.status, self.confidence, self.missing, self.log_odds = TRACKING, confidence, 0.0, log_odds
        self.is_followed, self.decision = True, Decision.PLACED if log_odds == CERTAIN else Decision.FOUND

    def weigh(self, evidence: Evidence, confidence: float, frames: float) -> None:
        """Take one frame, `frames` after the last. However likely it is, `tracking` also needs it to be seen."""
        recovery = self._params.recovery
        self.evidence, self.log_odds, self.confidence = evidence, weighed_sum(WEIGHTS, evidence), confidence
        is_seen = confidence >= recovery.keep and (self.log_odds >= _CLAIMED or not recovery.enabled)
        self.missing = 0.0 if is_seen else self.missing + frames
        self.status = TRACKING if is_seen else OCCLUDED if self.missing <= recovery.patience else LOST
        self.unsure = 0.0 if self.is_sure else self.unsure + frames
        self.is_followed = self.log_odds > _FOLLOWED or not recovery.enabled
        self.decision = Decision.FOLLOWED if self.is_followed else Decision.COASTED

    def miss(self, frames: float) -> None:
        """Take a frame in which it is known to be out of view."""
        self.weigh(OUT_OF_VIEW, 0.0, frames)

    def give_up(self) -> None:
        """What is in the box is known to be something else."""
        self.log_odds, self.is_followed, self.decision = min(self.log_odds, _FOLLOWED), False, Decision.COASTED

    @property
    def probability(self) -> float:
        return probability_of(self.log_odds)

    @property
    def is_sure(self) -> bool:
        return self.status == TRACKING and (self.log_odds >= _SURE or not self._params.recovery.enabled)

    @property
    def pace(self) -> float:
        """Of learning, from 0 to 1."""
        return self.probability if self._params.recovery.enabled else 1.0
