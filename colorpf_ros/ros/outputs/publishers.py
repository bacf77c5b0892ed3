"""The node's publishers. Each message is built only while someone subscribes to it."""

import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PolygonStamped, PoseWithCovarianceStamped, Vector3Stamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header

from colorpf_ros.base.frame import Frame
from colorpf_ros.geometry.camera import ASSUMED_FIELD_OF_VIEW
from colorpf_ros.geometry.place import Place, bearing, has_distance, locate
from colorpf_ros.pipeline.pipeline import Result
from colorpf_ros.ros.conversions import messages
from colorpf_ros.ros.conversions.messages import TFMessage
from colorpf_ros.ros.conversions.results import bearing_payload, box_payload, place_payload, status_payload
from colorpf_ros.ros.conversions.wire import ImageHeader
from colorpf_ros.ros.inputs.calibration import Calibration
from colorpf_ros.ros.outputs.surroundings import SurroundingsPublishers
from colorpf_ros.ros.outputs.viewing import Viewing
from colorpf_ros.ros.outputs.world import WorldPublishers
from colorpf_ros.ros.parameters.config import Config
from colorpf_ros.track import Status, Track
from colorpf_ros.tracking.report import unseen

_DEPTH = 10


def check_tf(config: Config) -> None:
    if config.options.publish_tf and TFMessage is None:
        raise ValueError("publish_tf needs the tf2_msgs package, which is not installed")


class Publishers:
    def __init__(self, node: Any, world: str) -> None:
        self._node = node
        self._publishers: list[Any] = []
        self._box = self._advertise(PolygonStamped, "~/box")
        self._status = self._advertise(DiagnosticArray, "~/status")
        self._bearing = self._advertise(Vector3Stamped, "~/bearing")
        self._pose = self._advertise(PoseWithCovarianceStamped, "~/pose")
        self._camera_info = self._advertise(CameraInfo, "~/camera_info")
        self._detections = self._tf = None
        self._static_tf: Any = None
        self._linked = ""
        if messages.vision:
            self._detections = self._advertise(messages.vision.Detection2DArray, "~/detections")
            self._detections_message = messages.DetectionsMessage()
        else:
            node.log_once.warning("vision_msgs is not installed, so there is no ~/detections and no ~/select")
        self._header, self._name = Header(), node.get_fully_qualified_name()
        self._world = WorldPublishers(node, world) if world else None
        self.surroundings = SurroundingsPublishers(node, world)
        self.viewing = Viewing(node, world)

    def configure(self, config: Config) -> None:
        self.viewing.limit(config.options.view_rate)
        self._sends_tf = config.options.publish_tf
        if self._sends_tf and self._tf is None:
            self._tf = self._advertise(TFMessage, "/tf", qos=100)

    def publish(self, image: ImageHeader, result: Result, calibration: Calibration) -> None:
        tracks, followed, frame = result.tracks, result.followed, result.record.frame
        present = [track for track in tracks if track.status != Status.LOST]
        leader = present[0] if present and present[0].name == followed else None
        if _watched(self._box):
            self._box.publish(box_payload(image, leader.box if leader else None))
        detections, pose, markers = _watched(self._detections), _watched(self._pose), self.viewing.wants_markers
        status, tf = _watched(self._status), self._sends_tf and _watched(self._tf)
        located = [] if result.record.is_frozen else present
        if not (detections or markers or tf):  # a status needs only the distance, and a width has given that
            located = [each for each in located if (pose and each is leader) or (status and each.depth)]
        places = self._places(located, result, calibration)
        self.surroundings.publish(image, result, calibration)
        # A follower wakes for the status and the bearing, so they come together, and after all else that it reads.
        if pose and followed in places:
            self._pose.publish(place_payload(image, places[followed]))
        if status:
            absent = [unseen(followed, (1, 1))] if tracks and tracks[0].name != followed else []  # it is always first
            distances = {} if result.record.is_frozen else {each.name: each.distance for each in present}
            distances |= {name: math.hypot(*place.position.tolist()) for name, place in places.items()}
            self._status.publish(status_payload(image, [*absent, *tracks], self._name, distances))
        if leader and leader.status == Status.TRACKING and _watched(self._bearing):
            self._publish_bearing(image, frame, leader, calibration)
        header, info = self._header, _watched(self._camera_info)
        if detections or tf or info:
            header.stamp.sec, header.stamp.nanosec, header.frame_id = image
        if detections and self._detections:
            self._detections.publish(self._detections_message.filled(header, present, places, result.labels))
        if tf and places:
            self._publish_tf(places)
        if info:
            self._camera_info.publish(messages.camera_info_message(header, calibration.camera(frame)))
        self.viewing.show(image, result, places, calibration.camera(frame) if markers else None)
        if self._world:
            camera = None if result.record.is_frozen else result.record.pose
            if camera and tracks and tracks[0].name == followed:
                self._world.publish(image, tracks[0], camera)
            self.viewing.show_world(image, result, camera)

    def link_frames(self, sent: str, upright: str, degrees: int) -> None:
        """Tell TF, once, how the frame of the turned pictures lies in the driver's."""
        if TFMessage and upright != self._linked:
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._static_tf = self._static_tf or self._advertise(TFMessage, "/tf_static", latched)
            self._static_tf.publish(TFMessage(transforms=[messages.turn_message(sent, upright, degrees)]))
            self._linked = upright

    def close(self) -> None:
        self.viewing.close()
        self.surroundings.close()
        if self._world:
            self._world.close()
        for publisher in self._publishers:
            self._node.destroy_publisher(publisher)

    def _places(self, tracks: list[Track], result: Result, calibration: Calibration) -> dict[str, Place]:
        sized = [track for track in tracks if has_distance(track)]
        if not (sized or any(track.name in result.widths for track in tracks)):
            return {}
        camera = calibration.camera(result.record.frame)
        if camera.problem:
            self._node.log_once.warning(f"there is no pose while {camera.problem} {calibration.origin}")
            return {}
        places = {track.name: locate(track, camera) for track in sized}
        for track in sized:
            has_both = track.depth and track.distance and track.status == Status.TRACKING
            if has_both and (place := places[track.name]) and place.is_doubtful:
                self._node.log_once.warning(f"the depth and the width of {track.name!r} disagree; check their units")
        return {name: place for name, place in places.items() if place}

    def _publish_bearing(self, image: ImageHeader, frame: Frame, track: Track, calibration: Calibration) -> None:
        camera = calibration.camera(frame)
        if camera.problem:
            self._node.log_once.warning(
                f"the bearing is rough while {camera.problem} {calibration.origin}: "
                f"with no calibration or field_of_view, the picture is taken to span {ASSUMED_FIELD_OF_VIEW:g} degrees"
            )
        if (ray := bearing(track, camera)) is not None:
            self._bearing.publish(bearing_payload(image, ray))

    def _publish_tf(self, places: dict[str, Place]) -> None:
        if not self._header.frame_id:
            self._node.log_once.warning("there is no TF while the images have no frame_id")
            return
        transforms = [messages.transform_message(self._header, self._name, *item) for item in places.items()]
        assert self._tf is not None
        self._tf.publish(TFMessage(transforms=transforms))

    def _advertise(self, kind: Any, topic: str, qos: Any = _DEPTH) -> Any:
        self._publishers.append(self._node.create_publisher(kind, topic, qos))
        return self._publishers[-1]


def _watched(publisher: Any) -> bool:
    return publisher is not None and publisher.get_subscription_count() > 0
