"""Takes the newest image on a thread of its own.

rclpy's executor rebuilds a wait set of all the node's services two or three times a message, which costs more than
tracking does. This thread waits on the image subscription alone.
"""

import threading
from collections.abc import Callable
from typing import Any

from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation
from sensor_msgs.msg import CompressedImage, Image

from colorpf_ros.ros.inputs.drops import DropCounter
from colorpf_ros.ros.parameters.config import Options
from colorpf_ros.ros.runtime import topics
from colorpf_ros.ros.runtime.subscriber import Subscriber

# The second place is never worked on. It shows the camera's rate while the node is too slow to see it otherwise.
_DEPTH = 2


class ImageInput:
    """Calls `on_image(payload, compressed, skipped, while_busy)`.

    `skipped` frames were published but not worked on. `while_busy` says that this one came during the last call.
    """

    def __init__(self, node: Any, options: Options, on_image: Callable[[bytes, bool, int, bool], None]) -> None:
        self._compressed = options.image_transport == "compressed"
        self._context = node.context
        self._on_image = on_image
        self._interrupt = GuardCondition(None, None, context=node.context)
        kind, topic = (CompressedImage, topics.compressed(node, "image")) if self._compressed else (Image, "image")
        self.subscriber = Subscriber(node, kind, topic, _DEPTH, reliability=options.reliability)
        self._start()

    def follow_publishers(self) -> bool:
        """Subscribe again if the publishers' reliability has changed, and say whether it had."""
        mismatched = self.subscriber.is_mismatched()
        if mismatched:
            self._stop()
            self.subscriber.reopen()
            self._start()
        return mismatched

    def close(self) -> None:
        self._stop()
        self.subscriber.close()
        self._interrupt.destroy()

    def _start(self) -> None:
        self._running = True
        self._thread = threading.Thread(target=self._run, name="images", daemon=True)
        self._thread.start()

    def _stop(self) -> None:
        self._running = False
        self._interrupt.trigger()
        self._thread.join()

    def _run(self) -> None:
        subscription, interrupt, drops = self.subscriber.subscription.handle, self._interrupt.handle, DropCounter()
        with subscription, interrupt, self._context.handle:
            wait_set = rclpy_implementation.WaitSet(1, 1, 0, 0, 0, 0, self._context.handle)
            while self._running and self._context.ok():
                if self._work_on_newest(drops, while_busy=True):
                    continue
                wait_set.clear_entities()
                wait_set.add_subscription(subscription)
                wait_set.add_guard_condition(interrupt)
                wait_set.wait(-1)
                self._work_on_newest(drops, while_busy=False)

    def _work_on_newest(self, drops: DropCounter, while_busy: bool) -> bool:
        newest, skipped = None, -1
        for _ in range(_DEPTH):
            if not (taken := self.subscriber.take()):
                break
            newest, info = taken
            sequence = info.get("publication_sequence_number") if len(self.subscriber.publishers) < 2 else None
            skipped += 1 + drops.missed_before(sequence, info["source_timestamp"], queued=skipped >= 0)
        if newest is not None and self._running:
            self._on_image(newest, self._compressed, skipped, while_busy)
        return newest is not None
