"""The ROS side of `colorpf select --topic`: shows a live topic and sends the chosen box to the node."""

from __future__ import annotations

import contextlib
import posixpath
import time
from typing import Any

import numpy as np
import rclpy
from rcl_interfaces.srv import GetParameters
from rclpy.duration import Duration
from rclpy.exceptions import NameValidationException
from rclpy.executors import SingleThreadedExecutor
from rclpy.expand_topic_name import expand_topic_name
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_full_topic_name import validate_full_topic_name
from sensor_msgs.msg import CompressedImage, Image, RegionOfInterest

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.turning import turned_array
from colorpf_ros.io.pixels.levels import Levels
from colorpf_ros.ros.conversions.wire import read_image
from colorpf_ros.ros.runtime.subscriber import Subscriber

_POLL_SECONDS = 0.02
_MATCH_SECONDS = 1.0
_DISCOVERY_SECONDS = 4.0  # Fast DDS repeats a lost announcement after 3
_MOST_REJOINS = 3
_SETTLE_SECONDS = 0.2  # the node learns of the match a little after the publisher does


class LiveSelection:
    """`topic` carries Image or CompressedImage. `node` is the tracker's full name."""

    def __init__(self, topic: str, node: str = "/colorpf", patience: float = 5.0) -> None:
        self._topic, self._tracker, self._patience = topic, node.rstrip("/"), patience
        self._images: Subscriber | None = None
        self._levels = Levels()
        self._matched_at = 0.0
        self._found_at: float | None = None
        self._rotate: int | None = None  # the node's, once it has said
        self._asked: Any = None
        self._asked_at = 0.0
        self._deaf_since: float | None = None
        self._rejoins = 0
        self._has_received = False

    def __enter__(self) -> LiveSelection:
        try:  # first, as Fast DDS 3.2 can hang if a participant is destroyed while it is still discovering others
            for name in self._topic, f"{self._tracker}/select_roi":
                validate_full_topic_name(expand_topic_name(name, "colorpf_select", "/"))
        except (ValueError, RuntimeError, NameValidationException):
            raise ValueError(f"{self._topic!r} or {self._tracker!r} is not a valid ROS name") from None
        with contextlib.ExitStack() as stack:
            context = rclpy.Context()
            rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(context.try_shutdown)
            self._node = rclpy.create_node("colorpf_select", context=context, start_parameter_services=False)
            stack.callback(self._node.destroy_node)
            self._topic = self._node.resolve_topic_name(self._topic)
            self._regions = self._node.create_publisher(RegionOfInterest, f"{self._tracker}/select_roi", 1)
            self._tracker = posixpath.dirname(self._regions.topic_name)
            self._parameters = self._node.create_client(GetParameters, f"{self._tracker}/get_parameters")
            self._executor = SingleThreadedExecutor(context=context)
            self._executor.add_node(self._node)
            stack.callback(self._executor.shutdown)
            self._close = stack.pop_all().close
        return self

    def __exit__(self, *exception: object) -> None:
        self._close()

    def latest(self, timeout: float) -> np.ndarray | None:
        """The newest picture not yet returned. Raises ValueError if all that came in a wait was unreadable."""
        deadline, fault = time.monotonic() + timeout, None
        while True:
            self._rejoin_if_deaf(is_blind=not self._has_received)
            if (images := self._matched_subscriber()) and (taken := images.take()):
                self._has_received = True
                try:
                    picture = read_image(taken[0], images.kind is CompressedImage, self._levels).decode().bgr()
                    is_upright = images.topic.startswith(f"{self._tracker}/")
                    return picture if is_upright else turned_array(picture, self._rotation())
                except ValueError as error:
                    fault = error
            if time.monotonic() >= deadline:
                break
            time.sleep(_POLL_SECONDS)
        if fault and timeout > 0:
            raise ValueError(f"cannot show {self._topic}: {fault}")
        return None

    def send(self, box: Box) -> None:
        """Set the node's first target, or raise ValueError if no node listens."""
        deadline = time.monotonic() + self._patience
        while not self._regions.get_subscription_count():
            if time.monotonic() >= deadline:
                raise ValueError(f"no active node {self._tracker} is listening; check `ros2 node list`")
            self._rejoin_if_deaf()
            time.sleep(_POLL_SECONDS)
        time.sleep(_SETTLE_SECONDS)
        x, y, w, h = box
        left, top = max(round(x), 0), max(round(y), 0)
        width, height = max(round(x + w) - left, 0), max(round(y + h) - top, 0)
        self._regions.publish(RegionOfInterest(x_offset=left, y_offset=top, width=width, height=height))
        self._regions.wait_for_all_acked(Duration(seconds=2))

    def _rejoin_if_deaf(self, is_blind: bool = False) -> None:
        """On a busy machine, Fast DDS can list a node and never learn of all its topics. A new participant does."""
        is_heard = self._regions.get_subscription_count() and self._parameters.service_is_ready()
        names = () if is_heard or self._rejoins >= _MOST_REJOINS else self._node.get_node_names_and_namespaces()
        is_listed = self._tracker in (posixpath.join(namespace, name) for name, namespace in names)
        if not (is_listed or (is_blind and self._rejoins < _MOST_REJOINS)):
            self._deaf_since = None
            return
        self._deaf_since = self._deaf_since or time.monotonic()
        if time.monotonic() - self._deaf_since > _DISCOVERY_SECONDS:
            self._close()
            self._images = self._asked = self._deaf_since = None
            self._rejoins += 1
            self.__enter__()

    def _rotation(self) -> int:
        """A box must be drawn on the picture as the node sees it, so the node is asked how it turns it."""
        if self._rotate is None and self._parameters.service_is_ready():
            if not self._asked or time.monotonic() > self._asked_at + _MATCH_SECONDS:  # an early request can be lost
                self._asked = self._parameters.call_async(GetParameters.Request(names=["rotate"]))
                self._asked_at = time.monotonic()
            self._executor.spin_until_future_complete(self._asked, _SETTLE_SECONDS)
            if self._asked.done():
                self._rotate = next((value.integer_value for value in self._asked.result().values), 0)
        return self._rotate or 0

    def _matched_subscriber(self) -> Subscriber | None:
        if self._images and time.monotonic() - self._matched_at < _MATCH_SECONDS:
            return self._images
        self._matched_at = time.monotonic()
        topic = self._topic_to_show()
        if topic and not (self._images and self._images.topic == topic):
            if self._images:
                self._images.close()
            self._images = Subscriber(self._node, self._image_type(topic), topic, 1)
        elif self._images and self._images.is_mismatched():
            self._images.reopen()
        return self._images

    def _topic_to_show(self) -> str | None:
        """Raw frames from another host would fill the link and stall the camera, so JPEG of them is preferred."""
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        if not publishers:
            return None
        if self._image_type(self._topic) is CompressedImage or self._is_local(publishers[0]):
            return self._topic
        readers = self._node.get_subscriptions_info_by_topic(self._topic)
        tracked = self._tracker in (posixpath.join(each.node_namespace, each.node_name) for each in readers)
        for topic in [f"{self._topic}/compressed", *[f"{self._tracker}/image/compressed"] * tracked]:
            if self._node.count_publishers(topic):
                return topic
        self._found_at = self._found_at or time.monotonic()
        return self._topic if time.monotonic() - self._found_at > _DISCOVERY_SECONDS else None

    def _is_local(self, publisher: Any) -> bool:
        """Fast DDS starts an endpoint's id with its host's. Under other middleware, all may count as remote."""
        own = self._node.get_publishers_info_by_topic(self._regions.topic_name)
        own = [each for each in own if each.node_name == self._node.get_name()]
        return any(each.endpoint_gid[:4] == publisher.endpoint_gid[:4] for each in own)

    def _image_type(self, topic: str) -> Any:
        name = next((each.topic_type for each in self._node.get_publishers_info_by_topic(topic)), "nothing")
        kinds = {"sensor_msgs/msg/Image": Image, "sensor_msgs/msg/CompressedImage": CompressedImage}
        if name not in kinds:
            raise ValueError(f"{topic} carries {name}, not images")
        return kinds[name]
