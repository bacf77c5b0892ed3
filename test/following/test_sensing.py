"""Lidars and depth cameras as they really are, and what the planner makes of them."""

import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from colorpf_ros.base.rigid import IDENTITY, composed, rotation_of
from colorpf_ros.following import steering
from colorpf_ros.following.obstacles import Obstacles
from colorpf_ros.following.plane import FORWARD_CAMERA, Pose2, axes_of
from colorpf_ros.following.planner import Planner
from colorpf_ros.following.ranging import Sighting
from colorpf_ros.following.scans import Lidar, depth_scan
from colorpf_ros.following.stall import StallCheck

STEP = math.radians(1)


def scanned(things, rest=math.inf, lidar=None, mount=IDENTITY):
    """`things` gives the range at some degrees."""
    ranges = np.full(360, rest)
    for degrees, metres in things.items():
        ranges[[*degrees]] = metres
    return (lidar or Lidar()).scan(ranges, 0.0, STEP, (0.1, 8.0), mount, 0.25)


def filmed(height, pitch=0.0, box=None, noise=0.0):
    """The points of a floor, a wall 6 m ahead, and the face of a box at (metres ahead, bottom, top)."""
    rays = np.dstack([*np.meshgrid(np.linspace(-0.6, 0.6, 64), np.linspace(-0.45, 0.45, 32)), np.ones((32, 64))])
    mount = composed((0.0, 0.0, height, *rotation_of((0.0, math.radians(pitch), 0.0))), FORWARD_CAMERA)
    ahead, left, up = np.moveaxis(rays @ axes_of(mount), 2, 0)
    depth = np.minimum(6 / ahead, height / np.maximum(-up, 1e-6))
    if box:
        at = box[0] / ahead
        depth = np.where((abs(left * at) < 0.2) & (box[1] < height + up * at) & (height + up * at < box[2]), at, depth)
    depth *= 1 + np.random.default_rng(0).normal(0, noise, depth.shape) * depth
    return rays * depth[..., None], mount


@pytest.mark.parametrize(
    ("turn", "place"), [((0, 0, 0), 0.1 + 1j), ((0, 0, math.pi), 0.1 - 1j), ((math.pi, 0, 0), 0.1 - 1j)]
)
def test_a_lidar_may_be_off_centre_backwards_or_upside_down(turn, place):
    assert scanned({(90,): 1.0}, mount=(0.1, 0.0, 0.2, *rotation_of(turn))).hits == pytest.approx([place])


@pytest.mark.parametrize(("value", "clear"), [(0.0, 0), (math.nan, 0), (0.05, 0), (-1.0, 0), (math.inf, 8), (9.0, 8)])
def test_a_range_that_is_no_return_is_no_obstacle_and_only_a_long_one_shows_the_way_clear(value, clear):
    scan = scanned({(180,): 2.0}, value)
    assert scan.hits == pytest.approx([-2]) and scan.reach(np.array([1 + 0j])) == pytest.approx([clear])


def test_the_robots_own_posts_are_no_obstacles_but_what_comes_as_near_later_is():
    lidar, posts = Lidar(), {range(40, 45): 0.15, range(220, 225): 0.15}
    assert not any(len(scanned(posts, lidar=lidar).hits) for _ in range(12))
    assert scanned({**posts, (46,): 0.16, (0,): 0.2}, lidar=lidar).hits == pytest.approx([0.2])


@given(st.lists(st.floats(width=32), min_size=2, max_size=40), st.floats(-7, 7), st.floats(-0.3, 0.3))
def test_any_scan_is_refused_or_gives_a_finite_command(ranges, first, step):
    planner, lidar = Planner(), Lidar()
    for time in 0.0, 0.1:
        try:
            scan = lidar.scan(np.array(ranges), first, step, (0.0, math.inf), IDENTITY, 0.25)
        except ValueError:
            return
        planner.obstacles.add_scan("scan", scan, Pose2(), time)
        assert planner.note_target(Sighting(time, Pose2(), 1, 3.0, 0.3))
        assert np.isfinite([planner.follow()[:2], planner.look(time)[:2]]).all()


@pytest.mark.parametrize(
    ("height", "pitch", "has_tf"), [(0.12, 0, False), (0.3, -10, False), (0.8, 20, False), (1.2, 30, True)]
)
def test_the_floor_is_no_obstacle_but_a_low_box_on_it_is(height, pitch, has_tf):
    def nearest(box):
        points, mount = filmed(height, pitch, box, noise=0.004)
        return np.abs(depth_scan(points, mount if has_tf else FORWARD_CAMERA).hits).min(initial=math.inf)

    assert nearest(None) > 3 and 1.3 < nearest((1.4, 0.0, 0.2)) < 1.9


def test_a_table_top_is_in_the_way_and_a_lintel_and_the_robots_own_nose_are_not():
    def hits(box, radius=0.0):
        return np.abs(depth_scan(*filmed(0.5, -10, box), radius).hits).min()

    assert hits((2.0, 0.68, 0.8)) < 2.1 and hits((3.0, 2.0, 2.5)) > 5
    assert hits((0.2, 0.0, 0.52)) < 0.3 and hits((0.2, 0.0, 0.52), radius=0.3) > 5


def test_a_crate_that_has_gone_under_the_view_is_remembered_and_one_that_has_been_taken_away_is_not():
    def nearest(pose):
        return np.abs(obstacles.points(pose, 3.0)).min(initial=math.inf)

    obstacles = Obstacles()
    obstacles.add_scan("depth", depth_scan(*filmed(0.6, box=(1.5, 0.0, 0.25))), Pose2(), 0.0)
    obstacles.add_scan("depth", depth_scan(*filmed(0.6)), Pose2(1.1), 600.0)
    assert nearest(Pose2(1.1)) == pytest.approx(0.4, abs=0.02)
    obstacles.add_scan("depth", depth_scan(*filmed(0.6)), Pose2(), 601.0)
    assert nearest(Pose2()) == math.inf


def test_no_return_soon_clears_what_stood_there_unless_it_may_be_too_near_to_measure():
    obstacles, wall = Obstacles(), {(180,): 5.0}
    obstacles.add_scan("scan", scanned({**wall, (0,): 1.0, (90,): 0.27}, 0.0), Pose2(), 0.0)
    for time, left in (0.2, [0.27j, 1]), (0.7, [0.27j]):
        obstacles.add_scan("scan", scanned(wall, 0.0), Pose2(), time)
        assert sorted(obstacles.points(Pose2(), 3.0), key=abs) == pytest.approx(left)


def test_someone_whom_the_detector_loses_stays_until_the_target_is_seen_through_their_place():
    obstacles, nobody = Obstacles(), np.empty(0, complex)
    obstacles.add_people(np.array([1 + 0.3j]), 0j, 3 + 0j, 0.0)
    obstacles.add_people(nobody, 0j, 3 + 0j, 60.0)
    assert len(obstacles.points(Pose2(), 3.0))
    obstacles.add_people(nobody, 0j, 3 + 0.9j, 61.0)
    assert not len(obstacles.points(Pose2(), 3.0))


@pytest.mark.parametrize(
    ("things", "deviation", "distance"),
    [
        ({range(-5, 6): 2.4}, 0.3, 2.525),
        ({range(-4, -1): 3.4, range(2, 5): 3.45}, 0.3, 3.525),  # two legs
        ({range(-5, 6): 2.9}, 0.03, 3.0),  # by depth, which is better
        ({range(-7, 8): 1.7}, 0.6, 3.0),  # a crate in front
        ({range(-30, 31): 3.4}, 0.3, 3.0),  # a wall behind
        ({range(12, 20): 2.8}, 0.3, 3.0),  # someone else
    ],
)
def test_the_lidar_corrects_a_distance_from_a_width_only_by_what_may_be_the_target(things, deviation, distance):
    planner = Planner()
    planner.obstacles.add_scan("scan", scanned(things), Pose2(), 1.0)
    assert planner.note_target(Sighting(1.0, Pose2(), 1, 3.0, deviation))
    assert planner.target.trail.place == pytest.approx(distance, abs=0.02)


@given(st.floats(0.3, 4), st.floats(0.1, 0.5), st.floats(0, 2), st.floats(0.1, 1))
def test_it_can_stop_from_its_safe_speed(ahead, radius, delay, braking):
    speed, _ = steering.safe_speed(np.array([ahead + 0j]), 0.0, radius, delay, braking)
    assert speed == 0 or speed * delay + speed**2 / (2 * braking) < ahead - radius - 0.09


def test_each_stall_doubles_the_pause_and_a_slow_robot_is_no_stall():
    check, pauses = StallCheck(), []
    for frame in range(3000):
        check.update(0.04, 0.1, 0.004 * frame, frame % 100 == 0)
    assert not check.pause_left
    for _ in range(400):
        was_paused = check.pause_left
        check.update(0.0 if was_paused else 0.5, 0.1, 12, True)
        pauses += [check.pause_left] * (check.pause_left > was_paused)
    assert pauses == [10, 20, 40]


def test_the_planner_needs_neither_numba_nor_opencv():
    code = "import sys, colorpf_ros.following.planner, colorpf_ros.io.tf_messages; print(*sys.modules)"
    assert not {"numba", "cv2", "rclpy"} & {*subprocess.check_output([sys.executable, "-c", code], text=True).split()}
