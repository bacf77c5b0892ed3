"""The tracker that takes a detector's boxes: it matches them to tracks, corrects those, and starts and ends others."""

import logging
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from colorpf_ros.association import matching
from colorpf_ros.association.detections import Detection, DetectorSettings
from colorpf_ros.association.frame_buffer import FrameRecord, Step
from colorpf_ros.association.guiding import GuidedTracker
from colorpf_ros.association.misses import Misses
from colorpf_ros.association.pairing import Match, paired
from colorpf_ros.association.screening import Screening, Warn
from colorpf_ros.association.track_record import Observation, TrackRecord
from colorpf_ros.association.track_table import FOLLOWED, SAME_PLACE, TrackTable
from colorpf_ros.base import boxes, libraries
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.limits import MAX_TARGETS
from colorpf_ros.base.turning import DEGREES
from colorpf_ros.base.uninterrupted import uninterrupted
from colorpf_ros.geometry.camera import Camera
from colorpf_ros.geometry.lens import Lens
from colorpf_ros.settings import Settings
from colorpf_ros.track import Status, Track
from colorpf_ros.tracker import Image
from colorpf_ros.tracking.keyframes import Keyframe
from colorpf_ros.tracking.report import changed

_NEAR = 0.3  # the least overlap with a detection at which a target is nudged, and not started again
_CLEAR = 0.25  # the most overlap with someone in front
_SURE = 2.0  # in log odds
_log = logging.getLogger(__name__)
Places = dict[TrackRecord, Box]  # where targets are to start, in an answer's frame


class DetectionTracker(GuidedTracker):
    """A Tracker that also starts, corrects and ends tracks by what `observe` is given.

    Each kind of fault in the detections is logged once.
    """

    _is_awake = True

    def __init__(self, settings: Settings | None = None, detector: DetectorSettings | None = None) -> None:
        self._table, self._screening, self._misses = TrackTable(DetectorSettings()), Screening(), Misses()
        self._warned: set[str] = set()
        self._warn: Warn = self._log_once
        super().__init__(settings)
        self.detector = DetectorSettings() if detector is None else detector
        if self._is_awake:
            self._wake()

    @property
    def detector(self) -> DetectorSettings:
        return self._table.settings

    @detector.setter
    def detector(self, settings: DetectorSettings) -> None:
        if not isinstance(settings, DetectorSettings):
            raise ValueError(f"detector must be a DetectorSettings, not {settings!r}")
        with self._lock:
            self._table.settings = settings
            while len(self._table.started) > settings.max_tracks and (weakest := self._table.weakest()):
                self._end(weakest)

    @property
    def names(self) -> tuple[str, ...]:
        """The targets that the user added or chose."""
        known = self._table.records
        return tuple(name for name in self._targets if name not in known or known[name].is_chosen)

    @property
    def tracks(self) -> list[Track]:
        """As of the last update or answer. The user's come first, and one that is only remembered is `lost`."""
        with self._lock:
            table = self._table
            if not table.records:
                return [target.track() for target in self._targets.values()]
            reported = {name: table.reported(each, self._buffer.entries[-1]) for name, each in table.records.items()}
            chosen = [reported.pop(name) if name in reported else self._targets[name].track() for name in self.names]
            return [*chosen, *reported.values()]

    def label(self, name: str) -> str:
        """A track's class. That of a target which no detection has matched is empty."""
        record = self._table.records.get(name)
        return record.label if record else ""

    def update(
        self, frame: Image, stamp: float | None = None, depth: np.ndarray | None = None, pose: Any = None,
        lens: Lens | Camera | None = None,
    ) -> list[Track]:
        """As Tracker's, but gives `tracks`."""
        with self._lock:
            if not self._is_awake:
                return super().update(frame, stamp, depth, pose, lens)
            self._update_models()
            tracks = super().update(frame, stamp, depth, pose, lens)
            now = self._keep(frame, stamp, bool(tracks))
            for track in tracks:
                self._note(track, now)
            if self._starts:
                self._start_due()
            tracks, known = self.tracks, self._table.records
            for track, record in [(track, known[track.name]) for track in tracks if track.name in known]:
                if track.status == Status.TRACKING:
                    record.claimed_at = now.time
                elif self._table.is_forgotten(record, now) and track.name not in self._starts:
                    self._end(record)
                    tracks.remove(track)
            return tracks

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
                self._warn("ignoring detections", str(error))
            if not since:
                return self.tracks
            then = since[0]
            usable = self._screening.usable(detections, then, rotate, self.detector, self._warn)
            if usable is not None:
                self._table.answered_at = since[-1].time
                self._misses.note(self._screening.labels, then.time, since[-1].time)
                self._answer(self._observations(usable, then), since)
            elif (doubted := self._screening.fit.doubted_since) is not None:  # what those boxes started is on nothing
                for record in [*self._table.records.values()]:
                    if record.born >= doubted and not record.is_for_good:
                        self._end(record)
            return self.tracks

    def choose(self, name: str) -> None:
        """Make a track that is in view the user's, with all that it has learnt. It then never ends."""
        with self._lock:
            self._target(name).filter.is_guided = False
            if record := self._table.records.get(name):
                record.is_chosen = record.is_for_good = True
                self._tell_rivals()

    def release(self, name: str) -> None:
        """Hand a target that the detector knows back to it, to end like any other track."""
        with self._lock:
            target = self._target(name)
            if not self.label(name):
                raise ValueError(f"no detection has matched {name!r}, so it can only be removed")
            record, target.filter.is_guided, target.companions = self._table.records[name], True, set()
            record.is_chosen = record.is_for_good = False

    def correct(
        self, frame: Image, box: Any, name: str, stamp: float | None = None,
        since: Iterable[tuple[Image, float | None]] = (), depth: np.ndarray | None = None, pose: Any = None,
        lens: Lens | Camera | None = None,
    ) -> Track:
        """As Tracker's. The target is then the user's, and takes over from any track in its place."""
        track = super().correct(frame, box, name, stamp, since := list(since), depth, pose, lens)
        with self._lock:
            label, self._targets[name].filter.is_guided = self.label(name), False
            self._forget(name)
            if self._is_awake:
                newest, entries = since[-1] if since else (frame, stamp), self._buffer.entries
                is_new = not entries or (newest[1] is not None and newest[1] > entries[-1].stamp)
                self._note(track, self._keep(*newest, False) if is_new else entries[-1], label)
        return track

    def add_views(self, views: Sequence[Keyframe], name: str | None = None) -> Track:
        track = super().add_views(views, name)
        with self._lock:
            self._forget(track.name)
            self._tell_rivals()
        return track

    def remove(self, name: str) -> None:
        with self._lock:
            if name not in self._table.records:
                self._target(name)
            self._forget(name)
            self._drop(name)

    @uninterrupted
    def reset(self) -> None:
        with self._lock:
            super().reset()
            self._table.records, self._updates, self._starts = {}, {}, {}

    def _wake(self) -> None:
        libraries.load("scipy.optimize")  # now, or the first answer would wait for it
        self._is_awake = True

    def _note(self, track: Track, now: FrameRecord, label: str = "") -> None:
        known, is_seen = self._table.records, track.status == Status.TRACKING
        if track.name not in known and is_seen:
            (first,) = self._observations([Detection(track.box, 1.0, label)], now)
            record = known[track.name] = TrackRecord.of(track, first, 1.0)
            record.is_chosen = record.is_for_good = True
            self._end_doubles(record, self._table.started)
        if track.name in known:
            record = known[track.name]
            record.unseen += self._clock.period * (not is_seen)
            record.track, now.steps[record] = track, Step(track.box, is_seen, record.unseen)
            if track.status == Status.LOST and not record.is_chosen and track.name not in self._starts:
                self._drop(track.name)  # it then costs nothing, and the detector will find it if it comes back

    def _answer(self, found: Sequence[Observation], since: Sequence[FrameRecord]) -> None:
        then, table, places = since[0], self._table, Places()
        known = [each for each in table.records.values() if each.last.time <= then.time and not self._is_away(each)]
        matches = paired(known, self._log_odds(known, found, then), then.time) if known and found else {}
        for index, match in matches.items():
            if match.double:
                self._end(match.double)
            self._correct(match, found[index], _overlap_in_front(found[index], found) < _CLEAR, since, places)
        matched = {match.record for match in matches.values()}
        for record in [each for each in known if each not in matched and each.name in table.records]:
            if not self._misses.counts(record.label):
                continue
            record.miss(then.time)
            if not record.is_chosen and table.is_spent(record, matched):
                self._end(record)
            elif not record.is_chosen and record.missed_for > FOLLOWED:
                self._drop(record.name)
                record.track = changed(record.track, status=Status.LOST, probability=0.0)
        for record in [each for each in known if each.label and each.name in self._targets]:
            self._targets[record.name].filter.undetected = float(record.missed_for > 0)
        if self.detector.start_tracks:
            self._start_tracks(found, matches, then, places)
        self._start_soon({each: box for each, box in places.items() if each.name in table.records}, then)
        self._start_due()
        self._tell_rivals()

    @uninterrupted
    def _start_due(self) -> None:
        """A detection from before the user's choice may turn out to be of what they chose. This takes no lock."""
        for started in [each for each in self._start_some() if not each.is_chosen]:
            for chosen in [each for each in self._table.records.values() if each.is_chosen]:
                if chosen.born > started.last.time:
                    self._end_doubles(chosen, [started])

    def _is_away(self, record: TrackRecord) -> bool:
        """Whether the camera's poses put a chosen target out of view, so that no detection can be of it."""
        target = self._targets.get(record.name)
        return bool(record.is_chosen and target and target.filter.world.is_away)

    def _log_odds(self, known: Sequence[TrackRecord], found: Sequence[Observation], then: FrameRecord) -> np.ndarray:
        return matching.log_odds(known, found, then)

    def _correct(
        self, match: Match, found: Observation, is_clear: bool, since: Sequence[FrameRecord], places: Places
    ) -> None:
        record, box = match.record, found.detection.box
        step, is_followed = since[0].steps.get(record), record.name in self._targets
        is_seen = is_followed and record.track.status == Status.TRACKING and record in since[-1].steps
        overlap = boxes.overlap(step.box, box) if step else 0.0
        is_repeated = record.disputed is not None and _is_near(record.disputed, box)
        is_doubtful = record.is_chosen and match.odds < _SURE and not (is_seen and overlap > _NEAR)
        if step and step.is_seen and overlap <= SAME_PLACE:  # they disagree, so which box looks more like it?
            (own,) = self._observations([Detection(step.box)], since[0])
            is_doubtful |= bool(own.descriptor @ record.descriptor > found.descriptor @ record.descriptor)
        if is_doubtful and not is_repeated:
            record.disputed = box  # one such box is not enough to move it
            return
        if step and is_seen and overlap > _NEAR:
            self._carry_forward(record, box, since, match.is_certain)
        elif is_followed or self._has_room(places):
            places[record] = box
        record.hit(found, self._table.strength(found), is_clear and match.is_certain)

    def _start_tracks(
        self, found: Sequence[Observation], matches: dict[int, Match], then: FrameRecord, places: Places
    ) -> None:
        table, taken = self._table, [found[index].detection.box for index in matches]
        steps = [then.steps.get(each) for each in table.records.values() if each.is_chosen and not each.is_broken]
        taken += [step.box for step in steps if step and step.is_seen]
        for each in found:
            box, score, _ = each.detection
            if score < self.detector.min_score or any(boxes.overlap(box, other) > SAME_PLACE for other in taken):
                continue
            if len(table.started) >= self.detector.max_tracks and (weakest := table.weakest(each)):
                self._end(weakest)
            if len(table.started) < self.detector.max_tracks and self._has_room(places):
                places[table.start(each, self._targets)] = box
                taken.append(box)

    def _has_room(self, places: Places) -> bool:
        return len(self._targets) + len(self._starts) + len(places) < MAX_TARGETS

    def _tell_rivals(self) -> None:
        """A chosen target keeps off the tracks that were detected beside it. A younger one may be itself."""
        known = self._table.records
        for name in self.names if known else ():
            target, last = self._targets[name], known[name].last.time if name in known else -1.0
            kept = target.companions.intersection(self.names)
            companions = kept | {each.name for each in self._table.started if each.born > last}
            if companions != target.companions:
                target.companions, self._batch = companions, None

    def _end_doubles(self, chosen: TrackRecord, others: Iterable[TrackRecord]) -> None:
        for other in others:
            if other.name in self._targets and boxes.overlap(other.track.box, chosen.track.box) > SAME_PLACE:
                self._end(other)

    def _end(self, record: TrackRecord) -> None:
        self._forget(record.name)
        self._drop(record.name)

    def _forget(self, name: str) -> None:
        self._table.records.pop(name, None)
        self._cancel(name)

    def _log_once(self, kind: str, cause: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            _log.warning("%s: %s", kind, cause)


def _overlap_in_front(one: Observation, found: Sequence[Observation]) -> float:
    """Whoever's feet are lower in the picture is nearer."""
    nearer = [each.place for each in found if each.place[1] + each.place[3] > one.place[1] + one.place[3]]
    return max((boxes.overlap(one.place, other) for other in nearer), default=0.0)


def _is_near(box: Box, other: Box) -> bool:
    return boxes.distance(box, other) ** 2 < 4 * boxes.size(box) * boxes.size(other)
