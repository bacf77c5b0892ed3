"""A subscription whose quality of service follows its publishers."""

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy


class NeverExecuted(CallbackGroup):
    """Keeps an entity out of the executor, so that it wakes nothing and is not polled."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class Subscriber:
    """With no callback, messages stay serialised and wait for `take`.

    `latched` also asks for stored messages, while every publisher has them. `is_stored` always asks for them.
    """

    def __init__(
        self,
        node: Any,
        kind: Any,
        topic: str,
        depth: int,
        callback: Callable[[Any], None] | None = None,
        reliability: str = "auto",
        latched: bool = False,
        is_stored: bool = False,
    ) -> None:
        self.kind = kind
        self.topic = topic
        self.reliable = reliability != "best_effort"
        self.publishers: list[Any] = []
        self._node, self._depth, self._callback = node, depth, callback
        self._follows, self._wants_stored, self._stored = reliability == "auto", latched, is_stored
        self.is_mismatched()
        self._open()

    def is_mismatched(self) -> bool:
        """Look at the publishers. If this returns True, `reopen` will match them."""
        self.publishers = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(self.topic))
        offers = [publisher.qos_profile for publisher in self.publishers]
        before = self.reliable, self._stored
        if offers and self._follows:
            self.reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
        if offers and self._wants_stored:
            self._stored = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
        return before != (self.reliable, self._stored)

    def reopen(self) -> None:
        self.close()
        self._open()

    def take(self) -> tuple[bytes, dict[str, Any]] | None:
        """The oldest waiting message and what the middleware knows of it."""
        with self.subscription.handle:
            return self.subscription.handle.take_message(self.kind, True)

    def take_all(self) -> list[bytes]:
        """Every waiting message, oldest first."""
        handle, payloads = self.subscription.handle, list[bytes]()
        with handle:
            while len(payloads) < self._depth and (taken := handle.take_message(self.kind, True)):
                payloads.append(taken[0])
        return payloads

    def close(self) -> None:
        # Humble leaves the event handlers behind, and they would pile up with each camera restart.
        handlers = list(self.subscription.event_handlers)
        self._node.destroy_subscription(self.subscription)
        for handler in set(handlers).intersection(self._node.waitables):
            self._node.remove_waitable(handler)

    def _open(self) -> None:
        qos = QoSProfile(
            depth=self._depth,
            reliability=ReliabilityPolicy.RELIABLE if self.reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if self._stored else DurabilityPolicy.VOLATILE,
        )
        if self._callback:
            self.subscription = self._node.create_subscription(self.kind, self.topic, self._callback, qos)
        else:
            self.subscription = self._node.create_subscription(
                self.kind, self.topic, lambda message: None, qos, callback_group=NeverExecuted(), raw=True
            )
