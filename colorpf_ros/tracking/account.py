"""Why a target's last frame went as it did."""

from typing import NamedTuple

from colorpf_ros.recovery.verification import probability_of
from colorpf_ros.tracking.belief import Decision
from colorpf_ros.tracking.evidence import WEIGHTS, Evidence
from colorpf_ros.tracking.pursuit import Pursuit


class Account(NamedTuple):
    """`evidence` is weighted, and adds up to the log odds of the match that was followed."""

    decision: Decision
    evidence: Evidence
    lead_probability: float  # of the best place that the search has

    @classmethod
    def of(cls, pursuit: Pursuit) -> "Account":
        weighted = Evidence(*(weight * value for weight, value in zip(WEIGHTS, pursuit.belief.evidence)))
        return cls(Decision(pursuit.belief.decision), weighted, probability_of(pursuit.lookout.lead_odds))
