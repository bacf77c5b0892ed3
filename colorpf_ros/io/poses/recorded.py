"""The camera's pose at each frame of a recording: from a file in the TUM layout, or from a bag's own TF."""

import logging
import re
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from colorpf_ros.geometry.rigid import Rigid, normalised
from colorpf_ros.geometry.transforms import Timeline, TransformHistory
from colorpf_ros.io.poses.tf_messages import KIND, add_transforms
from colorpf_ros.io.sources.bags.files import Bag
from colorpf_ros.io.sources.bags.topics import message_types
from colorpf_ros.io.sources.source import Header

_LOOK_AHEAD = 10**9  # nanoseconds by which a transform may have been recorded after its image
_OF_A_CLOCK = 1e3  # seconds; a file's first time that is larger does not count from the first frame
_IN_NANOSECONDS = 1e14
_log = logging.getLogger(__name__)


class RecordedPoses(ABC):
    @abstractmethod
    def at(self, seconds: float, header: Header | None, recorded: int) -> Rigid:
        """Call this for each frame in turn. It raises LookupError with the cause if there is none."""

    def close(self) -> None:  # noqa: B027 - not every one holds something open
        """Release the recording."""


class ListedPoses(RecordedPoses):
    """Times count from the source's first frame, or are a bag's stamps."""

    def __init__(self, path: str) -> None:
        self._path, self._timeline = path, read_tum(path)
        self._start: float | None = None

    def at(self, seconds: float, header: Header | None, recorded: int) -> Rigid:
        first, stamp = self._timeline.times[0], header[0] / 1e9 if header else 0.0
        if self._start is None:
            self._start = first if first > _OF_A_CLOCK else 0.0
            if self._start and not stamp:
                _log.warning("the source has no stamps, so its first frame takes the first pose in %s", self._path)
        times = self._timeline.times
        is_stamp = stamp and (self._start or times[0] - 1 <= stamp - seconds <= times[-1])
        try:
            return self._timeline.at(stamp if is_stamp else self._start + seconds)
        except LookupError as error:
            raise LookupError(f"{self._path} {error}") from None


class BagPoses(RecordedPoses):
    def __init__(self, path: Path, world: str) -> None:
        self._bag, self._world, self._history = Bag(path), world, TransformHistory()
        channels = sorted(each for each in +self._bag.counts if each.kind == KIND)
        if not channels:
            self.close()
            raise ValueError(f"the bag {path} has no TF; record /tf and /tf_static too, or give --poses")
        moving = [self._bag.messages(each) for each in channels if not each.topic.endswith("_static")]
        self._unread = [(each, next(each, None)) for each in moving]
        for channel in channels:
            for _, payload in self._bag.messages(channel) if channel.topic.endswith("_static") else ():
                add_transforms(self._history, bytes(payload), True)

    def at(self, seconds: float, header: Header | None, recorded: int) -> Rigid:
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
    bag = Bag(path)
    try:
        channels = [each for each in +bag.counts if each.kind == "sensor_msgs/msg/CameraInfo"]
        beside = [each for each in channels if images.startswith(each.topic.removesuffix("camera_info"))]
        chosen = max(beside or channels[:1] * (len(channels) == 1), key=lambda each: len(each.topic), default=None)
        payload = next(bag.messages(chosen))[1] if chosen else None
        try:
            return message_types().deserialize_cdr(payload, chosen.kind) if chosen else None
        except Exception:
            raise ValueError(f"the CameraInfo in the bag {path} cannot be read; give --calibration") from None
    finally:
        bag.close()


def read_tum(path: str) -> Timeline:
    """Lines of `time x y z qx qy qz qw`, in any order. One heading, and comments after a #, are passed over."""
    file, poses = Path(path).expanduser(), {}
    try:
        if file.exists() and not file.is_file():
            raise ValueError("it is not a regular file")
        data = file.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
        _check_heading(text[:1000])
        rows = [(number, line.partition("#")[0].strip()) for number, line in enumerate(text.splitlines(), 1)]
        rows = [(number, line) for number, line in rows if line.strip(",; \t\0\x1a")]
        if rows and re.match(r"\W*[a-mo-z]", rows[0][1], re.IGNORECASE):
            del rows[0]
        for number, line in rows:
            try:
                time, pose = _pose_in(line)
                poses[time] = pose
            except ValueError as error:
                if number != rows[-1][0] or not poses or text.endswith(("\n", "\r")):
                    raise ValueError(f"line {number} {error}") from None
                _log.warning("left out the last line of %s, which is cut short", path)
        if not poses:
            raise ValueError("it has none")
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot read the poses in {path}: {getattr(error, 'strerror', error)}") from None
    timeline = Timeline("")
    timeline.times = sorted(poses)
    timeline.poses = [poses[time] for time in timeline.times]
    return timeline


def _check_heading(text: str) -> None:
    if re.search(r"\bq[\w.]*w\b.*\bq[\w.]*x\b", text, re.IGNORECASE):
        raise ValueError("its heading puts qw first, and the order must be time x y z qx qy qz qw")


def _pose_in(line: str) -> tuple[float, Rigid]:
    has_decimal_commas = "." not in line and re.search(r"\d,\d+[;\s]", line)
    line = line.replace(",", ".") if has_decimal_commas else line
    fields = re.split(r"[,;\s]+", line.replace('"', "").strip(",; "))
    try:
        time, *numbers = map(float, fields)
    except ValueError:
        raise ValueError("holds something that is not a number") from None
    if len(numbers) != 7 or not abs(time) < 1e20:
        raise ValueError(f"has {len(fields)} numbers, and needs the eight of time x y z qx qy qz qw")
    return time / 1e9 if time > _IN_NANOSECONDS else time, normalised(numbers)
