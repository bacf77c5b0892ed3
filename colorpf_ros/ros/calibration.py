"""The `camera_info` subscription. It is read only when an output needs it, and parsed only when it changes."""

from typing import Any

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo

from colorpf_ros.frame import Frame
from colorpf_ros.ros.camera import Camera
from colorpf_ros.ros.inlet import Inlet
from colorpf_ros.ros.wire import read_shot


class Calibration:
    def __init__(self, node: Any, rectified: bool) -> None:
        self.inlet = Inlet(node, CameraInfo, "camera_info", 1, latched=True)
        self._rectified = rectified
        self._info: Any = None
        self._body = b""
        self._camera: Camera | None = None

    def rectify(self, rectified: bool) -> None:
        self._rectified, self._camera = rectified, None

    def refresh(self) -> bool:
        """Read the newest CameraInfo, and say whether one was waiting."""
        if taken := self.inlet.take():
            payload = taken[0]
            body = payload[read_shot(payload).body :]
            if body != self._body:
                self._info, self._body, self._camera = deserialize_message(payload, CameraInfo), body, None
        return taken is not None

    def camera(self, frame: Frame) -> Camera:
        self.refresh()
        if self._camera is None or (self._camera.width, self._camera.height) != (frame.width, frame.height):
            self._camera = Camera.of(self._info, frame.width, frame.height, self._rectified)
        return self._camera
