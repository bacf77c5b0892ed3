"""Detectors as they are: their classes flicker, their scores sag, and their boxes come twice or late."""

import numpy as np
import pytest
from staged import BLUE, GREEN, PALE, Person, Stage, at, claimed, follows

from colorpf_ros.pipeline.target_manager import Selection


def names(results):
    return {tuple(claimed(each)) for each in results}


@pytest.mark.parametrize("classes", [("dog", "cat"), ("dog", "dog", "dog", "dog", "cat"), ("cat", "dog", "dog")])
def test_a_class_is_a_vote(classes):
    results = Stage().play(6, lambda time: [at(60 + 20 * time, label=classes[round(time * 3) % len(classes)])])
    assert names(results[30:]) == {(f"{classes[0]}_1",)}
    assert len(classes) == 2 or [*results[-1].labels.values()] == ["dog"]


def test_one_stray_class_does_not_make_a_target_wait_for_the_detector():
    stage, thing = Stage(), at(60, score=0.0)
    stage.do(lambda targets: targets.select("mine", Selection(thing.box)))
    for seconds, shown in (1, [thing]), (1 / 3, [at(60, label="vase")]), (1, [thing]), (1, []), (1, [thing]):
        stage.play(seconds, shown)
    assert all(follows(each, thing) for each in stage.play(2, [thing]))


def test_answers_out_of_order_start_no_second_track():
    stage = Stage(every=3)
    stage.delay = lambda: (12, 2)[stage.index % 2]
    results = stage.play(6, lambda time: [at(20 + 30 * time), at(250, coat=BLUE)])
    assert names(results[20:]) == {("person_1", "person_2")}


@pytest.mark.parametrize("every", [1, 8])
def test_a_track_outlasts_scores_that_sag(every):
    results = Stage(every=every).play(7, lambda time: [at(60, score=0.95 if time < 2 else 0.35)])
    assert names(results[15:]) == {("person_1",)}


def test_a_small_detectors_scores_start_a_track_at_once_and_a_large_ones_doubts_do_not():
    assert claimed(Stage().play(0.5, [at(60, score=0.62)])[-1]) == ["person_1"]
    people = [at(60, score=0.99), at(200, coat=BLUE, score=0.62)]
    assert claimed(Stage().play(3, people)[-1]) == ["person_1"]
    assert claimed(Stage(min_score=0.6).play(3, people)[-1]) == ["person_1", "person_2"]


def test_a_box_of_the_upper_body_is_no_track_but_a_child_in_front_is():
    upper, child = Person((60, 70, 40, 55), None), Person((68, 130, 22, 62), GREEN, PALE)
    assert names(Stage().play(3, [at(60), upper])[10:]) == {("person_1",)}
    assert len(claimed(Stage().play(3, [at(60), child])[-1])) == 2


def test_a_rider_and_a_bicycle_each_have_a_track():
    bicycle = Person((54, 95, 52, 105), GREEN, GREEN, label="bicycle")
    assert names(Stage().play(3, [at(60), bicycle])[15:]) == {("person_1", "bicycle_2")}


@pytest.mark.parametrize(("camera", "nearest"), [(0.3, 0.8), (0.2, 0.7), (1.5, 0.8)])
def test_someone_who_comes_too_near_to_fit_keeps_their_name(camera, nearest):
    def coming(time):
        zoom = 250 / np.interp(time, [2, 5], [4, nearest])
        return [Person((160 - 0.275 * zoom, 120 - (1.7 - camera) * zoom, 0.55 * zoom, 1.7 * zoom))]

    results = Stage("person", every=8).play(10, coming)
    assert all(follows(each, *coming(9)) and claimed(each) == ["person_1"] for each in results[-30:])


def test_clutter_cannot_crowd_a_person_out():
    shelf = [Person((10 + 30 * index, 10, 16, 40), BLUE, label="bottle", score=0.95) for index in range(8)]
    stage = Stage("person", max_tracks=6)
    results = stage.play(2, shelf) + stage.play(2.5, [*shelf, at(100, score=0.8)])
    assert follows(results[-1], at(100)) and len(results[-1].tracks) <= 7
    assert any("detector.max_tracks" in each.answer_fault for each in results)
