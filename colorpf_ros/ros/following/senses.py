"""Hands the planner whatever the robot has: odometry, a lidar, and the tracker's depth and other people.

None of these topics wakes the follower. Each frame takes the newest message of each.
"""

import cmath
import contextlib
import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo, LaserScan, PointCloud2
from std_msgs.msg import Empty

from colorpf_ros.base.rigid import Pose3, composed, inverse, normalised, rotated
from colorpf_ros.base.vectors import Vector
from colorpf_ros.following.plane import FORWARD_CAMERA, Pose2
from colorpf_ros.following.planner import Planner
from colorpf_ros.following.scans import Lidar, Scan, depth_scan
from colorpf_ros.geometry.transforms import Timeline
from colorpf_ros.ros.conversions.cdr import Reader
from colorpf_ros.ros.conversions.stamps import age_of
from colorpf_ros.ros.following.mounts import Mounts
from colorpf_ros.ros.runtime.subscriber import Subscriber

try:
    from nav_msgs.msg import Odometry
except ImportError:
    Odometry = None

_SILENCE = 0.6  # seconds, which a lidar at 5 Hz can miss a turn within


class Sensor:
    """Once it `is_expected`, it has a `fault` unless its messages keep coming and can be used."""

    def __init__(self, node: Any, kind: Any, topic: str) -> None:
        self.subscriber = Subscriber(node, kind, topic, 1, reliability="best_effort")
        self.topic = node.resolve_topic_name(topic)
        self.is_expected, self.heard_at, self.time, self.stamp = False, -math.inf, 0.0, 0.0
        self._cause = ""

    def newest(self, now: float, max_delay: float) -> Reader | None:
        """A message that is news, or None. `time` is then its own by the node's clock."""
        if not (taken := self.subscriber.take()):
            return None
        message = Reader(taken[0])
        before, self.stamp = self.stamp, message.stamp
        age = age_of(self.stamp, now, max_delay)
        if abs(age) > max_delay or (max_delay and 0 < before == self.stamp):
            self.refuse(f"its stamps are stuck, or {age:.0f} s from the clock; see max_delay")
            return None
        self.time = now - max(age, 0.0)
        return message

    def accept(self, now: float) -> None:
        self.is_expected, self.heard_at, self._cause = True, now, ""

    def refuse(self, cause: str) -> None:
        self._cause = f"cannot be used, as {cause}"

    def fault(self, now: float, is_awaited: bool = False) -> str:
        is_silent = self.is_expected and (is_awaited or abs(now - self.heard_at) > _SILENCE)
        return f"{self.topic} {self._cause or 'is silent'}" if is_silent else ""


class Senses:
    def __init__(self, node: Any, planner: Planner) -> None:
        self.mounts, self._planner, self._lidar = Mounts(node), planner, Lidar()
        self.camera: Pose3 = FORWARD_CAMERA  # on the robot
        self.camera_frame = ""
        self._scan = Sensor(node, LaserScan, "scan")
        self._depth = Sensor(node, PointCloud2, "colorpf/depth_points")
        self._camera_pose = Sensor(node, PoseStamped, "colorpf/camera_pose")
        self._odometry = Sensor(node, Odometry, "odom") if Odometry else None
        self._others = Sensor(node, PoseArray, "colorpf/others")
        self._moved = Subscriber(node, Empty, "colorpf/view_moved", 1, reliability="best_effort")
        self._info: Subscriber | None = Subscriber(node, CameraInfo, "colorpf/camera_info", 1, None, "best_effort")
        self._node, self._poses, self._source = node, Timeline(""), self._camera_pose
        self._has_tracker = False

    @property
    def blind_spots(self) -> str:
        """What it cannot see, in a sentence."""
        lacks = []
        if not (self._scan.is_expected or self._depth.is_expected):
            lacks.append("with no scan and no depth image, it sees no walls or furniture, but only tracked people")
        if not self._planner.has_odometry:
            lacks.append("with no odom and no world_frame, it aims straight at the target")
        return "; ".join(lacks)

    def fault(self, now: float) -> str:
        for name, sensor in ("scan", self._scan), ("depth", self._depth):
            if fault := sensor.fault(now, is_awaited=name not in self._planner.obstacles.sensors):
                return fault
        return self._source.fault(now)

    def follow_publishers(self) -> None:
        """Once a second. A lidar whose driver runs is waited for."""
        self._scan.is_expected |= bool(self._node.count_publishers(self._scan.topic))
        self._has_tracker = bool(self._node.count_publishers(self._moved.subscription.topic_name))
        self.mounts.refresh()

    def has_view_moved(self) -> bool:
        return bool(self._moved.take()) or not self._has_tracker

    def update(self, now: float, max_delay: float, reckoned: Pose2) -> None:
        """`reckoned` is where the commands have taken the robot, which serves if there is no odometry."""
        planner = self._planner
        self.mounts.receive()
        self._place_camera()
        self._read_poses(now, max_delay)
        planner.move_to(self.pose_at(now) if planner.has_odometry else reckoned)
        for name, sensor, read in ("scan", self._scan, self._read_scan), ("depth", self._depth, self._read_depth):
            if message := sensor.newest(now, max_delay):
                sensor.is_expected = True
                try:
                    planner.obstacles.add_scan(name, read(message), self.pose_at(sensor.time), sensor.time)
                    sensor.accept(now)
                except (ValueError, LookupError) as error:
                    sensor.refuse(str(error))
        planner.sensor_age = max((abs(now - each.time) for each in planner.obstacles.sensors.values()), default=0.0)

    def read_people(self, now: float, max_delay: float) -> bool:
        """Says whether the tracker has had a new frame, which a frozen camera does not give."""
        if message := self._others.newest(now, max_delay):
            pose = self.pose_at(self._others.time)
            places = np.array([self.direction(each[:3]) for each in message.sequence("d", 7).reshape(-1, 7).tolist()])
            people = pose.to_world(places[np.isfinite(places)] + self._planner.camera.position)
            self._planner.note_people(people, pose, self._others.time)
        return message is not None

    def pose_at(self, time: float) -> Pose2:
        if not self._planner.has_odometry:
            return self._planner.pose
        with contextlib.suppress(LookupError):
            return Pose2.of(self._poses.at(time))
        return Pose2.of(self._poses.poses[-1])

    def direction(self, optical: Vector) -> complex:
        """A vector in the camera's frame, on the floor in the robot's axes."""
        return complex(*rotated(self.camera[3:], optical)[:2])

    def _place_camera(self) -> None:
        with contextlib.suppress(LookupError):
            self.camera = self.mounts.of(self.camera_frame, is_camera=True)
        ahead = complex(*rotated(self.camera[3:], (0.0, 0.0, 1.0))[:2])
        self._planner.camera = Pose2(complex(*self.camera[:2]), cmath.rect(1, cmath.phase(ahead)))
        if self._info and (taken := self._info.take()):  # once is enough, and the tracker then stops sending it
            info = deserialize_message(taken[0], CameraInfo)
            if info.k[0] > 0:
                self._planner.half_view = math.atan(info.width / 2 / info.k[0])
            self._info.close()
            self._info = None

    def _read_poses(self, now: float, max_delay: float) -> None:
        if self._odometry and (message := self._odometry.newest(now, max_delay)):
            self.mounts.other_base = message.text()
            self._add_pose(self._odometry, message, now)
        if self._source is self._camera_pose and (message := self._camera_pose.newest(now, max_delay)):
            self._add_pose(self._camera_pose, message, now)

    def _add_pose(self, source: Sensor, message: Reader, now: float) -> None:
        try:
            pose = normalised(message.numbers("d", 7))
        except ValueError as error:
            return source.refuse(f"its pose {error}")
        pose = composed(pose, inverse(self.camera)) if source is self._camera_pose else pose
        if rotated(pose[3:], (0.0, 0.0, 1.0))[2] < 0.5:
            return source.refuse("the robot is not upright in its frame")
        if source is not self._source or not self._planner.has_odometry:
            self._source, self._poses, self._planner.has_odometry = source, Timeline(""), True
            self._planner.forget()
            if source is self._odometry:  # so that the tracker stops sending it
                self._camera_pose.subscriber.close()
        self._poses.add(source.time, pose)
        return source.accept(now)

    def _read_scan(self, message: Reader) -> Scan:
        first, _, step, _, _, nearest, farthest = message.numbers("f", 7)
        ranges, limits = message.sequence("f").astype(float), (nearest, farthest or math.inf)
        mount = self.mounts.of(message.frame_id)
        return self._lidar.scan(ranges, first, step, limits, mount, self._planner.limits.radius)

    def _read_depth(self, message: Reader) -> Scan:
        cloud = deserialize_message(message.payload, PointCloud2)
        points = np.frombuffer(cloud.data, np.float32).reshape(cloud.height, cloud.width, 3)
        return depth_scan(points, self.camera, self._planner.limits.radius * (self.camera is not FORWARD_CAMERA))
