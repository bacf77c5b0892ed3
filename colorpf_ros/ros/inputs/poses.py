"""The camera's pose at each image's stamp, from TF or `camera_pose`. It wakes nothing, and no image waits for it."""

from collections import Counter
from time import monotonic
from typing import Any

from geometry_msgs.msg import PoseStamped

from colorpf_ros.base.causes import kind_of
from colorpf_ros.base.rigid import Pose3, upright
from colorpf_ros.geometry.camera import Camera
from colorpf_ros.geometry.transforms import TransformHistory, has_gone_back
from colorpf_ros.io.tf_messages import add_transforms
from colorpf_ros.ros.conversions.cdr import Reader
from colorpf_ros.ros.conversions.messages import TFMessage
from colorpf_ros.ros.conversions.wire import ImageHeader
from colorpf_ros.ros.inputs.mounting import Mounting
from colorpf_ros.ros.runtime.subscriber import Subscriber

_DEPTH = 200  # messages, which at 1 kHz outlast a frame of a slow camera
_PATIENCE = 3.0  # seconds
_OWN_FRAME = "camera_pose (optical)"


class PoseInput:
    def __init__(self, node: Any, world: str, mounting: Mounting) -> None:
        self._node, self._world, self._mounting, self._history = node, world, mounting, TransformHistory()
        self._own = Subscriber(node, PoseStamped, "camera_pose", _DEPTH, reliability="best_effort")
        self._tf: list[Subscriber] = []
        if TFMessage:
            self._tf.append(Subscriber(node, TFMessage, "/tf", _DEPTH, reliability="best_effort"))
            self._tf.append(Subscriber(node, TFMessage, "/tf_static", _DEPTH, reliability="reliable", is_stored=True))
        self._frame = self._cause = self._said = ""
        self._needed: set[bytes] = set()  # the frames between the camera and the world, while those are joined
        self._counts: Counter[str] = Counter()
        self._stamp, self._fine_until = 0.0, monotonic() + _PATIENCE

    def close(self) -> None:
        for subscriber in (self._own, *self._tf):
            subscriber.close()

    def pose(self, sent: ImageHeader, camera: Camera) -> Pose3 | None:
        """That of the upright picture."""
        if has_gone_back(self._stamp, sent.stamp):
            self._history.forget_movement()
        self._stamp = sent.stamp
        self._receive(with_static=not self._needed)
        frame = _OWN_FRAME if self._own.publishers else sent.frame_id
        try:
            if camera.problem:
                raise LookupError(f"there is no lens, as {camera.problem}; give a calibration or field_of_view")
            if not sent.stamp:
                raise LookupError("the images have no stamps")
            pose = self._history.optical_pose(frame, self._world, sent.stamp)
        except LookupError as error:
            self._cause, self._needed = str(error), set()
            self._counts["without"] += 1
            return None
        if not self._needed or frame != self._frame:
            self._frame, self._needed = frame, {each.encode() for each in self._history.links(frame, self._world)}
        self._counts["with"] += 1
        return upright(pose, self._mounting.degrees) if self._mounting.renames(sent.frame_id) else pose

    def report(self, contradiction: str) -> tuple[str, dict[str, Any]]:
        """Once a second. A warning, if any, and the figures since the last call."""
        for subscriber in (self._own, *self._tf):
            subscriber.is_mismatched()  # which counts its publishers
        self._needed = set()  # the tree may have changed
        self._receive(with_static=True)
        counts, self._counts = self._counts, Counter()
        trouble = self._trouble(counts, contradiction) if counts.total() else self._said
        kind = kind_of(trouble)
        if kind != self._said and (counts["with"] or monotonic() > self._fine_until):
            self._said = kind
            if trouble:
                self._node.get_logger().warning(trouble)
            else:
                self._node.get_logger().info("the camera's poses are in use")
        values = {"world frame": self._world, "frames with a pose": counts["with"], "frames without": counts["without"]}
        return trouble if counts.total() else "", values

    def _trouble(self, counts: Counter[str], contradiction: str) -> str:
        if 4 * counts["without"] > counts.total():
            if self._own.publishers or any(each.publishers for each in self._tf):
                return f"no pose: {self._cause}"
            topics = " or ".join(self._node.resolve_topic_name(each.topic) for each in (*self._tf[:1], self._own))
            return f"no pose: nothing publishes {topics}" + ", and tf2_msgs is not installed" * (not self._tf)
        if contradiction and self._history.is_fixed(self._frame, self._world):
            return f"the camera moves, but is fixed to {self._world}; world_frame must stand still, as odom does"
        return contradiction

    def _receive(self, with_static: bool) -> None:
        if self._tf:
            for payload in self._tf[0].take_all():
                add_transforms(self._history, payload, False, self._needed)
            for payload in self._tf[1].take_all() if with_static else ():
                add_transforms(self._history, payload, True)
        for payload in self._own.take_all() if self._own.publishers else ():
            message = Reader(payload)
            self._history.add(message.frame_id or self._world, _OWN_FRAME, message.stamp, message.numbers("d", 7))
