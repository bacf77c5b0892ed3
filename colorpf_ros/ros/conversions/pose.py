"""A target's place in metres, from its box and its real width."""

import math
from typing import NamedTuple

import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.ros.conversions.camera import Camera
from colorpf_ros.track import Track

_WIDTH_ERROR = 0.05  # a box is never surer of the width than this share, however tight its particles are
_PIXEL_VARIANCE = 0.25
_UNKNOWN_ANGLE_VARIANCE = 1e6
# The box (centre x, centre y, width) as measured, then with each of the three one pixel larger.
_STEPS = np.vstack([np.zeros(3), np.eye(3)])


class Place(NamedTuple):
    position: np.ndarray  # (3,) in the optical frame: x right, y down, z forward
    covariance: np.ndarray  # (36,) as in PoseWithCovariance


def locate(track: Track, width: float, camera: Camera) -> Place | None:
    """Takes the target to face the image plane. None where the lens model does not hold."""
    (x, y), w = boxes.centre(track.box), track.size[0] if track.angle else track.box[2]
    # Boxes count from a pixel's corner and calibrations from its centre.
    u, v, span = (np.array([x - 0.5, y - 0.5, w]) + _STEPS).T
    along = np.array([math.cos(track.angle), math.sin(track.angle)])
    centres, half = np.column_stack([u, v]), np.outer(span / 2, along)
    left, right = camera.undistorted(np.concatenate([centres - half, centres + half])).reshape(2, -1, 2)
    apparent = (right - left) @ along
    if not (apparent > 1e-9).all():
        return None
    positions = np.column_stack([(left + right) / 2, np.ones(len(u))]) * (width / apparent)[:, None]
    jacobian = (positions[1:] - positions[0]).T
    measured = np.eye(3) * _PIXEL_VARIANCE
    measured[:2, :2] += track.covariance
    measured[2, 2] += (_WIDTH_ERROR * w) ** 2 + _width_variance(track)
    covariance = np.eye(6) * _UNKNOWN_ANGLE_VARIANCE
    covariance[:3, :3] = jacobian @ measured @ jacobian.T
    return Place(positions[0], covariance.ravel()) if np.isfinite(covariance).all() else None


def _width_variance(track: Track) -> float:
    if track.parts or not len(track.particles):  # the particles of parts are not the whole target's width
        return 0.0
    widths = track.particles[:, 2]
    return float(track.weights @ (widths - track.weights @ widths) ** 2)
