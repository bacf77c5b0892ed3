"""The depth images. They wake nothing: each frame takes the nearest that has come, or that is just about to."""

from collections import Counter, deque
from time import monotonic, sleep
from typing import Any

import numpy as np
from sensor_msgs.msg import CompressedImage, Image

from colorpf_ros.appearance.depth_map import wrong_unit
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.log_once import cause_of
from colorpf_ros.base.turning import turned_array
from colorpf_ros.ros.conversions.wire import ImageHeader, ReceivedImage, read_image
from colorpf_ros.ros.runtime import topics
from colorpf_ros.ros.runtime.dds import large_frame_advice
from colorpf_ros.ros.runtime.subscriber import Subscriber

_KEPT = 8  # for colour that comes up to this many frames after its depth
_PATIENCE = 3.0  # seconds
_LONGEST_WAIT, _POLL = 0.07, 0.002  # seconds
_TWIN = 0.01  # seconds between the stamps of an image and the depth that was taken with it


class DepthInput:
    """Reads `depth`, or the compressedDepth under it if it is so named or nothing else is published."""

    def __init__(self, node: Any, rotate: int = 0) -> None:
        self._node, self._rotate = node, rotate
        self._last_stamp = self._rest = self._rested_at = 0.0
        self._name, self._compressed = str(node.resolve_topic_name("depth")), topics.compressed_depth(node)
        self._is_expected = topics.remapped(node, "depth") is not None
        self._subscriber = self._subscribed(self._topic())
        self._held: deque[ReceivedImage] = deque(maxlen=_KEPT)
        self._decoded: tuple[ReceivedImage, np.ndarray] | None = None
        self._counts: Counter[str] = Counter()
        self._gap, self._rejection = 0.0, ""
        self._reported_at, self._fine_until = monotonic(), monotonic() + _PATIENCE
        self._said = ""

    def close(self) -> None:
        self._subscriber.close()

    def follow_publishers(self) -> None:
        if (topic := self._topic()) != self._subscriber.topic:
            self._subscriber.close()
            self._subscriber = self._subscribed(topic)
        elif self._subscriber.is_mismatched():
            self._subscriber.reopen()
        if self._subscriber.publishers and not self._is_expected:
            self._is_expected, self._fine_until = True, monotonic() + _PATIENCE

    def receive(self) -> None:
        for _ in range(_KEPT):
            if not (taken := self._subscriber.take()):
                return
            self._is_expected = True
            self._counts["received"] += 1
            try:
                self._held.append(read_image(taken[0], self._subscriber.kind is CompressedImage))
            except ValueError as error:
                self._rejection = str(error)

    def wait_for(self, stamp: float, tolerance: float) -> None:
        """Some cameras send each depth just after its colour, and at a low rate the one before is too old to serve.

        So this waits if the last frame's own depth has come by now. Each wait in vain puts the next off for longer.
        """
        last, self._last_stamp = self._last_stamp, stamp
        if not self._held or not self._holds(last, _TWIN):
            return
        if self._holds(stamp, tolerance) or monotonic() < self._rested_at:
            return
        deadline = monotonic() + _LONGEST_WAIT
        while not self._holds(stamp, tolerance):
            if monotonic() > deadline:
                self._rest = min(4 * self._rest + 0.05, 30.0)
                self._rested_at = monotonic() + self._rest
                return
            sleep(_POLL)
            self.receive()
        self._rest /= 2

    def paired(self, image: ImageHeader, frame: Frame, tolerance: float) -> np.ndarray | None:
        """The depth for this frame, if there is any."""
        self._counts["wanted"] += 1
        if not (held := self._held):
            return None
        nearest = min(reversed(held), key=lambda each: abs(each.header.stamp - image.stamp))
        self._gap = image.stamp - nearest.header.stamp
        if abs(self._gap) > tolerance + 1e-6:
            return None
        while held[0] is not nearest:
            held.popleft()
        if not nearest.header.stamp:  # it would suit every frame to come
            held.popleft()
        try:
            if not self._decoded or self._decoded[0] is not nearest:
                self._decoded = nearest, turned_array(nearest.decode_depth(), self._rotate)
                self._decoded[1].flags.writeable = False  # so that the tracker need not copy it
                self._check_alignment(*self._decoded, image, frame)
        except Exception as error:  # the frame is still tracked
            self._rejection = cause_of(error)
            return None
        self._counts["paired"] += 1
        return self._decoded[1]

    def report(self) -> tuple[str, dict[str, Any]] | None:
        """A warning, if any, and the figures since the last call. None if the node has been given no depth."""
        self.receive()
        counts, now = self._counts, monotonic()
        values = {
            "topic": self._subscriber.topic, "input rate Hz": counts["received"] / max(now - self._reported_at, 1e-3),
            "frames with depth": counts["paired"], "frames without depth": counts["wanted"] - counts["paired"],
        }  # fmt: skip
        trouble = self._trouble() if counts["received"] or now >= self._fine_until else ""
        self._counts, self._rejection, self._reported_at = Counter(), "", now
        if not self._is_expected:
            return None
        if (cause := trouble.partition(":")[0]) != self._said:
            self._said = cause
            if trouble:
                self._node.get_logger().warning(trouble)
            else:
                self._node.get_logger().info("depth is arriving in time")
        return trouble, values

    def _holds(self, stamp: float, tolerance: float) -> bool:
        return any(abs(each.header.stamp - stamp) <= tolerance + 1e-6 for each in self._held)

    def _trouble(self) -> str:
        counts, topic = self._counts, self._subscriber.topic
        if self._rejection:
            return f"rejecting depth: {self._rejection}"
        if not counts["received"]:
            if not self._subscriber.publishers:
                return f"no depth: nothing publishes {topic}"
            return f"no depth: {topic} is silent, or its images are too large; if so, {large_frame_advice()}"
        if 2 * counts["paired"] >= counts["wanted"]:
            return wrong_unit(self._decoded[1]) if self._decoded else ""
        return (
            f"depth is late or out of step: the nearest is stamped {abs(self._gap) * 1e3:.0f} ms "
            f"{'before' if self._gap > 0 else 'after'} its image, which is more than depth_tolerance"
        )

    def _check_alignment(self, received: ReceivedImage, depth: np.ndarray, image: ImageHeader, frame: Frame) -> None:
        (height, width), own_frame = depth.shape, received.header.frame_id
        if abs(width * frame.height / (height * frame.width) - 1) > 0.02:
            unlike = f"is {width}x{height} and the images are {frame.width}x{frame.height}"
        elif own_frame and image.frame_id and own_frame != image.frame_id:
            unlike = f"is in the frame {own_frame} and the images are in {image.frame_id}"
        else:
            return
        self._node.log_once.warning(f"the depth {unlike}; it must be aligned to them, and show the same view")

    def _topic(self) -> str:
        count = self._node.count_publishers
        return self._compressed if count(self._compressed) and not count(self._name) else self._name

    def _subscribed(self, topic: str) -> Subscriber:
        is_compressed = topic.endswith(("/compressedDepth", "/compressed"))
        return Subscriber(self._node, CompressedImage if is_compressed else Image, topic, _KEPT)
