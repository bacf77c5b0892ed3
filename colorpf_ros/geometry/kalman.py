"""A Kalman filter of a target's place relative to the camera, which works before its distance is known.

Its position, velocity and size are each divided by its distance, and the inverse of that distance is a state of its
own. So a picture measures them directly, and "somewhere along this ray" is close to a Gaussian. Two more states hold
the odometry's usual faults: turns that are a few percent too long, and stamps that are a little late.
"""

import math
from typing import Annotated

import numpy as np

from colorpf_ros.base import rigid, vectors
from colorpf_ros.base.vectors import Vector
from colorpf_ros.compute import Struct, clear, helper, kernel, scratch
from colorpf_ros.compute.hints import Array, Doubles, Doubles2

RAY, VELOCITY, INVERSE_RANGE, SIZE, TURN_BIAS, LAG, STATES = 0, 3, 6, 7, 8, 9, 10  # where each is in the state
# Deviations. Those of a random walk are after one second, radian or metre.
_TURN_BIAS, _LAG = 0.04, 0.04
_DRIFT, _TURN_NOISE, _MOVE_NOISE = 0.005, 0.012, 0.015
_WANDER, _RESIZING = 0.02, 0.05  # of a box on its target, in sizes
_FIRST_SPEED = 0.8  # metres a second
_LARGEST = 2.0  # metres; a larger thing is taken to change its speed as fast, for its size


class CameraMotion(Struct):
    """`turn` and `move` are since the last pose, `seconds` ago, and are in the optical frame as it was then."""

    pose: rigid.Pose3
    turn: Vector
    move: Vector
    seconds: float


class Kalman(Struct):
    mean: Annotated[np.ndarray, Array(np.float64, STATES)]
    covariance: Annotated[np.ndarray, Array(np.float64, STATES, STATES)]

    @property
    def ray(self) -> Vector:
        return self.mean[RAY], self.mean[RAY + 1], self.mean[RAY + 2]

    @kernel
    def start(self, ray: Vector, size: float, inverse_range: float, inverse_range_error: float) -> None:
        mean, covariance = self.mean, self.covariance
        clear(mean)
        clear(covariance)
        mean[RAY], mean[RAY + 1], mean[RAY + 2] = ray
        mean[INVERSE_RANGE], mean[SIZE] = inverse_range, size
        covariance[INVERSE_RANGE, INVERSE_RANGE] = inverse_range_error**2
        covariance[SIZE, SIZE], covariance[TURN_BIAS, TURN_BIAS], covariance[LAG, LAG] = size**2, _TURN_BIAS**2, _LAG**2
        self._add_noise(size**2, 0.0, (_FIRST_SPEED * self._inverse_range_for_noise()) ** 2)

    @kernel
    def predict(self, motion: CameraMotion, kept: float, acceleration: float) -> None:
        """`kept` is the share of its velocity that it keeps, and `acceleration` is in metres a second squared."""
        step, seconds, move = _identity(scratch((STATES, STATES), np.float64)), motion.seconds, motion.move
        back = rigid.rotation_of(vectors.scaled(motion.turn, -1.0))
        moved, by_bias = rigid.rotated(back, move), vectors.cross(self.ray, motion.turn)
        for j in range(3):
            column = rigid.rotated(back, vectors.axis(j))
            step[RAY + j, INVERSE_RANGE], step[RAY + j, TURN_BIAS] = -moved[j], by_bias[j]
            for i in range(3):
                step[RAY + i, RAY + j], step[VELOCITY + i, VELOCITY + j] = column[i], column[i] * kept
                step[RAY + i, VELOCITY + j] = column[i] * kept * min(seconds, 1.0)
        propagate(step, self.covariance, self.covariance)
        self._move_mean(step)
        size, inverse_range = self.mean[SIZE], self._inverse_range_for_noise()
        across = (_DRIFT**2 + (_WANDER * size) ** 2) * seconds + _TURN_NOISE**2 * vectors.length(motion.turn)
        everywhere = (_MOVE_NOISE * inverse_range) ** 2 * vectors.length(move)
        self._add_noise(across, everywhere, (acceleration * inverse_range) ** 2 * seconds)
        self.covariance[SIZE, SIZE] += (_RESIZING * size) ** 2 * seconds
        self.normalise()

    @kernel
    def normalise(self) -> None:
        """Divide by the ray's length, which changes no place that the state stands for."""
        jacobian, ray = _identity(scratch((STATES, STATES), np.float64)), self.ray
        length = max(vectors.length(ray), 1e-3)
        for i in range(TURN_BIAS):
            self.mean[i] /= length
            jacobian[i, i] = 1 / length
            for j in range(3):
                jacobian[i, j] -= self.mean[i] * ray[j] / length**2
        propagate(jacobian, self.covariance, self.covariance)

    @kernel
    def observe(self, jacobian: Doubles, measured: float, variance: float) -> float:
        """Take a measurement of the sum of the states times `jacobian`, and give its log likelihood."""
        mean, covariance, cross = self.mean, self.covariance, scratch((STATES,), np.float64)
        for i in range(STATES):
            cross[i] = 0.0
            for j in range(STATES):
                cross[i] += covariance[i, j] * jacobian[j]
            variance, measured = variance + jacobian[i] * cross[i], measured - jacobian[i] * mean[i]
        for i in range(STATES):
            mean[i] += cross[i] * measured / variance
            for j in range(STATES):
                covariance[i, j] -= cross[i] * cross[j] / variance
        return -(measured**2 / variance + math.log(variance)) / 2

    @kernel
    def blend(self, first: "Kalman", second: "Kalman", share: float) -> None:
        """Become the Gaussian nearest to the first with a share of the second. Either may be this one."""
        for i in range(STATES):
            for j in range(STATES):
                apart = (second.mean[i] - first.mean[i]) * (second.mean[j] - first.mean[j])
                own = first.covariance[i, j]
                self.covariance[i, j] = own + share * (second.covariance[i, j] - own + (1 - share) * apart)
        for i in range(STATES):
            self.mean[i] = first.mean[i] + share * (second.mean[i] - first.mean[i])

    def _inverse_range_for_noise(self) -> float:
        at_most = math.sqrt(self.mean[INVERSE_RANGE] ** 2 + self.covariance[INVERSE_RANGE, INVERSE_RANGE])
        return max(at_most, self.mean[SIZE] / _LARGEST)

    @kernel
    def _add_noise(self, across: float, everywhere: float, in_velocity: float) -> None:
        """Add these variances. The first is to the direction alone."""
        ray = self.ray
        for i in range(3):
            self.covariance[RAY + i, RAY + i] += across + everywhere
            self.covariance[VELOCITY + i, VELOCITY + i] += in_velocity
            for j in range(3):
                self.covariance[RAY + i, RAY + j] -= across * ray[i] * ray[j] / vectors.dot(ray, ray)

    def _move_mean(self, matrix: Doubles2) -> None:
        before = scratch((STATES,), np.float64)
        for i in range(STATES):
            before[i], self.mean[i] = self.mean[i], 0.0
        for i in range(STATES):
            for j in range(STATES):
                self.mean[i] += matrix[i, j] * before[j]


@kernel
def propagate(jacobian: Doubles2, covariance: Doubles2, result: Doubles2) -> None:
    """The covariance of a linear function of the state. The result may take the place of the old one."""
    half = scratch((len(jacobian), STATES), np.float64)
    for i in range(len(jacobian)):
        for j in range(STATES):
            half[i, j] = 0.0
            for k in range(STATES):
                half[i, j] += jacobian[i, k] * covariance[j, k]
    for i in range(len(jacobian)):
        for j in range(i + 1):
            total = 0.0
            for k in range(STATES):
                total += half[i, k] * jacobian[j, k]
            result[i, j] = result[j, i] = total


@helper
def _identity(matrix: Doubles2) -> Doubles2:
    clear(matrix)
    for i in range(STATES):
        matrix[i, i] = 1.0
    return matrix
