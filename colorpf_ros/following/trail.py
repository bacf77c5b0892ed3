"""Where the target has walked and the robot has yet to, in the odometry's frame."""

import math

import numpy as np

from colorpf_ros.following.plane import NO_POINTS

_SPACING, _LOOP, _MOST_POINTS = 0.15, 0.4, 300  # metres, metres and points
_SMOOTHING = 0.25  # seconds
_BREAK = 0.7  # seconds unseen, over which no velocity is taken
_FASTEST, _RESTING = 2.5, 0.15  # metres a second
_GOES_ON = 3.0  # seconds for which an unseen target is taken to keep its velocity


class Trail:
    """`points` lead from the robot to `place`, where the target was seen at `time`."""

    def __init__(self) -> None:
        self.points: np.ndarray = NO_POINTS
        self.place, self.time = 0j, -math.inf
        self.reappeared: complex | None = None  # the end of a stretch ahead on which something hid them
        self.is_in_full_view = False  # or else they may just have left the picture
        self._smoothed = self._velocity = 0j

    @property
    def velocity(self) -> complex:
        return self._velocity if abs(self._velocity) > _RESTING else 0j

    def expected(self, time: float) -> complex:
        return self.place + self.velocity * min(max(time - self.time, 0.0), _GOES_ON)

    def add(self, place: complex, time: float, robot: complex) -> None:
        if time - self.time > _BREAK and self.is_in_full_view and abs(place - self.place) > _LOOP:
            self.reappeared = place
        seconds, self.place, self.time = time - self.time, place, time
        if not 0 <= seconds < _BREAK:
            self._smoothed, self._velocity = place, 0j
        elif seconds:
            share = -math.expm1(-seconds / _SMOOTHING)
            step = share * (place - self._smoothed)
            self._smoothed += step
            self._velocity += share * (step / max(seconds, abs(step) / _FASTEST) - self._velocity)
        points = self.points if len(self.points) else np.array([robot])
        if len(near := np.flatnonzero(np.abs(points - place) < _LOOP)):  # so neither a loop nor noise is followed
            points = points[: near[0] + 1]
        way = place - points[-1]
        steps = np.arange(_SPACING, abs(way), _SPACING) / max(abs(way), _SPACING)
        self.points = np.concatenate([points, points[-1] + way * steps])[:_MOST_POINTS]

    def ahead_of(self, robot: complex) -> np.ndarray:
        """Drop the points that the robot has passed, and give the rest."""
        if self.reappeared is not None and abs(self.reappeared - robot) < 2 * _LOOP:
            self.reappeared = None
        gaps = np.abs(self.points - robot)
        self.points = self.points[np.flatnonzero(gaps <= gaps.min() + 0.02)[-1] :]
        return np.append(self.points, self.place)
