"""The planner in closed loop, in rooms that are laid out or generated."""

import numpy as np
import pytest
from ideal import has_arrived, run

from colorpf_ros.demo.floor_plans import FloorPlan, Walk, gaps_to, generated
from colorpf_ros.demo.simulation import RATE
from colorpf_ros.following.plane import Pose2
from colorpf_ros.following.planner import ASTRAY, BACKING, BLOCKED, SEEKING, Planner
from colorpf_ros.following.ranging import Sighting

STRAIGHT, STANDS = Walk([2, 12], [3, 10]), Walk([3, 5], [6 + 2j, 6 + 0.4j])
CROSSES = Walk([4.5, 10.5], [6 + 3j, 6 - 3j])
CORNER = FloorPlan(
    [Walk([2, 7, 13], [3, 7, 7 + 5j])], [(1 + 0.7j, 6.3 + 0.7j), (6.3 + 0.7j, 6.3 + 9j), (8 - 1j, 8 + 9j)], []
)


def reasons(steps):
    return {each.plan.reason for each in steps}


@pytest.mark.parametrize(("sensor", "seeds"), [("scan", range(12)), ("depth", range(3))])
def test_in_generated_rooms_it_arrives_touches_nothing_and_does_not_take_a_detour_for_a_swing(sensor, seeds):
    for world, steps in (run(generated(seed), sensor) for seed in seeds):
        assert has_arrived(world) and not world.contacts and steps[-1].lag < 0.5, world.plan.seed


def test_with_only_a_camera_it_touches_no_wall_and_nobody():
    for world, _ in (run(generated(seed)._replace(crates=[]), "none") for seed in (*range(8), 238, 262, 411, 574)):
        assert not world.contacts, world.plan.seed


@pytest.mark.parametrize("sensor", ["scan", "none"])
def test_it_walks_where_its_person_walked_round_something_that_it_cannot_sense(sensor):
    walk = Walk([2, 4, 7, 10, 14], [3, 4, 5.8 + 1.1j, 7.6, 10])
    world, steps = run(FloorPlan([walk], [], [], field_of_view=80.0), sensor)
    assert has_arrived(world) and min(abs(each.position - 5.8) for each in steps) > 0.7
    assert np.mean([each.is_seen for each in steps]) > 0.98


def test_only_with_look_for_and_a_range_sensor_does_it_go_round_a_corner_after_them():
    world, steps = run(CORNER)
    assert has_arrived(world) and SEEKING in reasons(steps)
    for world, steps in run(CORNER, look_for=0.0), run(CORNER, "none"):
        assert not has_arrived(world) and not any(each.plan.forward for each in steps if not each.is_seen)


def test_it_keeps_its_distance_from_where_someone_stood_and_vanished():
    world, _ = run(FloorPlan([Walk([5, 5.01, 9], [4, -3.5, -3.5])], [], []))
    assert 1.7 < world.pose.position.real < 2.3


@pytest.mark.parametrize("sensor", ["scan", "depth"])
def test_it_takes_a_door_that_is_a_little_wider_than_itself_and_waits_at_one_that_is_not(sensor):
    def door(width):
        walls = [(6 + 9j * side, 6 + 1j + 0.5j * side * width) for side in (-1, 1)]
        return FloorPlan([Walk([2, 6, 12], [3, 5 + 1j, 10 + 1j])], walls, [])

    world, _ = run(door(0.65), sensor)
    assert has_arrived(world) and not world.contacts
    world, steps = run(door(0.65), sensor, radius=0.4, look_for=0.0)
    assert world.pose.position.real < 6 and not world.contacts and BLOCKED in reasons(steps)


@pytest.mark.parametrize("delay", [1, 8])
def test_at_a_brisk_walk_the_gap_does_not_grow_and_it_does_not_swing(delay):
    _, steps = run(FloorPlan([Walk([2, 14], [2.5 + 1j, 18 + 1j])], [], []), max_speed=1.8, delay=delay)
    walking = steps[9 * RATE : 14 * RATE]
    assert max(each.gap for each in walking) < 2.2 + 1.3 * delay / RATE
    assert max(abs(each.plan.turn) for each in walking) < 0.15


@pytest.mark.parametrize(("sensor", "other"), [("scan", STANDS), ("depth", STANDS), ("scan", CROSSES)])
def test_it_keeps_clear_of_someone_who_stands_by_the_trail_or_crosses_it(sensor, other):
    world, steps = run(FloorPlan([STRAIGHT, other], [], []), sensor)
    assert has_arrived(world) and world.clearance > 0.3
    assert other is STANDS or max(abs(each.position.imag) for each in steps) < 0.3


def test_it_backs_away_only_where_it_senses_behind_and_only_as_far_as_there_is_room():
    plan = FloorPlan([Walk([1, 4], [2, 0.6])], [(-0.7 - 3j, -0.7 + 3j)], [], camera_height=1.0)
    world, steps = run(plan)
    assert BACKING in reasons(steps) and 0.3 < gaps_to(plan.walls, np.array([world.pose.position])) < 0.45
    assert all(each.plan.forward >= 0 for sensor in ("depth", "none") for each in run(plan, sensor)[1])


def test_with_only_a_camera_it_takes_no_short_cut_to_someone_who_was_hidden_on_the_way():
    walk = Walk([0, 3, 7, 10], [4, 6.5, 6.5 + 5j, 3 + 6j])
    world, steps = run(FloorPlan([walk], [(5.5 + 1j, 5.5 + 2.5j)], []), "none", max_speed=0.1)
    assert steps[-1].plan.reason == ASTRAY and abs(world.pose.position.imag) < 0.3


@pytest.mark.parametrize(("deviation", "drives"), [(0.2, True), (0.55, False)])
def test_it_stays_farther_from_a_target_that_may_be_nearer_than_it_seems(deviation, drives):
    planner = Planner()
    assert planner.note_target(Sighting(1.0, Pose2(), 1, 1.5, deviation))
    assert planner.follow().forward == 0.5 * drives


def test_it_forgets_the_trail_when_the_odometry_is_reset():
    planner = Planner()
    planner.has_odometry = True
    planner.move_to(Pose2(0.5))
    planner.note_target(Sighting(1.0, planner.pose, 1, 3.0, 0.1))
    planner.move_to(Pose2(0.6))
    assert len(planner.target.trail.points)
    planner.move_to(Pose2(-9))
    assert not len(planner.target.trail.points)
