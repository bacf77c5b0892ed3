"""Distances in the drawn motions of benchmarks/distances.py, and in a few that last longer."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest
from drawn import backdrop

from colorpf_ros import Lens, Tracker

sys.path.append(str(Path(__file__).parents[3] / "benchmarks"))
import distances
from distances import Motion, Scores

ALONE, DETECTED = 2, 3  # seeds, both of 15 Hz


def ramp(times, values):
    return lambda time: float(np.interp(time, times, values))


def by_width(motion, seed, seconds):
    """For each frame: the true distance, the one that is given, and its deviation."""
    found = distances.tracked(motion, seed, seconds)
    return np.array([(shot.distance, track.distance, track.distance_error) for shot, track in found], float)


@pytest.mark.parametrize("seed", [ALONE, DETECTED])
@pytest.mark.parametrize(("ahead", "most_off"), [(1.8, 0.35), (3.5, 0.2)], ids=["with no head in view", "whole"])
@pytest.mark.parametrize("how", ["side_on", "behind_wall"])
def test_a_person_who_shows_less_of_their_width_is_no_farther_off(how, ahead, most_off, seed):
    """By the width alone, they would be 70% to 100% too far."""
    narrowing = ramp([0.5, 1.5], [0, 0.42]) if how == "side_on" else ramp([0.3, 2], [-0.3, 0.5])
    true, given, deviation = by_width(Motion(ahead + 0j, **{how: narrowing}), seed, 4.5).T
    assert (abs(given - true) < 3 * deviation).all() and (abs(given / true - 1) < most_off).all()


def test_a_person_in_plain_view_or_behind_a_table_keeps_a_narrow_deviation():
    for table, most in (lambda time: 0.0, 0.11), (ramp([0.5, 1.5], [-0.1, 0.4]), 0.2):
        scores = Scores.of(by_width(Motion(4 + 0j, forward=lambda time: 0.2, behind_table=table), DETECTED, 3))
        assert scores.given == scores.covered == 1 and scores.error < 0.06 and scores.deviation < most


@pytest.mark.parametrize(
    "motion",
    [
        Motion(4 + 0j, side_on=ramp([0.5, 1.3, 3, 3.7], [0.42, 0, 0, 0.42])),
        Motion(1.6 + 0j, forward=lambda time: -0.8 * (time < 2), side_on=ramp([5.5, 6.2], [0, 0.42])),
    ],
    ids=["side-on", "too near"],
)
def test_one_who_is_chosen_while_they_are_not_whole_is_learnt_once_they_are(motion):
    true, given, _ = by_width(motion, DETECTED, 7.5)[-1]
    assert given == pytest.approx(true, rel=0.15)


def test_a_detector_whose_boxes_the_picture_cuts_does_not_make_the_distance_creep():
    scores = Scores.of(by_width(Motion(2.4 + 0j, forward=lambda time: 0.6 * math.sin(1.5 * time)), DETECTED, 13)[-60:])
    assert scores.covered == 1 and scores.error < 0.08


def test_the_deviation_allows_for_legs_alone_once_half_of_a_person_is_out_of_the_picture():
    _, given, deviation = by_width(Motion(2.6 + 0j, forward=lambda time: 0.69 * (time < 2)), DETECTED, 3.5).T
    assert deviation[0] < 0.12 * given[0] and deviation[-1] > 0.22 * given[-1]


def test_a_box_that_a_side_has_cut_from_the_start_gives_no_distance():
    picture, tracker, lens = backdrop(), Tracker(), Lens(field_of_view=90)
    for name, left in ("cut", 0), ("whole", 140):
        tracker.add(picture, (left, 100, 40, 40), name, lens=lens)
        tracker.set_width(name, 0.5)
    cut, whole = tracker.update(picture)
    assert cut.distance is cut.distance_error is None and whole.distance == pytest.approx(2, rel=0.05)
    assert tracker.update(picture[::2, ::2])[1].distance is None, "the lens was for another size of picture"
