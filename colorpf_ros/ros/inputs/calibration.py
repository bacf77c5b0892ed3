"""The calibration: a file's, or that on `camera_info`, which is read only when needed and parsed only if it changes."""

from typing import Any

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo

from colorpf_ros.base.frame import Frame
from colorpf_ros.geometry.camera import Camera
from colorpf_ros.io.files.calibrations import read_calibration
from colorpf_ros.ros.conversions.wire import read_image
from colorpf_ros.ros.parameters.config import Options
from colorpf_ros.ros.runtime import topics
from colorpf_ros.ros.runtime.subscriber import Subscriber

# A lens that is wider than it is taken to be brings a robot too near, so this is wider than most.
_GUESSED_DEGREES = 80.0


class Calibration:
    def __init__(self, node: Any, options: Options, may_guess: bool = False) -> None:
        """`may_guess` is for following a person from a bare camera, which nothing calibrates."""
        file, self._may_guess = options.calibration_file, may_guess
        self._node, self._file, self._options = node, file, options
        self._info: Any = CameraInfo(**read_calibration(file)) if file else None
        self.subscriber = None if file else Subscriber(node, CameraInfo, self._topic(), 1, latched=True)
        self._body = b""
        self._camera: Camera | None = None

    @property
    def origin(self) -> str:
        return f"on {self._node.resolve_topic_name(self.subscriber.topic)}" if self.subscriber else f"in {self._file}"

    def close(self) -> None:
        if self.subscriber:
            self.subscriber.close()

    def follow_publishers(self) -> None:
        if not self.subscriber:
            return
        before, self.subscriber.topic = self.subscriber.topic, self._topic()
        if self.subscriber.is_mismatched() or self.subscriber.topic != before:
            self.subscriber.reopen()

    def configure(self, options: Options) -> None:
        self._options, self._camera = options, None

    def refresh(self) -> bool:
        """Read the newest CameraInfo, and say whether one was waiting."""
        if taken := self.subscriber.take() if self.subscriber else None:
            payload = taken[0]
            body = payload[read_image(payload).body :]
            if body != self._body:
                self._info, self._body, self._camera = deserialize_message(payload, CameraInfo), body, None
        return taken is not None

    def camera(self, frame: Frame, may_be_stale: bool = False) -> Camera:
        """A stale one is as of the last `refresh`, which saves taking a message."""
        if not (may_be_stale and self._camera and not self._camera.problem):
            self.refresh()
        if self._camera is None or (self._camera.width, self._camera.height) != (frame.width, frame.height):
            options, size = self._options, (frame.width, frame.height)
            degrees = options.field_of_view
            if self._may_guess and not degrees and self._info is None:
                degrees, advice = _GUESSED_DEGREES, "set field_of_view or calibration_file for true distances"
                self._node.log_once.warning(f"taking the camera to see {degrees:g} degrees across; {advice}")
            self._camera = Camera.upright(self._info, *size, options.rotate, options.rectified, degrees)
            if self._camera.caveat:
                self._node.log_once.warning(f"{self._camera.caveat} {self.origin}")
        return self._camera

    def _topic(self) -> str:
        """The one beside the images, unless `camera_info` itself is published."""
        own = self._node.resolve_topic_name("camera_info")
        beside = topics.camera_info(self._node)
        return "camera_info" if beside == own or self._node.count_publishers(own) else beside
