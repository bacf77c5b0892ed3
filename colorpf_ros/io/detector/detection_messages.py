"""A detector's messages, from a topic or a bag: vision_msgs' Detection2DArray, or yolo_ros's DetectionArray."""

import math
from typing import Any, NamedTuple

from colorpf_ros.association.detections import Detection
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.filter.rotated_box import RotatedBox, bounds

KINDS = "vision_msgs/msg/Detection2DArray", "yolo_msgs/msg/DetectionArray"
# Each message's fields in their order on the wire, as not every bag says what they are.
FIELDS = {
    "vision_msgs/msg/Point2D": "float64 x; float64 y",
    "vision_msgs/msg/Pose2D": "Point2D position; float64 theta",
    "vision_msgs/msg/BoundingBox2D": "Pose2D center; float64 size_x; float64 size_y",
    "vision_msgs/msg/ObjectHypothesis": "string class_id; float64 score",
    "vision_msgs/msg/ObjectHypothesisWithPose": "ObjectHypothesis hypothesis; geometry_msgs/PoseWithCovariance pose",
    "vision_msgs/msg/Detection2D": (
        "std_msgs/Header header; ObjectHypothesisWithPose[] results; BoundingBox2D bbox; string id"
    ),
    "vision_msgs/msg/Detection2DArray": "std_msgs/Header header; Detection2D[] detections",
    "yolo_msgs/msg/Point2D": "float64 x; float64 y",
    "yolo_msgs/msg/Vector2": "float64 x; float64 y",
    "yolo_msgs/msg/Pose2D": "Point2D position; float64 theta",
    "yolo_msgs/msg/BoundingBox2D": "Pose2D center; Vector2 size",
    "yolo_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center; geometry_msgs/Vector3 size; string frame_id",
    "yolo_msgs/msg/Mask": "int32 height; int32 width; Point2D[] data",
    "yolo_msgs/msg/KeyPoint2D": "int32 id; Point2D point; float64 score",
    "yolo_msgs/msg/KeyPoint2DArray": "KeyPoint2D[] data",
    "yolo_msgs/msg/KeyPoint3D": "int32 id; geometry_msgs/Point point; float64 score",
    "yolo_msgs/msg/KeyPoint3DArray": "KeyPoint3D[] data; string frame_id",
    "yolo_msgs/msg/Detection": (
        "int32 class_id; string class_name; float64 score; string id; BoundingBox2D bbox; BoundingBox3D bbox3d; "
        "Mask mask; KeyPoint2DArray keypoints; KeyPoint3DArray keypoints3d"
    ),
    "yolo_msgs/msg/DetectionArray": "std_msgs/Header header; Detection[] detections",
}


class DetectorMessage(NamedTuple):
    stamp: int  # nanoseconds, or 0 if it has none
    frame_id: str
    detections: list[Detection]


def read_detections(message: Any) -> DetectorMessage:
    """Some detectors put the image's header on each detection, and the time of sending on the whole message."""
    own = [each.header for each in message.detections[:1] if hasattr(each, "header")]
    stamps = [each.stamp.sec * 10**9 + each.stamp.nanosec for each in (message.header, *own)]
    frame_id = message.header.frame_id or (own[0].frame_id if own else "")
    found = [Detection(box_of(each), *score_and_class(each)) for each in message.detections]
    return DetectorMessage(min(filter(None, stamps), default=0), frame_id, found)


def box_of(detection: Any) -> Box:
    """The upright box round one that may be turned."""
    bbox, centre = detection.bbox, detection.bbox.center
    w, h = (bbox.size_x, bbox.size_y) if hasattr(bbox, "size_x") else (bbox.size.x, bbox.size.y)
    box = boxes.around(centre.position.x, centre.position.y, w, h)
    return bounds(RotatedBox(box, -centre.theta)) if math.isfinite(centre.theta) and w > 0 and h > 0 else box


def score_and_class(detection: Any) -> tuple[float, str]:
    if hasattr(detection, "class_name"):
        return detection.score, detection.class_name or str(detection.class_id)
    return max(((each.hypothesis.score, each.hypothesis.class_id) for each in detection.results), default=(1.0, ""))
