"""One command for each frame: along the target's trail, round what is in the way, and no faster than it can stop."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from colorpf_ros.following import steering
from colorpf_ros.following.obstacles import Obstacles
from colorpf_ros.following.plane import NO_POINTS, Pose2
from colorpf_ros.following.ranging import Ranging, Sighting
from colorpf_ros.following.scans import PERSON
from colorpf_ros.following.swings import HiddenDelay

DRIVING, BACKING = "driving", "driving: it is backing away from the target"
SEEKING = "driving: it is going to where the target was last seen"
LOOKING = "only turning: it is looking for the target"
NEAR = "only turning: the target is, or may be, near enough"
BLOCKED = "only turning: something is in the way, so it waits"
ASTRAY = "only turning: it would have to leave the trail, and has no sensor to do so by"
_TURN_GAIN, _DRIVE_GAIN = 2.5, 1.5  # per second, while frames come promptly
_LOOKAHEAD, _BLIND_LOOKAHEAD, _FARTHEST_GOAL, _CLOSE = 0.9, 0.55, 2.5, 0.5  # metres
_KEPT_IN_VIEW = 0.35, 0.1  # metres beside the target's middle that stay in the picture if they can, and at the least
_REACTION = 0.35  # seconds for a stop to be sent if the tracker dies, and for the base to take it
_PATIENCE = 4.0  # seconds
_TOO_NEAR = 0.7  # share of `distance`
_CREEPING, _BACKING = 0.03, 0.3  # metres a second
_SWEEP = 0.9  # radians to either side


class Limits(NamedTuple):
    distance: float = 1.0
    radius: float = 0.25
    max_speed: float = 0.5
    max_turn: float = 1.5
    max_acceleration: float = 1.0
    look_for: float = 0.0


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
        self.target, self.obstacles = Ranging(), Obstacles()
        self._seen, self._heading, self._hidden_delay = Sighting(0.0, Pose2(), 1 + 0j), 1 + 0j, HiddenDelay()
        self._on_trail_at = 0.0
        self._sweep_began: float | None = None

    @property
    def lag(self) -> float:
        """The seconds of delay that no odometry makes up for."""
        return self._hidden_delay.seconds + self.frame_age * (not self.has_odometry)

    def forget(self, only_target: bool = False) -> None:
        self.target, self.obstacles = Ranging(), self.obstacles if only_target else Obstacles()

    def move_to(self, pose: Pose2) -> None:
        step = abs(pose.position - self.pose.position)
        if step > 1.0 + self.limits.max_speed:  # the odometry has been reset
            self.forget()
        self.obstacles.travelled += step + abs(pose.facing - self.pose.facing) / 3
        self.pose = pose

    def note_target(self, seen: Sighting) -> bool:
        """Says whether its distance is known well enough to `follow` it. If not, the robot may `turn`."""
        self._seen, self._sweep_began, camera = seen, None, seen.pose.to_world(self.camera.position)
        if not self.has_odometry:
            self.forget(only_target=True)
        is_known = bool(seen.distance) and self.target.add(seen, camera, self.pose.position, self.obstacles)
        self.target.trail.is_in_full_view = abs(cmath.phase(seen.ray / self.camera.facing)) < 0.8 * self.half_view
        return is_known

    def note_people(self, people: np.ndarray, pose: Pose2, time: float) -> None:
        """The others who were in view from that pose."""
        target = self.target.trail.place if abs(time - self.target.seen_at) < 0.1 else None
        self.obstacles.add_people(people, pose.to_world(self.camera.position), target, time)

    def follow(self) -> Plan:
        kept, trail, deviation = self.limits.distance, self.target.trail, self.target.deviation
        distance, angle = cmath.polar(trail.place - self.pose.to_world(self.camera.position))
        gap = min(distance, self.target.measured) - max(kept, kept / 2 + 2 * deviation)  # they may be nearer
        if (speed := self._speed(gap, (trail.velocity * cmath.rect(1, -angle)).real)) > 0:
            return self._noting_swings(self._drive(trail.place, speed, is_seen=True))
        if deviation < distance / 5:  # they have come to fetch the robot
            trail.reappeared = None
        return self._noting_swings(self._back_away(trail.place, _TOO_NEAR * kept - distance - deviation))

    def turn(self, reason: str) -> Plan:
        """Toward the last sighting, on the spot."""
        return self._noting_swings(self._face(self._sighted, reason))

    def look(self, time: float) -> Plan:
        """While the target is not seen. The robot keeps its distance from where they should be by now."""
        self.target.go_on_by_lidar(self.pose.position, self.obstacles)
        trail, limits = self.target.trail, self.limits
        expected, left = trail.expected(time), abs(trail.place - self.pose.position)
        if trail.velocity and (left < _CLOSE or self._sweep_began is not None):
            return self._sweep(time)
        gap = abs(self.pose.to_robot(expected) - self.camera.position) - limits.distance
        speed = min(self._speed(gap, abs(trail.velocity)), self._gain(_DRIVE_GAIN) * left)
        if speed < _CREEPING or not self.obstacles.is_sensed(self.pose, limits.radius + _CLOSE):
            return self._face(expected, LOOKING)
        return self._drive(expected, speed, is_seen=False)

    def _drive(self, target: complex, speed: float, is_seen: bool) -> Plan:
        limits, speed, has_sensor = self.limits, min(speed, self.limits.max_speed), bool(self.obstacles.sensors)
        avoided, everything = self._points(speed)
        avoided = avoided if has_sensor else NO_POINTS  # as then only the trail is known to be clear
        goal = self._goal(avoided, _LOOKAHEAD if has_sensor else _BLIND_LOOKAHEAD)
        view = self._view(target, speed) if is_seen else steering.ViewLimits(cmath.phase(goal), math.pi, math.pi)
        if not has_sensor and self._must_wait(abs(cmath.phase(goal) - view.middle) > self.half_view):
            return self._face(target, ASTRAY)
        last = cmath.phase(self._heading / self.pose.facing)
        heading = steering.best_heading(avoided, goal, limits.radius, view, last)
        self._heading, turn = self.pose.facing * cmath.rect(1, heading), self._gain(_TURN_GAIN) * heading
        safe, blockers = self._safe_speed(everything, heading)
        if safe < _CREEPING and self._safe_speed(everything * cmath.rect(1, -heading), 0.0)[0] < _CREEPING:
            return self._face(target, BLOCKED)._replace(blockers=blockers)
        cornering = _CLOSE * max(limits.max_turn, 0.5) / max(abs(heading), 1e-3) * (abs(heading) < math.pi / 2)
        forward = min(speed, cornering, safe * (safe >= _CREEPING))
        return Plan(forward, turn, DRIVING if is_seen else SEEKING, blockers if safe < speed else NO_POINTS)

    def _must_wait(self, is_off_trail: bool) -> bool:
        """A blind short cut may be past a door's frame. That shows if it hides the target, as it will if they go on."""
        trail = self.target.trail
        self._on_trail_at = self._on_trail_at if is_off_trail else trail.time
        is_too_soon = bool(trail.velocity) and abs(trail.time - self._on_trail_at) < _PATIENCE
        return is_off_trail and (is_too_soon or trail.reappeared is not None)

    def _points(self, speed: float) -> tuple[np.ndarray, np.ndarray]:
        """What to steer round, and what to stop for. To steer round someone who walks would be to cut in on them."""
        reach = max(steering.stopping_distance(speed, *self._stopping), _FARTHEST_GOAL + steering.ROOM)
        points = self.obstacles.points(self.pose, reach + self.limits.radius)
        (walkers, paths), trail = self.obstacles.walkers(self.pose), self.target.trail
        own = self.pose.to_robot(trail.expected(min(self.obstacles.scanned_at, trail.time + self.frame_age)))
        is_standing = (np.abs(points[:, None] - np.append(walkers, own)) > 2 * PERSON).all(axis=1)
        return points[is_standing], np.append(points, paths[np.abs(walkers - own) > PERSON])

    def _goal(self, points: np.ndarray, lookahead: float) -> complex:
        """The point so far along the trail, or else the first one beyond whatever now stands on it."""
        trail = self.pose.to_robot(self.target.trail.ahead_of(self.pose.position))
        ranges = np.maximum.accumulate(np.abs(trail))
        first, last = np.searchsorted(ranges, (lookahead, _FARTHEST_GOAL)).clip(max=len(trail) - 1)
        taken = np.flatnonzero((np.abs(trail[: last + 1, None] - points) < self.limits.radius + 0.15).any(axis=1))
        return complex(trail[min(max(first, taken.max(initial=-1) + 1), last)])

    def _view(self, target: complex, speed: float) -> steering.ViewLimits:
        """A target that lingers at the picture's edge is soon lost, so only a walk or a long way is worth that."""
        distance = max(abs(self.pose.to_robot(target)), 0.1)
        half, most = (max(self.half_view - each / distance, self.half_view / 4) for each in _KEPT_IN_VIEW)
        half *= min(speed / 0.2, 1.0)  # so that it comes to rest facing them
        if not (self.target.trail.velocity or distance > self.limits.distance + _CLOSE):
            most = half
        elif self.limits.look_for and self.has_odometry and self.obstacles.sensors:
            most = math.pi
        return steering.ViewLimits(self._bearing(target), half, most)

    def _back_away(self, target: complex, metres: float) -> Plan:
        plan, radius, bearing = self._face(target, NEAR), self.limits.radius, self._bearing(target)
        if metres <= 0 or abs(bearing) > 1 or not self.obstacles.is_sensed(self.pose, -radius - _CLOSE):
            return plan
        safe, blockers = self._safe_speed(-self.obstacles.points(self.pose, radius + 1.0), bearing)
        speed = min(self._gain(_DRIVE_GAIN) * metres, _BACKING, safe)
        return Plan(-speed, plan.turn, BACKING, -blockers) if speed >= _CREEPING else plan

    def _sweep(self, time: float) -> Plan:
        """The way that they went, then farther round to that side, and then to the other."""
        self._sweep_began, way = time if self._sweep_began is None else self._sweep_began, self.target.trail.velocity
        aside = math.copysign(_SWEEP, cmath.phase(way / self._seen.pose.facing)) * math.sin(time - self._sweep_began)
        return self._face(self.pose.position + way * cmath.rect(1, aside), LOOKING)

    def _face(self, point: complex, reason: str) -> Plan:
        return Plan(0.0, self._gain(_TURN_GAIN) * self._bearing(point), reason)

    def _speed(self, gap: float, receding: float) -> float:
        """It matches the target's, so that the gap closes however fast they walk."""
        matched = max(receding, 0.0) * min(max(1 + gap / 0.3, 0.0), 1.0)
        return self._gain(_DRIVE_GAIN) * (gap + matched / _DRIVE_GAIN)

    def _safe_speed(self, points: np.ndarray, heading: float) -> tuple[float, np.ndarray]:
        return steering.safe_speed(points, heading, self.limits.radius, *self._stopping)

    def _noting_swings(self, plan: Plan) -> Plan:
        self._hidden_delay.update(self._seen.time, self._bearing(self._sighted), plan.turn / self._gain(_TURN_GAIN))
        return plan

    @property
    def _sighted(self) -> complex:
        """A point in the direction of the last sighting."""
        return self.pose.position + self._seen.pose.facing * self._seen.ray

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
