import pytest

from colorpf_ros import Settings
from colorpf_ros.features.dials import dials_of
from colorpf_ros.tracking.status import LOST, STATUSES, TRACKING, StatusMachine


def tracking(**changes):
    machine = StatusMachine(dials_of(Settings.preset(recovery={"keep": 0.5, "regain": 0.7, "patience": 3, **changes})))
    machine.found(1.0)
    return machine


def statuses(machine, *confidences, frames=1):
    """The first letter of the status after each."""
    numbers = [machine.advance(each, machine.needed_here, frames) or machine.status for each in confidences]
    return "".join(STATUSES[number][0] for number in numbers)


def test_it_is_lost_until_it_is_found():
    assert StatusMachine(dials_of(Settings())).status == LOST
    assert tracking().status == TRACKING


def test_a_missing_target_is_occluded_for_the_patience_and_then_lost():
    assert statuses(tracking(), 0.5, 0.49, 0.1, 0.1, 0.1, 0.1, 0.9) == "tooollt"
    assert statuses(tracking(patience=0), 0.1) == "l"


def test_skipped_frames_use_the_patience_up():
    assert statuses(tracking(), 0.1, 0.1, frames=2) == "ol"


def test_what_keeps_a_target_is_not_enough_to_take_it_back():
    assert statuses(tracking(), 0.55, 0.1, 0.55, *[0.1] * 5, 0.55, 0.61) == "totooolllt"


def test_a_doubtful_or_missing_target_is_searched_for():
    machine = tracking()
    assert not machine.wants_search
    statuses(machine, 0.6)
    assert machine.wants_search and machine.status == TRACKING
    statuses(machine, 0.49)
    assert machine.wants_search


def test_a_match_just_under_keep_is_followed_but_not_claimed_until_the_patience_ends():
    machine = tracking()
    assert statuses(machine, 0.45) == "o" and machine.is_followed
    assert statuses(machine, 0.3) == "o" and not machine.is_followed
    assert statuses(machine, 0.45, 0.45) == "ol" and not machine.is_followed


def test_doubt_grows_to_a_limit_and_ends_when_it_is_seen():
    machine, doubts = tracking(), []
    for confidence in [*[0.0] * 8, 1.0]:
        statuses(machine, confidence)
        doubts.append(machine.doubt)
    assert 1 < doubts[0] < doubts[4] == doubts[7] and doubts[8] == 1


def test_without_recovery_it_still_reports_but_never_searches_or_spreads():
    machine = tracking(enabled=False)
    assert statuses(machine, 0.1) == "o"
    assert not machine.wants_search and machine.doubt == 1


def test_learning_is_paced_by_the_confidence():
    assert [tracking().sureness(each) for each in (0.4, 0.575, 2.0)] == pytest.approx([0, 0.5, 1])
    assert [tracking(enabled=False).sureness(each) for each in (0.5, 0.625, 2.0)] == [0, 0.5, 1]
