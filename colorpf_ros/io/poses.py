"""The camera's pose at each frame: from TF's messages, live or in a bag, or from a file."""

import contextlib
import logging
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from colorpf_ros.base.causes import failing_as
from colorpf_ros.base.rigid import Pose3
from colorpf_ros.geometry.transforms import Timeline, TransformHistory
from colorpf_ros.io.files.pose_files import read_poses
from colorpf_ros.io.sources.bags.files import Bag, deserialized
from colorpf_ros.io.sources.source import Header, Source
from colorpf_ros.io.tf_messages import add_transforms

_TF_KIND = "tf2_msgs/msg/TFMessage"
_LOOK_AHEAD = 10**9  # nanoseconds by which a transform may have been recorded after its image
_OF_A_CLOCK = 1e3  # seconds; a file's first time that is larger does not count from the first frame
_log = logging.getLogger(__name__)


class RecordedPoses(ABC):
    @abstractmethod
    def at(self, seconds: float, header: Header | None, recorded: int) -> Pose3:
        """Call this for each frame in turn. It raises LookupError with the cause if there is none."""

    def close(self) -> None:  # noqa: B027 - not every one holds something open
        """Release the recording."""


class ListedPoses(RecordedPoses):
    """Times count from the source's first frame, or are of the clock of a bag's stamps or of the images' names."""

    def __init__(self, path: str, source: Source) -> None:
        self._path, self._timeline, self._named_start = path, Timeline(""), source.named_start
        self._timeline.times, self._timeline.poses = read_poses(Path(path).expanduser(), source.length)
        self._start: float | None = None

    def at(self, seconds: float, header: Header | None, recorded: int) -> Pose3:
        times = self._timeline.times
        stamp = header[0] / 1e9 if header else self._named_start and self._named_start + seconds
        if self._start is None:
            self._start = times[0] if times[0] > _OF_A_CLOCK else 0.0
            if self._start and not stamp:
                _log.warning("the source has no stamps, so its first frame takes the first pose in %s", self._path)
        is_stamp = stamp and (self._start or stamp - seconds <= times[-1])
        try:
            return self._timeline.at(stamp if is_stamp else self._start + seconds)
        except LookupError as error:
            raise LookupError(f"{self._path} {error}") from None


class BagPoses(RecordedPoses):
    def __init__(self, path: Path, world: str) -> None:
        self._bag, self._world, self._history = Bag(path), world, TransformHistory()
        channels = self._bag.channels(_TF_KIND)
        if not channels:
            self.close()
            raise ValueError(f"the bag {path} has no TF; record /tf and /tf_static too, or give --poses")
        moving = [self._bag.messages(each) for each in channels if not each.topic.endswith("_static")]
        self._unread = [(each, next(each, None)) for each in moving]
        for channel in channels:
            for _, payload in self._bag.messages(channel) if channel.topic.endswith("_static") else ():
                add_transforms(self._history, bytes(payload), True)

    def at(self, seconds: float, header: Header | None, recorded: int) -> Pose3:
        assert header is not None
        for index, (messages, message) in enumerate(self._unread):
            while message and message[0] <= recorded + _LOOK_AHEAD:
                add_transforms(self._history, bytes(message[1]), False)
                message = next(messages, None)
            self._unread[index] = messages, message
        return self._history.optical_pose(header[1], self._world, (header[0] or recorded) / 1e9)

    def close(self) -> None:
        self._bag.close()


def recorded_camera_info(path: Path, images: str) -> Any:
    """The first CameraInfo beside a bag's image topic, or its only one, or None."""
    with contextlib.closing(Bag(path)) as bag:
        channels = bag.channels("sensor_msgs/msg/CameraInfo")
        beside = [each for each in channels if images.startswith(each.topic.removesuffix("camera_info"))]
        if not beside and len(channels) != 1:
            return None
        chosen = max(beside or channels, key=lambda each: len(each.topic))
        with failing_as(f"the CameraInfo in the bag {path} cannot be read, so give --calibration"):
            return deserialized(next(bag.messages(chosen))[1], chosen.kind)
