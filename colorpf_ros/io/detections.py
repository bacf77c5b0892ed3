"""A detector's answers: read from its messages, or replayed from a recording only now and then, and late."""

import functools
import itertools
import logging
import math
import statistics
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from colorpf_ros.association.detections import Detection
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.filter.rotated_box import RotatedBox, bounds
from colorpf_ros.io.sources.bags.files import Bag, message_types

KINDS = "vision_msgs/msg/Detection2DArray", "yolo_msgs/msg/DetectionArray"  # the second is yolo_ros's
# Each message's fields in their order on the wire, as not every bag says what they are.
FIELDS = {
    "vision_msgs/msg/Point2D": "float64 x; float64 y",
    "vision_msgs/msg/Pose2D": "Point2D position; float64 theta",
    "vision_msgs/msg/BoundingBox2D": "Pose2D center; float64 size_x; float64 size_y",
    "vision_msgs/msg/ObjectHypothesis": "string class_id; float64 score",
    "vision_msgs/msg/ObjectHypothesisWithPose": "ObjectHypothesis hypothesis; geometry_msgs/PoseWithCovariance pose",
    "vision_msgs/msg/Detection2D": (
        "std_msgs/Header header; ObjectHypothesisWithPose[] results; BoundingBox2D bbox; string id"
    ),
    "vision_msgs/msg/Detection2DArray": "std_msgs/Header header; Detection2D[] detections",
    "yolo_msgs/msg/Point2D": "float64 x; float64 y",
    "yolo_msgs/msg/Vector2": "float64 x; float64 y",
    "yolo_msgs/msg/Pose2D": "Point2D position; float64 theta",
    "yolo_msgs/msg/BoundingBox2D": "Pose2D center; Vector2 size",
    "yolo_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center; geometry_msgs/Vector3 size; string frame_id",
    "yolo_msgs/msg/Mask": "int32 height; int32 width; Point2D[] data",
    "yolo_msgs/msg/KeyPoint2D": "int32 id; Point2D point; float64 score",
    "yolo_msgs/msg/KeyPoint2DArray": "KeyPoint2D[] data",
    "yolo_msgs/msg/KeyPoint3D": "int32 id; geometry_msgs/Point point; float64 score",
    "yolo_msgs/msg/KeyPoint3DArray": "KeyPoint3D[] data; string frame_id",
    "yolo_msgs/msg/Detection": (
        "int32 class_id; string class_name; float64 score; string id; BoundingBox2D bbox; BoundingBox3D bbox3d; "
        "Mask mask; KeyPoint2DArray keypoints; KeyPoint3DArray keypoints3d"
    ),
    "yolo_msgs/msg/DetectionArray": "std_msgs/Header header; Detection[] detections",
}
_FRAMES_KEPT = 600
_log = logging.getLogger(__name__)


class DetectorMessage(NamedTuple):
    stamp: int  # nanoseconds, or 0 if it has none
    frame_id: str
    detections: list[Detection]


def read_detections(message: Any) -> DetectorMessage:
    """Some detectors put the image's header on each detection, and the time of sending on the whole message."""
    own = [each.header for each in message.detections[:1] if hasattr(each, "header")]
    stamps = [each.stamp.sec * 10**9 + each.stamp.nanosec for each in (message.header, *own)]
    frame_id = message.header.frame_id or (own[0].frame_id if own else "")
    found = [Detection(box_of(each), *score_and_class(each)) for each in message.detections]
    return DetectorMessage(min(filter(None, stamps), default=0), frame_id, found)


def box_of(detection: Any) -> Box:
    """The upright box round one that may be turned."""
    bbox, centre = detection.bbox, detection.bbox.center
    w, h = (bbox.size_x, bbox.size_y) if hasattr(bbox, "size_x") else (bbox.size.x, bbox.size.y)
    box = boxes.around(centre.position.x, centre.position.y, w, h)
    return bounds(RotatedBox(box, -centre.theta)) if math.isfinite(centre.theta) and w > 0 and h > 0 else box


def score_and_class(detection: Any) -> tuple[float, str]:
    if hasattr(detection, "class_name"):
        return detection.score, detection.class_name or str(detection.class_id)
    return max(((each.hypothesis.score, each.hypothesis.class_id) for each in detection.results), default=(1.0, ""))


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
        offered = self._bag.channels(*KINDS)
        wanted = [each for each in offered if each.topic.strip("/") == topic.strip("/")]
        if not wanted:
            self.close()
            others = ", ".join(each.topic for each in offered) or f"none of {' or '.join(KINDS)}"
            raise ValueError(f"{topic} is no file, and no topic of detections in the bag {path}, which has {others}")
        self._channel = wanted[0]
        self._warn_once = functools.cache(functools.partial(_log.warning, "dropped a message of %s: %s", topic))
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
                self._warn_once("its stamp is far from the images'; a detector must copy the stamp of the image")

    def _messages(self) -> Iterator[tuple[int, DetectorMessage]]:
        from rosbags.typesys import get_types_from_msg

        for name, fields in FIELDS.items():
            message_types().register(get_types_from_msg(fields.replace("; ", "\n"), name))
        for recorded, data in self._bag.messages(self._channel):
            try:
                message = message_types().deserialize_cdr(data, self._channel.kind)
            except Exception:
                self._warn_once(f"it is not a valid {self._channel.kind} of Humble or later")
            else:
                yield recorded, read_detections(message)
