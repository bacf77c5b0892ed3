"""Geometry on the floor. A point is a complex number in metres, and in the robot's frame 1 is ahead and 1j is left."""

import cmath
from typing import NamedTuple, TypeVar

import numpy as np

from colorpf_ros.base.rigid import Pose3, rotated

Points = TypeVar("Points", complex, np.ndarray)
NO_POINTS = np.empty(0, complex)
FORWARD_CAMERA = (0.0, 0.0, 0.0, -0.5, 0.5, -0.5, 0.5)  # the optical frame of a level camera at the robot's centre


class Pose2(NamedTuple):
    """The robot's pose in the odometry's frame."""

    position: complex = 0j
    facing: complex = 1 + 0j  # of length 1

    @classmethod
    def of(cls, pose: Pose3) -> "Pose2":
        x, y, _ = rotated(pose[3:], (1.0, 0.0, 0.0))
        return cls(complex(*pose[:2]), cmath.rect(1, cmath.phase(complex(x, y))))

    def to_world(self, points: Points) -> Points:
        return self.position + self.facing * points

    def to_robot(self, points: Points) -> Points:
        return (points - self.position) * self.facing.conjugate()

    def driven(self, forward: float, turn: float, seconds: float) -> "Pose2":
        half = cmath.rect(1, turn * seconds / 2)
        return Pose2(self.to_world(forward * seconds * half), self.facing * half * half)


def axes_of(mount: Pose3) -> np.ndarray:
    """Rows of vectors in a sensor's frame, times this, are in the robot's axes."""
    return np.array([rotated(mount[3:], axis) for axis in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))])


def thinned(points: np.ndarray, cell: float) -> np.ndarray:
    """The indices of the first point in each cell of a grid."""
    return np.unique(np.rint(points.real / cell) + 1e6 * np.rint(points.imag / cell), return_index=True)[1]
