"""Where each sensor is on the robot, from TF."""

import contextlib
from typing import Any

from colorpf_ros.base.rigid import Pose3
from colorpf_ros.geometry.transforms import TransformHistory
from colorpf_ros.io.tf_messages import add_transforms
from colorpf_ros.ros.runtime.subscriber import Subscriber

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_DEPTH = 100


class Mounts:
    """They are in `base`, or else in `other_base`, which is the frame that the odometry names."""

    def __init__(self, node: Any) -> None:
        self.base = self.other_base = ""
        self._history, self._needed = TransformHistory(), set[bytes]()
        self._known: dict[str, Pose3] = {}  # which are fixed, until the next refresh
        self._moving = Subscriber(node, TFMessage, "/tf", _DEPTH, reliability="best_effort") if TFMessage else None
        self._static = TFMessage and Subscriber(node, TFMessage, "/tf_static", _DEPTH, None, "reliable", is_stored=True)

    def refresh(self) -> None:
        """Once a second, as the tree may have changed."""
        self._known, self._needed = {}, set()
        self._take(self._moving)
        self._take(self._static)

    def receive(self) -> None:
        if self._needed:
            self._take(self._moving)

    def of(self, frame: str, is_camera: bool = False) -> Pose3:
        """The newest, or LookupError with the cause."""
        if frame in self._known:
            return self._known[frame]
        self._take(self._static)
        look_up = self._history.optical_pose if is_camera else self._history.pose
        for base in filter(None, (self.base, self.other_base)):
            with contextlib.suppress(LookupError):
                pose = look_up(frame, base, None)
                if self._history.is_fixed(frame, base):
                    self._known[frame] = pose
                else:
                    self._needed |= {each.encode() for each in self._history.links(frame, base)}
                return pose
        raise LookupError(f"TF does not join its frame {frame!r} to {self.base!r}; publish that, or set base_frame")

    def _take(self, subscriber: Subscriber | None) -> None:
        is_static = subscriber is self._static
        for payload in subscriber.take_all() if subscriber else ():
            add_transforms(self._history, payload, is_static, () if is_static else self._needed)
