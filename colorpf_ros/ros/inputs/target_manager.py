"""The tracker and every way of giving it a target: parameters, a region, a click and a detector's late answer."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.limits import MAX_SIDE, MAX_TARGETS
from colorpf_ros.base.turning import turned_box, turned_size
from colorpf_ros.io.blank import is_blank
from colorpf_ros.io.params import TargetSpec, name_for_a_box
from colorpf_ros.io.targets import load_targets, read_picture
from colorpf_ros.ros.conversions.upright import UprightImage
from colorpf_ros.ros.conversions.wire import InputImage
from colorpf_ros.ros.inputs.history import History
from colorpf_ros.ros.runtime.log_once import LogOnce
from colorpf_ros.settings import Settings
from colorpf_ros.track import Track
from colorpf_ros.tracker import Tracker
from colorpf_ros.tracking.click_box import grow_box

_SAME_STAMP = 1e-4  # seconds


class _Waiting(NamedTuple):
    box: Box
    stamp: float
    frame_id: str


class TargetManager:
    """The first target is the earliest that was named, even while it waits for a frame."""

    def __init__(self, settings: Settings, history: History, log: LogOnce) -> None:
        self.tracker = Tracker(settings)
        self.tracks: list[Track] = []
        self._history = history
        self._log = log
        self._order: list[str] = []
        self._name_for_a_box = "target"
        self._waiting: dict[str, _Waiting] = {}
        self._depth: np.ndarray | None = None  # of the newest frame

    @property
    def first(self) -> str:
        return self._order[0] if self._order else self._name_for_a_box

    @property
    def is_empty(self) -> bool:
        return not self._order

    def step(self, image: InputImage, frame: Frame, depth: np.ndarray | None) -> list[Track]:
        """Track one frame, and start the targets that were waiting for it."""
        tracks, self._depth = self.tracker.update(frame, image.stamp, depth), depth
        self._history.add(image, (frame.width, frame.height))
        if self._waiting:
            tracks = self._start_waiting(tracks, image)
        if len(tracks) > 1:
            tracks = sorted(tracks, key=lambda track: self._order.index(track.name))
        self.tracks = tracks
        return tracks

    def select(self, name: str, box: Box, stamp: float = 0.0, frame_id: str = "") -> None:
        """Set or correct a target on the frame with that stamp (0: the newest), or raise ValueError.

        Under the driver's `frame_id`, the box is in the picture as it was sent, before `rotate`.
        """
        self._check_room([name])
        newest = self._history.newest
        if newest is None or (newest.stamp and stamp > newest.stamp + _SAME_STAMP) or self._is_too_soon(box, stamp):
            boxes.checked(box, MAX_SIDE, MAX_SIDE)
            self._waiting[name] = _Waiting(box, stamp, frame_id)  # for the next frame
        else:
            self._correct(name, box, stamp, frame_id)
            self._waiting.pop(name, None)
        self._enlist(name)

    def choose(self, box: Box) -> None:
        """Make what is in the box the first target. Unlike a correction, this forgets what that target looked like."""
        self._try_out(self.first, "box", box)
        self._forget(self.first)
        self.select(self.first, box)

    def click(self, x: float, y: float) -> Box:
        """Set the first target on the thing at that pixel of the newest frame."""
        newest = self._history.newest
        if newest is None:
            raise ValueError("no image has arrived yet")
        frame = newest.decode()
        if not (0 <= x < frame.width and 0 <= y < frame.height):
            raise ValueError(f"({x:g}, {y:g}) lies outside the {frame.width}x{frame.height} image")
        box = grow_box(frame, x, y)
        self.choose(box)
        return box

    def set_from(self, specs: Mapping[str, TargetSpec], keys: Collection[str]) -> None:
        """Act on those `targets.<name>.*` parameters that are among `keys`: on all of them, or on none."""
        chosen = [
            (name, what, getattr(spec, what))
            for name, spec in specs.items()
            for what in ("image", "model", "box")
            if f"targets.{name}.{what}" in keys
        ]
        self._check_room([name for name, _, value in chosen if value])
        for name, what, value in chosen:
            try:
                self._try_out(name, what, value)
            except ValueError as error:
                raise ValueError(f"targets.{name}.{what}: {error}") from None
        self._name_for_a_box = name_for_a_box(specs)
        for name, what, value in chosen:
            if value and what == "box":
                self.select(name, value)
            elif value:
                self._forget(name)
                _load(self.tracker, name, what, value)
                self._enlist(name)
            elif not (specs[name].box or specs[name].image or specs[name].model) and name in self._order:
                self._forget(name)
                self._order.remove(name)

    def reset(self) -> None:
        self.tracker.reset()
        self.tracks = []
        self._order.clear()
        self._waiting.clear()

    def _try_out(self, name: str, what: str, value: Box | str | None) -> None:
        if isinstance(value, str):
            trial = Tracker(self.tracker.settings)
            try:
                _load(trial, name, what, value)
            finally:
                trial.close()
        elif value:
            frame = self._history.newest.decode() if self._history.newest else None
            boxes.checked(value, frame.width if frame else MAX_SIDE, frame.height if frame else MAX_SIDE)

    def _is_too_soon(self, box: Box, stamp: float) -> bool:
        """Whether a box for the newest frame would teach a blank one."""
        if stamp or not self._history.newest:
            return False
        frame = self._history.newest.decode()
        if is_too_soon := is_blank(frame, boxes.checked(box, frame.width, frame.height)):
            self._log.warning("the picture is blank, so the box waits for the first one that shows something")
        return is_too_soon

    def _correct(self, name: str, box: Box, stamp: float, frame_id: str) -> Track:
        assert self._history.newest is not None
        start, *later = self._history.since(stamp) if stamp else [self._history.newest]
        if later and stamp < start.stamp - (later[0].stamp - start.stamp):
            self._log.warning(
                f"a detection is {start.stamp - stamp:.2f} s older than the oldest frame kept, which was used instead; "
                "raise history and history_megabytes"
            )
        frame = start.decode()
        if isinstance(start, UprightImage) and frame_id == start.sent.frame_id != start.frame_id:
            box = turned_box(box, *turned_size(frame.width, frame.height, start.degrees), start.degrees)
        # Decoded, a second of JPEG is far larger than the history that held it, so some frames may be skipped.
        room = max(int(self._history.megabytes * 1e6 / (3 * frame.width * frame.height)), 1)
        later = later[:: -math.ceil(max(len(later), 1) / room)][::-1]
        since = [(image.decode(), image.stamp) for image in later]
        return self.tracker.correct(frame, box, name, start.stamp, since, None if since else self._depth)

    def _start_waiting(self, tracks: list[Track], image: InputImage) -> list[Track]:
        by_name = {track.name: track for track in tracks}
        waiting, self._waiting = self._waiting, {}
        for name, (box, stamp, frame_id) in waiting.items():
            try:
                if self._is_too_soon(box, stamp):
                    self._waiting[name] = waiting[name]
                else:
                    by_name[name] = self._correct(name, box, min(stamp, image.stamp), frame_id)
            except ValueError as error:
                self._log.error(f"cannot start the target {name!r}: {error}")
                if name not in by_name:
                    self._order.remove(name)
        return list(by_name.values())

    def _check_room(self, names: list[str]) -> None:
        if len({*self._order, *names}) > MAX_TARGETS:
            raise ValueError(f"there may be {MAX_TARGETS} targets at most")

    def _enlist(self, name: str) -> None:
        if name not in self._order:
            self._order.append(name)

    def _forget(self, name: str) -> None:
        self._waiting.pop(name, None)
        self.tracks = [track for track in self.tracks if track.name != name]
        if name in self.tracker.names:
            self.tracker.remove(name)


def _load(tracker: Tracker, name: str, what: str, path: str) -> None:
    if (file := Path(path).expanduser()).exists() and not file.is_file():  # a pipe would stop the node for good
        raise ValueError(f"{path} is not a regular file")
    if what == "model":
        load_targets(tracker, path, name)
    else:
        tracker.add_picture(read_picture(path), name)
