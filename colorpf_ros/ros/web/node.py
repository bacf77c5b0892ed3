"""The colorpf_web node: its parameters, and the loop that runs both it and the server on one thread."""

import asyncio
import contextlib
import sys
import tempfile
from pathlib import Path
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor

from colorpf_ros.base.causes import failing_as
from colorpf_ros.ros.runtime.dds import use_large_frame_profile
from colorpf_ros.ros.runtime.process import ros_context
from colorpf_ros.ros.web import link
from colorpf_ros.ros.web.parameters import PARAMETERS
from colorpf_ros.ros.web.robot import Robot
from colorpf_ros.ros.web.server import Server


def run() -> int:
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        use_large_frame_profile(small_copy=Path(folder, "fastdds.xml"))
        stack.enter_context(ros_context(sys.argv))
        node = rclpy.create_node("colorpf_web")
        stack.callback(node.destroy_node)
        for name, (default, meaning) in PARAMETERS.items():
            descriptor = ParameterDescriptor(description=meaning, read_only=True, dynamic_typing=True)
            node.declare_parameter(name, default, descriptor)
        asyncio.run(_serve(node, *(str(node.get_parameter(name).value) for name in PARAMETERS)))
    return 0


async def _serve(node: Any, address: str, port: str, key_file: str) -> None:
    if not (port.isdecimal() and int(port) < 1 << 16):
        raise ValueError(f"port must be a whole number from 0 to 65535, not {port!r}")
    if not address.strip():  # which would mean every network
        raise ValueError("address is empty; give 127.0.0.1 for this computer alone, or 0.0.0.0 for every network")
    file = link.key_path(key_file)
    robot, key = Robot(node), link.key_in(file)
    server = Server(robot, key)
    with failing_as(f"cannot listen on the address {address} and port {port}"):
        host, number = await server.start(address, int(port))
    try:
        node.get_logger().info(f"listening on {host}, port {number}")
        print(link.invitation(host, number, key, file), flush=True)  # the logger would put the key in files and /rosout
        await robot.run()
    finally:
        await server.close()
