"""The life cycle of tracks: their names, and which give way or end."""

import itertools
from collections.abc import Collection, Container

from colorpf_ros.association.descriptors import COLOURS
from colorpf_ros.association.detections import DetectorSettings
from colorpf_ros.association.frame_buffer import BufferedFrame
from colorpf_ros.association.screening import TO_CONTINUE
from colorpf_ros.association.track_record import Observation, TrackRecord
from colorpf_ros.base import boxes
from colorpf_ros.track import Status
from colorpf_ros.tracking.report import unseen

SAME_PLACE = 0.45  # overlap
_WEAKEST_HIT = 0.4  # in support
_UNCONFIRMED, FOLLOWED = 1.0, 1.2  # seconds without a detection for which a new track is kept, and any is followed
_DOUBLE, _ALIKE = 0.6, 0.15  # overlap, and the colours' distance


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
        is_double = any(missed.galleries[COLOURS].distance(each.galleries[COLOURS].usual) < _ALIKE for each in near)
        return is_double and not missed.is_lost and missed.track.status == Status.TRACKING

    def is_forgotten(self, record: TrackRecord, now: BufferedFrame) -> bool:
        last_known = max(record.claimed_at, record.last.time)
        is_due = record.is_lost or now.time - last_known > FOLLOWED
        return record.owner.lets_it_end and is_due and now.time - last_known > self.settings.remember
