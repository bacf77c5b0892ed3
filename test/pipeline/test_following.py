"""`follow` with a class takes one, and keeps to it."""

import pytest
from staged import BLUE, GREEN, PALE, Person, Stage, at, follows

OWN, STRANGER = at(60), at(220, coat=BLUE, trousers=PALE)
CHAIR = at(140, coat=GREEN, score=0.0)


@pytest.mark.parametrize("every", [1, 3, 8])
def test_one_false_box_on_the_furniture_is_never_followed(every):
    stage = Stage("person", every)
    results = stage.play(every / 15, [CHAIR._replace(score=0.95)]) + stage.play(4, [CHAIR])
    assert not any(map(follows, results))
    assert follows(stage.play(3, [CHAIR, OWN])[-1], OWN)


def test_it_takes_the_largest_and_keeps_them_when_a_larger_one_comes():
    stage = Stage("person")
    small, huge = Person((150, 100, 25, 75), GREEN, score=0.99), Person((220, 20, 66, 200), BLUE)
    assert follows(stage.play(2, [small, OWN])[-1], OWN)
    assert all(follows(each, OWN) for each in stage.play(2, [small, OWN, huge]))


def test_it_waits_for_its_own_however_long_until_the_user_chooses_again():
    stage = Stage("person", remember=1)
    stage.play(2, [OWN])
    assert not any(map(follows, stage.play(2, [])[3:] + stage.play(12, [STRANGER])))
    back = OWN._replace(box=(110, 80, 33, 100))
    assert follows(stage.play(2.5, [STRANGER, back])[-1], back)
    stage.play(2, [STRANGER])
    stage.do(lambda targets: targets.follow("person"))
    assert follows(stage.play(0.5, [STRANGER])[-1], STRANGER)


def test_one_that_should_go_on_takes_the_next_once_the_first_is_forgotten():
    stage = Stage("person", remember=2)
    stage.do(lambda targets: setattr(targets.following, "goes_on", True))
    stage.play(2, [OWN])
    assert not any(map(follows, stage.play(1.8, [STRANGER])[3:]))
    assert follows(stage.play(1, [STRANGER])[-1], STRANGER)


def test_what_the_detector_has_long_stopped_finding_is_no_longer_claimed():
    stage = Stage("person")
    assert follows(stage.play(2, [CHAIR._replace(score=0.9)])[-1])
    assert not any(map(follows, stage.play(7, [CHAIR])[75:]))
