"""Describes a target's place in the world's frame: in numbers from a kernel, and then as a WorldPlace."""

import math

import numpy as np

from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.hints import Doubles2
from colorpf_ros.compute.native import scratch
from colorpf_ros.compute.structs import local
from colorpf_ros.geometry import rigid, vectors
from colorpf_ros.scene.odometry import Odometry
from colorpf_ros.track import WorldPlace
from colorpf_ros.world.kalman import INVERSE_RANGE, NUMBERS, RAY, SIZE, VELOCITY, Kalman, propagate
from colorpf_ros.world.place_filter import PlaceFilter

ROWS, COLUMNS = 8, 6  # the covariance, then the position and the velocity, then the direction and the rest
_TELLS, _NO_LONGER = 0.15, 0.25  # deviations of the distance, as shares of it
_LEAST_BIAS = 0.05  # of the distance; no odometry's metre is exact
_OFF_CENTRE = 0.2  # of a box from the middle of its target, in sizes
_LEAST_SPEED_ERROR = 0.02  # metres a second
_FARTHEST = 1000.0  # metres


@kernel
def write(place: PlaceFilter, odometry: Odometry, bias: float, had_distance: bool, numbers: Doubles2) -> bool:
    """Say whether the distance can be told."""
    both, slopes, camera = local(Kalman), scratch((COLUMNS, NUMBERS), np.float64), odometry.pose
    both.blend(place.still, place.moving, place.chance_of_moving)
    mean, ray = both.mean, vectors.scaled(both.ray, 1 / max(vectors.length(both.ray), 1e-9))
    distance, bias = 1 / max(mean[INVERSE_RANGE], 1 / _FARTHEST), max(bias, _LEAST_BIAS)
    for row in range(COLUMNS):
        along = rigid.rotated(rigid.inverse(camera)[3:], vectors.axis(row % 3))
        value, first = 0.0, RAY if row < 3 else VELOCITY
        for column in range(NUMBERS):
            slopes[row, column] = along[column - first] * distance if first <= column < first + 3 else 0.0
            value += slopes[row, column] * mean[column]
        slopes[row, INVERSE_RANGE], numbers[6, row] = -value * distance, value
    propagate(slopes, both.covariance, numbers)
    off_centre = _OFF_CENTRE * mean[SIZE] * distance
    error = math.sqrt(max(both.covariance[INVERSE_RANGE, INVERSE_RANGE], 0.0)) * distance
    stated = error**2 + bias**2 + (off_centre / distance) ** 2
    unproven = max(_error_if_steady(place.steady, distance) ** 2 - stated, 0.0)
    # At another distance, it would have to share in the camera's own velocity.
    own = rigid.rotated(camera[3:], vectors.scaled(odometry.move, 1 / odometry.seconds))
    relative = numbers[6, 0], numbers[6, 1], numbers[6, 2], -own[0], -own[1], -own[2]
    for i in range(COLUMNS):
        numbers[i, i] += (off_centre if i < 3 else _LEAST_SPEED_ERROR) ** 2
        for j in range(COLUMNS):
            numbers[i, j] += bias**2 * numbers[6, i] * numbers[6, j] + unproven * relative[i] * relative[j]
    for i in range(3):
        numbers[6, i], numbers[7, i] = numbers[6, i] + camera[i], ray[i]
    numbers[7, 3], numbers[7, 4] = distance, distance * math.sqrt(stated + unproven)
    numbers[7, 5] = place.chance_of_moving
    return error < (_NO_LONGER if had_distance else _TELLS)


@helper
def _error_if_steady(steady: Kalman, distance: float) -> float:
    """The deviation, as a share of the distance, that allows for a target with any steady speed."""
    spread = math.sqrt(max(steady.covariance[INVERSE_RANGE, INVERSE_RANGE], 0.0))
    return min((abs(steady.mean[INVERSE_RANGE] - 1 / distance) + 2 * spread) / 3 * distance, 1.0)


def read(numbers: np.ndarray, has_distance: bool) -> WorldPlace:
    numbers = numbers.copy()
    distance, error, chance_of_moving = numbers[7, 3:].tolist()
    measured = (numbers[6, :3], numbers[6, 3:], numbers[:6], distance, error) if has_distance else ()
    return WorldPlace(numbers[7, :3], chance_of_moving > 0.5, *measured)
