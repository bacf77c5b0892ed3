"""The node and the follower as processes, and over DDS the robot that they drive, in step with a simulation's clock."""

import contextlib
import functools
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock
from std_srvs.srv import SetBool

from colorpf_ros.ros.tools.child import FOLLOWER, NODE, Child, parameter_arguments

_PATIENCE = 30.0  # seconds
_POSES = "colorpf/world_pose"
_SETTLING = 20  # frames, as a subscriber is counted a little before it hears


class SimulatedRobot(contextlib.ExitStack):
    """It waits for each frame's answers, so that a slow machine gets much the same run. `last` holds them by topic."""

    def __init__(
        self, tracker: Mapping[str, object], follower: Mapping[str, object], answers: Mapping[str, Any],
        echo: Callable[[str], object] | None = None,
    ) -> None:
        """`answers` gives the type of each topic that the tracker should answer every frame on."""
        super().__init__()
        self.last: dict[str, Any] = {}
        self._answers, self._publishers = {**answers, "colorpf/status": DiagnosticArray}, dict[str, Any]()
        self._command, self._is_silent = Twist(), True
        self.node = rclpy.create_node("robot", start_parameter_services=False)
        self.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor()
        self.callback(self._executor.shutdown)
        self._executor.add_node(self.node)
        for topic, kind in {**self._answers, "cmd_vel": Twist, _POSES: PoseStamped}.items():
            self.node.create_subscription(kind, topic, functools.partial(self.last.__setitem__, topic), 1)
        self.children = []
        for program, given in (NODE, tracker), (FOLLOWER, {"start_enabled": False, **follower}):
            arguments = parameter_arguments({"use_sim_time": True, **given})
            self.children.append(self.enter_context(Child([*program, "--ros-args", *arguments], echo)))

    def connect(self, frame: Callable[[], object], needs_poses: bool = True) -> None:
        """Call `frame` until all have found each other, and then enable the follower."""
        self._wait(lambda: self.children[0].said("ready"), np.inf)
        enable = self.node.create_client(SetBool, "colorpf_follower/enable")
        deadline, frames = time.monotonic() + _PATIENCE, 0
        while self._command == Twist():
            frame()
            frames += enable.service_is_ready() and (_POSES in self.last or not needs_poses)
            if frames > _SETTLING:
                enable.call_async(SetBool.Request(data=True))
            if time.monotonic() > deadline:
                raise ValueError("the follower never drove")

    def step(self, now: float, messages: Mapping[str, Any]) -> tuple[float, float]:
        """Publish the time and then the messages, by topic. It gives the speeds that the wheels then have."""
        clock = Clock()
        clock.clock.sec, clock.clock.nanosec = divmod(round(now * 1e9), 10**9)
        self._executor.spin_once(timeout_sec=0)  # what the follower's watchdog sent meanwhile answers nothing
        self._command = self.last.get("cmd_vel", self._command)
        self.last.clear()
        for topic, message in {"/clock": clock, **messages}.items():
            if topic not in self._publishers:
                self._publishers[topic] = self.node.create_publisher(type(message), topic, 2)
            self._publishers[topic].publish(message)
        self._wait(lambda: self._answers.keys() <= self.last.keys(), 1.0 if self._command == Twist() else 5.0)
        patience = 2.0 if self._command != Twist() else 0.01 if self._is_silent else 0.2  # at rest, it may say nothing
        self._is_silent = not self._wait(lambda: "cmd_vel" in self.last, patience)
        self._command = self.last.get("cmd_vel", self._command)
        return self._command.linear.x, self._command.angular.z

    def _wait(self, condition: Callable[[], object], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            if not all(child.running for child in self.children):
                raise ValueError("the node or the follower failed")
            self._executor.spin_once(timeout_sec=0.005)
        return bool(condition())
