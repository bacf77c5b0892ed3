"""Publishes a video, an image folder, a bag, a live source or the demo scene as a camera."""

import argparse
import contextlib
import math
import sys
import time
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import rclpy
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.utilities import remove_ros_args
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Header

from colorpf_ros.base.turning import DEGREES, ROTATE_HELP, turned_size
from colorpf_ros.demo.scene import DemoScene, SceneSource
from colorpf_ros.geometry.camera import Camera
from colorpf_ros.io.files.outputs import refuse_overwrite
from colorpf_ros.io.pixels.depth import PNG_FORMAT, compressed_depth
from colorpf_ros.io.sources import DEPTH_HELP, Source, is_bag, open_source
from colorpf_ros.io.sources.playback import paced
from colorpf_ros.io.sources.source import TurnedSource
from colorpf_ros.io.sources.span import SPAN_HELP, Span
from colorpf_ros.ros.conversions import messages
from colorpf_ros.ros.conversions.wire import JPEG_FORMAT
from colorpf_ros.ros.runtime import topics
from colorpf_ros.ros.runtime.process import OneLineParser, ros_context

_SETTLE_SECONDS = 0.3  # a subscriber learns of the match a little after the publisher does


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = OneLineParser(prog="colorpf_player", description="Publish a source on `image`, with `camera_info`.")
    parser.add_argument("source", help="a video, image folder, bag, camera (0), address or pipeline, or `demo`")
    parser.add_argument("--topic", help="the image topic to read in a bag")
    parser.add_argument("--depth", metavar="TOPIC|FOLDER", help=f"also publish {DEPTH_HELP}")
    parser.add_argument("--start", metavar="WHEN", help=f"where to start: {SPAN_HELP}")
    parser.add_argument("--stop", metavar="WHEN", help="the last frame or time to play")
    parser.add_argument("--rate", type=float, metavar="HZ", help="frames a second (default: as recorded)")
    parser.add_argument("--loop", action="store_true", help="start again at the end; reconnect to a live source")
    parser.add_argument("--compressed", action="store_true", help="publish JPEG on image/compressed, and depth as PNG")
    parser.add_argument("--best-effort", action="store_true", help="publish best-effort, as many drivers do")
    parser.add_argument("--frame-id", default="camera", help="the frame of the headers (default: camera)")
    parser.add_argument("--keep-headers", action="store_true", help="keep a bag's own stamps and frame")
    parser.add_argument("--rotate", type=int, choices=DEGREES, default=0, help=ROTATE_HELP)
    parser.add_argument("--fov", type=float, metavar="DEGREES", help="horizontal field of view (default: uncalibrated)")
    parser.add_argument("--no-wait", action="store_true", help="start at once, not when the first subscriber comes")
    parser.add_argument("--stamps", metavar="FILE", help="write each frame's stamp, in nanoseconds, one a line")
    options = parser.parse_args(arguments)
    options.span = Span.parse(options.start, options.stop)
    if options.rate is not None and not 0.001 <= options.rate < math.inf:
        raise ValueError(f"--rate must be 0.001 or more, not {options.rate:g}")
    if options.keep_headers and not is_bag(options.source):
        raise ValueError("--keep-headers needs a source that is a bag")
    if options.fov is not None and not 0 < options.fov < 180:
        raise ValueError(f"--fov must be between 0 and 180 degrees, not {options.fov:g}")
    return options


def run() -> int:
    with contextlib.ExitStack() as stack:
        stack.enter_context(ros_context(sys.argv))
        options = _parse(remove_ros_args(sys.argv)[1:])
        node = rclpy.create_node("colorpf_player", start_parameter_services=False)
        stack.callback(node.destroy_node)
        if options.source == "demo" and not Path("demo").is_file():
            if options.depth:
                raise ValueError("--depth needs a recording, and not the demo scene")
            source: Source = SceneSource(DemoScene())
        else:
            reconnect = node.get_logger() if options.loop else None
            source = open_source(options.source, options.topic, options.rate or 0.0, reconnect, options.depth)
            stack.enter_context(source)
        source = TurnedSource(source, options.rotate) if options.rotate else source
        source.span = options.span
        stamps = None
        if options.stamps:
            refuse_overwrite(options.stamps, [] if source.live else [options.source, options.depth])
            stamps = stack.enter_context(open(options.stamps, "w", buffering=1))
        camera = _CameraTopics(node, options)
        if not (options.no_wait or source.live):
            camera.wait_for_subscriber()
        count = 0
        for picture, _, depth in source.with_depth() if source.live else paced(source, options.rate, options.loop):
            stamp = camera.publish(picture, depth, source.header if options.keep_headers else None)
            count += 1
            if stamps:
                print(stamp, file=stamps)
        camera.flush()
        node.get_logger().info(f"played {count} frames")
    return 0


class _CameraTopics:
    def __init__(self, node: Any, options: argparse.Namespace) -> None:
        self._node, self._options = node, options
        reliability = ReliabilityPolicy.BEST_EFFORT if options.best_effort else ReliabilityPolicy.RELIABLE
        qos = QoSProfile(depth=5, reliability=reliability)
        topic = topics.compressed(node, "image") if options.compressed else "image"
        self._images = node.create_publisher(CompressedImage if options.compressed else Image, topic, qos)
        self._info = node.create_publisher(CameraInfo, topics.camera_info(node), qos)
        if options.depth:
            topic = topics.compressed_depth(node) if options.compressed else "depth"
            self._depths = node.create_publisher(CompressedImage if options.compressed else Image, topic, qos)

    def wait_for_subscriber(self) -> None:
        """A first box is for the first frame, so that frame must not go unheard."""
        self._node.get_logger().info(f"waiting for a subscriber on {self._images.topic_name}")
        while not self._images.get_subscription_count():
            time.sleep(0.05)
        time.sleep(_SETTLE_SECONDS)
        self._node.get_logger().info(f"playing {self._options.source}")

    def publish(self, picture: np.ndarray, depth: np.ndarray | None, recorded: tuple[int, str] | None) -> int:
        """Returns the stamp, in nanoseconds."""
        stamp, frame_id = recorded or (time.time_ns(), self._options.frame_id)
        header = Header(frame_id=frame_id)
        header.stamp.sec, header.stamp.nanosec = divmod(stamp, 10**9)
        height, width = picture.shape[:2]
        if self._options.fov:
            rotate = self._options.rotate
            camera = Camera.assumed(*turned_size(width, height, rotate), self._options.fov).turned(rotate)
            self._info.publish(messages.camera_info_message(header, camera))
        else:  # an all-zero K is how ROS says "uncalibrated"
            self._info.publish(CameraInfo(header=header, width=width, height=height))
        if depth is not None and self._options.compressed:
            data = messages.byte_array(np.frombuffer(compressed_depth(depth), np.uint8))
            self._depths.publish(CompressedImage(header=header, format=PNG_FORMAT, data=data))
        elif depth is not None:
            self._depths.publish(messages.depth_message(header, depth))
        if self._options.compressed:
            message = CompressedImage(header=header, format=JPEG_FORMAT)
            message.data = messages.byte_array(cv2.imencode(".jpg", picture)[1])
        else:
            message = messages.image_message(header, picture)
        self._images.publish(message)
        return stamp

    def flush(self) -> None:
        self._images.wait_for_all_acked(Duration(seconds=1))
