"""What is remembered of one track between a detector's answers, and after its target is no longer followed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from colorpf_ros.association.descriptors import COLOURS, EMBEDDING, FRESH, Descriptor, Gallery
from colorpf_ros.association.detections import Detection
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.track import Status, Track
from colorpf_ros.tracking.target import Owner, Target
from colorpf_ros.tracking.thresholds import MOSTLY

_VELOCITY_SECONDS, _GROWTH_SECONDS = 0.7, 1.2  # over which each is averaged
_SHAPE_SHARE = 0.3  # of the usual shape, that one detection replaces
_BREAK = 0.25  # seconds
AWAY = 1.7  # seconds without a detection, after which a break is an absence
_DISOWNED, _LONG_AGO = 4.0, 1e4  # seconds
CONFIRMED = 0.45  # in support
_VOTE_SECONDS = 5.0  # over which a vote for a class fades
_FIRST_SUPPORT = 0.59  # of the first detection's strength
_SUPPORT_SHARE, _SUPPORT_POWER = 0.4, 0.25  # that a fresh answer replaces, and how that falls for an earlier one


class Observation(NamedTuple):
    """A detection, or the user's choice. `place` is its box with the camera's turning taken out.

    `cuts` say whether the picture's top and its bottom cut the box.
    """

    detection: Detection
    place: Box
    time: float
    vectors: Mapping[Descriptor, np.ndarray]
    cuts: tuple[bool, bool]


class Stranger(NamedTuple):
    """How someone else looked when they were last detected beside a chosen target."""

    vectors: Mapping[Descriptor, np.ndarray]
    time: float


class Candidate(NamedTuple):
    """The detections that may show an absent target. They look enough like it if `margin`, a mean log, is above 0."""

    place: Box
    time: float
    since: float
    answers: int
    margin: float


def is_near(box: Box, other: Box) -> bool:
    """Whether two answers' boxes may be of one thing."""
    return boxes.distance(box, other) ** 2 < 4 * boxes.size(box) * boxes.size(other)


@dataclass(eq=False)
class TrackRecord:
    track: Track
    last: Observation
    born: float
    support: float  # from 0 to 1, how often and how surely it has lately been detected
    target: Target | None = None  # None while it is only remembered, or waits for its start
    galleries: dict[Descriptor, Gallery] = field(default_factory=dict)
    votes: dict[str, float] = field(default_factory=dict)  # for each class
    label: str = ""  # the class with the most. A user's target has none until it is detected
    was_confirmed: bool = False  # the detector has at some time found it often enough
    tallness: float = 0.0  # its usual height for its width, or 0 until it has been seen whole
    detectable: float = 0.0  # for one with no class, how often a detection has lately lain on it
    is_person: bool = False  # it was saved as one, so the detector must know it
    strangers: dict[str, Stranger] = field(default_factory=dict)
    candidate: Candidate | None = None
    followed_since: float = 0.0  # when it began, or last came back
    hits: int = 1
    missed_for: float = 0.0  # seconds from the last detection to the last answer
    unseen: float = 0.0  # a running total of the seconds for which its target was not seen
    unseen_when_detected: float = 0.0
    claimed_at: float = 0.0
    trained_at: float = -math.inf
    disputed: Box | None = None  # where the last answer put it, if that was not believed
    velocity: tuple[float, float] = (0.0, 0.0)  # pixels a second
    growth: float = 0.0  # of its log height, in a second

    @classmethod
    def of(cls, track: Track, first: Observation, strength: float) -> "TrackRecord":
        record = cls(track, first, first.time, _FIRST_SUPPORT * strength)
        record.claimed_at = record.followed_since = first.time
        record.vote(first)
        record.was_confirmed = record.support > CONFIRMED
        record._learn_from(first, is_clear=True)
        return record

    @classmethod
    def of_saved(cls, track: Track, first: Observation, galleries: dict[Descriptor, Gallery]) -> "TrackRecord":
        """One that was last seen long ago, and that the detector is presumed to know."""
        return cls(
            track, first._replace(time=first.time - _LONG_AGO), first.time, 0.0, galleries=galleries,
            is_person=EMBEDDING in galleries,
            was_confirmed=True, detectable=1.0, missed_for=_LONG_AGO, unseen_when_detected=-_LONG_AGO,
        )  # fmt: skip

    @property
    def name(self) -> str:
        return self.track.name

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
        """Whether its target has been out of sight since it was last detected, and so may now be on something else.

        One that `follow` took from the detector is also doubted once that has long stopped finding it.
        """
        is_disowned = self.missed_for > _DISOWNED and self.owner is Owner.FOLLOW
        return is_disowned or self.unseen - self.unseen_when_detected > _BREAK

    def is_absent(self, time: float) -> bool:
        """Whether it is chosen, and has been gone so long that its return must be confirmed."""
        return self.is_chosen and self.is_broken and time - self.last.time > AWAY

    def hit(self, observation: Observation, strength: float, is_clear: bool) -> None:
        """`is_clear` says that nobody else is in the box, or could be taken for it."""
        if seconds := observation.time - self.last.time:
            (x, y), (was_x, was_y) = boxes.centre(observation.place), boxes.centre(self.last.place)
            share, (across, down) = 1.0 if self.hits == 1 else min(seconds / _VELOCITY_SECONDS, 1.0), self.velocity
            across += share * ((x - was_x) / seconds - across)
            self.velocity = across, down + share * ((y - was_y) / seconds - down)
            grown = math.log(observation.place[3] / self.last.place[3]) / max(seconds, _BREAK)
            self.growth += min(seconds / _GROWTH_SECONDS, 1.0) * (grown - self.growth)
        self._learn_from(observation, is_clear)
        self.vote(observation)
        self._weigh(observation.time, strength)
        self.was_confirmed |= self.support > CONFIRMED
        if observation.time - self.last.time > AWAY:
            self.followed_since = observation.time
        self.last, self.hits, self.missed_for = observation, self.hits + 1, 0.0
        self.disputed = self.candidate = None

    def vote(self, observation: Observation) -> None:
        """A detector's class can flicker, so a track's is the one that it has lately been given most."""
        _, score, label = observation.detection
        if label:
            kept = math.exp(-min(abs(observation.time - self.last.time), FRESH) / _VOTE_SECONDS)
            self.votes = {each: kept * votes for each, votes in self.votes.items()}
            self.votes[label] = self.votes.get(label, 0.0) + score
            self.label = max(self.votes, key=self.votes.__getitem__)

    def part_shown(self, observation: Observation) -> tuple[float, float]:
        """How much of its height a box that the picture cuts would hold, from the top down."""
        (_, _, w, h), (at_top, at_bottom) = observation.detection.box, observation.cuts
        share = min(h / w / self.tallness, 1.0) if self.tallness and at_top != at_bottom else 1.0
        return (1 - share, 1.0) if at_top else (0.0, share)

    def distances(self, remembered: np.ndarray, found: Sequence[Observation]) -> np.ndarray:
        """From each of those colours to each detection. Legs alone are compared with the legs."""
        table = COLOURS.distance(remembered, np.array([each.vectors[COLOURS] for each in found]))
        for column, each in zip(table.T, found):
            if (part := self.part_shown(each)) != (0, 1):
                to_part = COLOURS.distance(COLOURS.part(remembered, *part), each.vectors[COLOURS][None])
                np.minimum(column, to_part[:, 0], out=column)  # what is remembered may have been cut too
        return table

    def embedding_distances(self, found: Sequence[Observation]) -> np.ndarray:
        """To each detection, or NaN if either has no embedding. Part of a person says too little of who it is."""
        distances = np.full(len(found), np.nan)
        for index, each in enumerate(found) if EMBEDDING in self.galleries else ():
            top, bottom = self.part_shown(each)
            if EMBEDDING in each.vectors and bottom - top > MOSTLY:
                distances[index] = self.galleries[EMBEDDING].nearest(each.vectors[EMBEDDING][None])[0]
        return distances

    def disown(self) -> None:
        """Its box is on someone else, so it must be detected again before it is claimed."""
        self.unseen_when_detected = -_LONG_AGO

    def _learn_from(self, observation: Observation, is_clear: bool) -> None:
        (_, _, w, h), (top, bottom) = observation.detection.box, self.part_shown(observation)
        if not any(observation.cuts):
            self.tallness += (_SHAPE_SHARE if self.tallness else 1.0) * (h / w - self.tallness)
        self.learn(observation.vectors, observation.time, is_clear and bottom - top > MOSTLY)

    def learn(self, vectors: Mapping[Descriptor, np.ndarray], time: float, is_clear: bool) -> None:
        for descriptor, vector in vectors.items():
            if descriptor in self.galleries:
                self.galleries[descriptor].add(vector, time, is_clear)
            elif is_clear or descriptor is COLOURS:
                self.galleries[descriptor] = Gallery(descriptor, vector, time)

    def miss(self, time: float) -> None:
        self._weigh(time, 0.0)
        self.missed_for, self.disputed = max(time - self.last.time, self.missed_for), None

    def _weigh(self, time: float, strength: float) -> None:
        """Answers in quick succession mostly repeat each other, so each counts for less."""
        seconds = min(max(time - self.last.time - self.missed_for, 0.0), FRESH)
        self.support += _SUPPORT_SHARE * (seconds / FRESH) ** _SUPPORT_POWER * (strength - self.support)
