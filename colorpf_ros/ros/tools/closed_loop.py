"""`make follow`: a simulated robot, the node and the follower, as three processes over DDS."""

import argparse
import contextlib
import functools
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import cv2
import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from colorpf_ros.base.rigid import Pose3
from colorpf_ros.demo.world import BALL_WIDTH, FIELD_OF_VIEW, EscapeWorld, World
from colorpf_ros.io.files.video import VideoOut
from colorpf_ros.ros.conversions import messages
from colorpf_ros.ros.conversions.results import pose_payload
from colorpf_ros.ros.conversions.wire import ImageHeader, read_image
from colorpf_ros.ros.runtime.process import ros_context
from colorpf_ros.ros.tools.child import FOLLOWER, NODE, Child, parameter_arguments

_RATE, _DELAY = 30, 3  # the camera's frames a second, and the frames for which each is held back
_PATIENCE = 30.0  # seconds
LOOKING = {"look_for": 5.0, "max_turn": 0.4}  # the follower's parameters


class Truth(NamedTuple):
    """The truth at one frame."""

    is_in_picture: bool
    share_in_view: float
    is_driving: bool  # or turning
    is_advancing: bool
    distance: float


def run(options: argparse.Namespace) -> int:
    with VideoOut(options.video, _RATE) as video, ros_context([]):
        world = EscapeWorld()
        moments = simulate(world, video.write, {"preset": options.preset, "world_frame": "odom"}, LOOKING)
    hidden = [index for index, moment in enumerate(moments) if moment.is_in_picture and not moment.share_in_view]
    gone = sum(not (moment.is_in_picture or moment.share_in_view) for moment in moments)
    inside, delay = sum(moment.is_in_picture for moment in moments), 1000 * _DELAY // _RATE
    print(f"\nWith {delay} ms of delay, the ball was in the picture in {inside} of {len(moments)} frames.")
    if hidden:
        driving = sum(moments[index].is_advancing for index in hidden)
        print(f"It was hidden for {len(hidden)} frames, and the robot drove forward in {driving} of those.")
    if gone:
        print(f"It then rolled past an identical ball, and was out of view for {gone} frames while the robot turned.")
    from_ball, from_twin = moments[-1].distance, abs(world.twin - world.robot)
    print(f"The robot ended {from_ball:.2f} m from the ball, and {from_twin:.2f} m from its twin.")
    print(f"Video: {options.video}")
    return 0


def simulate(
    world: World, show: Callable[[np.ndarray], object], parameters: dict[str, Any],
    steering: dict[str, Any] | None = None,
) -> list[Truth]:
    """The world waits for each frame's answer, so that a slow machine gets the same run.

    `parameters` are the node's, and `steering` the follower's.
    """
    moments = []
    target = {"targets.ball.box": list(world.ball_box() or ()), "targets.ball.width": BALL_WIDTH}
    arguments = parameter_arguments({"field_of_view": FIELD_OF_VIEW, **target, **parameters})
    with contextlib.ExitStack() as stack:
        own = parameter_arguments({"use_sim_time": True, **(steering or {})})
        commands = [*NODE, "--ros-args", *arguments], [*FOLLOWER, "--ros-args", *own]
        children = [stack.enter_context(Child(each, print)) for each in commands]
        robot = stack.enter_context(contextlib.closing(_Robot(children)))
        on_the_way = deque([(world.picture(), world.camera_pose)] * _DELAY)
        robot.connect(*on_the_way[0], needs_place="world_frame" in parameters)
        while world.time < world.seconds:
            on_the_way.append((world.picture(), world.camera_pose))
            annotated, forward, turn = robot.answer(*on_the_way.popleft())
            x, _, w, _ = world.ball_box() or (-1, 0, 0, 0)
            is_inside, distance = 0 <= x <= world.width - w, abs(world.ball - world.robot)
            moments.append(Truth(is_inside, world.share_in_view(), bool(forward or turn), bool(forward), distance))
            world.drive(forward, turn, 1 / _RATE)
            world.draw_map(annotated)
            text = f"cmd_vel {forward:.2f} m/s {turn:+.2f} rad/s" if forward or turn else "stopped"
            cv2.putText(annotated, text, (10, world.height - 14), cv2.FONT_HERSHEY_SIMPLEX, 0.7, (0, 0, 0), 2)
            show(annotated)
    return moments


class _Robot:
    """A camera with its pose, a clock, and wheels that keep to their last command."""

    def __init__(self, children: list[Child]) -> None:
        self._children, self._frames = children, 0
        self._command, self._is_new = Twist(), False
        self._shown: bytes | None = None
        self._report: Any = None
        self._place: Any = None
        self._node = node = rclpy.create_node("robot", start_parameter_services=False)
        self._camera, self._clock = node.create_publisher(Image, "image", 2), node.create_publisher(Clock, "/clock", 1)
        self._poses = node.create_publisher(PoseStamped, "camera_pose", 10)
        node.create_subscription(Twist, "cmd_vel", self._on_command, 1)
        node.create_subscription(DiagnosticArray, "colorpf/status", functools.partial(setattr, self, "_report"), 1)
        node.create_subscription(Image, "colorpf/image", functools.partial(setattr, self, "_shown"), 1, raw=True)
        node.create_subscription(PoseStamped, "colorpf/world_pose", functools.partial(setattr, self, "_place"), 1)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)

    def connect(self, picture: np.ndarray, pose: Pose3, needs_place: bool) -> None:
        """Show the first view until the follower drives and the poses are in use, as all have then found each other."""
        self._wait(lambda: self._children[0].said("ready"), np.inf)
        deadline = time.monotonic() + _PATIENCE
        while not self.answer(picture, pose)[1] or (needs_place and not self._place):
            if time.monotonic() > deadline:
                raise ValueError("the follower never drove, or the node never used the poses")

    def answer(self, picture: np.ndarray, pose: Pose3) -> tuple[np.ndarray, float, float]:
        """The annotated picture, and the speeds that the wheels are given."""
        header, now = Header(frame_id="camera"), Clock()
        for _ in range(int(_PATIENCE)):
            self._frames += 1
            header.stamp.sec, header.stamp.nanosec = divmod(self._frames * 10**9 // _RATE, 10**9)
            now.clock.sec, now.clock.nanosec = divmod((self._frames + _DELAY) * 10**9 // _RATE, 10**9)
            self._clock.publish(now)
            self._poses.publish(pose_payload(ImageHeader(header.stamp.sec, header.stamp.nanosec, "odom"), pose))
            self._executor.spin_once(timeout_sec=0)  # what the follower's watchdog sent meanwhile answers nothing
            self._shown, self._report, self._is_new = None, None, False
            self._camera.publish(messages.image_message(header, picture))
            if self._wait(lambda: self._shown and self._report, 1.0) and self._shown:
                self._wait(self._has_follower_answered, 0.25)
                return read_image(self._shown).decode().bgr().copy(), self._command.linear.x, self._command.angular.z
        raise ValueError("a frame was not answered")

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()

    def _on_command(self, command: Any) -> None:
        self._command, self._is_new = command, True

    def _has_follower_answered(self) -> bool:
        """It steers by each frame that shows the ball, or while it looks for it, and else says nothing."""
        return self._is_new or (self._report.status[0].message != "tracking" and self._command == Twist())

    def _wait(self, condition: Callable[[], object], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            if not all(child.running for child in self._children):
                raise ValueError("the node or the follower failed; its last line is above")
            self._executor.spin_once(timeout_sec=0.05)
        return bool(condition())
