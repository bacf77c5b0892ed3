"""What a lidar or a depth camera shows of the floor plan: where things are, and how far each direction is clear."""

import math
from typing import NamedTuple

import numpy as np

from colorpf_ros.base.rigid import Pose3
from colorpf_ros.following.plane import axes_of

PERSON = 0.25  # metres from someone's middle to their side
_APART, _NARROW = 0.2, 0.8  # metres between two things, and across one
_WIDEST_GAP = 0.15  # radians between two beams, within which the space between them counts as seen
_FIRST_SCANS, _POST_EDGE = 10, np.arange(-3, 4)  # and degrees
_STEP, _ROWS_APART = 0.04, (1, 2, 4, 8)  # the least height of an obstacle, and the rows over which it is looked for
_NOISE = 0.04  # share of a height, for each metre of range
_HEADROOM, _OVER_CAMERA = 1.5, 0.3  # metres above the base, and above the camera
_SAME_FACE = 0.15  # metres


class Scan(NamedTuple):
    """In the robot's frame, with the beams in the order of their angles. Heights are above the sensor."""

    origin: complex
    angles: np.ndarray
    clear: np.ndarray  # metres for each beam, or 0 if it tells nothing
    slopes: np.ndarray  # of the lowest ray in each beam, under which it is blind
    hits: np.ndarray
    tops: np.ndarray  # of the hits
    blind: float  # within this range, a beam with no return may be blocked

    def reach(self, points: np.ndarray, tops: np.ndarray | float = math.inf) -> np.ndarray:
        """How far it is clear toward each point, or NaN if something of that height there would be out of view."""
        offsets = points - self.origin
        after = np.searchsorted(self.angles, np.angle(offsets)) % len(self.angles)
        before = after - 1
        is_between = (self.angles[after] - self.angles[before]) % math.tau < _WIDEST_GAP
        is_high = tops - 2 * _STEP > np.maximum(self.slopes[before], self.slopes[after]) * np.abs(offsets)
        both = self.clear[before], self.clear[after]
        clear = np.where(np.minimum(*both) > 0, np.minimum(*both), np.maximum(*both))
        return np.where(is_between & is_high, clear, np.nan)

    def narrow_things(self) -> np.ndarray:
        """The middles of what may be a person. A lone hit is more likely of a wall that the beams graze."""
        hits = self.hits - self.origin
        starts = np.flatnonzero(np.abs(np.diff(hits, prepend=math.inf)) > _APART)
        if not len(starts):
            return hits
        ends = np.append(starts[1:], len(hits)) - 1
        ranges = np.minimum.reduceat(np.abs(hits), starts) + PERSON / 2
        middles = self.origin + ranges * np.exp(1j * np.angle(hits[starts] + hits[ends]))
        return middles[(ends > starts) & (np.abs(hits[ends] - hits[starts]) < _NARROW)]


class Lidar:
    """What is inside the robot's radius in the first scans is the robot itself, such as the posts of an upper deck."""

    def __init__(self) -> None:
        self._layout: tuple[object, ...] = ()

    def scan(
        self, ranges: np.ndarray, first: float, step: float, limits: tuple[float, float], mount: Pose3, radius: float
    ) -> Scan:
        """Ranges mean what REP 117 says, and 0 means nothing. A scan that tells nothing raises ValueError."""
        nearest, farthest = limits
        if not (len(ranges) > 1 and math.isfinite(first + step) and step and 0 <= nearest < farthest):
            raise ValueError("its angles or its limits of range are not valid")
        if self._layout != (layout := (len(ranges), first, step, mount, radius)):
            self._lay_out(len(ranges), first, step, mount, is_new=self._layout[3:] != layout[3:])
            self._layout = layout
        ranges = np.where(ranges == -np.inf, max(nearest, 0.01), ranges)[self._order]
        is_valid = (ranges >= nearest) & (ranges > 0)
        lengths = np.where(is_valid, np.minimum(ranges, min(farthest, 1e3)), 0.0)
        origin = complex(*mount[:2])
        points = origin + self._rays * lengths
        is_inside = is_valid & (np.abs(points) < radius)
        if self._scans < _FIRST_SCANS:
            self._scans += 1
            self._posts[(self._degrees[is_inside, None] + _POST_EDGE) % 360] = True
        is_valid &= ~(is_inside & self._posts[self._degrees])
        if not is_valid.any():
            raise ValueError("it has no valid range")
        hits, clear = points[is_valid & (ranges < farthest)], lengths * is_valid * np.abs(self._rays)
        return Scan(origin, self._angles, clear, np.zeros(len(clear)), hits, np.ones(len(hits)), nearest + 0.2)

    def _lay_out(self, count: int, first: float, step: float, mount: Pose3, is_new: bool) -> None:
        """Some drivers change the number of beams from scan to scan, so the posts are kept by degrees."""
        (forward, left, _), angles = axes_of(mount), first + step * np.arange(count)
        rays = np.cos(angles) * complex(*forward[:2]) + np.sin(angles) * complex(*left[:2])
        self._order = np.argsort(np.angle(rays))
        self._rays = rays[self._order]
        self._angles = np.angle(self._rays)
        self._degrees = np.rint(np.degrees(self._angles)).astype(int) % 360
        if is_new:
            self._posts, self._scans = np.zeros(360, bool), 0


def depth_scan(points: np.ndarray, mount: Pose3, radius: float = 0.0) -> Scan:
    """From (rows, columns, 3) points in the optical frame, with NaN for unknown. With none, it raises ValueError.

    An obstacle is what rises by more than 45 degrees. That needs no height for the floor, and forgives a camera's tilt.
    What is within `radius` of the robot's centre is the robot itself.
    """
    x, y, heights = np.moveaxis(points @ axes_of(mount), 2, 0)
    ranges = np.where(np.hypot(x + mount[0], y + mount[1]) < radius, np.nan, np.hypot(x, y))
    is_valid = ranges > 0
    if not (has_points := is_valid.any(axis=0)).any():
        raise ValueError("it has no valid depth")
    is_raised, least = np.zeros(ranges.shape, bool), _STEP + _NOISE * np.abs(heights) * ranges
    for rows in _ROWS_APART:
        is_raised[:-rows] |= heights[:-rows] - heights[rows:] > np.maximum(ranges[:-rows] - ranges[rows:], least[rows:])
    is_raised &= heights < max(_HEADROOM - mount[2], _OVER_CAMERA)
    lowest = len(ranges) - 1 - is_valid[::-1].argmax(axis=0), np.arange(ranges.shape[1])
    angles = np.arctan2(y[lowest], x[lowest])
    columns = np.flatnonzero(has_points)[np.argsort(angles[has_points])]
    blocked = np.where(is_raised, ranges, np.inf)
    nearest = blocked.min(axis=0)
    clear = np.minimum(nearest, np.where(is_valid, ranges, 0.0).max(axis=0))
    tops = np.where(blocked < nearest + _SAME_FACE, heights, -np.inf).max(axis=0)
    hit = columns[np.isfinite(nearest[columns])]
    origin, at = complex(*mount[:2]), (blocked.argmin(axis=0)[hit], hit)
    slopes = heights[lowest][columns] / ranges[lowest][columns]
    return Scan(origin, angles[columns], clear[columns], slopes, origin + x[at] + 1j * y[at], tops[hit], math.inf)
