"""The tracker that takes a detector's boxes: match them to tracks, correct those, start new ones, and end the old."""

import dataclasses
import itertools
import logging
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from colorpf_ros.association import matching
from colorpf_ros.association.detections import Detection, DetectorSettings, usable
from colorpf_ros.association.guiding import GuidedTracker, Moment
from colorpf_ros.association.identity import Identity, Step
from colorpf_ros.association.looks import likeness, looks_of
from colorpf_ros.association.matching import Answer
from colorpf_ros.base import boxes, libraries
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.limits import MAX_TARGETS
from colorpf_ros.base.uninterrupted import uninterrupted
from colorpf_ros.settings import Settings
from colorpf_ros.track import Status, Track
from colorpf_ros.tracker import Image
from colorpf_ros.tracking.report import unseen

# The least log odds of a match. Refusing a true one costs a track its name, but a chosen target only a correction.
_LEAST_ODDS, _LEAST_ODDS_IF_CHOSEN = -2.5, -1.0
_SAME_PLACE = 0.45  # overlap
_CLEAR = 0.25  # the most overlap with someone in front
_ALIKE = 0.85
_IN_PICTURE = 0.7  # share of a box
_UNCONFIRMED, _FOLLOWED = 1.0, 1.2  # seconds without a detection for which a new track is kept, and any is followed
_log = logging.getLogger(__name__)


class DetectionTracker(GuidedTracker):
    """A Tracker that also starts, corrects and ends tracks by what `observe` is given.

    It keeps the last 2.5 s of frames without copying them, so do not write to a frame after `update`.
    """

    def __init__(self, settings: Settings | None = None, detector: DetectorSettings | None = None) -> None:
        libraries.load("scipy.optimize")  # now, or the first answer would wait for it
        self.detector = detector or DetectorSettings()
        self._identities: dict[str, Identity] = {}
        self._numbers, self._warned = itertools.count(1), set[str]()
        super().__init__(settings)

    def update(self, frame: Image, stamp: float | None = None, depth: np.ndarray | None = None) -> list[Track]:
        """As Tracker's. The user's targets come first, and a track that is only remembered is `lost`."""
        with self._lock:
            tracks = super().update(frame := Frame.of(frame), stamp, depth)
            now = self._keep(frame, stamp)
            for track in tracks:
                self._note(track, now)
            for identity in self._started:
                if identity.name not in self._targets and not 0 <= now.time - identity.time <= self.detector.remember:
                    self._end(identity)
            return self.tracks

    @uninterrupted
    def observe(self, detections: Iterable[Any], stamp: float | None = None) -> list[Track]:
        """Take the (box, score, class) of everything in the frame with that stamp, and give the newest frame's tracks.

        Detections that cannot be used are ignored, and each kind of fault is logged once.
        """
        with self._lock:
            try:
                then = self._moment_at(stamp)
            except ValueError as error:
                self._warn("ignoring detections", str(error))
                return self.tracks
            found = usable(detections, (then.frame.width, then.frame.height), self.detector, self._warn)
            answer = Answer(then.number, then.time, found, np.array([looks_of(then.frame, each.box) for each in found]))
            matched = self._match(answer)
            for index, identity in matched.items():
                self._correct(identity, answer, index, then)
            self._give_up(then, matched)
            if self.detector.start_tracks:
                self._start_tracks(answer, then, matched)
            return self.tracks

    @property
    def tracks(self) -> list[Track]:
        """As of the last update or answer."""
        with self._lock:
            started = {identity.name: self._reported(identity) for identity in self._started}
            chosen = [target.track() for name, target in self._targets.items() if name not in started]
            return [*chosen, *started.values()]

    def label(self, name: str) -> str:
        """A track's class. That of a target which no detection has matched is empty."""
        return self._identities[name].label if name in self._identities else ""

    def correct(
        self, frame: Image, box: Any, name: str, stamp: float | None = None,
        since: Iterable[tuple[Image, float | None]] = (), depth: np.ndarray | None = None,
    ) -> Track:
        """As Tracker's. The target is then the user's, and takes over from any track in its place."""
        track = super().correct(frame, box, name, stamp, since, depth)
        with self._lock:
            self._identities.pop(name, None)
            self._targets[name].follower.is_guided = False
            for other in self._started:
                if other.name in self._targets and boxes.overlap(other.track.box, track.box) > _SAME_PLACE:
                    self._end(other)
        return track

    def remove(self, name: str) -> None:
        if not self._identities.pop(name, None) or name in self._targets:
            super().remove(name)

    def reset(self) -> None:
        super().reset()
        self._identities = {}

    @property
    def _started(self) -> list[Identity]:
        return [identity for identity in self._identities.values() if not identity.is_chosen]

    def _note(self, track: Track, now: Moment) -> None:
        is_seen = track.status == Status.TRACKING
        if track.name not in self._identities and is_seen:
            looks = looks_of(now.frame, track.box)
            self._identities[track.name] = Identity(track, "", track.box, now.time, looks, looks, is_chosen=True)
        if identity := self._identities.get(track.name):
            identity.track, identity.trail[now.number] = track, Step(track.box, is_seen)
            oldest = self._moments[0].number
            identity.trail = {number: step for number, step in identity.trail.items() if number >= oldest}
            if track.status == Status.LOST and not identity.is_chosen:
                self._stop_following(identity)

    def _match(self, answer: Answer) -> dict[int, Identity]:
        """By each detection's index."""
        known = [each for each in self._identities.values() if each.time <= answer.time]
        if not (known and answer.detections):
            return {}
        least = [[_LEAST_ODDS_IF_CHOSEN if identity.is_chosen else _LEAST_ODDS] for identity in known]
        gains = np.array([self._log_odds(identity, answer) for identity in known]) - least
        return {column: known[row] for row, column in matching.best_pairs(gains)}

    def _log_odds(self, identity: Identity, answer: Answer) -> np.ndarray:
        return matching.log_odds(identity, answer)

    def _correct(self, identity: Identity, answer: Answer, index: int, then: Moment) -> None:
        detection, trail, now = answer.detections[index], identity.trail, self._moments[-1]
        is_clear = _overlap_in_front(detection.box, answer.detections) < _CLEAR
        is_seen = identity.name in self._targets and identity.track.status == Status.TRACKING
        step = trail.get(then.number)
        if is_seen and step and now.number in trail and boxes.overlap(step.box, detection.box) > _SAME_PLACE:
            self._carry_forward(identity, detection.box, then, is_clear)
        elif identity.is_chosen and not (identity.disputed and _is_near(identity.disputed, detection.box)):
            identity.disputed = detection.box  # one box is not enough to move what the user chose
            return
        elif identity.name in self._targets or len(self._targets) < MAX_TARGETS:
            self._replay(identity, detection.box, then)
        identity.disputed = None
        identity.note(detection, answer.looks[index], then.time, is_clear)

    def _give_up(self, then: Moment, matched: dict[int, Identity]) -> None:
        """On the tracks that no detection has matched for too long, and on doubles of those that one has."""
        for identity in [each for each in self._identities.values() if each not in matched.values()]:
            identity.missed_for, identity.disputed = max(then.time - identity.time, 0.0), None
            if identity.is_chosen:
                continue
            is_double = any(_are_doubles(identity, other) for other in matched.values())
            if is_double or identity.missed_for > (self.detector.remember if identity.hits > 1 else _UNCONFIRMED):
                self._end(identity)
            elif identity.missed_for > _FOLLOWED:
                self._stop_following(identity)

    def _start_tracks(self, answer: Answer, then: Moment, matched: dict[int, Identity]) -> None:
        taken = [answer.detections[index].box for index in matched]
        chosen = [each.trail.get(then.number) for each in self._identities.values() if each.is_chosen]
        taken += [step.box for step in chosen if step and step.is_seen]
        for index, (box, score, label) in enumerate(answer.detections):
            is_new = all(boxes.overlap(box, other) <= _SAME_PLACE for other in taken)
            if is_new and score >= self.detector.min_score and self._make_room(score):
                names = (f"{label}_{number}" for number in self._numbers)
                track = unseen(next(name for name in names if name not in self._targets), (1, 1))
                identity = Identity(track, label, box, then.time, answer.looks[index], answer.looks[index], score)
                self._replay(identity, box, then)
                self._identities[identity.name] = identity
                taken.append(box)

    def _make_room(self, score: float) -> bool:
        """For a new track. One that the detector has missed gives way first, and else a new one of a lower score."""
        started = self._started
        if len(started) < self.detector.max_tracks and len(self._targets) < MAX_TARGETS:
            return True
        weakest = min(started, key=lambda each: (-each.missed_for, each.hits > 1, each.score), default=None)
        if weakest is None or not (weakest.missed_for or (weakest.hits == 1 and weakest.score < score)):
            return False
        self._end(weakest)
        return self._make_room(score)

    def _reported(self, identity: Identity) -> Track:
        """A started track is claimed only once it is confirmed, and while it is seen and in the picture."""
        track, frame = identity.track, self._moments[-1].frame
        is_confirmed = identity.hits > 1 or identity.score >= (2 * self.detector.min_score + 1) / 3
        x, y, w, h = track.box
        inside = max(min(x + w, frame.width) - max(x, 0), 0) * max(min(y + h, frame.height) - max(y, 0), 0)
        is_seen = identity.name in self._targets and track.status == Status.TRACKING and inside > _IN_PICTURE * w * h
        return track if is_confirmed and is_seen else dataclasses.replace(track, status=Status.LOST)

    def _stop_following(self, identity: Identity) -> None:
        """It then costs nothing, and the detector will find it if it comes back."""
        if identity.name in self._targets:
            self._crowd = None  # not by `remove`, which would wait on another thread for the lock that is held here
            del self._targets[identity.name]

    def _end(self, identity: Identity) -> None:
        self._stop_following(identity)
        del self._identities[identity.name]

    def _warn(self, kind: str, cause: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            _log.warning("%s: %s", kind, cause)


def _overlap_in_front(box: Box, detections: Sequence[Detection]) -> float:
    """Whoever's feet are lower in the picture is nearer."""
    nearer = [each.box for each in detections if each.box[1] + each.box[3] > box[1] + box[3]]
    return max((boxes.overlap(box, other) for other in nearer), default=0.0)


def _is_near(box: Box, other: Box) -> bool:
    return boxes.distance(box, other) < 2 * math.sqrt(boxes.size(box) * boxes.size(other))


def _are_doubles(missed: Identity, matched: Identity) -> bool:
    is_on_it = missed.track.status == Status.TRACKING and boxes.overlap(missed.track.box, matched.track.box) > 0.6
    return is_on_it and bool(likeness(missed.looks, matched.looks) > _ALIKE)
