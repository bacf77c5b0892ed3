"""The topics that describe the followed target in `world_frame`. Each is built only while someone subscribes."""

import math
from typing import Any

from geometry_msgs.msg import PoseStamped, Vector3Stamped

from colorpf_ros.base.rigid import Pose3
from colorpf_ros.ros.conversions.messages import frame_of
from colorpf_ros.ros.conversions.results import bearing_payload, odometry_payload, pose_payload
from colorpf_ros.ros.conversions.wire import ImageHeader
from colorpf_ros.track import Status, Track

try:
    from nav_msgs.msg import Odometry
except ImportError:
    Odometry = None

_DEPTH = 10


class WorldPublishers:
    def __init__(self, node: Any, world: str) -> None:
        self._node, self._world = node, world.lstrip("/")
        self._pose = node.create_publisher(PoseStamped, "~/world_pose", _DEPTH)
        self._bearing = node.create_publisher(Vector3Stamped, "~/expected_bearing", _DEPTH)
        self._odometry = node.create_publisher(Odometry, "~/odometry", _DEPTH) if Odometry else None
        if not Odometry:
            node.log_once.warning("nav_msgs is not installed, so there is no ~/odometry")

    def close(self) -> None:
        for publisher in filter(None, (self._pose, self._bearing, self._odometry)):
            self._node.destroy_publisher(publisher)

    def publish(self, image: ImageHeader, track: Track, camera: Pose3) -> None:
        place, is_seen = track.world, track.status == Status.TRACKING
        if place and not is_seen and self._bearing.get_subscription_count():
            self._bearing.publish(bearing_payload(image, place.direction))
        if not place or place.position is None or place.velocity is None or place.covariance is None:
            return
        header = image._replace(frame_id=self._world)
        x, y, z = place.position.tolist()
        is_sure = 3 * (place.distance_error or 0.0) < (place.distance or 0.0)  # this message has no covariance
        if is_seen and is_sure and self._pose.get_subscription_count():
            half = math.atan2(y - camera[1], x - camera[0]) / 2  # it faces away from the camera
            self._pose.publish(pose_payload(header, (x, y, z, 0, 0, math.sin(half), math.cos(half))))
        if self._odometry and self._odometry.get_subscription_count():
            # The twist is in the child frame, which has the world's axes. The one on TF has the camera's.
            child = f"{frame_of(self._node.get_fully_qualified_name(), track.name)}/world_axes"
            self._odometry.publish(odometry_payload(header, child, place.position, place.velocity, place.covariance))
