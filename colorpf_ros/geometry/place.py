"""A target's direction from its box, and its place in metres from its depth or its size."""

import math
from typing import NamedTuple

import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.geometry.camera import Camera
from colorpf_ros.track import Status, Track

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


def has_distance(track: Track) -> bool:
    """A width gives a guess while the target is hidden. Depth alone gives a place only where it is seen."""
    return track.distance is not None or (track.depth is not None and track.status == Status.TRACKING)


def locate(track: Track, camera: Camera) -> Place | None:
    """By its depth if that is known, and else by its size. None where the lens model does not hold."""
    x, y = _middle(track)
    rays = camera.rays(np.array([(x, y), (x + 1, y), (x, y + 1)]))
    ray, turns = rays[0], rays[1:] - rays[0]  # for a pixel across, and one down
    if track.depth is not None and ray[2] > _LEAST_FORWARD:
        distance, error = track.depth / ray[2], (track.depth_error or 0.0) / ray[2]
    elif track.depth is None and track.distance:
        distance, error = track.distance, track.distance_error or 0.0
    else:
        return None
    if track.distance and not 1 / _CONTRADICTION < distance / track.distance < _CONTRADICTION:
        error = abs(distance - track.distance)
    sideways = turns.T @ track.covariance @ turns + _PIXEL_VARIANCE * turns.T @ turns
    covariance = with_unknown_angles(distance**2 * sideways + error**2 * ray[:, None] * ray)
    return Place(distance * ray, covariance) if math.isfinite(covariance.sum()) else None


def with_unknown_angles(covariance: np.ndarray) -> np.ndarray:
    """A (3, 3) one as the (36,) of ROS's messages. Orientation is not measured."""
    whole = _UNKNOWN_ANGLES.copy()
    whole[:3, :3] = covariance
    return whole.ravel()


def _middle(track: Track) -> tuple[float, float]:
    """Boxes count from a pixel's corner and calibrations from its centre."""
    x, y = boxes.centre(track.box)
    return x - 0.5, y - 0.5
