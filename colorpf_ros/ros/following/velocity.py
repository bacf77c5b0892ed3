"""Publishes `cmd_vel` in the type that the base takes."""

import re
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped

_TYPES = {f"geometry_msgs/msg/{kind.__name__}": kind for kind in (Twist, TwistStamped)}
# Such nodes subscribe with whatever type they find on the topic, so they say nothing about the base.
_TOOLS = re.compile("_ros2cli|rosbag|recorder|foxglove|rosbridge|rqt|rviz|plotjuggler")


class VelocityPublisher:
    """It has one type at a time, because Fast DDS allows a process no more on one topic."""

    def __init__(self, node: Any, stamped: bool | str) -> None:
        self._node = node
        self._publisher = node.create_publisher(TwistStamped if stamped is True else Twist, "cmd_vel", 1)
        self._bases: set[bytes] = set()
        self._mismatch, self._command = "", TwistStamped()

    @property
    def type_name(self) -> str:
        return str(self._publisher.msg_type.__name__)

    @property
    def is_heard(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    @property
    def trouble(self) -> str:
        return self._mismatch or ("" if self._bases else f"no base subscribes to {self._publisher.topic_name}")

    def match_subscribers(self, stamped: bool | str) -> bool:
        """Take the type that `stamped` or else the base asks for, and say whether a base is new to the commands."""
        topic, present = self._publisher.topic_name, self._publisher.msg_type
        subscribers = self._node.get_subscriptions_info_by_topic(topic)
        bases = [each for each in subscribers if not _TOOLS.search(each.node_name)]
        taken = {_TYPES[each.topic_type] for each in bases or subscribers if each.topic_type in _TYPES}
        if stamped != "auto":
            kind = TwistStamped if stamped else Twist
        else:  # where both are taken, the base that is being driven keeps its commands
            kind = taken.pop() if len(taken) == 1 else present
        if kind is not present:
            self.publish(0.0, 0.0)
            self._node.destroy_publisher(self._publisher)
            self._publisher = self._node.create_publisher(kind, "cmd_vel", 1)
        others = [each for each in bases if _TYPES.get(each.topic_type) is not kind]
        self._note_mismatch(sorted({f"{each.node_name} takes {each.topic_type}" for each in others}))
        known, self._bases = self._bases, {bytes(each.endpoint_gid) for each in bases if each not in others}
        return kind is not present or not self._bases <= known

    def publish(self, forward: float, turn: float) -> None:
        command = self._command  # which is refilled, as making one costs more than sending it
        if self._publisher.msg_type is TwistStamped:
            command.header.stamp = self._node.get_clock().now().to_msg()
        command.twist.linear.x, command.twist.angular.z = forward, turn
        self._publisher.publish(command if self._publisher.msg_type is TwistStamped else command.twist)

    def _note_mismatch(self, others: list[str]) -> None:
        sent = f"{self._publisher.topic_name} carries {self.type_name}"
        before, self._mismatch = self._mismatch, ""
        if others:
            self._mismatch = f"{sent}, but {' and '.join(others)}; if that is the base, set stamped to suit it"
        if self._mismatch not in ("", before):
            self._node.get_logger().warning(self._mismatch)
