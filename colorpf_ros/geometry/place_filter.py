"""Two estimates of a target's place, one if it stands still and one if it moves, and the odds between them.

Only the first can learn a distance from the camera's own movement. They are mixed as interacting multiple models.

A target that keeps a steady speed along the camera's own line looks just like a still one at another distance, until
the camera changes its speed or its heading. A third estimate allows any steady speed, and so shows how sure the
distance really is.
"""

import math

import numpy as np

from colorpf_ros.base import rigid, vectors
from colorpf_ros.base.vectors import Vector
from colorpf_ros.compute import Struct, clear, helper, kernel, local, scratch
from colorpf_ros.compute.hints import Doubles2
from colorpf_ros.geometry.kalman import INVERSE_RANGE, LAG, RAY, SIZE, STATES, VELOCITY, CameraMotion, Kalman, propagate
from colorpf_ros.track import WorldPlace

_STARTS, _STOPS = 0.02, 0.05  # chances in a second
_ACCELERATION = 0.5  # metres a second squared
_COASTING = 1.5  # seconds for which a target that is not seen goes on
_USUAL_INVERSE_RANGE, _INVERSE_RANGE_ERROR = 0.5, 0.7  # in one over metres
_CENTRE_ERROR, _LEAST_ERROR, _SIZE_ERROR = 0.05, 0.002, 0.1  # in sizes, radians and sizes
_ERRORS_LAST = 0.1  # seconds, within which frames only repeat each other's errors
_ELSEWHERE, _OTHER_SIZE = 5.0, 2.0  # deviations, and a factor
_FARTHEST_STEP = 0.5  # radians that a linear filter can be corrected by
PLACE_ROWS, PLACE_COLUMNS = 8, 6  # the covariance, the position and the velocity, then the direction and the rest
_OBSERVABLE, _UNOBSERVABLE = 0.15, 0.25  # deviations of the distance, as shares of it
_LEAST_BIAS = 0.05  # of the distance; no odometry's metre is exact
_OFF_CENTRE = 0.2  # of a box from the middle of its target, in sizes
_LEAST_SPEED_ERROR = 0.02  # metres a second
_FARTHEST = 1000.0  # metres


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
    def predict(self, motion: CameraMotion, was_seen: bool) -> None:
        """One that is not seen stays as it was, still or moving."""
        seconds, moving = motion.seconds, self.chance_of_moving
        if was_seen:
            starts, stops = (1 - moving) * min(_STARTS * seconds, 0.5), moving * min(_STOPS * seconds, 0.5)
            self.chance_of_moving, before = moving + starts - stops, local(Kalman)
            before.blend(self.still, self.still, 0.0)
            self.still.blend(before, self.moving, stops / (1 - self.chance_of_moving))
            self.moving.blend(self.moving, before, starts / self.chance_of_moving)
        self.still.predict(motion, 0.0, 0.0)
        kept = 1.0 if was_seen else math.exp(-seconds / _COASTING)
        self.moving.predict(motion, kept, _ACCELERATION)
        self.steady.predict(motion, kept, _ACCELERATION * max(2 * self.chance_of_moving - 1, 0.0))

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
        self, motion: CameraMotion, ray: Vector, size: float, noise_scale: float, inverse_range: float,
        inverse_range_error: float,
    ) -> None:
        """`noise_scale` multiplies the errors of the box. An inverse range of 0 is unknown."""
        jacobian, repeats = scratch((STATES,), np.float64), max(_ERRORS_LAST / motion.seconds, 1.0)
        sideways = vectors.cross(ray, vectors.axis(1 if abs(ray[1]) < 0.7 else 0))
        sideways = vectors.scaled(sideways, 1 / vectors.length(sideways))
        sweep = vectors.scaled(vectors.cross(ray, motion.turn), 1 / motion.seconds)
        log_odds = math.log(self.chance_of_moving / (1 - self.chance_of_moving))
        for index in range(4 if inverse_range else 3):
            clear(jacobian)
            if index < 2:  # it lies on the ray
                across = vectors.cross(ray, sideways) if index else sideways
                jacobian[0], jacobian[1], jacobian[2] = across
                jacobian[LAG] = vectors.dot(across, sweep)
                measured, error = 0.0, noise_scale * _CENTRE_ERROR * size + _LEAST_ERROR
            elif index == 2:
                jacobian[SIZE], measured, error = 1.0, size, noise_scale * _SIZE_ERROR * size
            else:
                jacobian[INVERSE_RANGE], measured, error = 1.0, inverse_range, inverse_range_error
            variance = repeats * error**2
            if_moving = self.moving.observe(jacobian, measured, variance)
            log_odds += if_moving - self.still.observe(jacobian, measured, variance)
            self.steady.observe(jacobian, measured, variance)
        for each in (self.still, self.moving, self.steady):
            each.normalise()
        self.chance_of_moving = 1 / (1 + math.exp(-min(max(log_odds, -12.0), 12.0)))


@kernel
def write_place(place: PlaceFilter, motion: CameraMotion, bias: float, had_distance: bool, numbers: Doubles2) -> bool:
    """Describe the place in the world's frame, for `read_place`, and say whether the distance can be told."""
    both, jacobian, camera = local(Kalman), scratch((PLACE_COLUMNS, STATES), np.float64), motion.pose
    both.blend(place.still, place.moving, place.chance_of_moving)
    mean, ray = both.mean, vectors.scaled(both.ray, 1 / max(vectors.length(both.ray), 1e-9))
    distance, bias = 1 / max(mean[INVERSE_RANGE], 1 / _FARTHEST), max(bias, _LEAST_BIAS)
    for row in range(PLACE_COLUMNS):
        along = rigid.rotated(rigid.inverse(camera)[3:], vectors.axis(row % 3))
        value, first = 0.0, RAY if row < 3 else VELOCITY
        for column in range(STATES):
            jacobian[row, column] = along[column - first] * distance if first <= column < first + 3 else 0.0
            value += jacobian[row, column] * mean[column]
        jacobian[row, INVERSE_RANGE], numbers[6, row] = -value * distance, value
    propagate(jacobian, both.covariance, numbers)
    off_centre = _OFF_CENTRE * mean[SIZE] * distance
    error = math.sqrt(max(both.covariance[INVERSE_RANGE, INVERSE_RANGE], 0.0)) * distance
    stated = error**2 + bias**2 + (off_centre / distance) ** 2
    unproven = max(_error_if_steady(place.steady, distance) ** 2 - stated, 0.0)
    # At another distance, it would have to share in the camera's own velocity.
    own = rigid.rotated(camera[3:], vectors.scaled(motion.move, 1 / motion.seconds))
    relative = numbers[6, 0], numbers[6, 1], numbers[6, 2], -own[0], -own[1], -own[2]
    for i in range(PLACE_COLUMNS):
        numbers[i, i] += (off_centre if i < 3 else _LEAST_SPEED_ERROR) ** 2
        for j in range(PLACE_COLUMNS):
            numbers[i, j] += bias**2 * numbers[6, i] * numbers[6, j] + unproven * relative[i] * relative[j]
    for i in range(3):
        numbers[6, i], numbers[7, i] = numbers[6, i] + camera[i], ray[i]
    numbers[7, 3], numbers[7, 4] = distance, distance * math.sqrt(stated + unproven)
    numbers[7, 5] = place.chance_of_moving
    return error < (_UNOBSERVABLE if had_distance else _OBSERVABLE)


@helper
def _error_if_steady(steady: Kalman, distance: float) -> float:
    """The deviation, as a share of the distance, that allows for a target with any steady speed."""
    spread = math.sqrt(max(steady.covariance[INVERSE_RANGE, INVERSE_RANGE], 0.0))
    return min((abs(steady.mean[INVERSE_RANGE] - 1 / distance) + 2 * spread) / 3 * distance, 1.0)


def read_place(numbers: np.ndarray, has_distance: bool) -> WorldPlace:
    numbers = numbers.copy()
    distance, error, chance_of_moving = numbers[7, 3:].tolist()
    measured = (numbers[6, :3], numbers[6, 3:], numbers[:6], distance, error) if has_distance else ()
    return WorldPlace(numbers[7, :3], chance_of_moving > 0.5, *measured)
