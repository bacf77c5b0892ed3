"""The topics by which a follower keeps clear of things. Each is built only while someone subscribes."""

from typing import Any

from geometry_msgs.msg import PoseArray, PoseStamped
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Empty

from colorpf_ros.pipeline.pipeline import Result
from colorpf_ros.pipeline.surroundings import DepthSampler, ViewChange, others
from colorpf_ros.ros.conversions.results import cloud_payload, places_payload, pose_payload
from colorpf_ros.ros.conversions.wire import ImageHeader
from colorpf_ros.ros.inputs.calibration import Calibration

_COMPARE_EVERY = 4  # frames


class SurroundingsPublishers:
    def __init__(self, node: Any, world: str) -> None:
        self._node, self._world = node, world.lstrip("/")
        self._points = node.create_publisher(PointCloud2, "~/depth_points", 1)
        self._others = node.create_publisher(PoseArray, "~/others", 1)
        self._moved = node.create_publisher(Empty, "~/view_moved", 1)
        self._pose = node.create_publisher(PoseStamped, "~/camera_pose", 1) if world else None
        self._sampler, self._change, self._frames = DepthSampler(), ViewChange(), 0

    @property
    def wants_depth(self) -> bool:
        return bool(self._points.get_subscription_count())

    def close(self) -> None:
        for publisher in filter(None, (self._points, self._others, self._moved, self._pose)):
            self._node.destroy_publisher(publisher)

    def publish(self, image: ImageHeader, result: Result, calibration: Calibration) -> None:
        record, frame = result.record, result.record.frame
        if record.is_frozen:
            return
        if record.depth is not None and self.wants_depth:
            self._points.publish(cloud_payload(image, self._sampler.points(record.depth, calibration.camera(frame))))
        if record.pose and self._pose and self._pose.get_subscription_count():
            self._pose.publish(pose_payload(image._replace(frame_id=self._world), record.pose))
        if self._others.get_subscription_count():
            self._others.publish(places_payload(image, others(result, calibration.camera(frame))))
        self._frames += 1
        if self._frames % _COMPARE_EVERY == 0 and self._moved.get_subscription_count():
            tracked = [each.box for each in result.tracks if each.status != "lost"]
            if self._change.has_moved(frame.brightness, tracked, (frame.width, frame.height)):
                self._moved.publish(Empty())
