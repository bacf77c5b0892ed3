"""Why a target's last frame went as it did."""

from typing import NamedTuple

from colorpf_ros.tracking.belief import WEIGHTS, Decision, Evidence, probability_of
from colorpf_ros.tracking.target_filter import TargetFilter


class Account(NamedTuple):
    """`evidence` is weighted, and adds up to the log odds of the match that was followed."""

    decision: Decision
    evidence: Evidence
    candidate_probability: float  # of the best place that the search has

    @classmethod
    def of(cls, filter: TargetFilter) -> "Account":
        weighted = Evidence(*(weight * value for weight, value in zip(WEIGHTS, filter.belief.evidence)))
        return cls(Decision(filter.belief.decision), weighted, probability_of(filter.redetector.candidate_odds))
