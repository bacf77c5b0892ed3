"""What is remembered of one track between a detector's answers, and after its target is no longer followed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from colorpf_ros.association.descriptors import FRESH, Descriptor, Gallery
from colorpf_ros.association.detections import Detection
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.track import Status, Track
from colorpf_ros.tracking.target import Owner, Target

_VELOCITY_SECONDS = 0.7  # over which it is averaged
_BREAK = 0.25  # seconds
_FIRST_SUPPORT = 0.63  # of the first detection's strength
_SUPPORT_SHARE, _SUPPORT_POWER = 0.4, 0.25  # that a fresh answer replaces, and how that falls for an earlier one


class Observation(NamedTuple):
    """A detection, or the user's choice. `place` is its box with the camera's turning taken out."""

    detection: Detection
    place: Box
    time: float
    vectors: Mapping[Descriptor, np.ndarray]


@dataclass(eq=False)
class TrackRecord:
    track: Track
    last: Observation
    born: float
    support: float  # from 0 to 1, how often and how surely it has lately been detected
    target: Target | None = None  # None while it is only remembered, or waits for its start
    galleries: dict[Descriptor, Gallery] = field(default_factory=dict)
    hits: int = 1
    missed_for: float = 0.0  # seconds from the last detection to the last answer
    unseen: float = 0.0  # a running total of the seconds for which its target was not seen
    unseen_when_detected: float = 0.0
    claimed_at: float = 0.0
    trained_at: float = -math.inf
    disputed: Box | None = None  # where the last answer put it, if that was not believed
    velocity: tuple[float, float] = (0.0, 0.0)  # pixels a second

    @classmethod
    def of(cls, track: Track, first: Observation, strength: float) -> "TrackRecord":
        record = cls(track, first, first.time, _FIRST_SUPPORT * strength, claimed_at=first.time)
        record.learn(first.vectors, first.time, is_clear=True)
        return record

    @property
    def name(self) -> str:
        return self.track.name

    @property
    def label(self) -> str:
        return self.last.detection.label

    @property
    def owner(self) -> Owner:
        return self.target.owner if self.target else Owner.DETECTOR

    @property
    def is_lost(self) -> bool:
        return self.target is None or self.track.status == Status.LOST

    @property
    def is_chosen(self) -> bool:
        return self.owner is not Owner.DETECTOR

    @property
    def is_broken(self) -> bool:
        """Whether its target has been out of sight since it was last detected, and so may now be on something else."""
        return self.unseen - self.unseen_when_detected > _BREAK

    def hit(self, observation: Observation, strength: float, is_clear: bool) -> None:
        """`is_clear` says that nobody else is in the box, or could be taken for it."""
        if seconds := observation.time - self.last.time:
            (x, y), (was_x, was_y) = boxes.centre(observation.place), boxes.centre(self.last.place)
            share, (across, down) = 1.0 if self.hits == 1 else min(seconds / _VELOCITY_SECONDS, 1.0), self.velocity
            across += share * ((x - was_x) / seconds - across)
            self.velocity = across, down + share * ((y - was_y) / seconds - down)
        self.learn(observation.vectors, observation.time, is_clear)
        self._weigh(observation.time, strength)
        self.last, self.hits, self.missed_for, self.disputed = observation, self.hits + 1, 0.0, None

    def learn(self, vectors: Mapping[Descriptor, np.ndarray], time: float, is_clear: bool) -> None:
        for descriptor, vector in vectors.items():
            if descriptor in self.galleries:
                self.galleries[descriptor].add(vector, time, is_clear)
            else:
                self.galleries[descriptor] = Gallery(descriptor, vector, time)

    def miss(self, time: float) -> None:
        self._weigh(time, 0.0)
        self.missed_for, self.disputed = max(time - self.last.time, self.missed_for), None

    def _weigh(self, time: float, strength: float) -> None:
        """Answers in quick succession mostly repeat each other, so each counts for less."""
        seconds = min(max(time - self.last.time - self.missed_for, 0.0), FRESH)
        self.support += _SUPPORT_SHARE * (seconds / FRESH) ** _SUPPORT_POWER * (strength - self.support)
