"""`make follow`: the node and the follower drive a simulated robot after a drawn person, and the run is scored."""

import argparse
import cmath
import itertools
from collections import deque
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import cv2
import numpy as np
from geometry_msgs.msg import Point, PolygonStamped, Pose, PoseStamped, PoseWithCovariance, Quaternion
from nav_msgs.msg import Odometry
from rclpy.time import Time
from sensor_msgs.msg import Image, LaserScan
from std_msgs.msg import Header

from colorpf_ros.association.detections import Detection
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.rigid import Pose3, composed, rotation_of
from colorpf_ros.demo.floor_plans import SHOWN
from colorpf_ros.demo.simulation import BEAMS, FARTHEST, PERSON_WIDTH, RATE, Simulation
from colorpf_ros.following.plane import FORWARD_CAMERA
from colorpf_ros.io.files.video import VideoOut
from colorpf_ros.ros.conversions import messages
from colorpf_ros.ros.runtime.process import ros_context
from colorpf_ros.ros.tools.simulated_robot import SimulatedRobot

_DETECT_EVERY = 4  # frames, which is also how late each answer is


class FollowingScore(NamedTuple):
    contacts: int  # frames in which it drove into something
    on_another: float  # seconds for which it claimed someone or something else
    has_arrived: bool  # it ends tracking its person, within a metre of the distance that it should keep

    @property
    def is_success(self) -> bool:
        return self.has_arrived and not self.contacts and self.on_another <= 1


def run(options: argparse.Namespace) -> int:
    with VideoOut(options.video, RATE) as video, ros_context([]):
        world = Simulation(SHOWN, 640, 480)
        score = simulate(world, {"scan"}, {"preset": options.preset}, show=video.write, echo=print)
    print(f"\nFor {world.time:.0f} s, the robot followed its person past a crate, a corner and a bystander.")
    print(f"It touched something in {score.contacts} frames, and passed the bystander at {world.clearance:.2f} m.")
    print(f"It ended {world.gap:.1f} m from its person.\nVideo: {options.video}")
    return int(not score.is_success)


def simulate(
    world: Simulation, sensors: Collection[str], tracker: Mapping[str, object] = {},
    follower: Mapping[str, object] = {}, show: Callable[[np.ndarray], object] | None = None,
    echo: Callable[[str], object] | None = None,
) -> FollowingScore:
    """`sensors` are some of `scan`, `depth` and `detector`. Without the last, the first box is given."""
    plan, senders = world.plan, Sensors(world, sensors)
    first_box = [*map(float, world.view()[2][0][0])]
    chosen = {"follow": "person"} if "detector" in sensors else {"targets.person.box": first_box}
    tracker = {"field_of_view": plan.field_of_view, "targets.person.width": PERSON_WIDTH, **chosen, **tracker}
    follower = {"distance": plan.distance, "max_speed": 1.2, "look_for": 8.0, **follower}
    answers = {"colorpf/box": PolygonStamped} | ({"colorpf/image": Image} if show else {})
    on_another, is_own, ticks = 0.0, False, itertools.count(1)
    with SimulatedRobot({"world_frame": "odom", "threads": 1, **tracker}, follower, answers, echo) as robot:

        def frame() -> tuple[float, float]:
            now = next(ticks) / RATE
            return robot.step(now, senders.messages(now))

        robot.connect(frame)
        while world.time < plan.seconds:
            forward, turn = frame()
            claim = _claim(robot.last)
            overlaps = {who: boxes.overlap(claim, box) for who, (box, _) in senders.shown.items()} if claim else {}
            is_own = overlaps.get(0, 0) > max(0.1, max(overlaps.values(), default=0) - 0.2)
            on_another += bool(claim and not is_own) / RATE
            world.drive(forward, turn)
            if show and (image := robot.last.get("colorpf/image")):
                picture = np.array(image.data, np.uint8).reshape(image.height, image.width, 3)
                world.draw_map(picture)
                text = f"cmd_vel {forward:.2f} m/s {turn:+.2f} rad/s" if forward or turn else "stopped"
                show(cv2.putText(picture, text, (10, world.height - 14), cv2.FONT_HERSHEY_SIMPLEX, 0.7, (0, 0, 0), 2))
    return FollowingScore(world.contacts, on_another, is_own and world.gap < plan.distance + 1)


def _claim(last: Mapping[str, Any]) -> Box | None:
    states = last["colorpf/status"].status if "colorpf/status" in last else []
    if not (states and states[0].message == "tracking" and "colorpf/box" in last):
        return None
    first, _, third, _ = last["colorpf/box"].polygon.points
    return first.x, first.y, third.x - first.x, third.y - first.y


def pose_message(pose: Pose3) -> Pose:
    return Pose(position=Point(**dict(zip("xyz", pose))), orientation=Quaternion(**dict(zip("xyzw", pose[3:]))))


def _detections_message(header: Header, found: list[Detection]) -> Any:
    message = messages.vision.Detection2DArray(header=header)
    for box, score, label in found:
        each = messages.vision.Detection2D(results=[messages.vision.ObjectHypothesisWithPose()])
        each.bbox.center.position.x, each.bbox.center.position.y = boxes.centre(box)
        each.bbox.size_x, each.bbox.size_y = box[2:]
        each.results[0].hypothesis.class_id, each.results[0].hypothesis.score = label, score
        message.detections.append(each)
    return message


class Sensors:
    """They are all at the robot's centre, so there is no need of TF."""

    def __init__(self, world: Simulation, wanted: Collection[str]) -> None:
        self.shown: dict[int, tuple[Box, float]] = {}
        self._world, self._wanted, self._frames = world, wanted, 0
        self._detections: deque[Any] = deque()

    def messages(self, now: float) -> dict[str, Any]:
        """By topic, with the image last."""
        world, self._frames = self._world, self._frames + 1
        stamp = Time(nanoseconds=round(now * 1e9)).to_msg()
        odom, base, camera = (Header(stamp=stamp, frame_id=name) for name in ("odom", "base_link", "camera"))
        (picture, depth, self.shown), (place, facing) = world.view(), world.odometry
        pose = place.real, place.imag, 0.0, *rotation_of((0.0, 0.0, cmath.phase(facing)))
        sent = {"odom": Odometry(header=odom, pose=PoseWithCovariance(pose=pose_message(pose)))}
        sent["camera_pose"] = PoseStamped(header=odom, pose=pose_message(composed(pose, FORWARD_CAMERA)))
        if "scan" in self._wanted and self._frames % 2:
            limits = {"angle_max": BEAMS[-1], "angle_increment": BEAMS[1], "range_min": 0.1, "range_max": FARTHEST}
            sent["scan"] = LaserScan(header=base, ranges=world.ranges().tolist(), **limits)
        if "depth" in self._wanted:
            sent["depth"] = messages.depth_message(camera, np.where(depth > 0.25, depth, 0))
        if "detector" in self._wanted and self._frames % _DETECT_EVERY == 0:
            self._detections.append(_detections_message(camera, world.detections(self.shown)))
            sent |= {"detector": self._detections.popleft()} if len(self._detections) > 1 else {}
        return sent | {"image": messages.image_message(camera, picture)}
