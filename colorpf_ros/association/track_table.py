"""The life cycle of tracks: their names, and which give way or end."""

import itertools
import math
from collections import Counter, deque
from collections.abc import Collection, Container

import numpy as np

from colorpf_ros.association.descriptors import COLOURS
from colorpf_ros.association.detections import AUTOMATIC_SCORES, Detection, DetectorSettings
from colorpf_ros.association.frame_buffer import BufferedFrame
from colorpf_ros.association.screening import TO_CONTINUE
from colorpf_ros.association.track_record import Observation, TrackRecord
from colorpf_ros.base import boxes
from colorpf_ros.track import Status
from colorpf_ros.tracking.report import unseen

SAME_PLACE = 0.45  # overlap
_WEAKEST_HIT = 0.5  # in support, which is enough to keep a track confirmed
_SCORES_KEPT, _HIGH_SCORES = 40, (0.87, 0.92)  # the second are those of a small detector and a large one
_UNCONFIRMED, FOLLOWED = 1.0, 1.2  # seconds without a detection for which a new track is kept, and any is followed
_DISPLACES = 2.0  # times the priority of a track that is still detected
_DOUBLE, _ALIKE = 0.6, 0.15  # overlap, and the colours' distance


class TrackTable:
    def __init__(self, settings: DetectorSettings) -> None:
        self.settings = settings
        self.records: dict[str, TrackRecord] = {}
        self.answered_at = math.inf  # a detector that has yet to answer is waited for
        self._best_scores: deque[float] = deque(maxlen=_SCORES_KEPT)  # of each answer
        self._high_score = 0.0
        self._numbers = itertools.count(1)

    @property
    def started(self) -> list[TrackRecord]:
        """Those that the user has not chosen."""
        return [record for record in self.records.values() if not record.is_chosen]

    @property
    def min_score(self) -> float:
        """The one that starts a track. A large detector's false boxes score as well as a small one's true boxes."""
        automatic = np.interp(self._high_score * (not self.settings.model), _HIGH_SCORES, AUTOMATIC_SCORES)
        return self.settings.min_score or float(automatic)

    def note_best_score(self, score: float) -> None:
        self._best_scores.append(score)
        self._high_score = sorted(self._best_scores)[len(self._best_scores) * 3 // 4]

    def strength(self, observation: Observation) -> float:
        """How much a detection supports a track. It goes by this detector's high scores, as a small one's are low."""
        high = max(self._high_score, min(self.settings.least_score / TO_CONTINUE, 1.0), 1e-6)
        return min(max(observation.detection.score / high, _WEAKEST_HIT), 1.0)

    def start(self, observation: Observation, taken: Container[str]) -> TrackRecord:
        """No number is used twice."""
        names = (f"{'_'.join(observation.detection.label.split())}_{number}" for number in self._numbers)
        name = next(name for name in names if name not in taken)
        self.records[name] = TrackRecord.of(unseen(name, (1, 1)), observation, self.strength(observation))
        return self.records[name]

    def weakest(self, than: Observation | None = None) -> TrackRecord | None:
        """The track that gives way. That is one which the detector has missed, or else one of low priority.

        Priority goes to large things of a class that has few tracks, so that clutter cannot crowd a person out.
        """
        started = self.started
        counts = Counter(each.label for each in started)

        def priority(detection: Detection, count: int) -> float:
            return detection.score * boxes.size(detection.box) / count

        def rank(record: TrackRecord) -> tuple[float, float]:
            return -record.missed_for, priority(record.last.detection, counts[record.label])

        weakest = min(started, key=rank, default=None)
        if weakest is None or than is None or weakest.missed_for:
            return weakest
        newcomer = priority(than.detection, counts[than.detection.label] + 1)
        return weakest if newcomer > _DISPLACES * rank(weakest)[1] else None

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
        return not record.is_chosen and is_due and now.time - last_known > self.settings.remember
