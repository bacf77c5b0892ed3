"""The last few seconds of frames, so that a late answer or selection can be read in the frame that it is about."""

import contextlib
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from colorpf_ros.appearance.picture import UNCHANGED, Picture
from colorpf_ros.association.track_record import TrackRecord
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.tracking.target_set import FrameRecord

SAME_STAMP = 1e-4  # seconds
_FIRST_DELAY, LONGEST_DELAY = 2.5, 10.0  # seconds allowed for at first, and at most once answers have come later
_LONGEST_HOLD, _MOST_HELD = 30.0, 100  # seconds, and frames
_MOST_FRAMES = 600
_BYTES_FOR_ANSWERS = 150e6
_SHRINKINGS = 1, 2, 4, 8, 16


class Step(NamedTuple):
    box: Box
    is_seen: bool
    unseen: float  # a running total of the seconds for which it was not


@dataclass(eq=False)
class BufferedFrame:
    """`time` is in seconds, and runs on when the stamps stop or go back. `steps` are where each track was."""

    record: FrameRecord
    stamp: float
    time: float
    gains: tuple[float, float, float] = UNCHANGED
    is_grey: bool = False
    pan: tuple[float, float] = (0.0, 0.0)  # a running total of the pixels by which the whole picture has moved
    steps: dict[TrackRecord, Step] = field(default_factory=dict)

    @property
    def frame(self) -> Frame:
        return self.record.frame


class FrameBuffer:
    """It keeps `seconds` of frames, as far as `megabytes` allow, and always the newest.

    After `expect_answers`, it also keeps them for as long as an answer may take, and shrinks large ones to fit.
    Depth gets the room that the pictures leave.
    """

    def __init__(self) -> None:
        self.seconds = self.megabytes = 0.0
        self.entries: deque[BufferedFrame] = deque()
        self.newest: FrameRecord | None = None  # at its full size
        self._held: list[BufferedFrame] = []
        self._with_depth: deque[tuple[BufferedFrame, int]] = deque()  # and the bytes of that
        self._picture_bytes = self._depth_bytes = 0
        self._delay = self._period = self._began = 0.0
        self._picture = Picture()

    @property
    def expects_answers(self) -> bool:
        return self._delay > 0

    @property
    def nbytes(self) -> int:
        return self._picture_bytes + self._depth_bytes

    def hold(self, entry: BufferedFrame | None) -> None:
        """Keep a frame that a user is drawing on, and a share of the later ones to catch up by. None lets go."""
        self._held = [each for each in self._held if each.time >= entry.time] or [entry] if entry else []

    def expect_answers(self) -> None:
        self._delay = max(self._delay, _FIRST_DELAY)

    def keep(self, record: FrameRecord, period: float, must_copy: bool) -> BufferedFrame:
        """`must_copy` is for a picture whose owner may draw on it."""
        entries, frame, stamp = self.entries, record.frame, record.stamp
        self.newest, self._period = record, period
        last = entries[-1] if entries else BufferedFrame(record, -period, 0.0)
        stamp = float(stamp) if stamp is not None and math.isfinite(stamp) else last.stamp + period
        if stamp < last.stamp or (frame.width, frame.height) != (last.frame.width, last.frame.height):
            self._drop_oldest(len(entries))  # a restarted camera or a looping bag: they no longer lead here
            self.hold(None)
        time = last.time + (stamp - last.stamp if entries and stamp > last.stamp else period)
        if not entries:
            self._began = time
        if self.expects_answers:
            record = self._to_keep(record, must_copy)
        entry = BufferedFrame(record, stamp, time, last.gains, last.is_grey, last.pan)
        entries.append(entry)
        self._picture_bytes += record.frame.nbytes
        if record.depth is not None:
            self._with_depth.append((entry, record.depth.nbytes))
            self._depth_bytes += record.depth.nbytes
        self._trim()
        return entry

    def pause(self) -> None:
        """No frames will come for a while. The tracks are still judged by the last."""
        self.newest = None
        self.hold(None)
        self._drop_oldest(len(self.entries) - 1)

    @contextlib.contextmanager
    def picture_of(self, entry: BufferedFrame) -> Iterator[Picture]:
        """For kernels, and one at a time."""
        self._picture.show(entry.frame)
        self._picture.gains = entry.gains
        yield self._picture
        self._picture.let_go()

    def since(self, stamp: float, with_held: bool = False) -> list[BufferedFrame]:
        """The frame nearest to the stamp, and all that followed it."""
        entries = [*(each for each in self._held if with_held and each.time < self.entries[0].time), *self.entries]
        gaps = [abs(each.stamp - stamp) for each in reversed(entries)]
        return entries[-1 - gaps.index(min(gaps)) :]

    def for_answer(self, stamp: float | None) -> list[BufferedFrame]:
        """The frame with that stamp, or the newest, and all that followed it. ValueError if it is not kept.

        There are none if it came just before the first, as it does whenever tracking starts after the detector.
        """
        if not self.entries:
            raise ValueError("no frame has been tracked yet")
        if stamp is None:
            return [self.entries[-1]]
        if not math.isfinite(stamp):
            raise ValueError("their stamp is not a finite number")
        since, delay = self.since(stamp), self.entries[-1].stamp - stamp
        if delay <= LONGEST_DELAY:
            self._delay = max(self._delay, 1.25 * delay)
        if abs(since[0].stamp - stamp) <= 2 * self._period:
            return since
        if not 0 < delay <= LONGEST_DELAY:
            raise ValueError(
                f"their stamp is {abs(delay):.1f} s {'before' if delay > 0 else 'after'} the newest frame's; "
                "a detector must copy the stamp of the image that it looked at"
            )
        if stamp < self.entries[0].stamp and self.entries[0].time == self._began:
            return []
        raise ValueError(f"the frame that they were made in, {delay:.1f} s ago, is not among those kept")

    def _to_keep(self, record: FrameRecord, must_copy: bool) -> FrameRecord:
        frame, depth = record.frame, record.depth
        size = 3 * frame.width * frame.height * min(self._delay / self._period, _MOST_FRAMES)
        shrinking = next((each for each in _SHRINKINGS if size <= _BYTES_FOR_ANSWERS * each**2), _SHRINKINGS[-1])
        if shrinking > 1 and len(frame.scales) == 1:  # a JPEG is small as it is
            frame = _ShrunkFrame(frame, shrinking)
        elif must_copy:
            frame = Frame.of(np.array(frame.brightness if frame.is_mono else frame.bgr()))
        if depth is not None and depth.flags.writeable:
            depth = depth.copy()
        return record._replace(frame=frame, depth=depth)

    def _trim(self) -> None:
        entries, room = self.entries, self.megabytes * 1e6
        while len(entries) > 1:
            age = entries[-1].time - entries[0].time
            is_wanted = age <= self._delay or (age <= self.seconds and self._picture_bytes <= room)
            if is_wanted and len(entries) <= _MOST_FRAMES:
                break
            if self._held:
                self._thin_out(entries[0], room)
            self._drop_oldest(1)
        room = max(room, _BYTES_FOR_ANSWERS) if self.expects_answers else room
        while self._with_depth and self.nbytes > room:
            self._drop_oldest_depth()

    def _thin_out(self, leaving: BufferedFrame, room: float) -> None:
        """The held frames stay evenly spaced, and every other one goes when they outgrow the room."""
        held = self._held
        spacing = held[1].time - held[0].time if len(held) > 1 else 0.0
        if leaving.time - held[0].time > _LONGEST_HOLD:
            held.clear()
        elif leaving.time - held[-1].time > 0.9 * spacing:
            held.append(leaving)
            if sum(each.frame.nbytes for each in held) > room or len(held) > _MOST_HELD:
                del held[1::2]

    def _drop_oldest(self, count: int) -> None:
        for _ in range(count):
            entry = self.entries.popleft()
            self._picture_bytes -= entry.frame.nbytes
            if entry.record.depth is not None:
                self._drop_oldest_depth()

    def _drop_oldest_depth(self) -> None:
        entry, size = self._with_depth.popleft()
        entry.record = entry.record._replace(depth=None)
        self._depth_bytes -= size


class _ShrunkFrame(Frame):
    """It has the original's size, and fewer pixels."""

    def __init__(self, frame: Frame, shrinking: int) -> None:
        pixels = frame.bgr()
        for _ in range(shrinking.bit_length() - 1):  # halving is OpenCV's quick case
            size = max(pixels.shape[1] // 2, 2), max(len(pixels) // 2, 2)
            pixels = cv2.resize(pixels[: 2 * size[1], : 2 * size[0]], size, interpolation=cv2.INTER_AREA)
        super().__init__(frame.width, frame.height, pixels[:, :, 1], None)
        self.whole, self.nbytes = pixels, pixels.nbytes
        self.scales, self.is_mono = (shrinking,), frame.is_mono

    def _converted(self, x0: int, y0: int, x1: int, y1: int, scale: int) -> np.ndarray:
        assert self.whole is not None
        return cv2.resize(self.whole, (self.width, self.height))[y0:y1, x0:x1]
