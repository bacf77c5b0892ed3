"""Poses as robots send them: slow, late, and with jumps, and under clocks that are set."""

import functools
import math

import numpy as np
import pytest
from roaming import LENS, RATE, Room, filmed, tracked

from colorpf_ros import DetectionTracker, Settings, Status
from colorpf_ros.base import rigid
from colorpf_ros.geometry.transforms import TransformHistory

AT = 2.01  # seconds, at which things go wrong


@functools.cache
def swerving(speed=0.0):
    legs = (0.5, 0, 0), (0.6, 0.3, 0.5), (0.6, 0.3, -0.7), (0.8, 0.2, 0), (0.5, 0.2, 0.4), (1, 0, 0)
    return filmed(Room(lambda time: 2 + speed * (1 + 0.3j) * time), *legs)


def as_sent(shots, rate, latency, leap=rigid.IDENTITY):
    """Each frame's pose, from those that have arrived by then. A recording has them all, and so a latency under 0."""
    history, poses, unsent = TransformHistory(), [], [*np.arange(-0.487, shots[-1].time + 1, 1 / rate)]
    for shot in shots:
        while unsent and unsent[0] + latency <= shot.time:
            time = unsent.pop(0)
            index = np.clip(time * RATE, 0, len(shots) - 1.001)
            pose = rigid.between(shots[int(index)].pose, shots[int(index) + 1].pose, index % 1)
            history.add("odom", "optical", time, rigid.composed(leap, pose) if time > AT else pose)
        poses.append(history.pose("optical", "odom", shot.time))
    return poses


def assert_right(results, leap=rigid.IDENTITY, velocity=(0, 0, 0)):
    """A velocity of None is not checked."""
    for each in results:
        place, true = each.track.world, rigid.composed(leap, (*each.shot.middle, 0, 0, 0, 1))[:3]
        assert each.is_held and place, f"at {each.shot.time:.2f} s: {each.fault}"
        assert math.dist(place.position, true) < 0.15 * each.distance
        assert abs(place.distance - each.distance) < 3 * place.distance_error
        if velocity is not None:
            off = abs(place.velocity - velocity)
            assert (off < 3 * place.covariance.diagonal()[3:] ** 0.5).all() and off.max() < 0.3


@pytest.mark.parametrize(("rate", "latency"), [(10, 0.05), (10, 0.1), (5, 0.05)])
def test_slow_and_late_poses_serve_every_frame(rate, latency):
    results = tracked(swerving(), as_sent(swerving(), rate, latency), width=0.22)
    assert all(each.is_held and each.track.world for each in results)
    assert rate < 10 or not any(each.fault for each in results)
    assert_right(results[-RATE // 2 :])


LEAPS = {
    "aside": (0, 0.5, 0, 0, 0, 0, 1),
    "a little ahead": (0.2, 0, 0, 0, 0, 0, 1),
    "turned a little": (0, 0, 0, *rigid.rotation_of((0, 0, 0.1))),
    "turned": (0, 0, 0, *rigid.rotation_of((0, 0, 0.5))),
    "reset": (-6, 4, 0, *rigid.rotation_of((0, 0, 2.5))),
}


@pytest.mark.parametrize("leap", LEAPS)
@pytest.mark.parametrize(("rate", "latency"), [(10, 0.05), (10, -1), (5, -1)])
def test_the_place_is_right_within_a_second_of_a_jump_between_slow_poses(leap, rate, latency):
    results = tracked(swerving(), as_sent(swerving(), rate, latency, LEAPS[leap]), width=0.22)
    assert all(each.is_held for each in results)
    assert_right(results[3 * RATE + 1 :], LEAPS[leap])


@pytest.mark.parametrize("leap", ["aside", "reset"])
@pytest.mark.parametrize("silence", [0.1, 0.7, 1.5])
def test_so_it_is_after_poses_that_fall_silent_and_start_again_elsewhere(leap, silence):
    poses = [
        rigid.composed(LEAPS[leap], shot.pose) if shot.time > AT else None if shot.time > AT - silence else shot.pose
        for shot in swerving()
    ]
    results = tracked(swerving(), poses, width=0.22)
    assert all(each.is_held for each in results)
    assert_right(results[3 * RATE + 1 :], LEAPS[leap])


@pytest.mark.parametrize("speed", [0.0, 0.5])
@pytest.mark.parametrize("step", [1.8e9, -1.8e9, 30, 3, -5])
def test_so_it_is_after_the_clock_is_set(step, speed):
    shots = [shot._replace(time=1.81e9 + shot.time + step * (shot.time > AT)) for shot in swerving(speed)]
    results = tracked(shots, width=0.22)
    assert all(each.is_held for each in results)
    # Three seconds may really have passed, and then the target had stopped.
    assert_right(results[3 * RATE + 1 :], velocity=None if step == 3 else (speed, 0.3 * speed, 0))


@pytest.mark.parametrize("step", [1.8e9, -1.8e9])
def test_a_detectors_track_keeps_its_name_when_the_clock_is_set(step):
    tracker, shots = DetectionTracker(Settings(threads=1)), swerving()
    stamps = [1.81e9 + shot.time + step * (shot.time > AT) for shot in shots]
    for index, shot in enumerate(shots):
        tracks = tracker.update(shot.picture, stamps[index], pose=shot.pose, lens=LENS)
        if index % 10 == 5:
            tracks = tracker.observe([(shots[index - 5].box, 0.9, "ball")], stamps[index - 5])
        if index >= RATE:
            assert [(track.name, track.status) for track in tracks] == [("ball_1", Status.TRACKING)], shot.time
