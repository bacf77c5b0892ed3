"""A chosen target that has been away is claimed only once its return is confirmed."""

import pytest
from drawn import doll
from staged import BLUE, GREEN, PALE, RATE, Stage, at, claimed, drawn, follows

from colorpf_ros import DetectionTracker, Tracker

OWN, STRANGER = at(60), at(220, coat=BLUE, trousers=PALE)
ALIKE = OWN._replace(coat=(30, 30, 120), trousers=(70, 55, 50))


def after_an_absence(*beside, away=3, **options):
    stage = Stage("person", **options)
    stage.play(2, [OWN])
    assert follows(stage.play(1.5, [OWN, *beside])[-1], OWN)
    stage.play(away, [])
    return stage


@pytest.mark.parametrize("options", [{"every": 1}, {"every": 8}, {"start_tracks": False}, {"is_grey": True}])
def test_it_takes_several_answers_and_half_a_second(options):
    stage = after_an_absence(**{key: value for key, value in options.items() if key != "start_tracks"})
    stage.do(lambda targets: setattr(targets.tracker, "detector", targets.tracker.detector.changed(
        {"detector.start_tracks": options.get("start_tracks", True)}
    )))  # fmt: skip
    results = stage.play(4, [at(200)])
    first = [*map(follows, results)].index(True)
    assert max(3 * stage.every, RATE / 2) <= first < 2.5 * RATE
    assert all(follows(each, at(200)) for each in results[first:]) and claimed(results[-1]) == ["person_1"]


def test_one_answer_that_looks_right_is_not_enough():
    stage = after_an_absence()
    assert not any(map(follows, stage.play(5 / RATE, [OWN]) + stage.play(4, [OWN._replace(coat=GREEN)])))


@pytest.mark.parametrize(("away", "is_taken"), [(1.2, True), (20, False)])
def test_the_longer_it_is_away_the_more_alike_it_must_be(away, is_taken):
    changed = OWN._replace(coat=(35, 35, 170), trousers=(68, 63, 63))
    assert follows(after_an_absence(away=away).play(3, [changed])[-1]) == is_taken


@pytest.mark.parametrize("is_grey", [False, True])
def test_a_look_alike_is_not_taken(is_grey):
    assert not any(map(follows, after_an_absence(is_grey=is_grey).play(6, [ALIKE])))


def test_a_twin_that_was_seen_beside_it_is_remembered_for_good_and_it_says_why():
    results = after_an_absence(at(220), away=5, remember=1).play(4, [OWN])
    assert not any(map(follows, results))
    assert any("'person_1' stays lost, as someone else looks as much like it" in each.answer_fault for each in results)


def test_it_is_taken_back_while_its_twin_has_stayed_in_view():
    stage = after_an_absence(at(220), away=0)
    assert not any(map(follows, stage.play(4, [at(220)])[3:]))
    assert follows(stage.play(3, [at(220), at(110)])[-1], at(110))


def test_of_two_that_come_back_alike_it_takes_neither():
    assert not any(map(follows, after_an_absence().play(4, [OWN, at(220)])))


def test_someone_plainly_different_draws_no_warning():
    assert not any(each.answer_fault for each in after_an_absence().play(3, [STRANGER]))


def saved(person, stage):
    tracker = Tracker()
    views = tracker.views(tracker.add(drawn([person]), person.box).name)
    stage.do(lambda targets: targets.enlist(targets.tracker.add_views(views, "me").name))
    return stage


def test_a_saved_person_is_confirmed_before_it_is_claimed():
    stage = saved(OWN, Stage())
    assert not any(map(follows, stage.play(5, [ALIKE]) + stage.play(1, [])))
    results = stage.play(4, [at(200)])
    assert not any(map(follows, results[:RATE])) and follows(results[-1], at(200)) and claimed(results[-1]) == ["me"]


def test_a_saved_person_waits_for_a_detector_that_is_slow_to_start():
    stage = saved(OWN, Stage())
    stage.delay = lambda: None
    assert not any(map(follows, stage.play(8, [OWN])))
    del stage.delay
    assert follows(stage.play(2, [OWN])[-1], OWN)


def test_a_saved_thing_that_the_detector_does_not_know_goes_by_its_pixels():
    thing = OWN._replace(score=0.0)
    assert follows(saved(thing, Stage()).play(4, [thing, STRANGER])[-1], thing)


def test_a_saved_target_that_is_removed_leaves_nothing_to_confirm():
    tracker = DetectionTracker()
    tracker.add_picture(doll(), "me")
    tracker.remove("me")
    assert tracker.add(drawn([OWN]), OWN.box, "me") and tracker.tracks[0].status == "tracking"
