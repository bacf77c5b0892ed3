"""The life cycle of tracks: their names, which are claimed, and which give way or end."""

import itertools
from collections.abc import Collection, Container

from colorpf_ros.association.detections import DetectorSettings
from colorpf_ros.association.frame_buffer import FrameRecord
from colorpf_ros.association.screening import TO_CONTINUE
from colorpf_ros.association.track_record import Observation, Owner, TrackRecord
from colorpf_ros.base import boxes
from colorpf_ros.filter.rotated_box import RotatedBox, share_inside
from colorpf_ros.track import Status, Track
from colorpf_ros.tracking.report import changed, unseen

SAME_PLACE = 0.45  # overlap
_CONFIRMED, _WEAKEST_HIT = 0.45, 0.4  # in support
_IN_PICTURE, _IN_PICTURE_IF_CHOSEN = 0.7, 0.5  # share of a box
_UNCONFIRMED, FOLLOWED = 1.0, 1.2  # seconds without a detection for which a new track is kept, and any is followed
_DEAD = 4.0  # seconds without an answer, after which a chosen target goes by its pixels alone
_DOUBLE, _ALIKE = 0.6, 0.85  # overlap, and likeness


class TrackTable:
    def __init__(self, settings: DetectorSettings) -> None:
        self.settings = settings
        self.records: dict[str, TrackRecord] = {}
        self.answered_at = 0.0
        self._numbers = itertools.count(1)

    @property
    def started(self) -> list[TrackRecord]:
        """Those that the user has not chosen."""
        return [record for record in self.records.values() if not record.is_chosen]

    def strength(self, observation: Observation) -> float:
        """How much a detection supports a track. It goes by min_score, as detectors differ in how they score."""
        least = TO_CONTINUE * self.settings.min_score
        return _WEAKEST_HIT + (1 - _WEAKEST_HIT) * (observation.detection.score - least) / (1 - least)

    def start(self, observation: Observation, taken: Container[str]) -> TrackRecord:
        """No number is used twice."""
        names = (f"{'_'.join(observation.detection.label.split())}_{number}" for number in self._numbers)
        name = next(name for name in names if name not in taken)
        self.records[name] = TrackRecord.of(unseen(name, (1, 1)), observation, self.strength(observation))
        return self.records[name]

    def weakest(self, than: Observation | None = None) -> TrackRecord | None:
        """One that the detector has missed gives way to a new detection, and so does a newcomer of a lower score."""
        weakest = min(self.started, key=lambda each: (-each.missed_for, each.hits > 1, each.support), default=None)
        if weakest is None or than is None or weakest.missed_for:
            return weakest
        return weakest if weakest.hits == 1 and weakest.last.detection.score < than.detection.score else None

    def is_spent(self, missed: TrackRecord, matched: Collection[TrackRecord]) -> bool:
        """Whether a track that an answer has missed was a false start, or only doubles another."""
        if missed.hits == 1 and missed.missed_for > _UNCONFIRMED:
            return True
        near = (each for each in matched if boxes.overlap(missed.track.box, each.track.box) > _DOUBLE)
        is_double = any(missed.descriptor @ each.descriptor > _ALIKE for each in near)
        return is_double and missed.track.status == Status.TRACKING

    def is_forgotten(self, record: TrackRecord, now: FrameRecord) -> bool:
        last_known = max(record.claimed_at, record.last.time)
        is_due = record.track.status == Status.LOST or now.time - last_known > FOLLOWED
        return record.owner != Owner.USER and is_due and now.time - last_known > self.settings.remember

    def reported(self, record: TrackRecord, now: FrameRecord) -> Track:
        """What its pixels say, unless the detector gives cause for doubt."""
        track = record.track
        if track.status == Status.LOST:
            return track
        inside = share_inside(RotatedBox(track.box, 0.0), now.frame.width, now.frame.height)
        is_sound = not record.is_broken and inside > (_IN_PICTURE_IF_CHOSEN if record.is_chosen else _IN_PICTURE)
        if not record.is_chosen:
            is_sound = is_sound and record.support > _CONFIRMED
            return track if track.status == Status.TRACKING and is_sound else _doubted(track, Status.LOST)
        is_watched = record.label and now.time - self.answered_at < _DEAD
        if is_watched and not is_sound:
            return _doubted(track, Status.LOST if record.missed_for > FOLLOWED else Status.OCCLUDED)
        return track


def _doubted(track: Track, status: Status) -> Track:
    return track if track.status == status else changed(track, status=status)
