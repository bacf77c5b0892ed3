"""The topics that people look at: the annotated picture, raw and as JPEG, and the markers.

They are large, and a send waits while a slow link is full. So each has a thread, and together they have a DDS
participant of their own: a participant's publishers share its sockets, and the boxes would wait in line behind them.
"""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import cv2
import numpy as np
import rclpy
from rclpy.parameter import Parameter
from sensor_msgs.msg import CompressedImage, Image
from visualization_msgs.msg import MarkerArray

from colorpf_ros.base.rigid import IDENTITY, Pose3
from colorpf_ros.geometry.camera import Camera
from colorpf_ros.geometry.place import Place
from colorpf_ros.io.drawing import Colour, Palette, draw_tracks
from colorpf_ros.pipeline.pipeline import Result
from colorpf_ros.ros.conversions import wire
from colorpf_ros.ros.conversions.markers import Markers
from colorpf_ros.ros.conversions.world_markers import WorldMarkers
from colorpf_ros.ros.runtime import topics
from colorpf_ros.ros.runtime.background_publisher import BackgroundPublisher
from colorpf_ros.ros.runtime.rcl import Payload
from colorpf_ros.track import Status

_JPEG_OPTIONS = [cv2.IMWRITE_JPEG_QUALITY, 80]


@dataclass
class _Picture:
    """One frame's annotated picture, drawn once by whichever thread needs it first."""

    header: wire.ImageHeader
    result: Result
    colours: Mapping[str, Colour]
    _drawn: tuple[np.ndarray, np.ndarray] | None = None
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def raw(self) -> Payload:
        return self._message_and_pixels()[0]

    def jpeg(self) -> Payload:
        return wire.jpeg_payload(self.header, cv2.imencode(".jpg", self._message_and_pixels()[1], _JPEG_OPTIONS)[1])

    def _message_and_pixels(self) -> tuple[np.ndarray, np.ndarray]:
        with self._lock:
            if self._drawn is None:
                result, frame = self.result, self.result.record.frame
                message, canvas = wire.blank_image(self.header, frame.width, frame.height)
                draw_tracks(frame.bgr(), result.tracks, colours=self.colours, canvas=canvas, others=result.others)
                self._drawn = message, canvas
            return self._drawn


class Viewing:
    def __init__(self, node: Any, world: str = "") -> None:
        self._node, self._world = node.companion, world.lstrip("/")
        self._senders: list[BackgroundPublisher] = []

        def advertise(kind: Any, topic: str, depth: int, serialise: Callable[[Any], Payload]) -> Any:
            if self._node is None:
                return None
            try:
                publisher = self._node.create_publisher(kind, topic, depth)
            except RuntimeError as error:
                node.log_once.warning(_refusal(topic, error))
                return None
            self._senders.append(BackgroundPublisher(publisher, serialise, node.log_once))
            return self._senders[-1]

        advertise(Image, node.resolve_topic_name("~/image"), 2, _Picture.raw)
        advertise(CompressedImage, topics.compressed(node, "~/image"), 2, _Picture.jpeg)
        self._pictures = list(self._senders)
        self._markers = advertise(MarkerArray, node.resolve_topic_name("~/markers"), 10, lambda make: make())
        topic = node.resolve_topic_name("~/world_markers")
        self._world_markers = advertise(MarkerArray, topic, 10, lambda make: make()) if world else None
        self._shown, self._shown_in_world = Markers(frame_locked=bool(world)), WorldMarkers()
        self._palette = Palette()
        self._colours: Mapping[str, Colour] = {}
        self._names: list[str] = []

    @property
    def wants_markers(self) -> bool:
        return bool(self._markers and self._markers.publisher.get_subscription_count())

    def limit(self, rate: float) -> None:
        """At most this many messages a second on each topic. 0 is no limit."""
        for sender in self._senders:
            sender.period = 1 / rate if rate else 0.0

    def show(
        self, header: wire.ImageHeader, result: Result, places: Mapping[str, Place], camera: Camera | None
    ) -> None:
        """Hand a frame to the threads of those topics that are subscribed to. Markers need the camera."""
        if (names := [track.name for track in result.tracks]) != self._names:
            self._colours, self._names = self._palette.of(names), names
        colours = self._colours
        if watched := [sender for sender in self._pictures if sender.publisher.get_subscription_count()]:
            picture = _Picture(header, result, colours)
            for sender in watched:
                sender.offer(picture)
        if camera:
            self._markers.offer(lambda: self._shown.of(header, result.tracks, places, camera, colours, result.others))

    def show_world(self, image: wire.ImageHeader, result: Result, camera: Pose3 | None) -> None:
        """A lost target keeps its place, unless it is only a detector's. With no pose, nothing stays on show."""
        if self._world_markers and self._world_markers.publisher.get_subscription_count():
            header, colours, pose = image._replace(frame_id=self._world), self._colours, camera or IDENTITY
            tracks = result.tracks if camera else ()
            shown = [track for track in tracks if track.status != Status.LOST or track.name not in result.others]
            self._world_markers.offer(lambda: self._shown_in_world.of_places(header, shown, pose, colours))

    def clear_markers(self) -> None:
        if self._world_markers:
            self._world_markers.offer(self._shown_in_world.cleared)
        if self._markers:
            self._markers.offer(self._shown.cleared)

    def finish(self, timeout: float) -> bool:
        """Send nothing further. False if a send is still held up after the timeout."""
        self.clear_markers()
        return all(sender.close(timeout) for sender in reversed(self._senders))

    def close(self) -> None:
        for sender in reversed(self._senders):
            sender.close()
            self._node.destroy_publisher(sender.publisher)


def companion_of(node: Any) -> Any:
    """A hidden node beside this one, in a context of its own, and so with a participant of its own.

    None if the middleware refuses it.
    """
    name, namespace = node.get_name(), node.get_namespace()
    enclaves = [each[2] for each in node.get_node_names_and_namespaces_with_enclaves() if each[:2] == (name, namespace)]
    context = rclpy.Context()
    arguments = ["--ros-args", "--enclave", enclaves[0]] if enclaves else []
    try:
        context.init(arguments, initialize_logging=False, domain_id=node.context.get_domain_id())
        return rclpy.create_node(
            f"_{name}_viewing", namespace=namespace, context=context, enable_rosout=False,
            start_parameter_services=False,
            parameter_overrides=[Parameter("start_type_description_service", value=False)],
        )  # fmt: skip
    except RuntimeError as error:
        context.try_shutdown()
        node.log_once.warning(_refusal("pictures and markers", error))
        return None


def _refusal(what: str, error: Exception) -> str:
    return (
        f"tracking goes on without {what}, which the middleware refused ({' '.join(str(error).split())}); "
        "a security policy must also allow the topics of the hidden viewing node"
    )
