"""A target's direction from its box, and its place in metres from its depth or its real width."""

import math
from typing import NamedTuple

import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.geometry.camera import Camera
from colorpf_ros.track import Status, Track

# A box's width is off by about this share on real footage, and by more as the confidence falls.
WIDTH_ERROR, _WIDTH_ERROR_IN_DOUBT = 0.1, 0.6
_ERROR_AT_A_SIDE, NEAR_A_SIDE = 0.2, 0.02  # shares of the distance, and of the box's width
_CONTRADICTION = 4.0  # the factor between depth and width that no poor box explains
_PIXEL_VARIANCE = 0.25
_UNKNOWN_ANGLES = np.diag([0.0, 0, 0, 1e6, 1e6, 1e6])
_LEAST_FORWARD = 0.05  # of a unit ray, for depth along the axis to tell the distance along it


class Place(NamedTuple):
    position: np.ndarray  # (3,) in the optical frame: x right, y down, z forward
    covariance: np.ndarray  # (36,) as in PoseWithCovariance

    @property
    def is_doubtful(self) -> bool:
        """Whether it may be off by half of its distance."""
        return bool(4 * self.covariance[:15:7].sum() > self.position @ self.position)


def bearing(track: Track, camera: Camera) -> np.ndarray | None:
    """The unit ray to it. None where the lens model does not hold."""
    ray = camera.rays(np.array([_middle(track)]))[0]
    return ray if math.isfinite(ray[2]) else None


def has_distance(track: Track, width: float | None) -> bool:
    """A width gives a guess while the target is hidden. Depth alone gives a place only where it is seen."""
    return bool(width) or (track.depth is not None and track.status == Status.TRACKING)


def locate(track: Track, width: float | None, camera: Camera) -> Place | None:
    """By its depth if that is known, and else by its width. None where the lens model does not hold."""
    (x, y), w = _middle(track), track.size[0] if track.angle else track.box[2]
    across, down = w / 2 * math.cos(track.angle), w / 2 * math.sin(track.angle)
    rays = camera.rays(np.array([(x, y), (x + 1, y), (x, y + 1), (x - across, y - down), (x + across, y + down)]))
    ray, turns = rays[0], rays[1:3] - rays[0]  # for a pixel across, and one down
    by_width = 0.0
    if width:
        # The box's sides touch the target, so the angle between them counts, and not how they slant to each other.
        chord, side = rays[4] - rays[3], across * turns[1] - down * turns[0]
        half_sine = math.sqrt(max(chord @ chord - (chord @ side) ** 2 / (side @ side + 1e-30), 0.0)) / 2
        by_width = width / 2 / math.tan(math.asin(half_sine)) if 1e-9 < half_sine < 1 else 0.0
    if track.depth is not None and ray[2] > _LEAST_FORWARD:
        distance, error = track.depth / ray[2], (track.depth_error or 0.0) / ray[2]
    elif track.depth is None and by_width:
        distance = by_width
        error = distance * math.hypot(WIDTH_ERROR + _WIDTH_ERROR_IN_DOUBT * (1 - track.confidence), 1 / w)
        error += distance * _error_of_a_cut(track, camera)
    else:
        return None
    if by_width and not 1 / _CONTRADICTION < distance / by_width < _CONTRADICTION:
        error = abs(distance - by_width)
    sideways = turns.T @ track.covariance @ turns + _PIXEL_VARIANCE * turns.T @ turns
    covariance = with_unknown_angles(distance**2 * sideways + error**2 * ray[:, None] * ray)
    return Place(distance * ray, covariance) if math.isfinite(covariance.sum()) else None


def with_unknown_angles(covariance: np.ndarray) -> np.ndarray:
    """A (3, 3) one as the (36,) of ROS's messages. Orientation is not measured."""
    whole = _UNKNOWN_ANGLES.copy()
    whole[:3, :3] = covariance
    return whole.ravel()


def _error_of_a_cut(track: Track, camera: Camera) -> float:
    """A box that reaches a side may be on only a piece, and one that sticks out has less of its outline to go by."""
    x, y, w, h = track.box
    unseen_rows = 1 - (min(y + h, camera.height) - max(y, 0.0)) / h
    beyond_a_side = max(-x, x + w - camera.width) / w
    return _ERROR_AT_A_SIDE * (beyond_a_side > -NEAR_A_SIDE) + max(beyond_a_side, 0.0) + WIDTH_ERROR * unseen_rows


def _middle(track: Track) -> tuple[float, float]:
    """Boxes count from a pixel's corner and calibrations from its centre."""
    x, y = boxes.centre(track.box)
    return x - 0.5, y - 0.5
