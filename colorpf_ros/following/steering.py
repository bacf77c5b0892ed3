"""Chooses a heading among straight rays, as a vector field histogram does, and the speed from which the robot can stop.

Points are in the robot's frame.
"""

import math
from typing import NamedTuple

import numpy as np

from colorpf_ros.following.plane import thinned

MARGIN = 0.1  # metres that are left after a stop
ROOM = 0.5  # metres from the robot's side, within which it would rather not pass
_OFFSETS = np.radians(np.arange(-88, 89, 4))
_BLOCKED, _CROWDED, _UNSEEN, _FICKLE = 4.0, 5.0, 1.5, 0.3  # costs, beside 1 for each radian off the goal
_BRUSHING, _PASSING = 0.25, 2.5  # metres a second with no room at the side, and more for each metre of it


class ViewLimits(NamedTuple):
    """The heading that centres the target in the picture, and how near to it the robot should stay, and must."""

    middle: float
    half: float
    most: float


def free_lengths(points: np.ndarray, headings: np.ndarray, radius: float) -> np.ndarray:
    """How far the robot can go on each heading before it touches each point, as (headings, points)."""
    turned = np.exp(-1j * headings)[:, None] * points
    room = radius**2 - turned.imag**2
    is_in_the_way = (room > 0) & (turned.real > 0)
    return np.where(is_in_the_way, np.maximum(turned.real - np.sqrt(np.abs(room)), 0.0), math.inf)


def best_heading(points: np.ndarray, goal: complex, radius: float, view: ViewLimits, last: float) -> float:
    wanted, length = view.middle + _wrapped(float(np.angle(goal)) - view.middle), max(abs(goal), 2 * MARGIN)
    headings = min(max(wanted, view.middle - view.half), view.middle + view.half) + _OFFSETS
    off_centre = np.abs(headings - view.middle) - 1e-9
    costs = np.abs(headings - wanted) + _FICKLE * np.abs(headings - last) + _UNSEEN * (off_centre - view.half).clip(0)
    costs[off_centre > view.most] = math.inf
    points = points[np.abs(points) < length + radius + ROOM]
    if len(points):
        turned = np.exp(-1j * headings)[:, None] * points[thinned(points, 0.06)]
        along, aside = turned.real, np.abs(turned.imag)
        free = np.where((aside < radius + MARGIN / 4) & (along > 0), along, math.inf).min(axis=1) - radius
        room = np.where((along > MARGIN) & (along < length), aside, math.inf).min(axis=1) - radius
        blocked = 1 - np.clip(free / length, 0, 1)
        crowded = (1 - np.clip(room / ROOM, 0, 1)) ** 2
        costs += _BLOCKED * blocked + crowded
        # Room is sought within the best opening only, or the robot would rather skirt a wall than take a narrow door.
        openings = np.cumsum(blocked > blocked[costs.argmin()] + 0.05)
        costs += np.where(openings == openings[costs.argmin()], _CROWDED * crowded, math.inf)
    return _wrapped(float(headings[costs.argmin()]))


def safe_speed(
    points: np.ndarray, heading: float, radius: float, delay: float, braking: float
) -> tuple[float, np.ndarray]:
    """Forward, and the points that set it. Whenever it stops turning, its path is between straight on and `heading`.

    It also slows near things at its side, as someone there may step into its way.
    """
    if not len(points):
        return math.inf, points
    heading = min(max(heading, -1.0), 1.0)
    lengths = free_lengths(points, np.linspace(0, heading, 2 + int(abs(heading) / 0.15)), radius).min(axis=0)
    free = max(float(lengths.min()) - MARGIN, 0.0)
    stopping = math.hypot(braking * delay, math.sqrt(2 * braking * free)) - braking * delay
    beside = float(np.abs(points[points.real > 0]).min(initial=math.inf)) - radius
    return min(stopping, _BRUSHING + _PASSING * max(beside, 0.0)), points[lengths < lengths.min() + MARGIN]


def stopping_distance(speed: float, delay: float, braking: float) -> float:
    return speed * delay + speed**2 / (2 * braking) + MARGIN


def _wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau)
