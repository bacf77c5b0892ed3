import pytest

from colorpf_ros.settings import Recovery
from colorpf_ros.tracking.belief import probability_of, weighed_sum
from colorpf_ros.tracking.recovery.search import WEIGHTS, PlaceEvidence, recency_and_leap

NEARBY = {
    "constant": 1, "confidence": 0.9, "identity": 0.9, "by_first_view": 0, "unlike": -2.5, "resized": 0, "clutter": 0.5,
    "distractor": 0, "other_scene": 0,
}  # fmt: skip


def sure(away=0.5, **changes):
    recency, leap = recency_and_leap(15, away)
    return probability_of(weighed_sum(WEIGHTS, PlaceEvidence(recency=recency, leap=leap, **{**NEARBY, **changes})))


def test_a_good_match_is_taken_and_a_poor_one_is_not():
    assert sure(confidence=0.3, identity=0.3) < Recovery().regain < sure()


def test_its_place_in_the_world_can_rule_a_perfect_match_out_but_cannot_make_up_for_a_poor_one():
    assert sure(confidence=1.2, identity=1.2, astray=8) < Recovery().regain
    assert sure() < sure(in_place=4) and sure(confidence=0.2, identity=0.2, unlike=-1, in_place=4) < Recovery().regain


@pytest.mark.parametrize(
    "change", [{"away": 8}, {"resized": 1}, {"clutter": 0.9}, {"unlike": -1}, {"distractor": 0.9}, {"other_scene": 1}]
)
def test_a_match_counts_for_less_far_off_resized_in_other_colours_among_others_or_in_another_scene(change):
    assert sure(**change) < sure()
