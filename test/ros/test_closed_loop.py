"""The real node and follower drive a simulated robot. benchmarks/following.py does so in many more rooms."""

from collections import deque

import pytest
from roaming import FIELD_OF_VIEW, World
from ros_rig import rclpy

from colorpf_ros.demo.floor_plans import SHOWN, FloorPlan, Walk
from colorpf_ros.demo.simulation import Simulation
from colorpf_ros.ros.conversions import messages
from colorpf_ros.ros.tools.closed_loop import pose_message, simulate
from colorpf_ros.ros.tools.simulated_robot import SimulatedRobot

# isort: split
from ball_world import BALL_WIDTH, EscapeWorld
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import Header

RATE, DELAY = 30, 3  # frames a second, and the frames for which each is held back
# On a busy machine the follower's watchdog fires between frames. This way, the robot loses no speed by that.
PROMPT = {"max_acceleration": 20.0, "max_turn_acceleration": 50.0}


def after_a_ball(world, tracker, follower):
    """For each frame: whether the ball is in the picture, the share of it that shows, the command, and its distance."""
    tracker |= {"targets.ball.box": [*world.ball_box()], "targets.ball.width": BALL_WIDTH}
    on_the_way, frames, stamps = deque([(world.picture(), world.camera_pose)] * DELAY), [], iter(range(1, 10**6))

    def send(picture, pose):
        stamp = rclpy.time.Time(seconds=(index := next(stamps)) / RATE).to_msg()
        sent = {"camera_pose": PoseStamped(header=Header(stamp=stamp, frame_id="odom"), pose=pose_message(pose))}
        sent["image"] = messages.image_message(Header(stamp=stamp, frame_id="camera"), picture)
        return robot.step((index + DELAY) / RATE, sent)

    with SimulatedRobot({"field_of_view": FIELD_OF_VIEW, **tracker}, follower | PROMPT, {}) as robot:
        robot.connect(lambda: send(*on_the_way[0]), needs_poses="world_frame" in tracker)
        while world.time < world.seconds:
            on_the_way.append((world.picture(), world.camera_pose))
            command, (x, _, w, _) = send(*on_the_way.popleft()), world.ball_box() or (-1, 0, 0, 0)
            frames.append((0 <= x <= world.width - w, world.share_in_view(), command, abs(world.ball - world.robot)))
            world.drive(*command, 1 / RATE)
    return zip(*frames)


def test_it_keeps_a_ball_in_view_stops_while_it_is_hidden_and_resumes(ros):
    world = World(320, 240)
    world.seconds = 15.5  # it has caught up with the ball by 14
    in_picture, shown, commands, distances = after_a_ball(world, {}, {})
    hidden = [index for index, share in enumerate(shown) if not share]
    assert len(hidden) > 30 and all(in_picture)
    assert not any(any(commands[index]) for index in hidden[3:])
    assert all(map(any, commands[hidden[-1] + 30 :]))
    assert 0.9 < distances[-1] < 1.4


def test_it_turns_after_a_ball_that_has_rolled_out_of_view_and_leaves_the_twin(ros):
    world = EscapeWorld(320, 240)
    world.time, world.robot, world.heading, world.has_crate = 13.0, 0.6 - 0.8j, 0.0, False
    in_picture, shown, _, distances = after_a_ball(world, {"world_frame": "odom"}, {"look_for": 5.0, "max_turn": 0.4})
    assert sum(not share for share in shown) > 10
    assert in_picture[-1] and distances[-1] < 1.3 < abs(world.twin - world.robot)


@pytest.mark.parametrize("sensors", ["scan", "depth", "scan detector"])
def test_it_follows_a_person_past_a_crate_round_a_corner_and_past_a_bystander(ros, sensors):
    if "detector" in sensors:
        pytest.importorskip("vision_msgs", reason="vision_msgs is not installed")
    world = Simulation(SHOWN)
    assert simulate(world, sensors.split(), follower=PROMPT).is_success and world.clearance > 0.3


def test_with_only_a_camera_it_stops_for_a_person_in_its_way(ros):
    pytest.importorskip("vision_msgs", reason="vision_msgs is not installed")
    world = Simulation(FloorPlan([Walk([1, 8], [3, 7]), Walk([3, 5], [4.5 + 2j, 4.5 + 0.35j])], [], []))
    assert not simulate(world, {"detector"}, follower=PROMPT).contacts and 3 < world.pose.position.real < 4.2


def test_with_only_a_camera_it_soon_stops_pushing_a_crate(ros):
    world = Simulation(FloorPlan([Walk([0, 1], [3, 4])], [], [1.2]))
    assert 0 < simulate(world, (), follower=PROMPT).contacts < 25 and not world.speeds.any()
