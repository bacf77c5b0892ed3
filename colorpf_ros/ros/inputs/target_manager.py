"""The tracker and every way of giving it a target: parameters, a region, a click and a detector's late answer."""

import math
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from colorpf_ros.appearance.click_box import grow_box
from colorpf_ros.association.tracker import DetectionTracker
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.limits import MAX_SIDE, MAX_TARGETS
from colorpf_ros.base.turning import box_in_turned
from colorpf_ros.geometry.camera import Camera
from colorpf_ros.geometry.rigid import Pose3
from colorpf_ros.io.files.params import TargetSpec, name_for_a_box
from colorpf_ros.io.pixels.blank import is_blank
from colorpf_ros.io.targets import load_targets, read_picture
from colorpf_ros.ros.conversions.upright import UprightImage
from colorpf_ros.ros.conversions.wire import InputImage
from colorpf_ros.ros.inputs.following import Following
from colorpf_ros.ros.inputs.history import History
from colorpf_ros.ros.parameters.config import Config
from colorpf_ros.ros.runtime.log_once import LogOnce
from colorpf_ros.track import Status, Track
from colorpf_ros.tracker import Tracker

_SAME_STAMP = 1e-4  # seconds
_TOO_OLD = 0.5  # seconds, after which something else may be in a box


class _Waiting(NamedTuple):
    box: Box
    stamp: float
    frame_id: str


class TargetManager:
    """The first target is the earliest that was named, even while it waits for a frame."""

    def __init__(self, config: Config, history: History, log: LogOnce) -> None:
        self.tracker = DetectionTracker(config.settings, has_detector=False)
        self.tracks: list[Track] = []
        self._history = history
        self._log = log
        self._order: list[str] = []
        self._name_for_a_box = "target"
        self._waiting: dict[str, _Waiting] = {}
        self._depth: np.ndarray | None = None  # of the newest frame
        self._following = Following(self.tracker)
        self._follow = ""  # the parameter, which a later choice by hand overrules
        self._clicked = ""  # the detector's track that a click made the first target
        self.configure(config, config.flat())

    @property
    def first(self) -> str:
        return self._order[0] if self._order else self._name_for_a_box

    @property
    def is_empty(self) -> bool:
        return not self._order and not self.tracks

    @property
    def followed(self) -> str:
        """The one that `~/box`, `~/bearing` and `~/pose` describe. There may be no such track."""
        return self._following.name or self._following.wanted or self.first

    @property
    def others(self) -> set[str]:
        """The detector's tracks that nobody has chosen."""
        return self.tracker.others(self.tracks)

    @property
    def has_widths(self) -> bool:
        return bool(self._widths)

    def width(self, name: str) -> float | None:
        """That of `targets.<name>` for a track's name, for its class, or for a target that was yet to come."""
        if not self._widths:
            return None
        is_adopted = name == self._clicked or (name == self._following.name and name not in self._order)
        aliases = [name, self.tracker.label(name), *[self._name_for_a_box] * is_adopted]
        if name == self.followed and "target" not in self._order:  # a width with another name is for another thing
            aliases.append("target")
        return next(filter(None, map(self._widths.get, aliases)), None)

    def follow_warning(self) -> str:
        """Why nothing is followed, if `follow` may be misspelt."""
        names = {*self._order, *(track.name for track in self.tracks)}
        if warning := "" if self.followed == self.first else self._following.doubt(names):
            self._log.warning(warning)
        return warning

    def step(
        self, image: InputImage, frame: Frame, depth: np.ndarray | None, answer: Callable[[InputImage], bool],
        pose: Pose3 | None = None, camera: Camera | None = None,
    ) -> None:
        """Track one frame, start the targets that were waiting for it, and let the detector `answer`."""
        self._give_widths()
        lens = None if camera and camera.problem else camera
        tracks, self._depth = self.tracker.update(frame, image.stamp, depth, pose, lens), depth
        self._history.add(image, (frame.width, frame.height))
        if self._waiting:
            self._start_waiting(image)
            self._give_widths()
            tracks = self.tracker.tracks
        if answer(image):
            tracks = self.tracker.tracks
        if self._following.update(tracks):
            tracks = self.tracker.tracks
            self._log.info(f"following {self.followed!r}")
        if len(tracks) > 1:
            ranks = {name: rank for rank, name in enumerate(self._order)} | {self.followed: -1}
            tracks = sorted(tracks, key=lambda track: ranks.get(track.name, len(ranks)))
        self.tracks = tracks

    def configure(self, config: Config, keys: Collection[str]) -> None:
        """Act on the parameters that are among `keys`: on all of them, or on none."""
        self._set_targets(config.targets, keys)
        self.tracker.detector = config.detector
        self._widths = {name: spec.width for name, spec in config.targets.items() if spec.width}
        self.tracker.set_widths(self.width)
        if "follow" in keys:
            self._follow = config.options.follow
            self._following.want(self._follow)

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
        if self.followed not in self._order:
            self._following.want("")
        if self._clicked == self.first:
            self._replace_first(self._name_for_a_box)
        self._forget(self.first)
        self.select(self.first, box)

    def click(self, x: float, y: float) -> Box:
        """Set the first target on the track at that pixel of the newest frame, or else on the thing there."""
        newest = self._history.newest
        if newest is None:
            raise ValueError("no image has arrived yet")
        frame = newest.decode()
        if not (0 <= x < frame.width and 0 <= y < frame.height):
            raise ValueError(f"({x:g}, {y:g}) lies outside the {frame.width}x{frame.height} image")
        if track := self._track_at(x, y):
            self._following.want("")
            if track.name != self.first:
                is_the_detectors = track.name not in self._order
                self._replace_first(track.name)
                self._clicked = track.name * is_the_detectors
            self.tracker.choose(track.name)
            return track.box
        box = grow_box(frame, x, y)
        self.choose(box)
        return box

    def reset(self) -> None:
        self.tracker.reset()
        self._following.want(self._follow)
        self.tracks, self._clicked = [], ""
        self._order.clear()
        self._waiting.clear()

    def _track_at(self, x: float, y: float) -> Track | None:
        """Of several, the one whose middle is nearest, for its size. Only those that the detector knows count."""

        def offset(track: Track) -> float:
            (middle_x, middle_y), (_, _, w, h) = boxes.centre(track.box), track.box
            return max(abs(x - middle_x) / w, abs(y - middle_y) / h)

        seen = [each for each in self.tracker.tracks if each.status == Status.TRACKING and offset(each) <= 0.5]
        return min((each for each in seen if self.tracker.label(each.name)), key=offset, default=None)

    def _replace_first(self, name: str) -> None:
        """A track that an earlier click took goes back to the detector, and any other first target is forgotten."""
        if self._order and self._order[0] == self._clicked and self._clicked in self.tracker.names:
            self.tracker.release(self._order.pop(0))
        elif self._order and name not in self._order:  # a click among the user's own targets forgets none
            self._forget(self._order.pop(0))
        self._order, self._clicked = [name, *(each for each in self._order if each != name)], ""

    def _set_targets(self, specs: Mapping[str, TargetSpec], keys: Collection[str]) -> None:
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
            age = f"{start.stamp - stamp:.2f} s older than the oldest frame kept; raise history and history_megabytes"
            if start.stamp - stamp > _TOO_OLD:
                raise ValueError(f"it is {age}, or give it a zero stamp if nothing has moved")
            self._log.warning(f"a detection is {age}")
        frame = start.decode()
        if isinstance(start, UprightImage) and frame_id == start.sent.frame_id != start.frame_id:
            box = box_in_turned(box, frame.width, frame.height, start.degrees)
        # Decoded, a second of JPEG is far larger than the history that held it, so some frames may be skipped.
        room = max(int(self._history.megabytes * 1e6 / (3 * frame.width * frame.height)), 1)
        later = later[:: -math.ceil(max(len(later), 1) / room)][::-1]
        since = [(image.decode(), image.stamp) for image in later]
        return self.tracker.correct(frame, box, name, start.stamp, since, None if since else self._depth)

    def _give_widths(self) -> None:
        if self._widths:
            self.tracker.set_widths(self.width)

    def _start_waiting(self, image: InputImage) -> None:
        waiting, self._waiting = self._waiting, {}
        for name, (box, stamp, frame_id) in waiting.items():
            try:
                if self._is_too_soon(box, stamp):
                    self._waiting[name] = waiting[name]
                else:
                    self._correct(name, box, min(stamp, image.stamp), frame_id)
            except ValueError as error:
                self._log.error(f"cannot start the target {name!r}: {error}")
                if name not in self.tracker.names:
                    self._order.remove(name)

    def _check_room(self, names: list[str]) -> None:
        if len({*self._order, *names}) > MAX_TARGETS:
            raise ValueError(f"there may be {MAX_TARGETS} targets at most")

    def _enlist(self, name: str) -> None:
        if name not in self._order:
            self._order.append(name)
        if name == self._following.name:
            self._following.keep()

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
