"""The messages on one image topic of a ROS 2 bag (MCAP or SQLite), read with the optional `rosbags` library."""

import itertools
import logging
import statistics
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

_KINDS = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
_log = logging.getLogger(__name__)
Decoded = TypeVar("Decoded")


class BagTopic:
    """With no `topic`, the only one there is, apart from `other_than`."""

    def __init__(self, path: Path, topic: str | None, other_than: str = "") -> None:
        try:
            from rosbags.rosbag2 import Reader
            from rosbags.typesys import Stores, get_typestore
        except ImportError:
            raise ValueError(f"reading the bag {path} needs the rosbags library: pip install rosbags") from None
        self._path = path
        self._types = get_typestore(Stores.ROS2_HUMBLE)  # the image messages are the same in every release
        if path.is_dir() and not (path / "metadata.yaml").exists():
            raise ValueError(f"the bag {path} has no metadata.yaml: name one file in it, or run ros2 bag reindex")
        try:
            self._reader = Reader(path)
            self._reader.open()
        except Exception as error:  # a damaged file fails in SQLite, struct, zstd or YAML, each in its own way
            raise self._damaged(error) from None
        self._open = True
        try:
            self.name = self._choose(topic, other_than)
            self._connections = [each for each in self._reader.connections if each.topic == self.name]
            self.length = sum(each.msgcount for each in self._connections)
            self.rate = self._rate()
        except ValueError:
            self.close()
            raise

    def decoded(
        self, raw: Callable[..., Decoded], compressed: Callable[..., Decoded]
    ) -> Iterator[tuple[Decoded, int, int]]:
        """What the one or the other makes of each message's fields, its stamp, and when it was recorded.

        As in the node, a message that cannot be decoded is dropped, and its cause is logged once.
        """
        causes: list[str] = []
        logged, has_started = 0, False
        for kind, received, serialized in self._messages():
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
                yield made, image.header.stamp.sec * 10**9 + image.header.stamp.nanosec, received
            if has_started:  # held back so that a wholly unreadable topic gives one line
                for cause in causes[logged:]:
                    _log.warning("dropped a frame of %s: %s", self.name, cause)
                logged = len(causes)
        if not has_started:
            raise ValueError(f"no frame of {self.name} in {self._path} can be read: {(causes or ['none found'])[0]}")

    def close(self) -> None:
        if self._open:
            self._open = False
            self._reader.close()

    def _choose(self, topic: str | None, other_than: str) -> str:
        images = [each for each in self._reader.connections if each.msgtype in _KINDS and each.msgcount]
        topics = sorted({each.topic for each in images} - {other_than})
        if not topics:
            raise ValueError(f"the bag {self._path} holds no Image or CompressedImage messages")
        if not topic and len(topics) == 1:
            return topics[0]
        if not topic:
            raise ValueError(f"the bag {self._path} has several image topics; choose a topic from {', '.join(topics)}")
        for name in topics:
            if name.strip("/") == topic.strip("/"):
                return name
        raise ValueError(f"the bag {self._path} has no images on the topic {topic}, only on {', '.join(topics)}")

    def _rate(self) -> float | None:
        received = [nanoseconds for _, nanoseconds, _ in itertools.islice(self._messages(), 16)]
        gaps = [later - earlier for earlier, later in itertools.pairwise(received) if later > earlier]
        return 1e9 / statistics.median(gaps) if gaps else None

    def _messages(self) -> Iterator[tuple[str, int, bytes]]:
        try:
            for connection, received, serialized in self._reader.messages(self._connections):
                yield connection.msgtype, received, serialized
        except Exception as error:
            raise self._damaged(error) from None

    def _parse(self, kind: str, serialized: bytes) -> Any:
        try:
            return self._types.deserialize_cdr(serialized, kind)
        except Exception:
            raise ValueError(f"the message is not a valid {kind}") from None

    def _damaged(self, error: Exception) -> ValueError:
        return ValueError(f"cannot read the bag {self._path}: {' '.join(str(error).split()) or type(error).__name__}")
