"""One command for each frame: along the target's trail, round what is in the way, and no faster than it can stop."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from colorpf_ros.following import steering
from colorpf_ros.following.obstacles import Obstacles
from colorpf_ros.following.plane import NO_POINTS, Pose2
from colorpf_ros.following.scans import PERSON
from colorpf_ros.following.swings import HiddenDelay
from colorpf_ros.following.trail import Trail

TURN_GAIN, DRIVE_GAIN = 2.5, 1.5  # per second, while frames come promptly
DRIVING, BACKING = "driving", "driving: it is backing away from the target"
SEEKING = "driving: it is going to where the target was last seen"
LOOKING = "only turning: it is looking for the target"
NEAR = "only turning: the target is, or may be, near enough"
BLOCKED = "only turning: something is in the way, and there is no room to pass"
ASTRAY = "only turning: it cannot keep to the trail and see the target too; come back to it"
_LOOKAHEAD, _BLIND_LOOKAHEAD, _FARTHEST_GOAL, _ARRIVED = 0.9, 0.55, 2.5, 0.25  # metres
_KEPT_IN_VIEW = 0.35, 0.1  # metres beside the target's middle that stay in the picture if they can, and at the least
_REACTION = 0.35  # seconds for a stop to be sent if the tracker dies, and for the base to take it
_TOO_NEAR, _BACKING_SPEED = 0.7, 0.3  # share of `distance`, and metres a second
_CREEPING = 0.03  # metres a second
_FRESH, _LIDAR_ALONE = 0.5, 3.0  # seconds between sightings, and after the last of them
_SMOOTHING = 15.0  # seconds, for a deviation as large as the distance
_SWEEP, _SWEEP_RATE = 0.9, 1.0  # radians to either side, and a second
_EXACT, _DOUBTFUL = 0.03, 0.5  # deviations as shares of a distance; a lidar cannot better the first


class Limits(NamedTuple):
    distance: float = 1.0
    radius: float = 0.25
    max_speed: float = 0.5
    max_turn: float = 1.5
    max_acceleration: float = 1.0
    look_for: float = 0.0


class Sighting(NamedTuple):
    """The target in one frame. `pose` is the robot's at that frame, and the camera and the ray are in its frame."""

    time: float
    pose: Pose2
    ray: complex  # of length 1
    distance: float = 0.0  # from the camera, if that is known
    deviation: float = 0.0


class Plan(NamedTuple):
    forward: float
    turn: float
    reason: str
    blockers: np.ndarray = NO_POINTS  # what holds it back, in the robot's frame


class Planner:
    """Its owner keeps the public fields up to date. Without odometry, `pose` is reckoned from the commands."""

    def __init__(self) -> None:
        self.limits, self.pose, self.has_odometry = Limits(), Pose2(), False
        self.camera, self.half_view = Pose2(), math.radians(30)  # on the robot
        self.frame_age = self.sensor_age = 0.0
        self._hidden_delay = HiddenDelay()
        self.trail, self.obstacles = Trail(), Obstacles()
        self.seen_at = self._ranged_at = -math.inf  # by the camera, and by both it and the lidar
        self._sweep: tuple[float, complex, float] | None = None  # when it began, its middle, and its first side
        self._seen = Sighting(0.0, Pose2(), 1 + 0j)
        self._heading, self._nearest, self._deviation = 1 + 0j, 0.0, 0.0

    def forget_target(self) -> None:
        self.trail, self.seen_at = Trail(), -math.inf

    def forget(self) -> None:
        self.forget_target()
        self.obstacles = Obstacles()

    def move_to(self, pose: Pose2) -> None:
        step = abs(pose.position - self.pose.position)
        if step > 1.0 + self.limits.max_speed:  # the odometry has been reset
            self.forget()
        self.obstacles.travelled += step + abs(pose.facing - self.pose.facing) / 3
        self.pose = pose

    def note_target(self, seen: Sighting) -> bool:
        """Says whether its distance is known well enough to drive by."""
        camera, ray, self._seen = seen.pose.to_world(self.camera.position), seen.pose.facing * seen.ray, seen
        if not (seen.distance and (distance := self._ranged(seen, camera, ray))):
            return False
        if not self.has_odometry:
            self.trail = Trail()
        self.trail.add(camera + distance * ray, seen.time, self.pose.position)
        self.seen_at, self._sweep = seen.time, None
        return True

    def note_people(self, people: np.ndarray, pose: Pose2, time: float) -> None:
        """The others who were in view from that pose."""
        target = self.trail.place if abs(time - self.seen_at) < 0.1 else None
        self.obstacles.add_people(people, pose.to_world(self.camera.position), target, time)

    def follow(self) -> Plan:
        """Just after `note_target`."""
        limits, target, deviation = self.limits, self.trail.place, self._deviation
        distance, ray = cmath.polar(target - self.pose.to_world(self.camera.position))
        gap = min(distance, self._nearest) - max(limits.distance, limits.distance / 2 + 2 * deviation)  # it may be nearer than it seems
        speed = self._speed(gap, (self.trail.velocity * cmath.rect(1, -ray)).real)
        if speed > 0:
            return self._checked_for_swings(self._drive(target, speed, DRIVING, is_seen=True))
        self.trail.reappeared = None if gap < 0 and deviation < distance / 5 else self.trail.reappeared
        return self._checked_for_swings(self._back_away(target, _TOO_NEAR * limits.distance - distance - deviation))

    def look(self, time: float) -> Plan:
        """While the target is not seen. The robot keeps its distance from where they should be by now."""
        self._follow_by_lidar()
        expected, limits = self.trail.expected(time), self.limits
        gap = abs(self.pose.to_robot(expected) - self.camera.position) - limits.distance
        left = abs(self.trail.place - self.pose.position)
        if left < 2 * _ARRIVED or self._sweep:
            return self._look_about(expected, time)
        speed = min(self._speed(gap, abs(self.trail.velocity)), self._gain(DRIVE_GAIN) * left)
        if speed < _CREEPING or not self.obstacles.is_sensed(self.pose, limits.radius + 0.5):
            return self._face(expected, LOOKING)
        return self._drive(expected, speed, SEEKING, is_seen=False)

    def turn(self, reason: str) -> Plan:
        """Toward the last sighting, on the spot."""
        seen = self._seen
        return self._checked_for_swings(self._face(self.pose.position + seen.pose.facing * seen.ray, reason))

    def _face(self, point: complex, reason: str, blockers: np.ndarray = NO_POINTS) -> Plan:
        return Plan(0.0, self._gain(TURN_GAIN) * self._bearing(point), reason, blockers)

    def _checked_for_swings(self, plan: Plan) -> Plan:
        bearing = self._bearing(self.pose.position + self._seen.pose.facing * self._seen.ray)
        self._hidden_delay.update(self._seen.time, bearing, plan.turn / self._gain(TURN_GAIN))
        return plan

    def _follow_by_lidar(self) -> None:
        """For a moment after the camera has lost them, which shows the way that they turn."""
        things, trail = self.obstacles.things, self.trail
        if len(things):
            time = self.obstacles.sensors["scan"].time
            misses = np.abs(things - trail.expected(time))
            if 0 < time - trail.time < _FRESH and time - self._ranged_at < _LIDAR_ALONE and misses.min() < 1.5 * PERSON:
                trail.add(complex(things[misses.argmin()]), time, self.pose.position)

    def _look_about(self, expected: complex, time: float) -> Plan:
        """The way that they went, then farther round to that side, and then to the other."""
        if not self._sweep:
            way = expected - self.trail.place or self.pose.facing
            self._sweep = time, way, math.copysign(_SWEEP, cmath.phase(way / self._seen.pose.facing))
        began, way, side = self._sweep
        return self._face(self.pose.position + way * cmath.rect(1, side * math.sin(_SWEEP_RATE * (time - began))), LOOKING)

    def _ranged(self, seen: Sighting, camera: complex, ray: complex) -> float:
        """The lidar's range if it has one. A width misleads just as a corner hides them, so it is then smoothed.

        A doubtful distance gives 0, unless the lidar has held on to the target since it was last sure.
        """
        seconds, share = seen.time - self.trail.time, seen.deviation / seen.distance
        is_fresh = 0 <= seconds < _FRESH
        predicted = ((self.trail.expected(seen.time) - camera) / ray).real if is_fresh else seen.distance
        self._nearest, self._deviation = seen.distance, seen.deviation
        ranges = self.obstacles.ranges_to(camera, camera + seen.distance * ray, seen.deviation)
        if share > _EXACT and len(ranges):
            found = float(ranges[np.abs(ranges - predicted).argmin()])
            found += (self.trail.velocity / ray).real * (seen.time - self.obstacles.sensors["scan"].time)
            is_held = abs(seen.time - self._ranged_at) < _FRESH
            if abs(found - predicted) < 2 * PERSON if is_held else share < _DOUBTFUL:
                self._nearest, self._deviation, self._ranged_at = math.inf, 0.0, seen.time
                return max(found, 0.01)
        if share >= _DOUBTFUL:
            return 0.0
        weight = -math.expm1(-seconds / (_SMOOTHING * share**2 + 1e-6)) if is_fresh else 1.0
        return max(predicted + weight * (seen.distance - predicted), 0.01)

    def _speed(self, gap: float, receding: float) -> float:
        """It matches the target's, so that the gap closes however fast they walk."""
        matched = max(receding, 0.0) * min(max(1 + gap / 0.3, 0.0), 1.0)
        return self._gain(DRIVE_GAIN) * (gap + matched / DRIVE_GAIN)

    def _drive(self, target: complex, speed: float, reason: str, is_seen: bool) -> Plan:
        limits, pose = self.limits, self.pose
        speed = min(speed, limits.max_speed)
        reach = max(steering.stopping_distance(speed, *self._stopping), _FARTHEST_GOAL + steering.ROOM)
        points = self.obstacles.points(pose, reach + limits.radius)
        own = pose.to_robot(self.trail.place)
        walkers, paths = self.obstacles.walkers(pose)
        # It gives way to someone who walks, as to steer round them would be to cut in front of them.
        others = points[(np.abs(points[:, None] - np.append(walkers, own)) > 2 * PERSON).all(axis=1)]
        points = np.append(points, paths[np.abs(walkers - own) > PERSON])
        others = others if self.obstacles.sensors else NO_POINTS  # with no sensor, only the trail is known to be clear
        goal = self._goal(others)
        view = self._view(target, speed) if is_seen else steering.View(cmath.phase(goal), math.pi, math.pi)
        is_blind = not self.obstacles.sensors and self.trail.reappeared is not None
        if is_blind and abs(cmath.phase(goal) - view.middle) > self.half_view:  # whatever hid them may be in between
            return self._face(target, ASTRAY)
        heading = steering.best_heading(others, goal, limits.radius, view, cmath.phase(self._heading / pose.facing))
        self._heading = pose.facing * cmath.rect(1, heading)
        if steering.safe_speed(points * cmath.rect(1, -heading), 0.0, limits.radius, *self._stopping)[0] < _CREEPING:
            return self._face(target, BLOCKED, steering.safe_speed(points, heading, limits.radius, *self._stopping)[1])
        safe, blockers = steering.safe_speed(points, heading, limits.radius, *self._stopping)
        turning = 0.5 * limits.max_turn / max(abs(heading), 1e-3) * (abs(heading) < math.pi / 2)
        forward = min(speed, turning, safe * (safe >= _CREEPING))
        return Plan(forward, self._gain(TURN_GAIN) * heading, reason, blockers if safe < speed else NO_POINTS)

    def _view(self, target: complex, speed: float) -> steering.View:
        """A target that lingers at the picture's edge is soon lost, so only a walk or a long way is worth that."""
        distance = max(abs(self.pose.to_robot(target)), 0.1)
        half, most = (max(self.half_view - each / distance, self.half_view / 4) for each in _KEPT_IN_VIEW)
        half *= min(speed / 0.2, 1.0)  # so that it comes to rest facing them
        if not (self.obstacles.sensors and (self.trail.velocity or distance > self.limits.distance + 2 * _ARRIVED)):
            most = half
        elif self.limits.look_for and self.has_odometry:
            most = math.pi
        return steering.View(self._bearing(target), half, most)

    def _goal(self, points: np.ndarray) -> complex:
        """The point a little way along the trail, or else the first one beyond whatever now stands on it."""
        trail = self.pose.to_robot(self.trail.ahead_of(self.pose.position))
        ranges = np.maximum.accumulate(np.abs(trail))
        lookahead = _LOOKAHEAD if self.obstacles.sensors else _BLIND_LOOKAHEAD  # as it cuts corners by less
        first, last = np.searchsorted(ranges, (lookahead, _FARTHEST_GOAL)).clip(max=len(trail) - 1)
        taken = np.flatnonzero((np.abs(trail[: last + 1, None] - points) < self.limits.radius + 0.15).any(axis=1))
        return complex(trail[min(max(first, taken.max(initial=-1) + 1), last)])

    def _back_away(self, target: complex, metres: float) -> Plan:
        plan, radius = self._face(target, NEAR), self.limits.radius
        if metres <= 0 or abs(self._bearing(target)) > 1 or not self.obstacles.is_sensed(self.pose, -radius - 0.5):
            return plan
        behind = -self.obstacles.points(self.pose, radius + 1.0)
        safe, blockers = steering.safe_speed(behind, plan.turn / TURN_GAIN, radius, *self._stopping)
        speed = min(self._gain(DRIVE_GAIN) * metres, _BACKING_SPEED, safe)
        return Plan(-speed, plan.turn, BACKING, -blockers) if speed >= _CREEPING else plan

    @property
    def lag(self) -> float:
        """The seconds of delay that no odometry makes up for."""
        return self._hidden_delay.seconds + self.frame_age * (not self.has_odometry)

    @property
    def _stopping(self) -> tuple[float, float]:
        """The delay and the braking. A base that may speed up only gently is taken to brake as gently."""
        return _REACTION + self.sensor_age + self.lag, min(max(self.limits.max_acceleration, 0.05), 1.0)

    def _bearing(self, point: complex) -> float:
        """The turn that brings it to the middle of the picture."""
        return cmath.phase(self.pose.to_robot(point) / self.camera.facing)

    def _gain(self, prompt: float) -> float:
        """Correcting more than half of an error within one delay overshoots, and three times that swings ever wider."""
        return min(prompt, 0.5 / max(self.lag, 0.01))
