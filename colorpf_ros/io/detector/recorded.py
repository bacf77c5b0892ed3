"""Recorded detections, given back frame by frame as a detector would give them: only now and then, and late."""

import itertools
import logging
import math
import statistics
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from colorpf_ros.association.detections import Detection
from colorpf_ros.io.detector.detection_messages import FIELDS, KINDS, DetectorMessage, read_detections
from colorpf_ros.io.sources.bags.files import Bag
from colorpf_ros.io.sources.bags.topics import message_types

_FRAMES_KEPT = 600
_log = logging.getLogger(__name__)


class FrameTime(NamedTuple):
    """`number` counts from the source's first frame. `stamp` and `recorded` are a bag's, in nanoseconds."""

    number: int
    seconds: float
    stamp: int = 0
    recorded: int = 0


Answer = tuple[list[Detection], FrameTime]


class RecordedDetector(ABC):
    """It looks at no more than one frame in `every`, and answers at least `delay` frames later."""

    def __init__(self, every: int, delay: int) -> None:
        self.answers = 0  # given so far
        self._every, self._delay, self._looked_at = every, delay, -math.inf
        self._late: deque[Answer] = deque()

    def due(self, now: FrameTime) -> Iterator[Answer]:
        """Call this for each frame in turn."""
        for detections, then in self._made_by(now):
            if self._every == 1 or then.number >= self._looked_at + self._every:
                self._late.append((detections, then))
                self._looked_at = then.number
        while self._late and self._late[0][1].number + self._delay <= now.number:
            self.answers += 1
            yield self._late.popleft()

    def close(self) -> None:  # noqa: B027 - not every one holds something open
        """Release the recording."""

    @abstractmethod
    def _made_by(self, now: FrameTime) -> Iterator[Answer]: ...


class ListedDetector(RecordedDetector):
    """A frame with no entry shows nobody, unless most have none. The detector then looked only at those that do."""

    def __init__(self, found: Mapping[int, list[Detection]], every: int = 1, delay: int = 0) -> None:
        super().__init__(every, delay)
        gaps = [later - earlier for earlier, later in itertools.pairwise(sorted(found))]
        self._found, self._is_sparse = found, bool(gaps) and statistics.median(gaps) > 1

    def _made_by(self, now: FrameTime) -> Iterator[Answer]:
        if now.number in self._found if self._is_sparse else now.number % self._every == 0:
            yield self._found.get(now.number, []), now


class BagDetector(RecordedDetector):
    """Each message comes no sooner than it was recorded."""

    def __init__(self, path: Path, topic: str, every: int = 1, delay: int = 0) -> None:
        super().__init__(every, delay)
        self._bag, self._frames = Bag(path), deque[FrameTime](maxlen=_FRAMES_KEPT)
        offered = sorted(each for each in +self._bag.counts if each.kind in KINDS)
        wanted = [each for each in offered if each.topic.strip("/") == topic.strip("/")]
        if not wanted:
            self.close()
            others = ", ".join(each.topic for each in offered) or f"none of {' or '.join(KINDS)}"
            raise ValueError(f"{topic} is no file, and no topic of detections in the bag {path}, which has {others}")
        self._channel, self._has_warned = wanted[0], False
        self._unread = self._messages()
        self._next = next(self._unread, None)

    def close(self) -> None:
        self._bag.close()

    def _made_by(self, now: FrameTime) -> Iterator[Answer]:
        self._frames.append(now)
        while self._next and self._next[0] <= now.recorded:
            recorded, message = self._next
            if message.stamp > now.stamp > 0 and now.recorded - recorded < 5e8:  # it overtook its image
                return
            self._next, has_stamps = next(self._unread, None), message.stamp and now.stamp
            then = min(self._frames, key=lambda each: abs(each.stamp - message.stamp)) if has_stamps else now
            if not has_stamps or abs(then.stamp - message.stamp) < 1e8:
                yield message.detections, then
            elif abs(message.stamp - now.stamp) > 1e10 and len(self._frames) > 1:
                self._warn("its stamp is far from the images'; a detector must copy the stamp of the image")

    def _messages(self) -> Iterator[tuple[int, DetectorMessage]]:
        from rosbags.typesys import get_types_from_msg

        for name, fields in FIELDS.items():
            message_types().register(get_types_from_msg(fields.replace("; ", "\n"), name))
        for recorded, data in self._bag.messages(self._channel):
            try:
                message = message_types().deserialize_cdr(data, self._channel.kind)
            except Exception:
                self._warn(f"it is not a valid {self._channel.kind} of Humble or later")
            else:
                yield recorded, read_detections(message)

    def _warn(self, cause: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            _log.warning("dropped a message of %s: %s", self._channel.topic, cause)
