"""The tracker that takes a detector's boxes. It keeps the last frames, and leaves the answers to an Associator."""

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from colorpf_ros.association.associator import Associator
from colorpf_ros.association.detections import DetectorSettings
from colorpf_ros.association.frame_buffer import FrameBuffer, FrameRecord
from colorpf_ros.association.screening import Screening, Warn
from colorpf_ros.association.track_record import Owner
from colorpf_ros.base import libraries
from colorpf_ros.base.turning import DEGREES
from colorpf_ros.base.uninterrupted import uninterrupted
from colorpf_ros.geometry.camera import Camera, Lens
from colorpf_ros.settings import Settings
from colorpf_ros.track import Track
from colorpf_ros.tracker import Image, Tracker
from colorpf_ros.tracking.account import Account
from colorpf_ros.tracking.keyframes import Keyframe

_log = logging.getLogger(__name__)


class DetectionTracker(Tracker):
    """A Tracker that also starts, corrects and ends tracks by what `observe` is given.

    `warn` is told of each fault in the detections, and by default logs each kind once. Without `has_detector`, it
    keeps no frames and costs no more than a Tracker, until `expect_detections` is called.
    """

    def __init__(
        self, settings: Settings | None = None, detector: DetectorSettings | None = None, has_detector: bool = True
    ) -> None:
        super().__init__(settings)
        self.warn: Warn = self._log_once
        self._buffer, self._screening, self._warned = FrameBuffer(), Screening(), set[str]()
        self._associator, self._has_detector = Associator(self._targets, self._buffer), False
        self.detector = DetectorSettings() if detector is None else detector
        if has_detector:
            self.expect_detections()

    @property
    def detector(self) -> DetectorSettings:
        return self._associator.table.settings

    @detector.setter
    def detector(self, settings: DetectorSettings) -> None:
        if not isinstance(settings, DetectorSettings):
            raise ValueError(f"detector must be a DetectorSettings, not {settings!r}")
        with self._lock:
            self._associator.configure(settings)

    @property
    def names(self) -> tuple[str, ...]:
        """The targets that the user added or chose."""
        return self._associator.chosen

    @property
    def tracks(self) -> list[Track]:
        """As of the last update or answer. The user's come first, and one that is only remembered is `lost`."""
        with self._lock:
            return self._associator.tracks()

    def label(self, name: str) -> str:
        """A track's class. That of a target which no detection has matched is empty."""
        record = self._associator.table.records.get(name)
        return record.label if record else ""

    def others(self, tracks: Iterable[Track]) -> set[str]:
        """The names of those that nobody has chosen."""
        return {track.name for track in tracks}.difference(self.names)

    def accounts(self, tracks: Iterable[Track]) -> list[tuple[Track, Account]]:
        """Of those that are being followed or searched for."""
        return [(each, Account.of(self._targets[each.name].filter)) for each in tracks if each.name in self._targets]

    def expect_detections(self) -> None:
        libraries.load("scipy.optimize")  # now, or the first answer would wait for it
        self._has_detector = True

    def set_widths(self, width_of: Callable[[str], float | None]) -> None:
        for name in self._targets:
            self._targets[name].set_width(width_of(name) or 0.0)

    def update(
        self, frame: Image, stamp: float | None = None, depth: np.ndarray | None = None, pose: Any = None,
        lens: Lens | Camera | None = None,
    ) -> list[Track]:
        """As Tracker's, but gives `tracks`."""
        with self._lock:
            if not self._has_detector:
                return super().update(frame, stamp, depth, pose, lens)
            self._associator.corrector.update_models()
            tracks = super().update(frame, stamp, depth, pose, lens)
            return self._associator.step(tracks, self._keep(frame, stamp, was_measured=bool(tracks)))

    @uninterrupted
    def observe(self, detections: Iterable[Any], stamp: float | None = None, rotate: int = 0) -> list[Track]:
        """Take the (box, score, class) of everything in the frame with that stamp, or in the newest, and give `tracks`.

        Detections that cannot be used are ignored with a warning. `rotate` is the degrees by which the frame was
        turned clockwise after the detector saw it.
        """
        if rotate not in DEGREES:
            raise ValueError(f"rotate must be 0, 90, 180 or 270, not {rotate!r}")
        with self._lock:
            try:
                since = self._buffer.since(stamp)
            except ValueError as error:
                since = []
                self.warn("ignoring detections", str(error))
            if not since:
                return self.tracks
            usable = self._screening.usable(detections, since[0], rotate, self.detector, self.warn)
            if usable is not None:
                self._associator.answer(usable, self._screening.labels, since)
            elif (doubted := self._screening.fit.doubted_since) is not None:  # what those boxes started is on nothing
                self._associator.end_those_born_since(doubted)
            return self.tracks

    def choose(self, name: str, for_good: bool = True) -> None:
        """Make a track that is in view the user's, with all that it has learnt. If `for_good`, it never ends."""
        with self._lock:
            self._associator.assign(name, Owner.USER if for_good else Owner.USER_FOR_NOW)

    def release(self, name: str) -> None:
        """Hand a target that the detector knows back to it, to end like any other track."""
        with self._lock:
            if not self.label(self._targets[name].name):
                raise ValueError(f"no detection has matched {name!r}, so it can only be removed")
            self._associator.assign(name, Owner.DETECTOR)

    def correct(
        self, frame: Image, box: Any, name: str, stamp: float | None = None,
        since: Iterable[tuple[Image, float | None]] = (), depth: np.ndarray | None = None, pose: Any = None,
        lens: Lens | Camera | None = None,
    ) -> Track:
        """As Tracker's. The target is then the user's, and takes over from any track in its place."""
        track = super().correct(frame, box, name, stamp, since := list(since), depth, pose, lens)
        with self._lock:
            label = self.label(name)
            self._associator.forget(name)
            self._associator.assign(name, Owner.USER)
            if self._has_detector:
                newest, entries = since[-1] if since else (frame, stamp), self._buffer.entries
                is_new = not entries or (newest[1] is not None and newest[1] > entries[-1].stamp)
                self._associator.note(track, self._keep(*newest, was_measured=False) if is_new else entries[-1], label)
        return track

    def add_views(self, views: Sequence[Keyframe], name: str | None = None) -> Track:
        track = super().add_views(views, name)
        with self._lock:
            self._associator.forget(track.name)
            self._associator.tell_rivals()
        return track

    def remove(self, name: str) -> None:
        with self._lock:
            self._associator.end(name if name in self._associator.table.records else self._targets[name].name)

    @uninterrupted
    def reset(self) -> None:
        with self._lock:
            super().reset()
            self._associator.clear()

    def _keep(self, frame: Image, stamp: float | None, was_measured: bool) -> FrameRecord:
        now, scene = self._buffer.keep(frame, stamp, self._targets.clock.period), self._targets.scene
        if was_measured:
            (x, y), (across, down) = now.pan, scene.shift.whole
            now.gains, now.pan = scene.picture.gains, (x + across, y + down)
        return now

    def _log_once(self, kind: str, cause: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            _log.warning("%s: %s", kind, cause)
