"""What is remembered of one track between a detector's answers, and after its target is no longer followed."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from colorpf_ros.association.detections import Detection
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.track import Track

_VELOCITY_SECONDS, _LOOKS_SECONDS = 0.7, 2.0  # over which each is averaged
_MOST_OF_A_LOOK = 0.25


class Step(NamedTuple):
    box: Box
    is_seen: bool


@dataclass(eq=False)
class Identity:
    """`box` and `time` are those of the last detection, or of the user's choice. `trail` is by frame number."""

    track: Track
    label: str
    box: Box
    time: float
    looks: np.ndarray
    last_looks: np.ndarray
    score: float = 1.0
    is_chosen: bool = False
    hits: int = 1
    missed_for: float = 0.0  # seconds from the last detection to the last answer
    taught_at: float = -math.inf
    disputed: Box | None = None  # where the last answer put it, if that was not believed
    velocity: tuple[float, float] = (0.0, 0.0)  # pixels a second
    trail: dict[int, Step] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.track.name

    def note(self, detection: Detection, looks: np.ndarray, time: float, is_clear: bool) -> None:
        """Take a detection of it. `is_clear` says that nobody stands in front."""
        seconds = max(time - self.time, 0.0)
        if seconds:
            moved = np.subtract(boxes.centre(detection.box), boxes.centre(self.box)) / seconds
            share = 1.0 if self.hits == 1 else min(seconds / _VELOCITY_SECONDS, 1.0)
            self.velocity = tuple(self.velocity + share * (moved - self.velocity))
        self.looks = self.looks + is_clear * min(seconds / _LOOKS_SECONDS, _MOST_OF_A_LOOK) * (looks - self.looks)
        self.box, self.time, self.label, self.last_looks = detection.box, time, detection.label, looks
        self.score, self.hits, self.missed_for = (self.score + detection.score) / 2, self.hits + 1, 0.0
