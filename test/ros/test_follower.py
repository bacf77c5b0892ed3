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
from ros_rig import BOX, picture, values_of

from colorpf_ros.demo.world import EscapeWorld, World
from colorpf_ros.ros.follower import PARAMETERS, Follower, limited
from colorpf_ros.ros.tools import closed_loop
from colorpf_ros.ros.tools.child import FOLLOWER, Child, parameter_arguments

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped, Vector3Stamped
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import SetBool


class Robot:
    """A tracker's topics and a base's."""

    def __init__(self, rig, has_base=True):
        self.rig, self.commands = rig, rig.listen(Twist, "cmd_vel") if has_base else []
        services = {"enable": SetBool, "set_parameters": SetParameters}.items()
        self.clients = {name: rig.client.create_client(kind, f"colorpf_follower/{name}") for name, kind in services}
        self.reports = rig.listen(DiagnosticArray, "/diagnostics")
        kinds = {"status": DiagnosticArray, "bearing": Vector3Stamped, "pose": PoseWithCovarianceStamped}
        self.topics = {name: rig.client.create_publisher(kind, f"colorpf/{name}", 5) for name, kind in kinds.items()}

    def command(self, **parameters):
        return [*FOLLOWER, "--ros-args", "-r", f"__ns:={self.rig.namespace}", *parameter_arguments(parameters)]

    @property
    def speeds(self):
        return (self.commands[-1].linear.x, self.commands[-1].angular.z) if self.commands else (0, 0)

    def see(self, left=0.3, metres=3.0, error=0.1, age=0.0, stamp=None, status="tracking"):
        bearing, pose = Vector3Stamped(), PoseWithCovarianceStamped()
        nanoseconds = round((time.time() - age if stamp is None else stamp) * 1e9)
        bearing.header.stamp.sec, bearing.header.stamp.nanosec = divmod(nanoseconds, 10**9)
        bearing.vector.x, bearing.vector.z, pose.header = -math.sin(left), math.cos(left), bearing.header
        self.topics["status"].publish(DiagnosticArray(status=[DiagnosticStatus(message=status)]))
        self.topics["bearing"].publish(bearing)
        if metres is not None:
            pose.pose.pose.position.z, pose.pose.covariance[14] = metres, error**2
            self.topics["pose"].publish(pose)

    def drive_off(self, **seen):
        self.commands.clear()
        self.rig.until(lambda: min(self.speeds) > 0, lambda: self.see(**seen), every=0.03)

    def frames(self, count, **seen):
        """The commands that answer so many frames."""
        shown, start = [], len(self.commands)
        self.rig.until(lambda: len(shown) == count, lambda: shown.append(self.see(**seen)), every=0.03)
        return [(each.linear.x, each.angular.z) for each in self.commands[start:]]

    def says(self, text, meanwhile=lambda: None, name="follower"):
        """The next diagnostic status with that text."""
        self.reports.clear()
        full = f"{self.rig.namespace[1:]}/colorpf_follower: {name}"

        def found():
            statuses = (each for report in self.reports for each in report.status)
            return [each for each in statuses if each.name == full and text in each.message]

        return self.rig.until(found, meanwhile, every=0.03)[0]

    def call(self, name, **fields):
        client, calls = self.clients[name], []
        self.rig.until(client.service_is_ready)
        request = client.srv_type.Request(**fields)
        self.rig.until(lambda: calls and calls[-1].done(), lambda: calls.append(client.call_async(request)), every=2)
        return calls[-1].result()

    def set(self, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call("set_parameters", parameters=parameters).results[0]


@pytest.fixture
def robot(rig):
    return Robot(rig)


def test_in_closed_loop_it_keeps_the_ball_in_view_stops_while_it_is_hidden_and_resumes(ros):
    world = World(320, 240)
    world.seconds = 15.5  # it has caught up with the ball by 14
    world.draw_map = lambda picture: None  # which the next test draws
    moments = closed_loop.simulate(world, lambda picture: None, {})
    hidden = [index for index, moment in enumerate(moments) if not moment.share_in_view]
    assert len(hidden) > 30 and all(moment.is_in_picture for moment in moments)
    assert not any(moments[index].is_driving for index in hidden[3:])
    assert all(moment.is_driving for moment in moments[hidden[-1] + 30 :])
    assert 0.9 < moments[-1].distance < 1.4


def test_in_closed_loop_it_turns_after_a_ball_that_has_rolled_out_of_view_and_leaves_the_twin(ros):
    world = EscapeWorld(320, 240)
    world.time, world.robot, world.heading, world.has_crate = 13.0, 0.6 - 0.8j, 0.0, False
    moments = closed_loop.simulate(world, lambda picture: None, {"world_frame": "odom"}, closed_loop.LOOKING)
    assert sum(not moment.share_in_view for moment in moments) > 10
    assert moments[-1].is_in_picture and moments[-1].distance < 1.3 < abs(world.twin - world.robot)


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


@pytest.mark.parametrize(("error", "drives"), [(0.2, True), (0.55, False)])
def test_it_stays_farther_from_a_target_that_may_be_nearer_than_it_seems(ros, error, drives):
    follower, pose = Follower(), PoseWithCovarianceStamped()
    pose.pose.pose.position.z, pose.pose.covariance[14] = 1.5, error**2
    try:
        follower.on_pose(pose)
        assert follower.gap(has_pose=True)[0] == 0.5 * drives
    finally:
        follower.destroy_node()


def test_it_stops_looking_once_frames_come_with_no_expected_bearing(ros):
    follower, lost = Follower(), DiagnosticArray(status=[DiagnosticStatus(message="lost")])
    follower.set_parameters([Parameter("look_for", value=60.0)])
    aside = Vector3Stamped()
    aside.vector.x, aside.vector.z = 0.6, 0.8
    try:
        follower.on_bearing(aside)
        aside = Vector3Stamped(vector=aside.vector)
        aside.header.stamp = follower.get_clock().now().to_msg()
        follower.on_expected_bearing(aside)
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
    assert follower.wait(20) == 0 and all("stamps are stuck" in line for line in follower.lines)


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
