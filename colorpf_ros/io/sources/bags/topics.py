"""The messages on one image topic of a bag."""

import functools
import itertools
import logging
import statistics
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from colorpf_ros.io.pixels.encodings import VIDEO_PACKETS, video_advice
from colorpf_ros.io.sources.bags.files import Bag
from colorpf_ros.io.sources.bags.storage import Channel
from colorpf_ros.io.sources.source import Header

_KINDS = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
_log = logging.getLogger(__name__)
Decoded = TypeVar("Decoded")


@functools.cache
def message_types() -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS2_HUMBLE)  # the image messages are the same in every release


class BagTopic:
    """With no `topic`, the only one there is, apart from `other_than`."""

    def __init__(self, bag: Bag, topic: str | None, other_than: str = "") -> None:
        self._bag, self._path = bag, bag.path
        self._channel = self._choose(topic, other_than)
        self.name, self.length = self._channel.topic, bag.counts[self._channel]
        self.rate = self._rate()

    def decoded(
        self, raw: Callable[..., Decoded], compressed: Callable[..., Decoded]
    ) -> Iterator[tuple[Decoded, Header, int]]:
        """What the one or the other makes of each message's fields, its header, and when it was recorded.

        As in the node, a message that cannot be decoded is dropped, and its cause is logged once.
        """
        causes: list[str] = []
        logged, has_started = 0, False
        kind = self._channel.kind
        for received, serialized in self._bag.messages(self._channel):
            try:
                image = self._parse(kind, serialized)
                if kind == _KINDS[0]:
                    made = raw(image.data, image.width, image.height, image.step, image.encoding, image.is_bigendian)
                else:
                    made = compressed(image.data, image.format)
            except ValueError as error:
                if str(error) not in causes and len(causes) < 10:
                    causes.append(str(error))
            else:
                has_started = True
                header = image.header
                yield made, (header.stamp.sec * 10**9 + header.stamp.nanosec, header.frame_id), received
            if has_started:  # held back so that a wholly unreadable topic gives one line
                for cause in causes[logged:]:
                    _log.warning("dropped a frame of %s: %s", self.name, cause)
                logged = len(causes)
        if not has_started:
            raise ValueError(f"no frame of {self.name} in {self._path} can be read: {(causes or ['none found'])[0]}")

    def _choose(self, topic: str | None, other_than: str) -> Channel:
        channels = {each.topic: each for each in sorted(+self._bag.counts) if each.topic != other_than}
        images = [name for name, each in channels.items() if each.kind in _KINDS]
        wanted = [name for name in channels if name.strip("/") == topic.strip("/")] if topic else images or channels
        for name in wanted:
            if channels[name].kind in VIDEO_PACKETS:
                raise ValueError(f"{name} in the bag {self._path} {video_advice(channels[name].kind)}")
        if not images:
            raise ValueError(f"the bag {self._path} holds no Image or CompressedImage messages")
        if not topic and len(images) > 1:
            raise ValueError(f"the bag {self._path} has several image topics; choose a topic from {', '.join(images)}")
        for name in wanted:
            if name in images:
                return channels[name]
        raise ValueError(f"the bag {self._path} has no images on the topic {topic}, only on {', '.join(images)}")

    def _rate(self) -> float | None:
        received = [nanoseconds for nanoseconds, _ in itertools.islice(self._bag.messages(self._channel), 16)]
        gaps = [later - earlier for earlier, later in itertools.pairwise(received) if later > earlier]
        return 1e9 / statistics.median(gaps) if gaps else None

    def _parse(self, kind: str, serialized: bytes) -> Any:
        try:
            return message_types().deserialize_cdr(serialized, kind)
        except Exception:
            raise ValueError(f"the message is not a valid {kind}") from None
