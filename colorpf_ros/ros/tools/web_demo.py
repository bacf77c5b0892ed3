"""`make web`: the tracker, the follower and the page, on a simulated robot or a video, in real time."""

import argparse
import contextlib
import functools
import time
from collections.abc import Callable
from typing import Any

import rclpy
from geometry_msgs.msg import Twist
from rclpy.serialization import deserialize_message

from colorpf_ros.demo.floor_plans import ROUND
from colorpf_ros.demo.simulation import RATE, ROBOT_RADIUS, Simulation
from colorpf_ros.io.sources import open_source
from colorpf_ros.ros.runtime.process import ros_context
from colorpf_ros.ros.runtime.subscriber import Subscriber
from colorpf_ros.ros.tools.child import FOLLOWER, NODE, PLAYER, WEB, Child, parameter_arguments
from colorpf_ros.ros.tools.closed_loop import Sensors

_LIMITS = {"distance": ROUND.distance, "radius": ROBOT_RADIUS, "max_speed": 0.8, "look_for": 8}
_WAITS_AT = ROUND.distance + 1.2  # metres ahead of the robot, at which its person waits for it


def run(options: argparse.Namespace) -> int:
    if options.source:
        open_source(options.source).close()  # so that a wrong name is the only thing said
    on_robot = {} if options.source else {"world_frame": "odom", "field_of_view": ROUND.field_of_view}
    with contextlib.ExitStack() as stack:
        stack.enter_context(ros_context([]))

        def start(*command: str, **parameters: object) -> Child:
            arguments = [*command, "--ros-args", *parameter_arguments(parameters)]
            return stack.enter_context(Child(arguments, functools.partial(print, flush=True)))

        children = [start(*NODE, preset=options.preset, targets_file="demo.targets", **on_robot)]
        children.append(start(*FOLLOWER, start_enabled=False, **_LIMITS))
        while children[0].running and not children[0].said("ready"):
            time.sleep(0.1)
        if options.source:
            children.append(start(*PLAYER, "--loop", options.source))
        children.append(start(*WEB, address=options.address, port=options.port))
        step = (lambda: None) if options.source else _simulated_robot(stack)
        while all(child.running for child in children):
            step()
            time.sleep(-time.monotonic() % (1 / RATE))
    raise ValueError("one of the programs ended; its last line is above")


def _simulated_robot(stack: contextlib.ExitStack) -> Callable[[], None]:
    node, world = rclpy.create_node("robot", start_parameter_services=False), Simulation(ROUND, 640, 480)
    stack.callback(node.destroy_node)
    sensors, commands, publishers = Sensors(world, {"scan", "depth"}), Subscriber(node, Twist, "cmd_vel", 1), {}
    command: Any = Twist()

    def step() -> None:
        nonlocal command
        for payload in commands.take_all():
            command = deserialize_message(payload, Twist)
        before, waits = world.time, world.gap > _WAITS_AT
        world.drive(command.linear.x, command.angular.z)
        world.time = before if waits else world.time % ROUND.walks[0].times[-1]
        for topic, message in sensors.messages(time.time()).items():
            if topic not in publishers:
                publishers[topic] = node.create_publisher(type(message), topic, 2)
            publishers[topic].publish(message)

    return step
