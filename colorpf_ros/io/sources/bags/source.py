"""The images in a bag, and their depth."""

import importlib
import itertools
import logging
import statistics
from collections import deque
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from colorpf_ros.io.pixels.depth import TOLERANCE, decode_compressed_depth, decode_depth
from colorpf_ros.io.pixels.encodings import VIDEO_PACKETS, decode_compressed, decode_image, video_advice
from colorpf_ros.io.pixels.levels import Levels
from colorpf_ros.io.sources.bags.files import Bag, deserialized
from colorpf_ros.io.sources.bags.storage import Channel
from colorpf_ros.io.sources.source import Header, Source, WithDepth

Decoded = TypeVar("Decoded")

_LOOK_AHEAD = 3 * 10**8  # nanoseconds by which a depth image may have been recorded before or after its colour
_KINDS = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
_log = logging.getLogger(__name__)


class BagSource(Source):
    header: Header

    def __init__(self, path: Path, topic: str | None = None, depth_topic: str | None = None) -> None:
        try:
            importlib.import_module("rosbags.rosbag2")
        except ImportError:
            raise ValueError(f"reading the bag {path} needs the rosbags library: pip install rosbags") from None
        self._bag = Bag(path)
        try:
            self._depths = _Topic(self._bag, depth_topic) if depth_topic else None
            self._images = _Topic(self._bag, topic, self._depths.name if self._depths else "")
        except BaseException:
            self.close()
            raise
        self.length, self.fps = self._images.length, self._images.rate or self.fps
        self.topic = self._images.name
        self.has_depth = self._depths is not None
        self._warn_once = cache(_log.warning)

    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]:
        clock, levels = _Clock(), Levels()
        decoded = self._images.decoded(partial(decode_image, levels=levels), partial(decode_compressed, levels=levels))
        timed = ((each, clock.seconds(each[1][0], each[2])) for each in decoded)
        for (frame, header, received), seconds in self._in_span(timed):
            self.header, self.recorded = header, received
            if frame.caveat:
                self._warn_once(frame.caveat)
            yield np.array(frame.bgr()), seconds

    def with_depth(self) -> Iterator[WithDepth]:
        if not self._depths:
            yield from super().with_depth()
            return
        depths, has_missed = _Depths(self._depths), False
        for picture, seconds in self:
            depth = depths.nearest(self.header[0], self.recorded)
            if depth is None and not has_missed:
                has_missed = True
                _log.warning("the frame at %.2f s has no depth: none is stamped within %g s of it", seconds, TOLERANCE)
            yield picture, seconds, depth

    def close(self) -> None:
        self._bag.close()


class _Topic:
    """One topic of images. With no `topic`, it is the only one there is, apart from `other_than`."""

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
                image = deserialized(serialized, kind)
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


class _Depths:
    """Pairs by the camera's stamps, or by the recorder's where those are zero."""

    def __init__(self, topic: _Topic) -> None:
        self._unread = topic.decoded(decode_depth, decode_compressed_depth)
        self._held: deque[tuple[np.ndarray, int, int]] = deque()

    def nearest(self, stamp: int, received: int) -> np.ndarray | None:
        held = self._held
        while (not held or held[-1][2] < received + _LOOK_AHEAD) and (following := next(self._unread, None)):
            held.append((following[0], following[1][0], following[2]))
            while held[0][2] < received - _LOOK_AHEAD and len(held) > 1:
                held.popleft()
        gaps = [abs(theirs - stamp if stamp and theirs else recorded - received) for _, theirs, recorded in held]
        return held[gaps.index(min(gaps))][0] if min(gaps) <= TOLERANCE * 1e9 else None


class _Clock:
    """Time by the camera's stamps, or by the recorder's where those are zero, repeat, go back or leap."""

    def __init__(self) -> None:
        self._last: tuple[int, int] | None = None
        self._elapsed = 0

    def seconds(self, stamp: int, received: int) -> float:
        if self._last is not None:
            by_camera, by_recorder = stamp - self._last[0], max(received - self._last[1], 0)
            self._elapsed += by_camera if 0 < by_camera < by_recorder + 10**9 else by_recorder
        self._last = stamp, received
        return self._elapsed / 1e9
