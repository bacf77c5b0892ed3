"""The images in a bag, and their depth."""

import importlib
import logging
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from colorpf_ros.io.pixels.depth import TOLERANCE, decode_compressed_depth, decode_depth
from colorpf_ros.io.pixels.encodings import decode_compressed, decode_image
from colorpf_ros.io.pixels.levels import Levels
from colorpf_ros.io.sources.bags.files import Bag
from colorpf_ros.io.sources.bags.topics import BagTopic
from colorpf_ros.io.sources.source import Source, WithDepth

_LOOK_AHEAD = 3 * 10**8  # nanoseconds by which a depth image may have been recorded before or after its colour
_log = logging.getLogger(__name__)


class BagSource(Source):
    def __init__(self, path: Path, topic: str | None = None, depth_topic: str | None = None) -> None:
        try:
            importlib.import_module("rosbags.rosbag2")
        except ImportError:
            raise ValueError(f"reading the bag {path} needs the rosbags library: pip install rosbags") from None
        self._bag = Bag(path)
        try:
            self._depths = BagTopic(self._bag, depth_topic) if depth_topic else None
            self._images = BagTopic(self._bag, topic, self._depths.name if self._depths else "")
        except BaseException:
            self.close()
            raise
        self.length, self.fps = self._images.length, self._images.rate or self.fps
        self.has_depth, self._warned, self.topic = self._depths is not None, False, self._images.name

    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]:
        return ((picture, seconds) for picture, seconds, _, _ in self._frames())

    def with_depth(self) -> Iterator[WithDepth]:
        if not self._depths:
            yield from super().with_depth()
            return
        depths, has_missed = _Depths(self._depths), False
        for picture, seconds, stamp, received in self._frames():
            depth = depths.nearest(stamp, received)
            if depth is None and not has_missed:
                has_missed = True
                _log.warning("the frame at %.2f s has no depth: none is stamped within %g s of it", seconds, TOLERANCE)
            yield picture, seconds, depth

    def close(self) -> None:
        self._bag.close()

    def _frames(self) -> Iterator[tuple[np.ndarray, float, int, int]]:
        clock, levels = _Clock(), Levels()
        decoded = self._images.decoded(partial(decode_image, levels=levels), partial(decode_compressed, levels=levels))
        timed = ((each, clock.seconds(each[1][0], each[2])) for each in decoded)
        for (frame, header, received), seconds in self._in_span(timed):
            self.header, self.recorded = header, received
            if frame.caveat and not self._warned:
                self._warned = True
                _log.warning("%s", frame.caveat)
            yield np.array(frame.bgr()), seconds, header[0], received


class _Depths:
    """Pairs by the camera's stamps, or by the recorder's where those are zero."""

    def __init__(self, topic: BagTopic) -> None:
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
