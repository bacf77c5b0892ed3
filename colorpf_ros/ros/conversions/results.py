"""The messages that go out with every frame, serialised.

At a camera's rate, rclpy takes about 0.1 ms longer for each, which is 3% of all that the node does.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.rigid import Pose3
from colorpf_ros.geometry.place import Place, with_unknown_angles
from colorpf_ros.ros.conversions.cdr import Writer
from colorpf_ros.ros.conversions.wire import ImageHeader
from colorpf_ros.track import Status, Track

_LEVELS = {Status.TRACKING: 0, Status.OCCLUDED: 1, Status.LOST: 2}  # DiagnosticStatus's OK, WARN and ERROR


def box_payload(header: ImageHeader, box: Box | None) -> bytes:
    """A PolygonStamped of four corners, or of none."""
    writer = Writer(header)
    writer.numbers("I", 4 if box else 0)
    if box:
        x, y, w, h = box
        writer.numbers("f", x, y, 0, x + w, y, 0, x + w, y + h, 0, x, y + h, 0)
    return bytes(writer.data)


def status_payload(
    header: ImageHeader, tracks: Sequence[Track], node: str, distances: Mapping[str, float | None]
) -> bytes:
    """A DiagnosticArray with a status for each track."""
    writer = Writer(header)
    writer.numbers("I", len(tracks))
    for track in tracks:
        writer.numbers("B", _LEVELS[track.status])
        for text in (track.name, track.status.value, node):
            writer.text(text)
        values = ["confidence", f"{track.confidence:.3f}", "probability", f"{track.probability:.3f}"]
        if distance := distances.get(track.name):
            values += "distance", f"{distance:.3f}"
        writer.numbers("I", len(values) // 2)
        for text in values:
            writer.text(text)
    return bytes(writer.data)


def bearing_payload(header: ImageHeader, ray: np.ndarray) -> bytes:
    """A Vector3Stamped."""
    return _doubles(header, *ray.tolist())


def place_payload(header: ImageHeader, place: Place) -> bytes:
    """A PoseWithCovarianceStamped."""
    return _doubles(header, *place.position.tolist(), 0, 0, 0, 1, *place.covariance.tolist())


def pose_payload(header: ImageHeader, pose: Pose3) -> bytes:
    """A PoseStamped."""
    return _doubles(header, *pose)


def places_payload(header: ImageHeader, places: np.ndarray) -> bytes:
    """A PoseArray of (n, 3) places."""
    writer = Writer(header)
    writer.sequence("d", np.array([(*place, 0, 0, 0, 1) for place in places.tolist()]))
    return bytes(writer.data)


def cloud_payload(header: ImageHeader, points: np.ndarray) -> bytes:
    """A PointCloud2 of (rows, columns, 3) points."""
    writer = Writer(header)
    writer.numbers("I", *points.shape[:2], 3)
    for index, name in enumerate("xyz"):
        writer.text(name)
        writer.numbers("I", 4 * index)
        writer.numbers("B", 7)  # PointField.FLOAT32
        writer.numbers("I", 1)
    writer.numbers("?", False)
    writer.numbers("I", 12, 12 * points.shape[1])
    writer.sequence("B", np.ascontiguousarray(points, "<f4").view(np.uint8).ravel())
    writer.numbers("?", False)
    return bytes(writer.data)


def odometry_payload(
    header: ImageHeader, child: str, position: np.ndarray, velocity: np.ndarray, covariance: np.ndarray
) -> bytes:
    """An Odometry. `covariance` is (6, 6), of the position and the velocity."""
    writer = Writer(header)
    writer.text(child)
    writer.numbers("d", *position.tolist(), 0, 0, 0, 1, *with_unknown_angles(covariance[:3, :3]).tolist())
    writer.numbers("d", *velocity.tolist(), 0, 0, 0, *with_unknown_angles(covariance[3:, 3:]).tolist())
    return bytes(writer.data)


def _doubles(header: ImageHeader, *values: float) -> bytes:
    writer = Writer(header)
    writer.numbers("d", *values)
    return bytes(writer.data)
