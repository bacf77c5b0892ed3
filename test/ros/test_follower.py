"""The follower, as a process of its own. Most tests stand in for the tracker, to give it any evidence at all."""

import math
import os
import signal
import subprocess
import sys
import time
from collections import deque
from pathlib import Path

import numpy as np
import pytest
from follower_rig import Robot
from ros_rig import BOX, picture, values_of

from colorpf_ros.ros.following.node import Follower, limited
from colorpf_ros.ros.following.parameters import PARAMETERS
from colorpf_ros.ros.tools.child import FOLLOWER, Child

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped, Vector3Stamped
from rclpy.parameter import Parameter
from rclpy.serialization import serialize_message


@pytest.fixture
def robot(rig):
    return Robot(rig)


@pytest.mark.parametrize("look_for", [0, 1.5])
def test_it_looks_for_a_target_only_if_asked_only_by_turning_and_only_for_so_long(robot, look_for):
    expected = robot.rig.client.create_publisher(Vector3Stamped, "colorpf/expected_bearing", 5)

    def lose():
        message = Vector3Stamped()
        message.header.stamp = robot.rig.client.get_clock().now().to_msg()
        message.vector.x, message.vector.z = 0.6, -0.8
        robot.topics["status"].publish(DiagnosticArray(status=[DiagnosticStatus(message="lost")]))
        expected.publish(message)
        sent.append(message)

    with Child(robot.command(look_for=look_for)):
        robot.rig.until(expected.get_subscription_count)
        robot.drive_off()
        sent = []
        robot.rig.until(lambda: robot.speeds[0] == 0, lose, every=0.03)
        robot.commands.clear()
        robot.rig.until(lambda: len(sent) > 70 and robot.speeds == (0, 0), lose, every=0.03)
    assert not any(each.linear.x for each in robot.commands)
    assert (min((each.angular.z for each in robot.commands), default=0) < -0.3) == bool(look_for)


def test_it_stops_looking_once_frames_come_with_no_expected_bearing(ros):
    follower, lost = Follower(), serialize_message(DiagnosticArray(status=[DiagnosticStatus(message="lost")]))
    follower.set_parameters([Parameter("look_for", value=60.0)])
    aside = Vector3Stamped()
    aside.vector.x, aside.vector.z = 0.6, 0.8
    try:
        follower.on_status(serialize_message(DiagnosticArray(status=[DiagnosticStatus(message="tracking")])))
        follower.on_bearing(serialize_message(aside))
        aside = Vector3Stamped(vector=aside.vector)
        aside.header.stamp = follower.get_clock().now().to_msg()
        follower.on_expected_bearing(serialize_message(aside))
        turns = []
        for _ in range(3):  # its timer never runs, so only a status can stop it
            follower.on_status(lost)
            turns.append(follower.turn)
    finally:
        follower.destroy_node()
    assert turns[0] == turns[1] < 0 == turns[2]


def test_it_gathers_no_speed_while_nothing_listens(ros):
    follower = Follower()
    try:
        for _ in range(5):
            follower.commanded_at = 0.0
            follower.drive(0.5, 0.0, "driving")
    finally:
        follower.destroy_node()
    assert follower.forward == pytest.approx(0.1)


def test_it_stops_when_the_camera_dies_or_freezes_or_its_stamps_stick(rig):
    commands, noise = rig.listen(TwistStamped, "cmd_vel"), np.random.default_rng(0)
    rig.start({"field_of_view": 60, "targets.target.width": 0.5})

    def speeds():
        return (commands[-1].twist.linear.x, commands[-1].twist.angular.z) if commands else (0, 0)

    def noisy():
        return picture(BOX) ^ noise.integers(0, 4, (240, 320, 3), np.uint8)

    def stop_for(fault):
        rig.until(lambda: speeds()[0] == 1 and speeds()[1] > 0, lambda: rig.show(noisy()))
        rig.until(lambda: speeds() == (0, 0), fault)

    with Child([*FOLLOWER, "--ros-args", "-r", f"__ns:={rig.namespace}", "-p", "max_speed:=1"]) as follower:
        stop_for(lambda: None)
        last = noisy()
        repeats = {"one stamp": lambda: rig.show(last, rig.clock), "new stamps": lambda: rig.show(last)}
        for cause, fault in repeats.items():
            stop_for(fault)
            rig.logged(f"frozen: it repeats one picture under {cause}", fault)
            rig.until(lambda: speeds() == (0, 0), fault)
        stop_for(lambda: rig.show(noisy(), rig.clock))
        rig.until(lambda: follower.said("stamps are stuck"), lambda: rig.show(noisy(), rig.clock))
    assert follower.wait(20) == 0 and all("stamps are stuck" in line for line in follower.lines[1:])
    assert "it sees no walls" in follower.lines[0] and "aims straight" in follower.lines[0]


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP"])
def test_however_it_is_ended_its_last_command_is_a_stop(robot, name):
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # in case the tests run under nohup
    with Child(robot.command()) as follower:
        signal.signal(signal.SIGHUP, before)
        robot.drive_off()
        follower.process.send_signal(signal.Signals[name])
        robot.rig.until(lambda: not follower.running and robot.speeds == (0, 0), robot.see)
        assert follower.wait(20) == 0


def test_it_stops_and_ends_when_what_started_it_is_killed(robot):
    def with_usual_signals():
        for number in signal.SIGHUP, signal.SIGINT:
            signal.signal(number, signal.SIG_DFL)

    script = ["sh", "-c", '"$@"; true', "sh", *robot.command()]
    with subprocess.Popen(script, preexec_fn=with_usual_signals, start_new_session=True) as parent:
        try:
            robot.drive_off()
            parent.kill()
            robot.rig.until(lambda: not robot.rig.client.count_publishers(f"{robot.rig.namespace}/cmd_vel"), robot.see)
            robot.rig.until(lambda: robot.speeds == (0, 0))
        except BaseException:
            os.killpg(parent.pid, signal.SIGKILL)
            raise


def test_it_stands_still_or_only_turns_on_evidence_that_is_old_wrong_or_missing(robot):
    stands = [{"left": math.nan}, {"age": 3}, {"age": -3}, {"age": 86400}, {"status": "occluded"}, {"stamp": 7}]
    turns = [{"metres": each} for each in (None, math.nan, math.inf, 300.0, 0.5)] + [{"error": 2}, {"error": math.nan}]
    with Child(robot.command()) as follower:
        for seen in stands + turns:
            robot.drive_off()
            robot.rig.until(lambda: not robot.speeds[0], lambda seen=seen: robot.see(**seen), every=0.03)
            answers = robot.frames(8, **seen)
            assert not any(forward for forward, _ in answers), seen
            assert any(turn for _, turn in answers) == (seen in turns), seen
        robot.drive_off(age=time.time() - 100)  # by a simulation's clock
        assert robot.says("there is no distance", lambda: robot.see(metres=None)).level == DiagnosticStatus.WARN
        robot.says("the target is occluded", lambda: robot.see(status="occluded"))
        robot.says("nothing new comes")
        robot.says("stamps are stuck", lambda: robot.see(stamp=0))
        robot.rig.until(lambda: robot.speeds == (0, 0), lambda: robot.see(stamp=0), every=0.03)
        assert not np.any(robot.frames(8, stamp=0))
        assert robot.set("max_delay", 0).successful
        robot.drive_off(stamp=0)
    assert follower.said("the frames are late") and follower.said("(3.0 s)") and follower.said("is doubtful")
    assert all(math.isfinite(each.linear.x + each.angular.z) for each in robot.commands)


def test_once_disabled_only_enable_moves_it_and_once_stopped_it_leaves_cmd_vel_to_others(robot):
    with Child(robot.command(start_enabled=False)):
        assert values_of(robot.says("disabled", robot.see))["enabled"] == "false"
        assert not np.any(robot.frames(8)) and robot.speeds == (0, 0)
        assert robot.call("enable", data=True).success
        robot.drive_off()
        assert robot.says("driving", robot.see).level == DiagnosticStatus.OK
        robot.rig.until(lambda: not robot.frames(15, status="lost"))
        assert robot.speeds == (0, 0) and not robot.frames(30, status="lost")
        robot.drive_off()
        assert robot.call("enable", data=False).success
        robot.rig.until(lambda: robot.speeds == (0, 0), robot.see)
        robot.commands.clear()
        assert "call ~/enable" in robot.set("start_enabled", True).reason
        assert robot.set("max_speed", 1).successful and robot.set("stamped", False).successful
        robot.frames(4, status="lost")  # as after the tracker's reset
        robot.rig.until(lambda: not robot.frames(15))
        assert all(each == Twist() for each in robot.commands)


BASE = """
import sys, rclpy, geometry_msgs.msg
rclpy.init()
node = rclpy.create_node(sys.argv[1], namespace=sys.argv[3], start_parameter_services=False)
show = lambda message: print("speed", getattr(message, "twist", message).linear.x, flush=True)
node.create_subscription(getattr(geometry_msgs.msg, sys.argv[2]), "cmd_vel", show, 10)
rclpy.spin(node)
"""


def test_it_sends_the_type_that_the_base_takes_whoever_else_listens_and_says_a_mismatch(rig):
    """Each subscriber is a process, as one can have only one type on a topic."""
    robot = Robot(rig, has_base=False)

    def subscriber(name, kind):
        return Child([sys.executable, "-c", BASE, name, kind, rig.namespace])

    def drives(base):
        rig.until(lambda: base.said("speed 0.5"), robot.see, every=0.03)

    with Child(robot.command(max_acceleration=5)) as follower, subscriber("rosbag2_recorder", "Twist") as recorder:
        drives(recorder)
        assert robot.says("no base subscribes", name="cmd_vel").level == DiagnosticStatus.WARN
        with subscriber("base", "TwistStamped") as base:
            drives(base)
            assert values_of(robot.says("connected", name="cmd_vel")) == {"type": "TwistStamped"}
            rig.listen(Twist, "cmd_vel")
            assert robot.says("rig takes geometry_msgs/msg/Twist;", name="cmd_vel").level == DiagnosticStatus.WARN
            base.lines.clear()
            drives(base)
            assert robot.set("stamped", False).successful
            robot.says("carries Twist, but base takes geometry_msgs/msg/TwistStamped", name="cmd_vel")
            assert robot.set("stamped", True).successful
            robot.says("carries TwistStamped", name="cmd_vel")
            assert robot.set("stamped", "auto").successful
        recorder.lines.clear()
        drives(recorder)
    assert follower.said("if that is the base, set stamped")


@pytest.mark.parametrize("is_stamped_truly", [True, False])
def test_late_frames_do_not_make_it_swing_ever_wider(robot, is_stamped_truly):
    ball, headings, lag = 0.26, deque([(0.0, 0.0)]), 0.7

    def step():
        now, (then, heading) = time.monotonic(), headings[-1]
        headings.append((now, heading + robot.speeds[1] * min(now - then, 0.1)))
        while headings[1][0] < now - lag:
            headings.popleft()
        errors.append(abs(ball - headings[-1][1]))
        robot.see(ball - headings[0][1], None, age=lag * is_stamped_truly)

    errors = []
    with Child(robot.command()):
        robot.rig.until(lambda: len(errors) > 60 and max(errors[-60:]) < 0.05, step, every=0.03)
    assert max(errors) < 0.6


def test_speeds_are_capped_and_rise_by_steps_but_may_fall_at_once():
    assert [limited(9, present, 1.0, 0.25) for present in (0, 0.5, 0.9, -0.8)] == [0.25, 0.75, 1.0, 0.25]
    assert [limited(-9, present, 1.0, 0.25) for present in (0, -0.9, 0.8)] == [-0.25, -1.0, -0.25]
    assert limited(0.1, 1.0, 1.0, 0.25) == 0.1


def test_its_limits_hold_and_every_parameter_can_be_set_while_it_runs(robot):
    with Child(robot.command(max_acceleration=0.5)):
        robot.drive_off(left=1.0)
        robot.rig.until(lambda: robot.speeds == (0.5, 1.5), lambda: robot.see(left=1.0), every=0.03)
        steps = np.diff([(each.linear.x, each.angular.z) for each in robot.commands], axis=0).max(axis=0)
        assert (steps <= (0.05 + 1e-9, 0.4 + 1e-9)).all()
        assert all(robot.set(name, default).successful for name, (default, _) in PARAMETERS.items())
        assert not any(robot.set("max_speed", bad).successful for bad in (math.nan, -1.0, "fast", None))
        assert robot.set("max_turn", 1).successful and robot.set("max_speed", 0.1).successful
        robot.rig.until(lambda: robot.speeds == (0.1, 1), lambda: robot.see(left=1.0), every=0.03)
        assert robot.set("max_speed", 0).successful
        robot.rig.until(lambda: robot.speeds == (0, 0), robot.see, every=0.03)
        assert not np.any(robot.frames(8)) and robot.says("max_speed is 0")
        assert not robot.set("stamped", "yes").successful and robot.set("stamped", True).successful

        def types():
            return [each.topic_type for each in robot.rig.client.get_publishers_info_by_topic(topic)]

        topic = f"{robot.rig.namespace}/cmd_vel"
        robot.rig.until(lambda: types() == ["geometry_msgs/msg/TwistStamped"], robot.see)


def test_a_bad_parameter_is_refused_at_the_start(robot):
    follower = Child(robot.command(max_speed="fast"))
    assert follower.wait(60) == 2 and len(follower.lines) == 1 and follower.said("max_speed must be a number")


def test_the_manual_lists_its_parameters():
    page = (Path(__file__).parents[2] / "docs/follower.md").read_text(encoding="utf-8")
    for name, (default, meaning) in PARAMETERS.items():
        assert f"| `{name}` | {str(default).lower()} | {meaning} |" in page
