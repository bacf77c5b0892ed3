"""The images in a ROS 2 bag (MCAP or SQLite), read with the optional `rosbags` library and no ROS."""

import itertools
import logging
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from colorpf_ros.io.encodings import decode_compressed, decode_image
from colorpf_ros.io.sources.source import Source

_RAW, _COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
_log = logging.getLogger(__name__)


class BagSource(Source):
    """One image topic of a bag. As in the node, a frame that cannot be decoded is dropped and its cause logged once."""

    def __init__(self, path: Path, topic: str | None = None) -> None:
        try:
            from rosbags.rosbag2 import Reader
            from rosbags.typesys import Stores, get_typestore
        except ImportError:
            raise ValueError(f"reading the bag {path} needs the rosbags library: pip install rosbags") from None
        self._path = path
        self._warned = False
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
            self._topic = self._choose(topic)
            self._connections = [each for each in self._reader.connections if each.topic == self._topic]
            self.length = sum(each.msgcount for each in self._connections)
            self.fps = self._rate()
        except ValueError:
            self.close()
            raise

    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]:
        causes: list[str] = []
        clock = _Clock()
        for kind, received, serialized in self._messages():
            try:
                bgr, stamp = self._decode(kind, serialized)
            except ValueError as error:
                if str(error) not in causes and len(causes) < 10:
                    causes.append(str(error))
                    if clock.started:
                        _log.warning("dropped a frame of %s: %s", self._topic, error)
                continue
            if not clock.started:  # held back so that a wholly unreadable topic gives one line
                for cause in causes:
                    _log.warning("dropped a frame of %s: %s", self._topic, cause)
            yield bgr, clock.seconds(stamp, received)
        if not clock.started:
            raise ValueError(f"no frame of {self._topic} in {self._path} can be read: {(causes or ['none found'])[0]}")

    def close(self) -> None:
        if self._open:
            self._open = False
            self._reader.close()

    def _choose(self, topic: str | None) -> str:
        images = [each for each in self._reader.connections if each.msgtype in (_RAW, _COMPRESSED) and each.msgcount]
        topics = sorted({each.topic for each in images})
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

    def _rate(self) -> float:
        received = [nanoseconds for _, nanoseconds, _ in itertools.islice(self._messages(), 16)]
        gaps = [later - earlier for earlier, later in itertools.pairwise(received) if later > earlier]
        return 1e9 / statistics.median(gaps) if gaps else self.fps

    def _messages(self) -> Iterator[tuple[str, int, bytes]]:
        try:
            for connection, received, serialized in self._reader.messages(self._connections):
                yield connection.msgtype, received, serialized
        except Exception as error:
            raise self._damaged(error) from None

    def _decode(self, kind: str, serialized: bytes) -> tuple[np.ndarray, int]:
        try:
            image: Any = self._types.deserialize_cdr(serialized, kind)
        except Exception:
            raise ValueError(f"the message is not a valid {kind}") from None
        if kind == _RAW:
            frame = decode_image(image.data, image.width, image.height, image.step, image.encoding, image.is_bigendian)
        else:
            frame = decode_compressed(image.data, image.format)
        if frame.caveat and not self._warned:
            self._warned = True
            _log.warning("%s", frame.caveat)
        return np.array(frame.bgr()), image.header.stamp.sec * 10**9 + image.header.stamp.nanosec

    def _damaged(self, error: Exception) -> ValueError:
        return ValueError(f"cannot read the bag {self._path}: {' '.join(str(error).split()) or type(error).__name__}")


class _Clock:
    """Time by the camera's stamps, or by the recorder's where those are zero, repeat, go back or leap."""

    def __init__(self) -> None:
        self._last: tuple[int, int] | None = None
        self._elapsed = 0

    @property
    def started(self) -> bool:
        return self._last is not None

    def seconds(self, stamp: int, received: int) -> float:
        if self._last is not None:
            by_camera, by_recorder = stamp - self._last[0], max(received - self._last[1], 0)
            self._elapsed += by_camera if 0 < by_camera < by_recorder + 10**9 else by_recorder
        self._last = stamp, received
        return self._elapsed / 1e9
