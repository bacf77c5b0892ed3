import pytest

from colorpf_ros.recovery.verification import certainty, evidence, log_odds
from colorpf_ros.settings import Recovery

NEARBY = {
    "likeness": (0.9, 0.9), "by_first_view": False, "missing": 15, "away": 0.5, "scale": 1, "inside": 1, "clutter": 0.3,
}


def sure(**changes):
    return certainty(log_odds(evidence(**{**NEARBY, **changes})))


def test_a_good_match_is_taken_and_a_poor_one_is_not():
    assert sure(likeness=(0.3, 0.3)) < Recovery().regain < sure()


@pytest.mark.parametrize("change", [{"away": 8}, {"scale": 3}, {"scale": 0.3}, {"inside": 0.5}, {"clutter": 0.9}])
def test_a_match_counts_for_less_far_off_resized_cut_off_or_among_clutter(change):
    assert sure(**change) < sure()
