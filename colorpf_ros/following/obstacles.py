"""What is near the robot: each sensor's newest scan, what has left its view, and the people whom the camera tracks."""

import cmath
import math

import numpy as np

from colorpf_ros.following.plane import NO_POINTS, Pose2, thinned
from colorpf_ros.following.scans import PERSON, Scan

_REMEMBERED = 3.0  # metres of travel, after which the odometry no longer tells where something was
_CELL, _SAME_SURFACE = 0.03, 0.08  # metres
_NO_RETURN = 0.5  # seconds; many lidars give open space as 0, which must clear what stood there
_SAME_PERSON, _VERY_NEAR = 0.6, 1.4  # metres
_WALKING, _RUNNING = 0.4, 2.5  # metres a second
_SMOOTHING, _FORESEEN = 0.4, np.array([0.0, 0.4, 0.8, 1.2])  # seconds
_OUTLINE = PERSON * np.exp(1j * np.linspace(0, math.tau, 12, endpoint=False))
_FAN = np.exp(1j * np.radians(np.linspace(-24, 24, 9)))


class ScanMemory:
    """One sensor's `points` in the world. A point stays until that sensor looks at its place again."""

    def __init__(self, scan: Scan, pose: Pose2, time: float, travelled: float) -> None:
        self.scan, self.pose, self.time = scan, pose, time
        near = np.flatnonzero(np.abs(scan.hits) < 2 * _REMEMBERED)
        self.points = pose.to_world(scan.hits[near])
        self._facts = np.empty((len(near), 3))  # each point's top, and the time and the travel when it was seen
        self._facts[:, 0], self._facts[:, 1:] = scan.tops[near], (time, travelled)
        self.things = pose.to_world(scan.narrow_things())
        self.velocities = np.zeros(len(self.things), complex)

    def take_over(self, old: "ScanMemory", travelled: float) -> None:
        if len(old.things) and 0 < (seconds := self.time - old.time) < _NO_RETURN:
            nearest = np.abs(self.things[:, None] - old.things).argmin(axis=1)
            steps, before = (self.things - old.things[nearest]) / seconds, old.velocities[nearest]
            self.velocities = (before + (steps - before) * min(seconds / _SMOOTHING, 1)) * (np.abs(steps) < _RUNNING)
        points, (tops, times, travels) = self.pose.to_robot(old.points), old._facts.T
        reach, ranges = self.scan.reach(points, tops), np.abs(points - self.scan.origin)
        is_gone = (reach == 0) & (ranges > self.scan.blind) & (np.abs(self.time - times) > _NO_RETURN)
        is_gone |= (ranges < reach + _SAME_SURFACE) | (ranges > _REMEMBERED) | (travelled - travels > _REMEMBERED)
        merged = np.concatenate([self.points, old.points[~is_gone]])
        kept = thinned(merged, _CELL)
        self.points, self._facts = merged[kept], np.concatenate([self._facts, old._facts[~is_gone]])[kept]


class Obstacles:
    def __init__(self) -> None:
        self.sensors: dict[str, ScanMemory] = {}
        self.travelled = 0.0  # metres, to which turning adds
        self._people, self._people_times = NO_POINTS, np.empty(0)

    def add_scan(self, sensor: str, scan: Scan, pose: Pose2, time: float) -> None:
        old, self.sensors[sensor] = self.sensors.get(sensor), ScanMemory(scan, pose, time, self.travelled)
        if old:
            self.sensors[sensor].take_over(old, self.travelled)

    def add_people(self, people: np.ndarray, camera: complex, target: complex | None, time: float) -> None:
        """Someone very near seems farther than they are, and is soon lost. So a place is kept until it is disproved."""
        if not (len(people) or len(self._people)):
            return
        people = people if target is None else people[np.abs(people - target) > PERSON]
        old, ranges = self._people - camera, np.abs(people - camera)
        is_gone = (np.abs(self._people[:, None] - people) < _SAME_PERSON).any(axis=1)
        is_gone &= ~_is_toward(old, people[ranges < _VERY_NEAR] - camera, 1.2 * PERSON).any(axis=1)
        if target is not None:  # which is seen through their place
            sight = np.array([target - camera])
            is_gone |= _is_toward(old, sight, PERSON / 2)[:, 0] & (np.abs(old) < np.abs(sight))
        if self.sensors:  # which see them better
            is_gone |= np.abs(time - self._people_times) > _NO_RETURN
            people = people[~_is_toward(self.things - camera, people - camera, 1.2 * PERSON).any(axis=0)]
        is_kept = ~is_gone & (np.abs(old) < _REMEMBERED)
        merged = np.append(people, self._people[is_kept])
        times, kept = np.append(np.full(len(people), time), self._people_times[is_kept]), thinned(merged, 0.1)
        self._people, self._people_times = merged[kept], times[kept]

    def points(self, pose: Pose2, within: float) -> np.ndarray:
        """In the robot's frame."""
        parts = [(self._people[:, None] + _OUTLINE).ravel(), *(each.points for each in self.sensors.values())]
        points = pose.to_robot(np.concatenate(parts))
        return points[np.abs(points) < within]

    def walkers(self, pose: Pose2) -> tuple[np.ndarray, np.ndarray]:
        """In the robot's frame, the middles of narrow things that move, and their outlines over the next moment."""
        places = np.concatenate([NO_POINTS, *(each.things for each in self.sensors.values())])
        velocities = np.concatenate([NO_POINTS, *(each.velocities for each in self.sensors.values())])
        walks = np.abs(velocities) > _WALKING
        paths = places[walks, None] + velocities[walks, None] * _FORESEEN
        return pose.to_robot(places[walks]), pose.to_robot(paths[..., None] + _OUTLINE)

    def is_sensed(self, pose: Pose2, point: complex) -> bool:
        """Whether a sensor shows the way clear to round that point of the robot's frame. A post may hide a little."""
        fan, is_clear = pose.to_world(point * _FAN), np.zeros(len(_FAN), bool)
        for each in self.sensors.values():
            points = each.pose.to_robot(fan)
            is_clear |= each.scan.reach(points) > 0
        return bool(is_clear.sum() >= len(_FAN) - 2)

    @property
    def things(self) -> np.ndarray:
        """The middles of what the lidar shows that is as narrow as a person."""
        return self.sensors["scan"].things if "scan" in self.sensors else NO_POINTS

    @property
    def scanned_at(self) -> float:
        return self.sensors["scan"].time if "scan" in self.sensors else 0.0

    def ranges_to(self, camera: complex, guess: complex, deviation: float) -> np.ndarray:
        """From the camera to those things which may be what it puts at `guess`."""
        distance, angle = cmath.polar(guess - camera)
        things = (self.things - camera) * cmath.rect(1, -angle)
        is_likely = (things.real > 0) & (np.abs(things.real - distance) < 3 * deviation)
        return things.real[is_likely & (np.abs(things.imag) < 1.2 * PERSON)]


def _is_toward(points: np.ndarray, rays: np.ndarray, width: float) -> np.ndarray:
    """Whether each point is so near to each ray, as (points, rays)."""
    along = points[:, None] * np.exp(-1j * np.angle(rays))
    return (along.real > 0) & (np.abs(along.imag) < width)
