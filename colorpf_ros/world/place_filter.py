"""Two estimates of a target's place, one if it stands still and one if it moves, and the odds between them.

Only the first can learn a distance from the camera's own movement. They are mixed as interacting multiple models.

A target that keeps a steady speed along the camera's own line looks just like a still one at another distance, until
the camera changes its speed or its course. A third estimate allows any steady speed, and so shows how sure the distance
really is.
"""

import math

import numpy as np

from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.native import clear, scratch
from colorpf_ros.compute.structs import Struct, local
from colorpf_ros.geometry import vectors
from colorpf_ros.geometry.vectors import Vector
from colorpf_ros.scene.odometry import Odometry
from colorpf_ros.world.kalman import INVERSE_RANGE, LAG, NUMBERS, SIZE, Kalman

_STARTS, _STOPS = 0.02, 0.05  # chances in a second
_ACCELERATION = 0.5  # metres a second squared
_COASTING = 1.5  # seconds for which a target that is not seen goes on
_USUAL_INVERSE_RANGE, _INVERSE_RANGE_ERROR = 0.5, 0.7  # in one over metres
_CENTRE_ERROR, _LEAST_ERROR, _SIZE_ERROR = 0.05, 0.002, 0.1  # in sizes, radians and sizes
_ERRORS_LAST = 0.1  # seconds, within which frames only repeat each other's errors
_ELSEWHERE, _OTHER_SIZE = 5.0, 2.0  # deviations, and a factor
_FARTHEST_STEP = 0.5  # radians that a linear filter can be corrected by


class PlaceFilter(Struct):
    still: Kalman
    moving: Kalman
    steady: Kalman
    chance_of_moving: float

    def __init__(self) -> None:
        self.still, self.moving, self.steady = Kalman(), Kalman(), Kalman()

    @property
    def likelier(self) -> Kalman:
        return self.moving if self.chance_of_moving > 0.5 else self.still

    def start(self, ray: Vector, size: float, inverse_range: float) -> None:
        """An inverse range of 0 is unknown."""
        for each in (self.still, self.moving, self.steady):
            each.start(ray, size, inverse_range or _USUAL_INVERSE_RANGE, max(inverse_range, _INVERSE_RANGE_ERROR))
        self.chance_of_moving = 0.5

    @kernel
    def predict(self, odometry: Odometry, was_seen: bool) -> None:
        """One that is not seen stays as it was, still or moving."""
        seconds, moving = odometry.seconds, self.chance_of_moving
        if was_seen:
            starts, stops = (1 - moving) * min(_STARTS * seconds, 0.5), moving * min(_STOPS * seconds, 0.5)
            self.chance_of_moving, before = moving + starts - stops, local(Kalman)
            before.blend(self.still, self.still, 0.0)
            self.still.blend(before, self.moving, stops / (1 - self.chance_of_moving))
            self.moving.blend(self.moving, before, starts / self.chance_of_moving)
        self.still.predict(odometry, 0.0, 0.0)
        kept = 1.0 if was_seen else math.exp(-seconds / _COASTING)
        self.moving.predict(odometry, kept, _ACCELERATION)
        self.steady.predict(odometry, kept, _ACCELERATION * max(2 * self.chance_of_moving - 1, 0.0))

    @kernel
    def is_elsewhere(self, ray: Vector, size: float) -> bool:
        """Whether neither estimate could explain an observation, as when the target has been carried off."""
        for each in (self.still, self.moving):
            off, spread = vectors.plus(ray, each.ray, -1.0), each.covariance
            variance = spread[0, 0] + spread[1, 1] + spread[2, 2]
            is_alike = 1 / _OTHER_SIZE < each.mean[SIZE] / size < _OTHER_SIZE
            if is_alike and vectors.dot(off, off) < min(_ELSEWHERE**2 * variance, _FARTHEST_STEP**2) + size**2:
                return False
        return True

    @kernel
    def observe(
        self, odometry: Odometry, ray: Vector, size: float, roughness: float, inverse_range: float,
        inverse_range_error: float,
    ) -> None:
        """`roughness` multiplies the errors of the box. An inverse range of 0 is unknown."""
        slopes, repeats = scratch((NUMBERS,), np.float64), max(_ERRORS_LAST / odometry.seconds, 1.0)
        sideways = vectors.cross(ray, vectors.axis(1 if abs(ray[1]) < 0.7 else 0))
        sideways = vectors.scaled(sideways, 1 / vectors.length(sideways))
        sweep = vectors.scaled(vectors.cross(ray, odometry.turn), 1 / odometry.seconds)
        log_odds = math.log(self.chance_of_moving / (1 - self.chance_of_moving))
        for index in range(4 if inverse_range else 3):
            clear(slopes)
            if index < 2:  # it lies on the ray
                across = vectors.cross(ray, sideways) if index else sideways
                slopes[0], slopes[1], slopes[2] = across
                slopes[LAG] = vectors.dot(across, sweep)
                measured, error = 0.0, roughness * _CENTRE_ERROR * size + _LEAST_ERROR
            elif index == 2:
                slopes[SIZE], measured, error = 1.0, size, roughness * _SIZE_ERROR * size
            else:
                slopes[INVERSE_RANGE], measured, error = 1.0, inverse_range, inverse_range_error
            variance = repeats * error**2
            log_odds += self.moving.observe(slopes, measured, variance) - self.still.observe(slopes, measured, variance)
            self.steady.observe(slopes, measured, variance)
        for each in (self.still, self.moving, self.steady):
            each.normalise()
        self.chance_of_moving = 1 / (1 + math.exp(-min(max(log_odds, -12.0), 12.0)))
