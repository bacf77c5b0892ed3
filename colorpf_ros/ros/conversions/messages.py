"""Tracks, poses and pictures as ROS messages, and detections as boxes."""

import array
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote

import numpy as np
from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import CameraInfo, Image

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.geometry.camera import Camera
from colorpf_ros.geometry.place import Place
from colorpf_ros.io.detections import box_of, score_and_class
from colorpf_ros.ros.conversions.stamps import seconds
from colorpf_ros.track import Track

try:
    from vision_msgs import msg as vision
except ImportError:
    vision = None

try:
    from tf2_msgs.msg import TFMessage as TFMessage
except ImportError:
    TFMessage = None

_NO_PLACE = Place(np.zeros(3), np.zeros(36))


class DetectionsMessage:
    """Refills one Detection2DArray, because making rclpy's nested messages anew costs a good part of a frame's work.

    A detection with no pose has an all-zero position and covariance.
    """

    def __init__(self) -> None:
        self._message = vision.Detection2DArray()
        self._detections: list[Any] = []

    def filled(
        self, header: Any, tracks: Sequence[Track], places: Mapping[str, Place], classes: Mapping[str, str]
    ) -> Any:
        """A track with no class has its name for one."""
        while len(self._detections) < len(tracks):
            self._detections.append(vision.Detection2D(results=[vision.ObjectHypothesisWithPose()]))
        for detection, track in zip(self._detections, tracks):
            box, result = detection.bbox, detection.results[0]
            detection.header = header
            detection.id, result.hypothesis.class_id = track.name, classes.get(track.name) or track.name
            box.center.position.x, box.center.position.y = map(float, boxes.centre(track.box))
            box.size_x, box.size_y = map(float, track.size if track.angle else track.box[2:])
            box.center.theta = 0.0 - track.angle  # vision_msgs counts anticlockwise
            result.hypothesis.score = float(track.confidence)
            if track.name in places or result.pose.pose.position.z:
                _fill_pose(result.pose, places.get(track.name, _NO_PLACE))
        self._message.header = header
        self._message.detections = self._detections[: len(tracks)]
        return self._message


def detected_boxes(message: Any, unnamed: str) -> dict[str, tuple[Box, float]]:
    """Each detection's box and stamp, under its id, else its class, else `unnamed`. The best of a name wins."""
    found = {}
    for detection in sorted(message.detections, key=lambda each: score_and_class(each)[0] if each.results else 0.0):
        stamp = seconds(message.header.stamp) or seconds(detection.header.stamp)
        found[detection.id or score_and_class(detection)[1] or unnamed] = box_of(detection), stamp
    names = dict.fromkeys(each.id or score_and_class(each)[1] or unnamed for each in message.detections)
    return {name: found[name] for name in names}


def is_raw_detector_output(message: Any) -> bool:
    """Whether several things would become one target, as they have one class and no ids."""
    classes = [score_and_class(each)[1] for each in message.detections if not each.id]
    return len(set(classes)) < len(classes)


def frame_of(node_name: str, name: str) -> str:
    """Under the node's full name, and escaped, so that no name gives a frame of the robot's or of another target's."""
    escaped = re.sub(r"\W", lambda match: quote(match[0], safe=""), name)
    return f"{node_name.lstrip('/')}/targets/{escaped}"


def transform_message(header: Any, node_name: str, name: str, place: Place) -> Any:
    message = TransformStamped(header=header, child_frame_id=frame_of(node_name, name))
    shift = message.transform.translation
    shift.x, shift.y, shift.z = place.position.tolist()
    return message


def turn_message(parent: str, child: str, degrees: int) -> Any:
    """Turning a picture clockwise turns its axes the other way, about the optical axis."""
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, half = parent, -math.radians(degrees) / 2
    message.transform.rotation.z, message.transform.rotation.w = math.sin(half), math.cos(half)
    return message


def image_message(header: Any, bgr: np.ndarray) -> Any:
    height, width = bgr.shape[:2]
    message = Image(header=header, height=height, width=width, encoding="bgr8", step=3 * width)
    message.data = byte_array(bgr)
    return message


def depth_message(header: Any, depth: np.ndarray) -> Any:
    kind, encoding = ("<f4", "32FC1") if depth.dtype.kind == "f" else ("<u2", "16UC1")
    rows = np.ascontiguousarray(depth, kind).view(np.uint8)
    message = Image(header=header, height=len(depth), width=depth.shape[1], encoding=encoding, step=rows.shape[1])
    message.data = byte_array(rows)
    return message


def byte_array(data: np.ndarray) -> array.array:
    """rclpy takes an array.array as it is, and checks anything else byte by byte in Python."""
    result = array.array("B")
    result.frombytes(np.ascontiguousarray(data).reshape(-1).data)
    return result


def camera_info_message(header: Any, camera: Camera) -> Any:
    message = CameraInfo(header=header, width=camera.width, height=camera.height, distortion_model=camera.model)
    message.d = camera.d.tolist()
    message.k, message.r, message.p = camera.k.ravel(), camera.r.ravel(), camera.p.ravel()
    return message


def _fill_pose(pose: Any, place: Place) -> None:
    position = pose.pose.position
    position.x, position.y, position.z = place.position.tolist()
    pose.covariance = place.covariance
