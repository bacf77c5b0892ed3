"""The `detector` topic. Nothing is subscribed to, loaded or kept until it has a publisher."""

import importlib
import math
import statistics
from collections import deque
from time import monotonic
from typing import Any

from colorpf_ros.association.tracker import DetectionTracker
from colorpf_ros.base.libraries import LibraryError
from colorpf_ros.io.detections import KINDS, DetectorMessage, read_detections
from colorpf_ros.ros.conversions.captured import CapturedImage
from colorpf_ros.ros.conversions.upright import UprightImage
from colorpf_ros.ros.conversions.wire import InputImage
from colorpf_ros.ros.runtime import topics
from colorpf_ros.ros.runtime.subscriber import Subscriber

_QUEUED, _RECENT = 10, 10  # messages
_PATIENCE = 5.0  # seconds of silence before a warning, and for which a fault stays in the diagnostics
_WAIT_FOR_FRAME = 0.5  # seconds, as a quick detector's answer can overtake a large image
_SHARED_FOR = 60.0  # seconds after our camera's last answer, for which another frame's are left out
_SAME_STAMP = 1e-4  # seconds


class DetectorInput:
    """Messages come on the executor's thread, and wait there for the frame thread to `pass_on`."""

    def __init__(self, node: Any, tracker: DetectionTracker) -> None:
        self._node, self._tracker, self._topic = node, tracker, str(node.resolve_topic_name("detector"))
        self._subscriber: Subscriber | None = None
        self._is_expected = topics.remapped(node, "detector") is not None
        self._waiting: deque[tuple[float, DetectorMessage]] = deque(maxlen=_QUEUED)
        self._arrivals: deque[float] = deque(maxlen=_RECENT)
        self._delays: deque[float] = deque(maxlen=_RECENT)
        self._kind = self._refusal = self._fault = ""
        self._heard_at, self._fault_at, self._is_silent = monotonic(), 0.0, False
        self._ours_at = -math.inf  # when an answer last named the images' frame
        tracker.warn = self._warn
        self.follow_publishers()

    def close(self) -> None:
        if self._subscriber:
            self._subscriber.close()

    def follow_publishers(self) -> None:
        """Take the type of message that is published."""
        kinds = sorted({each.topic_type for each in self._node.get_publishers_info_by_topic(self._topic)})
        if kinds and self._kind not in kinds:
            self._kind, self._is_expected = next((each for each in KINDS if each in kinds), kinds[0]), True
            self._refusal, self._heard_at = self._subscribe(), monotonic()
        elif self._subscriber and self._subscriber.is_mismatched():
            self._subscriber.reopen()

    def pass_on(self, image: InputImage) -> bool:
        """Give the tracker every answer whose frame it has by now, and say whether there was any."""
        has_answered = False
        for _ in range(len(self._waiting)):
            arrived, message = waiting = self._waiting.popleft()
            stamp = message.stamp * 1e-9
            if self._is_another_cameras(message, image):
                continue
            if image.stamp and stamp > image.stamp + _SAME_STAMP and monotonic() - arrived < _WAIT_FOR_FRAME:
                self._waiting.append(waiting)
                continue
            if stamp and image.stamp:
                self._delays.append(image.stamp - stamp)
            else:
                whose = "images" if stamp else "detections"
                self._warn(f"the {whose} have no stamps", "each answer is taken to be for the newest frame")
            rotate = self._turned_since(message, image)
            self._tracker.observe(message.detections, stamp if stamp and image.stamp else None, rotate)
            has_answered = True
        return has_answered

    def report(self) -> tuple[str, dict[str, Any]] | None:
        """A warning, if any, and the figures. None if the node has been given no detector."""
        if not self._is_expected:
            return None
        now, arrivals = monotonic(), [*self._arrivals]
        span = arrivals[-1] - arrivals[0] if arrivals else 0.0
        period = span / (len(arrivals) - 1) if span else 0.0
        is_silent = not self._refusal and now - self._heard_at > max(_PATIENCE, 3 * period)
        values = {"topic": self._topic, "rate Hz": 1 / period if period and not is_silent else 0.0}
        if self._delays:
            values["delay ms"] = statistics.median(self._delays) * 1e3
        cause = "is silent" if self._node.count_publishers(self._topic) else "has no publisher"
        silence = f"no detections: {self._topic} {cause}; tracking goes on from the images alone"
        if is_silent and not self._is_silent:
            self._node.get_logger().warning(silence)
        elif self._is_silent and not is_silent:
            self._node.get_logger().info(f"found a detector on {self._topic}")
        self._is_silent = is_silent
        return self._refusal or silence * is_silent or self._fault * (now - self._fault_at < _PATIENCE), values

    def _subscribe(self) -> str:
        """Says why it could not, if so."""
        self.close()
        self._subscriber, (package, *_, name) = None, ["", *self._kind.split("/")][-3:]
        try:
            if self._kind not in KINDS:
                raise ValueError(f"it takes {' or '.join(KINDS)}")
            kind = getattr(importlib.import_module(f"{package}.msg"), name)
            self._tracker.expect_detections()
            self._subscriber = Subscriber(self._node, kind, self._topic, _QUEUED, self._on_message)
        except (ValueError, ImportError, RuntimeError) as error:
            is_absent = isinstance(error, ImportError) and not isinstance(error, LibraryError)
            cause = f"source the workspace that has {package}" if is_absent else " ".join(str(error).split())
            refusal = f"cannot read the {self._kind} on {self._topic}: {cause}"
            self._node.log_once.error(refusal)
            return refusal
        self._node.get_logger().info(f"taking {self._kind} from {self._topic}")
        return ""

    def _on_message(self, message: Any) -> None:
        self._heard_at = monotonic()
        self._arrivals.append(self._heard_at)
        self._waiting.append((self._heard_at, read_detections(message)))

    def _is_another_cameras(self, message: DetectorMessage, image: InputImage) -> bool:
        """Some detectors name the frame in their own way, so another name is sure only once ours has come too."""
        sent = image.sent if isinstance(image, UprightImage) else image
        if not (message.frame_id and sent.frame_id):
            return False
        if message.frame_id in (sent.frame_id, image.frame_id):
            self._ours_at = monotonic()
            return False
        is_sure = monotonic() - self._ours_at < _SHARED_FOR
        kind = "ignoring detections from" if is_sure else "the detections may be from"
        frames = f"they are in the frame {message.frame_id}, and the images in {sent.frame_id}"
        self._warn(f"{kind} another camera", frames)
        return is_sure

    def _turned_since(self, message: DetectorMessage, image: InputImage) -> int:
        """A detector sees the driver's pictures, unless its header shows that it saw the turned ones."""
        sent = image.sent if isinstance(image, UprightImage) else image
        is_ours = isinstance(sent, CapturedImage) or image.frame_id != sent.frame_id
        if not isinstance(image, UprightImage) or (is_ours and message.frame_id == image.frame_id):
            return 0
        return image.degrees

    def _warn(self, kind: str, cause: str) -> None:
        self._fault, self._fault_at = f"{kind}: {cause}", monotonic()
        self._node.log_once.warning(self._fault, kind)
