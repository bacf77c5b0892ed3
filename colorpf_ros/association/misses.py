"""Which classes an answer speaks for. Two detectors may share a topic, and no message says whose it is."""

import math
import statistics
from collections import deque
from collections.abc import Set
from dataclasses import dataclass, field

_LONGEST_GAP, _FIRST_GAP = 4.0, 1.5  # seconds between a detector's answers: at most, and until it is known
_OVERDUE = 1.5  # usual gaps
_MEMORY = 10.0  # seconds


@dataclass
class ClassRecord:
    """When a class was last reported, how often it is, and with which others."""

    time: float
    gaps: deque[float] = field(default_factory=lambda: deque(maxlen=5))
    company: set[str] = field(default_factory=set)


class Misses:
    def __init__(self) -> None:
        self._records: dict[str, ClassRecord] = {}
        self._labels: Set[str] = set()  # of the last answer
        self._newest_frame = self._shared_at = self._now = -math.inf

    def note(self, labels: Set[str], frame_time: float, now: float) -> None:
        """A second detector shows in an answer with other classes than the last, or for a frame that has had one."""
        if labels and not self._share_a_detector(labels):
            self._shared_at = now if self._labels or frame_time <= self._newest_frame else self._shared_at
        elif self._labels and not labels and frame_time <= self._newest_frame:
            self._shared_at = now
        self._records = {label: each for label, each in self._records.items() if now - each.time < _MEMORY}
        for label in labels:
            record = self._records.setdefault(label, ClassRecord(now))
            if 0 < now - record.time <= _LONGEST_GAP:
                record.gaps.append(now - record.time)
            record.time, record.company = now, {each for each in record.company if each in self._records} | set(labels)
        self._labels, self._newest_frame, self._now = labels, max(frame_time, self._newest_frame), now

    def counts(self, label: str) -> bool:
        """Whether the last answer would have had a thing of this class, or the one that would is overdue."""
        record = self._records.get(label)
        if not record or self._now - self._shared_at > _MEMORY or self._share_a_detector({label}):
            return True
        return self._now - record.time > _OVERDUE * statistics.median(record.gaps or [_FIRST_GAP])

    def _share_a_detector(self, labels: Set[str]) -> bool:
        """Whether any of these has ever come in one answer with any of the last answer's."""
        return any(self._records[each].company & self._labels for each in labels if each in self._records)
