"""The last few seconds of frames, so that a detector's late answer can be read in the frame that it saw."""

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

_SECONDS, LONGEST_DELAY = 2.5, 10.0  # kept at first, and at most once answers have come later than that
_MOST_FRAMES, _MOST_BYTES = 600, 150e6
_SHRINKINGS = 1, 2, 4, 8, 16


class Step(NamedTuple):
    box: Box
    is_seen: bool
    unseen: float  # a running total of the seconds for which it was not


@dataclass(eq=False)
class FrameRecord:
    """`time` is in seconds, and runs on when the stamps stop or go back. `steps` are where each track was."""

    stamp: float
    time: float
    frame: Frame
    gains: tuple[float, float, float] = UNCHANGED
    pan: tuple[float, float] = (0.0, 0.0)  # a running total of the pixels by which the whole picture has moved
    steps: dict[TrackRecord, Step] = field(default_factory=dict)


class FrameBuffer:
    def __init__(self) -> None:
        self.entries: deque[FrameRecord] = deque(maxlen=_MOST_FRAMES)
        self._seconds, self._period, self._began = _SECONDS, 0.0, 0.0
        self._picture = Picture()

    def keep(self, image: np.ndarray | Frame, stamp: float | None, period: float) -> FrameRecord:
        """A writable array is copied, as its owner may draw on it. Large frames are shrunk, as a detector's are."""
        entries, frame, self._period = self.entries, Frame.of(image), period
        last = entries[-1] if entries else FrameRecord(-period, 0.0, frame)
        stamp = float(stamp) if stamp is not None and math.isfinite(stamp) else last.stamp + period
        if stamp < last.stamp or (frame.width, frame.height) != (last.frame.width, last.frame.height):
            entries.clear()  # what came before no longer leads here
        time = last.time + (stamp - last.stamp if entries and stamp > last.stamp else period)
        self._began = self._began if entries else time
        size = 3 * frame.width * frame.height * min(self._seconds / period, _MOST_FRAMES)
        shrinking = next((each for each in _SHRINKINGS if size <= _MOST_BYTES * each**2), _SHRINKINGS[-1])
        if shrinking > 1 and len(frame.scales) == 1:  # a JPEG is small as it is
            frame = _ShrunkFrame(frame, shrinking)
        elif isinstance(image, np.ndarray) and image.flags.writeable:
            frame = Frame.of(image.copy())
        entries.append(FrameRecord(stamp, time, frame, last.gains, last.pan))
        while time - entries[0].time > self._seconds:
            entries.popleft()
        return entries[-1]

    @contextlib.contextmanager
    def picture_of(self, entry: FrameRecord) -> Iterator[Picture]:
        """For kernels, and one at a time."""
        self._picture.show(entry.frame)
        self._picture.gains = entry.gains
        yield self._picture
        self._picture.let_go()

    def since(self, stamp: float | None) -> list[FrameRecord]:
        """The frame with that stamp, or the newest, and all that followed it. ValueError if it is not kept.

        There are none if it came just before the first, as it does whenever tracking starts after the detector.
        """
        if not self.entries:
            raise ValueError("no frame has been tracked yet")
        if stamp is None:
            return [self.entries[-1]]
        gaps, delay = [abs(each.stamp - stamp) for each in reversed(self.entries)], self.entries[-1].stamp - stamp
        if self._seconds < 1.25 * delay and delay <= LONGEST_DELAY:
            self._seconds = 1.25 * delay
        if not min(gaps) <= 2 * self._period:
            if stamp < self.entries[0].stamp and self.entries[0].time == self._began and delay <= LONGEST_DELAY:
                return []
            raise ValueError(_why_not_kept(delay))
        return [*self.entries][-1 - gaps.index(min(gaps)) :]


def _why_not_kept(delay: float) -> str:
    if 0 < delay <= LONGEST_DELAY:
        return f"the frame that they were made in, {delay:.1f} s ago, is not among those kept"
    if not math.isfinite(delay):
        return "their stamp is not a finite number"
    return (
        f"their stamp is {abs(delay):.1f} s {'before' if delay > 0 else 'after'} the newest frame's; "
        "a detector must copy the stamp of the image that it looked at"
    )


class _ShrunkFrame(Frame):
    """It has the original's size, and fewer pixels."""

    def __init__(self, frame: Frame, shrinking: int) -> None:
        pixels = frame.bgr()
        for _ in range(shrinking.bit_length() - 1):  # halving is OpenCV's quick case
            size = max(pixels.shape[1] // 2, 2), max(len(pixels) // 2, 2)
            pixels = cv2.resize(pixels[: 2 * size[1], : 2 * size[0]], size, interpolation=cv2.INTER_AREA)
        super().__init__(frame.width, frame.height, pixels[:, :, 1], None)
        self.whole, self.scales, self.is_mono = pixels, (shrinking,), frame.is_mono

    def _converted(self, x0: int, y0: int, x1: int, y1: int, scale: int) -> np.ndarray:
        assert self.whole is not None
        return cv2.resize(self.whole, (self.width, self.height))[y0:y1, x0:x1]
