"""Places the target on its trail, by the tracker's bearing and distance and by the lidar."""

import math
from typing import NamedTuple

import numpy as np

from colorpf_ros.following.obstacles import Obstacles
from colorpf_ros.following.plane import Pose2
from colorpf_ros.following.scans import PERSON
from colorpf_ros.following.trail import Trail

_FRESH, _LIDAR_ALONE = 0.5, 3.0  # seconds between two sightings, and after the last of them
_SMOOTHING = 15.0  # seconds, for a deviation as large as the distance
_NEAREST = 0.7  # share of a distance, within which the lidar sees a low thing in front of them
_EXACT, _ROUGH, _DOUBTFUL = 0.03, 0.25, 0.5  # deviations as shares of a distance; a lidar cannot better the first


class Sighting(NamedTuple):
    """The target in one frame. `pose` is the robot's at that frame, and `ray` is in the robot's axes."""

    time: float
    pose: Pose2
    ray: complex  # of length 1
    distance: float = 0.0  # from the camera, if that is known
    deviation: float = 0.0


class Ranging:
    """`measured` and `deviation` are those of the last distance, before it was smoothed."""

    def __init__(self) -> None:
        self.trail = Trail()
        self.seen_at = self._held_at = -math.inf  # by the camera, and by both it and the lidar
        self.measured = self.deviation = 0.0

    def add(self, seen: Sighting, camera: complex, robot: complex, obstacles: Obstacles) -> bool:
        """Says whether the distance is sure enough. A doubtful one is, if the lidar has held on to the target."""
        trail, ray = self.trail, seen.pose.facing * seen.ray
        seconds, share = seen.time - trail.time, seen.deviation / seen.distance
        is_fresh, is_held = 0 <= seconds < _FRESH, abs(seen.time - self._held_at) < _FRESH
        predicted = ((trail.expected(seen.time) - camera) / ray).real if is_fresh else seen.distance
        is_rough = share > _ROUGH  # as when the picture cuts them, or only their legs show
        deviation = math.inf if is_held and is_rough else seen.deviation
        scanned_from = camera + trail.velocity * (obstacles.scanned_at - seen.time)  # as they have walked on since
        ranges = obstacles.ranges_to(scanned_from, scanned_from + seen.distance * ray, deviation)
        ranges = ranges[ranges > _NEAREST * (predicted * is_fresh if is_rough else seen.distance)]
        misses = np.abs(ranges - predicted)
        if share > _EXACT and len(ranges) and (misses.min() < 2 * PERSON if is_held else share < _DOUBTFUL):
            distance, self._held_at = float(ranges[misses.argmin()]), seen.time
            self.measured, self.deviation = math.inf, 0.0
        elif share < _DOUBTFUL:  # a width misleads just as a corner hides them, so it is smoothed
            weight = -math.expm1(-seconds / (_SMOOTHING * share**2 + 1e-6)) if is_fresh else 1.0
            distance = predicted + weight * (seen.distance - predicted)
            self.measured, self.deviation = seen.distance, seen.deviation
        else:
            return False
        trail.add(camera + max(distance, 0.01) * ray, seen.time, robot)
        self.seen_at = seen.time
        return True

    def go_on_by_lidar(self, robot: complex, obstacles: Obstacles) -> None:
        """For a moment after the camera has lost them, which shows the way that they turn."""
        time, things = obstacles.scanned_at, obstacles.things
        misses = np.abs(things - self.trail.expected(time))
        is_held = 0 < time - self.trail.time < _FRESH and time - self._held_at < _LIDAR_ALONE
        if is_held and misses.min(initial=math.inf) < 1.5 * PERSON:
            self.trail.add(complex(things[misses.argmin()]), time, robot)
