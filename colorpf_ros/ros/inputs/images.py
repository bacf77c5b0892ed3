"""Takes the newest image, from a topic or from the node's own source, on a thread of its own."""

import threading
import time
from collections.abc import Callable
from typing import Any

from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation
from sensor_msgs.msg import CompressedImage, Image

from colorpf_ros.io.sources import is_bag, open_feed
from colorpf_ros.io.sources.feed import Shot
from colorpf_ros.ros.conversions.wire import ImageHeader
from colorpf_ros.ros.inputs.silence import explain_silence
from colorpf_ros.ros.parameters.config import Options, parse_size
from colorpf_ros.ros.runtime import topics
from colorpf_ros.ros.runtime.subscriber import Subscriber

# The second place is never worked on. It shows the camera's rate while the node is too slow to see it otherwise.
_DEPTH = 2
_LONGEST_GAP = 2e9  # nanoseconds; after this the camera is taken to have paused or restarted


class DropCounter:
    """Counts the frames that were never taken. Humble does not number its messages, so there it goes by their times."""

    def __init__(self) -> None:
        self._sequence: int | None = None
        self._sent = 0
        self._period = 0

    def missed_before(self, sequence: int | None, sent: int, queued: bool) -> int:
        """`sent` is in nanoseconds. `queued` says that this message was waiting right behind the previous one."""
        previous, gap = self._sequence, sent - self._sent
        self._sequence, self._sent = sequence, sent
        period, self._period = self._period, gap if queued else 0
        if sequence and previous:
            return max(sequence - previous - 1, 0)
        if not 0 < gap < _LONGEST_GAP:
            return 0
        # A queue that was full last time shows the camera's period. A burst shows one far too short.
        return max(round(gap / period) - 1, 0) if not queued and period > 1e6 else 0


class ImageInput:
    """Calls `on_image(payload, compressed, skipped, while_busy)`.

    `skipped` frames were published but not worked on. `while_busy` says that this one came during the last call.
    rclpy's executor rebuilds a wait set of all the node's services two or three times a message, which costs more than
    tracking does. So the thread waits on the image subscription alone.
    """

    def __init__(self, node: Any, options: Options, on_image: Callable[[bytes, bool, int, bool], None]) -> None:
        self._compressed = options.image_transport == "compressed"
        self._node, self._context = node, node.context
        self._on_image = on_image
        self._interrupt = GuardCondition(None, None, context=node.context)
        kind, topic = (CompressedImage, topics.compressed(node, "image")) if self._compressed else (Image, "image")
        self.subscriber = Subscriber(node, kind, topic, _DEPTH, reliability=options.reliability)
        self.name = str(node.resolve_topic_name(topic))
        self._start()

    def follow_publishers(self) -> bool:
        """Match their reliability, and say whether there is a camera that has not had its time to send a frame."""
        subscriber = self.subscriber
        cameras = {bytes(each.endpoint_gid) for each in subscriber.publishers}
        if not subscriber.is_mismatched():
            return any(bytes(each.endpoint_gid) not in cameras for each in subscriber.publishers)
        self._stop()
        subscriber.reopen()
        self._start()
        kind = "reliable" if subscriber.reliable else "best-effort"
        self._node.get_logger().info(f"the images are published {kind}, and are now subscribed to as such")
        return True

    def explain_silence(self, camera_info_arrives: bool) -> str:
        return explain_silence(self._node, self.subscriber, camera_info_arrives)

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


class SourceInput:
    """Reads the camera or the file that the `source` parameter names, and calls `on_image(header, shot, skipped)`."""

    def __init__(self, node: Any, options: Options, on_image: Callable[[ImageHeader, Shot, int], None]) -> None:
        self._clock, self._logger = node.get_clock(), node.get_logger()
        self._frame_id, self._keeps_headers, self._on_image = options.frame_id, options.keep_headers, on_image
        if options.keep_headers and not is_bag(options.source):
            raise ValueError("keep_headers needs a source that is a bag")
        self._feed = open_feed(options.source, parse_size(options.source_size), options.source_rate, self._logger)
        self.name = self._feed.name
        self._running = True
        self._thread = threading.Thread(target=self._run, name="images", daemon=True)
        self._thread.start()
        self._feed.start()

    def explain_silence(self, camera_info_arrives: bool) -> str:
        return self._feed.trouble or f"{self.name} is open, but gives no frames"

    def close(self) -> None:
        self._running = False
        self._feed.close()
        self._thread.join()

    def _run(self) -> None:
        while taken := self._feed.take():
            shot, skipped = taken
            age = round((time.monotonic() - shot.arrived) * 1e9)
            stamp, frame_id = max(self._clock.now().nanoseconds - age, 0), self._frame_id
            if self._keeps_headers and shot.header:
                stamp, frame_id = shot.header
            self._on_image(ImageHeader(stamp // 10**9, stamp % 10**9, frame_id), shot, skipped)
        if self._running and self._feed.failed:
            self._logger.error(self._feed.trouble)
        elif self._running:
            self._logger.info(self._feed.trouble)
