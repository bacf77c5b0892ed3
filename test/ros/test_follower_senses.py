"""The follower with a lidar, odometry and the tracker's surroundings, as real drivers send them."""

import math
import time

import numpy as np
import pytest
from follower_rig import Robot
from ros_rig import BOX, depth_of, picture

from colorpf_ros.base.rigid import IDENTITY, composed, rotated, rotation_of
from colorpf_ros.ros.conversions import messages
from colorpf_ros.ros.conversions.cdr import Reader
from colorpf_ros.ros.tools.child import Child
from colorpf_ros.ros.tools.closed_loop import pose_message

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseArray, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Image, LaserScan, PointCloud2
from std_msgs.msg import Empty, Header
from visualization_msgs.msg import Marker, MarkerArray


class Equipped(Robot):
    """It has best-effort sensors in a round room. Its odometry goes where it is told, unless it `is_held`."""

    def __init__(self, rig):
        super().__init__(rig)
        self.lidar = rig.client.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
        self.wheels = rig.client.create_publisher(Odometry, "odom", qos_profile_sensor_data)
        self.others = rig.client.create_publisher(PoseArray, "colorpf/others", 1)
        self.x, self.is_held, self.frame, self.mount, self._then = 0.0, False, "base_link", IDENTITY, time.time()

    def see(self, ahead=4.0, behind=4.0, scan=None, sends=("scan", "odom", "others"), **seen):
        """`ahead` and `behind` are the ranges in each half, and `scan` has other values for the scan's fields."""
        now, stamp = time.time(), self.rig.client.get_clock().now().to_msg()
        self.x, self._then = self.x + self.speeds[0] * min(now - self._then, 0.1) * (not self.is_held), now
        if "odom" in sends:
            odometry = Odometry(header=Header(stamp=stamp, frame_id="odom"), child_frame_id="base_link")
            odometry.pose.pose = pose_message((self.x, *IDENTITY[1:]))
            self.wheels.publish(odometry)
        if "scan" in sends:
            angles = np.radians(np.arange(360)).tolist()
            forward = [rotated(self.mount[3:], (math.cos(each), math.sin(each), 0))[0] for each in angles]
            fields = {"angle_increment": angles[1], "range_min": 0.1, "range_max": 8.0}
            fields |= {"header": Header(stamp=stamp, frame_id=self.frame), **(scan or {})}
            self.lidar.publish(LaserScan(ranges=[ahead if each > 0 else behind for each in forward], **fields))
        if "others" in sends:
            self.others.publish(PoseArray(header=Header(stamp=stamp)))
        if "status" in seen:
            states = [DiagnosticStatus(message=seen["status"])]
            self.topics["status"].publish(DiagnosticArray(header=Header(stamp=stamp), status=states))
        else:
            super().see(**{"left": 0.0} | seen)

    def drive_off(self, **seen):
        self.commands.clear()
        self.rig.until(lambda: self.speeds[0] > 0.2, lambda: self.see(**seen), every=0.03)

    def stops(self, reason, **seen):
        status = self.says(reason, lambda: self.see(**seen))
        self.rig.until(lambda: not self.speeds[0], lambda: self.see(**seen), every=0.03)
        assert not any(forward for forward, _ in self.frames(6, **seen))
        return status


@pytest.fixture
def robot(rig):
    return Equipped(rig)


def test_it_waits_for_what_is_in_the_way_and_stops_when_a_sensor_fails(robot):
    markers = robot.rig.listen(MarkerArray, "colorpf_follower/markers")

    def shown():
        return {each.ns for each in markers[-1].markers if each.action == Marker.ADD} if markers else set()

    with Child(robot.command()):
        robot.stops("scan is silent", sends=["odom"])  # its driver has yet to start it
        robot.drive_off()
        robot.says("it has odometry, and a sensor", robot.see, name="senses")
        robot.rig.until(lambda: shown() == {"trail", "arc"}, robot.see, every=0.03)
        assert robot.stops("something is in the way", ahead=0.33).level == DiagnosticStatus.WARN
        robot.rig.until(lambda: shown() == {"trail", "blockers"}, lambda: robot.see(ahead=0.33), every=0.03)
        assert all(0 < each.z < 0.4 for each in markers[-1].markers[2].points)
        late = Header(frame_id="base_link")
        late.stamp.sec = int(time.time()) - 9
        faults = [
            ("something is in the way", {"ahead": -math.inf}),
            ("scan is silent", {"sends": ["odom"]}),
            ("odom is silent", {"sends": ["scan"]}),
            ("no valid range", {"ahead": math.nan, "behind": 0.0}),
            ("limits of range are not valid", {"scan": {"angle_increment": math.nan}}),
            ("its stamps are stuck, or", {"scan": {"header": late}}),
            ("TF does not join its frame 'laser' to 'base_link'", {"scan": {"header": Header(frame_id="laser")}}),
        ]
        for reason, seen in faults:
            robot.drive_off(ahead=math.inf, behind=0.0)
            robot.stops(reason, **seen)


@pytest.mark.parametrize("turn", [(0, 0, math.pi), (0, math.pi, 0)], ids=["backwards", "upside down and backwards"])
def test_tf_places_the_lidar(robot, turn):
    tf = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed")
    robot.frame, robot.mount = "laser", composed(IDENTITY, (0.0, 0.0, 0.2, *rotation_of(turn)))
    link = TransformStamped(header=Header(frame_id="base_link"), child_frame_id="laser")
    link.transform.rotation = pose_message(robot.mount).orientation
    topic = f"{robot.rig.namespace}/tf_static"
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    robot.rig.client.create_publisher(tf.TFMessage, topic, latched).publish(tf.TFMessage(transforms=[link]))
    with Child([*robot.command(base_frame="robot/base"), "-r", f"/tf_static:={topic}"]):  # so the odometry's serves
        robot.drive_off(behind=0.33)
        robot.stops("something is in the way", ahead=0.33)


def test_it_backs_away_looks_for_its_target_and_pauses_after_a_stall(robot):
    with Child(robot.command(look_for=60)):
        robot.rig.until(lambda: robot.speeds[0] < 0, lambda: robot.see(metres=0.4, error=0.01), every=0.03)
        robot.stops("near enough", metres=0.4, error=0.01, behind=0.0)
        robot.drive_off(metres=9.0)
        robot.says("going to where the target was last seen", lambda: robot.see(status="lost"))
        robot.stops("looking for the target", status="lost", ahead=0.0)
        robot.stops("the target is occluded", status="occluded", sends=["scan", "odom"])  # as from a frozen camera
        robot.is_held = True
        robot.stops("did not move")
        assert robot.call("enable", data=True).success and not any(map(any, robot.frames(6)))
        assert robot.call("enable", data=False).success and robot.call("enable", data=True).success
        robot.drive_off()


def test_it_stops_for_what_the_trackers_depth_shows_and_when_that_ends(rig):
    robot, noise = Robot(rig), np.random.default_rng(0)
    rig.start({"field_of_view": 60})
    depths, clouds = rig.publisher(Image, "depth"), rig.listen(PointCloud2, "colorpf/depth_points")
    clear, shifts = depth_of((BOX, 3.0)), iter(range(10**6))

    def show(depth):
        if depth is not None:
            stamp = Header(frame_id="optical")
            stamp.stamp.sec, stamp.stamp.nanosec = divmod(rig.clock + 33_333_333, 10**9)
            depths.publish(messages.depth_message(stamp, depth))
        view = picture(BOX)
        view[160:] = np.roll(view[160:], 4 * next(shifts), axis=1)  # as it drives
        rig.show(view ^ noise.integers(0, 4, view.shape, np.uint8))

    with Child(robot.command()):
        for reason, depth in ("in the way", depth_of((BOX, 3.0), ((0, 160, 320, 80), 0.33))), ("is silent", None):
            rig.until(lambda: robot.speeds[0] > 0, lambda: show(clear))
            robot.says(reason, lambda depth=depth: show(depth))
            rig.until(lambda: not robot.speeds[0], lambda depth=depth: show(depth))
    cloud = clouds[0]
    assert [(each.name, each.offset, each.datatype) for each in cloud.fields] == [("x", 0, 7), ("y", 4, 7), ("z", 8, 7)]
    assert (cloud.height, cloud.width, cloud.row_step) == (32, 64, 768)
    assert set(np.frombuffer(cloud.data, np.float32)[2::3]) == {3.0, 4.0}


def test_it_stops_when_the_picture_shows_that_its_wheels_only_spin(robot):
    moved = robot.rig.client.create_publisher(Empty, "colorpf/view_moved", 1)
    with Child(robot.command(max_speed=1)):
        robot.drive_off()
        began = robot.x
        robot.rig.until(lambda: robot.x > began + 3.5, lambda: moved.publish(Empty()) or robot.see(), every=0.03)
        robot.stops("did not move by the picture", left=0.3)
        assert robot.speeds[1] > 0


@pytest.mark.parametrize("frame", ["", "a", "läser", "base_link"])
def test_a_message_is_read_as_rclpy_wrote_it(ros, frame):
    header = Header(frame_id=frame)
    header.stamp.sec, header.stamp.nanosec = 7, 5 * 10**8
    odometry = Odometry(header=header, child_frame_id=frame[1:])
    odometry.pose.pose = pose_message(pose := (1.0, 2.0, 3.0, 0.5, -0.5, 0.5, 0.5))
    reader = Reader(serialize_message(odometry))
    assert (reader.stamp, reader.frame_id, reader.text(), reader.numbers("d", 7)) == (7.5, frame, frame[1:], pose)
    for count in 0, 2:
        reader = Reader(serialize_message(PoseArray(header=header, poses=[odometry.pose.pose] * count)))
        assert reader.sequence("d", 7).tolist() == [*pose] * count
