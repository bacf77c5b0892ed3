"""Rotations and rigid transforms, for Python and for kernels. A turn is a vector along its axis, in radians."""

import math
from typing import Any

import numpy as np

from colorpf_ros.base import vectors
from colorpf_ros.base.vectors import Vector

Quaternion = tuple[float, float, float, float]  # x, y, z, w
Pose3 = tuple[float, float, float, float, float, float, float]  # a position and then a quaternion, as in ROS and TUM
IDENTITY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
_ROUNDING = 0.02  # that a rotation may be off by, as when it was written with few digits
_FARTHEST = 1e9  # metres


def rotated(rotation: Quaternion, vector: Vector) -> Vector:
    (x, y, z, w), (a, b, c) = rotation, vector
    i, j, k = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return a + w * i + y * k - z * j, b + w * j + z * i - x * k, c + w * k + x * j - y * i


def composed(first: Pose3, then: Pose3) -> Pose3:
    """The pose of a frame that lies at `then` in one that lies at `first`."""
    (x, y, z, w), (a, b, c, d), (i, j, k) = first[3:], then[3:], rotated(first[3:], then[:3])
    return (
        first[0] + i, first[1] + j, first[2] + k, w * a + x * d + y * c - z * b, w * b + y * d + z * a - x * c,
        w * c + z * d + x * b - y * a, w * d - x * a - y * b - z * c,
    )  # fmt: skip


def inverse(pose: Pose3) -> Pose3:
    back = -pose[3], -pose[4], -pose[5], pose[6]
    x, y, z = rotated(back, pose[:3])
    return -x, -y, -z, back[0], back[1], back[2], back[3]


def turn_of(rotation: Quaternion) -> Vector:
    """The shorter way round."""
    sine = vectors.length(rotation[:3])
    angle = math.copysign(2 * math.atan2(sine, abs(rotation[3])), rotation[3])
    return vectors.scaled(rotation[:3], angle / max(sine, 1e-12))


def rotation_of(turn: Vector) -> Quaternion:
    angle = vectors.length(turn)
    x, y, z = vectors.scaled(turn, math.sin(angle / 2) / max(angle, 1e-12))
    return x, y, z, math.cos(angle / 2)


ARITHMETIC = rotated, composed, inverse, turn_of, rotation_of  # kernels use these


def between(first: Pose3, second: Pose3, share: float) -> Pose3:
    """Along a straight line and at an even rate of turn, as tf2 has it. A share over 1 goes on beyond the second."""
    step = composed(inverse(first), second)
    return composed(first, vectors.scaled(step[:3], share) + rotation_of(vectors.scaled(turn_of(step[3:]), share)))


def upright(pose: Pose3, degrees: int) -> Pose3:
    """That of the camera which would give the pictures turned clockwise."""
    return composed(pose, vectors.ZERO + rotation_of((0.0, 0.0, -math.radians(degrees)))) if degrees else pose


def normalised(numbers: Any) -> Pose3:
    """Seven floats as a pose, or ValueError."""
    x, y, z, a, b, c, d = numbers
    size = math.hypot(a, b, c, d)
    if not (abs(size - 1) < _ROUNDING and math.hypot(x, y, z) < _FARTHEST):
        if not (math.isfinite(size) and math.hypot(x, y, z) < _FARTHEST):
            raise ValueError("holds a number that is not finite, or is absurdly large")
        raise ValueError(f"has a quaternion of length {size:.3g}, which should be 1")
    return x, y, z, a / size, b / size, c / size, d / size


def checked_pose(pose: Any) -> Pose3:
    try:
        numbers = np.asarray(pose, float)
    except (TypeError, ValueError, OverflowError):
        numbers = np.empty(0)
    try:
        if numbers.shape == (7,):
            return normalised(numbers.tolist())
        if numbers.shape in ((3, 4), (4, 4)):
            return normalised(_of_matrix(numbers))
    except ValueError as error:
        raise ValueError(f"pose {error}") from None
    raise ValueError(f"pose must be (x, y, z, qx, qy, qz, qw) or a 4x4 matrix, not {' '.join(repr(pose).split())}")


def _of_matrix(matrix: np.ndarray) -> list[float]:
    rotation = matrix[:3, :3]
    if not np.isfinite(matrix).all() or np.abs(matrix[3:, :3]).sum() > _ROUNDING:
        raise ValueError("must hold finite numbers, with the position in the last column")
    if np.abs(rotation.T @ rotation - np.eye(3)).max() > _ROUNDING or np.linalg.det(rotation) < 0:
        raise ValueError("holds a matrix that stretches or mirrors, and so is no rotation")
    products = np.empty((4, 4))  # of the quaternion's parts, times four
    products[:3, :3] = rotation + rotation.T + (1 - np.trace(rotation)) * np.eye(3)
    products[3] = products[:, 3] = *(rotation - rotation.T)[[2, 0, 1], [1, 2, 0]], 1 + np.trace(rotation)
    surest = products[products.diagonal().argmax()]
    return [*matrix[:3, 3].tolist(), *(surest / np.linalg.norm(surest)).tolist()]
