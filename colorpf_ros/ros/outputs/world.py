"""The topics that describe the followed target in `world_frame`. Each is built only while someone subscribes."""

import math
from typing import Any

from geometry_msgs.msg import PoseStamped, Vector3Stamped

from colorpf_ros.geometry.place import with_unknown_angles
from colorpf_ros.geometry.rigid import Pose3
from colorpf_ros.ros.conversions.cdr import Writer
from colorpf_ros.ros.conversions.messages import frame_of
from colorpf_ros.ros.conversions.wire import InputImage, bearing_payload, pose_stamped_payload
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

    def publish(self, image: InputImage, track: Track, camera: Pose3) -> None:
        place, is_seen = track.world, track.status == Status.TRACKING
        if place and not is_seen and self._bearing.get_subscription_count():
            self._bearing.publish(bearing_payload(image, place.direction))
        if not place or place.position is None or place.velocity is None or place.covariance is None:
            return
        x, y, z = place.position.tolist()
        is_sure = 3 * (place.distance_error or 0.0) < (place.distance or 0.0)  # this message has no covariance
        if is_seen and is_sure and self._pose.get_subscription_count():
            half = math.atan2(y - camera[1], x - camera[0]) / 2  # it faces away from the camera
            pose = x, y, z, 0, 0, math.sin(half), math.cos(half)
            self._pose.publish(pose_stamped_payload(image.sec, image.nanosec, self._world, pose))
        if self._odometry and self._odometry.get_subscription_count():
            # The twist is in the child frame, which has the world's axes. The one on TF has the camera's.
            writer = Writer()
            writer.header(image.sec, image.nanosec, self._world)
            writer.text(f"{frame_of(self._node.get_fully_qualified_name(), track.name)}/world_axes")
            of_place, of_velocity = map(with_unknown_angles, (place.covariance[:3, :3], place.covariance[3:, 3:]))
            writer.numbers("d", x, y, z, 0, 0, 0, 1, *of_place.tolist())
            writer.numbers("d", *place.velocity.tolist(), 0, 0, 0, *of_velocity.tolist())
            self._odometry.publish(bytes(writer.data))
