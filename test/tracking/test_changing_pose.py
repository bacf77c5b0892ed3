"""Targets that grow, stretch and turn, on drawn scenes."""

import math

import numpy as np
import pytest
from drawn import backdrop, doll, follow, paste, posed, walk

from colorpf_ros import Settings, Tracker
from colorpf_ros.base import boxes

SEEDS = [0, 1, 2]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("first", "rate"), [(0.8, 1.025), (3.0, 0.975)])
def test_the_box_keeps_up_with_a_target_that_comes_near_or_goes_away(first, rate, seed):
    results = follow([posed(120 + index, 120, first * rate**index) for index in range(52)], seed=seed)
    assert all(track.status == "tracking" for track, _ in results)
    assert max(abs(math.log(boxes.size(track.box) / boxes.size(truth))) for track, truth in results) < 0.12


@pytest.mark.parametrize("seed", SEEDS)
def test_the_box_keeps_the_width_of_a_target_that_grows_taller_than_the_picture(seed):
    zooms = [*np.geomspace(2.5, 7, 70), *[7] * 20]
    for (track, _), zoom in zip(follow([posed(160, 120, each) for each in zooms], seed=seed), zooms[1:]):
        assert track.status == "tracking" and track.box[2] == pytest.approx(32 * zoom, rel=0.15)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_box_follows_a_change_of_shape(seed):
    def scene():
        for index in range(70):
            frame, width = backdrop(), 40 + min(index, 60) // 2
            yield frame, paste(frame, doll(width, 80), 140 - width / 2, 80)

    track, truth = follow(scene(), seed=seed)[-1]
    assert track.box[2:] == pytest.approx(truth[2:], rel=0.15)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("spin", [0.06, -0.06])
def test_the_angle_follows_a_whole_turn_clockwise_and_the_size_stays_its_own(spin, seed):
    results = follow([posed(100 + index, 120, 1.4, spin * index) for index in range(110)], seed=seed)
    for index, (track, truth) in enumerate(results, start=1):
        assert track.status == "tracking" and boxes.overlap(track.box, truth) > 0.7
        assert abs(track.angle) <= math.pi and abs(math.remainder(track.angle - spin * index, math.tau)) < 0.25
        assert track.size == pytest.approx((45, 84), rel=0.15)


def test_an_upright_target_has_no_angle_and_its_size_is_its_boxs():
    assert all(track.angle == 0 and track.size == track.box[2:] for track, _ in follow(walk()))


def test_turning_rotation_off_stands_the_box_upright():
    tracker = Tracker()
    tracker.add(*posed(160, 120, 1.4))
    assert [tracker.update(posed(160, 120, 1.4, 0.05 * index)[0])[0] for index in range(12)][-1].angle > 0.3
    tracker.configure(Settings.preset(motion={"rotation": False}))
    assert tracker.update(posed(160, 120, 1.4, 0.6)[0])[0].angle == 0


def test_the_particles_of_a_turned_target_lie_on_it():
    track, truth = follow([posed(100 + 2 * index, 120, 1.4, 0.05 * index) for index in range(30)])[-1]
    centre = track.weights @ (track.particles[:, :2] + track.particles[:, 2:] / 2)
    assert np.linalg.norm(centre - boxes.centre(truth)) < 5
