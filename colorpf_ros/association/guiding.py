"""A tracker whose targets can be corrected from a detection in an earlier frame."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from colorpf_ros.association.identity import Identity, Step
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.features.picture import Picture
from colorpf_ros.settings import Settings
from colorpf_ros.track import Status
from colorpf_ros.tracker import Tracker

_KEPT_SECONDS, _MOST_KEPT = 2.5, 300
_ASSUMED_PERIOD = 1 / 30
_GAIN = 0.6  # share of a detection's difference from the target's own box that is taken
_TEACH_EVERY = 0.13  # seconds
_REPLAYED = 5  # frames at most


class Moment(NamedTuple):
    number: int
    time: float
    frame: Frame


class GuidedTracker(Tracker):
    """It keeps the last few seconds of frames, without copying them."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._moments: deque[Moment] = deque(maxlen=_MOST_KEPT)
        self._earlier = Picture()
        super().__init__(settings)

    def _keep(self, frame: Frame, stamp: float | None) -> Moment:
        moments = self._moments
        last = moments[-1] if moments else Moment(-1, 0.0, frame)
        time = stamp if stamp is not None and math.isfinite(stamp) else last.time + _ASSUMED_PERIOD
        if time < last.time or (frame.width, frame.height) != (last.frame.width, last.frame.height):
            moments.clear()  # what came before no longer leads here
        moments.append(Moment(last.number + 1, time, frame))
        while time - moments[0].time > _KEPT_SECONDS:
            moments.popleft()
        return moments[-1]

    def _moment_at(self, stamp: float | None) -> Moment:
        """The frame that a detection was made in, or ValueError."""
        if not self._moments:
            raise ValueError("no frame has been tracked yet")
        if stamp is None:
            return self._moments[-1]
        nearest = min(reversed(self._moments), key=lambda each: abs(each.time - stamp))
        if not abs(nearest.time - stamp) <= 2 * self._clock.period:
            raise ValueError(f"their stamp is {stamp - self._moments[-1].time:+.2f} s from the newest frame's")
        return nearest

    def _carry_forward(self, identity: Identity, box: Box, then: Moment, is_clear: bool) -> None:
        """Correct a target that is near the box. It has moved rightly since, so no frame needs to be tracked again."""
        target, (_, _, w, h), trail = self._targets[identity.name], identity.trail[then.number].box, identity.trail
        across, down = _GAIN * np.subtract(boxes.centre(box), boxes.centre(trail[then.number].box)) / (w, h)
        wider, taller = (box[2] / w) ** _GAIN, (box[3] / h) ** _GAIN
        for number, (old, is_seen) in trail.items():
            if number >= then.number:
                moved = boxes.moved(old, (float(across) * old[2], float(down) * old[3]))
                trail[number] = Step(boxes.grown(moved, wider, taller), is_seen)
        if is_clear and not 0 <= then.time - identity.taught_at < _TEACH_EVERY:
            self._earlier.show(then.frame)
            self._earlier.gains, identity.taught_at = self._scene.picture.gains, then.time
            target.teach(self._earlier, then.frame, trail[then.number].box)
            self._earlier.let_go()
        target.shift(self._scene, trail[self._moments[-1].number].box)
        identity.track = target.track()

    def _replay(self, identity: Identity, box: Box, then: Moment) -> None:
        """Start a target on the box, or start it again there, and track a few of the frames since."""
        later = [each for each in self._moments if each.number > then.number]
        since = [(each.frame, each.time) for each in later[:: -math.ceil(max(len(later), 1) / _REPLAYED)][::-1]]
        is_first, clock = not self._targets, self._clock
        track = identity.track = Tracker.correct(self, then.frame, box, identity.name, then.time, since)
        self._clock = clock if is_first else self._clock  # a few frames say nothing of the camera's rate
        target = self._targets[identity.name]
        target.companions, target.follower.is_guided = set(), not identity.is_chosen
        for index, between in enumerate(np.linspace(box, track.box, len(later) + 1).tolist()):
            identity.trail[then.number + index] = Step(tuple(between), track.status == Status.TRACKING)
