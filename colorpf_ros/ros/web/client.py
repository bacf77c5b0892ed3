"""Topics and services for asyncio. They are polled, so that nothing wakes the node unless a viewer has asked."""

import asyncio
from collections.abc import Callable
from time import monotonic
from typing import Any, TypeVar

from rclpy.executors import SingleThreadedExecutor

from colorpf_ros.ros.runtime.subscriber import Subscriber

UNREAD = 2.0  # seconds after which a topic is let go
Found = TypeVar("Found")


async def polled(look: Callable[[], Found], seconds: float, every: float = 0.005) -> Found:
    """The first true thing that `look` gives, or its last."""
    deadline = monotonic() + seconds
    while not (found := look()) and monotonic() < deadline:
        await asyncio.sleep(every)
    return found


class RosClient:
    """A topic is subscribed to only while it is read, as the tracker draws and encodes for any subscriber."""

    def __init__(self, node: Any) -> None:
        self.node, self._executor = node, SingleThreadedExecutor()
        self._executor.add_node(node)
        self._topics: dict[str, tuple[Subscriber, float]] = {}  # and when each was last read

    def take(self, kind: Any, topic: str, depth: int, reliability: str = "best_effort") -> list[bytes]:
        known = self._topics.get(topic)
        subscriber = known[0] if known else Subscriber(self.node, kind, topic, depth, reliability=reliability)
        self._topics[topic] = subscriber, monotonic()
        return subscriber.take_all()

    def tick(self) -> None:
        """Answer the node's own services, and let go of the topics that nobody reads."""
        self._executor.spin_once(timeout_sec=0)
        for topic in [topic for topic, (_, read_at) in self._topics.items() if monotonic() - read_at > UNREAD]:
            self._topics.pop(topic)[0].close()

    async def call(self, service: Any, seconds: float = 3.0, **fields: Any) -> Any:
        """The response, or ValueError."""
        owner = service.srv_name.rpartition("/")[0]
        if not service.service_is_ready():
            raise ValueError(f"there is no answer from {owner}, which does not seem to be running")
        future = service.call_async(service.srv_type.Request(**fields))
        if not await polled(lambda: self._executor.spin_once(timeout_sec=0) or future.done(), seconds):
            service.remove_pending_request(future)
            raise ValueError(f"there is no answer from {owner}")
        return future.result()
