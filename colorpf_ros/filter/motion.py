"""Moves particles: x' = x + shift + momentum * velocity + noise, and a random walk in log size and aspect."""

import math
from typing import NamedTuple

import numpy as np

from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.filter.noise import NORMALS, field, random_bits

_JUMP_REACH = 4.0


class Move(NamedTuple):
    """One step of motion. Lengths are in pixels, and `steps` is the time taken in frames."""

    shift_x: float = 0.0
    shift_y: float = 0.0
    noise: float = 0.0
    jumps: float = 0.0
    size_noise: float = 0.0
    aspect_noise: float = 0.0
    momentum: float = 0.0
    steps: float = 1.0
    growth: float = 0.0  # in log size
    stretch: float = 0.0  # in log width, and against it in log height


class Bounds(NamedTuple):
    """Centres stay inside the picture and sides within limits, whatever the cues say."""

    width: float
    height: float
    min_w: float
    min_h: float
    max_w: float
    max_h: float


def moved(
    boxes: np.ndarray, velocities: np.ndarray, move: Move, bounds: Bounds, key: int
) -> tuple[np.ndarray, np.ndarray]:
    """New (n, 4) boxes and (n, 2) velocities."""
    new_boxes, new_velocities = np.empty_like(boxes), np.empty_like(velocities)
    _move(boxes, velocities, *move, *bounds, key, NORMALS, new_boxes, new_velocities)
    return new_boxes, new_velocities


@helper
def _growth(exponent: float) -> float:
    """Close to exp for small exponents, always positive, and cheaper."""
    return 1.0 + exponent if exponent > 0 else 1.0 / (1.0 - exponent)


@kernel
def _move(
    boxes: np.ndarray, velocities: np.ndarray,
    shift_x: float, shift_y: float, noise: float, jumps: float, size_noise: float, aspect_noise: float,
    momentum: float, steps: float, growth: float, stretch: float,
    width: float, height: float, min_w: float, min_h: float, max_w: float, max_h: float,
    key: int, normals: np.ndarray, new_boxes: np.ndarray, new_velocities: np.ndarray,
) -> None:
    resizes = size_noise > 0 or aspect_noise > 0 or growth != 0 or stretch != 0
    for i in range(len(boxes)):
        bits = random_bits(key, i)
        spread = noise * _JUMP_REACH if field(bits, 4) < jumps * len(normals) else noise
        dx = momentum * steps * velocities[i, 0] + spread * normals[field(bits, 0)]
        dy = momentum * steps * velocities[i, 1] + spread * normals[field(bits, 1)]
        w, h = boxes[i, 2], boxes[i, 3]
        x = min(max(boxes[i, 0] + w / 2 + shift_x + dx, 0.0), width)
        y = min(max(boxes[i, 1] + h / 2 + shift_y + dy, 0.0), height)
        if resizes:
            size = growth + size_noise * normals[field(bits, 2)]
            aspect = stretch + aspect_noise * normals[field(bits, 3)]
            w = min(max(w * _growth(size + aspect), min_w), max_w)
            h = min(max(h * _growth(size - aspect), min_h), max_h)
        new_boxes[i, 0], new_boxes[i, 1], new_boxes[i, 2], new_boxes[i, 3] = x - w / 2, y - h / 2, w, h
        new_velocities[i, 0], new_velocities[i, 1] = dx / steps, dy / steps


@kernel
def add_pull(boxes: np.ndarray, x: float, y: float, reach: float, strength: float, log_weights: np.ndarray) -> None:
    """Add a heavy-tailed log prior for centres near (x, y): a bowl `reach` wide whose sides then rise linearly."""
    for i in range(len(boxes)):
        dx = (boxes[i, 0] + boxes[i, 2] / 2 - x) / reach
        dy = (boxes[i, 1] + boxes[i, 3] / 2 - y) / reach
        log_weights[i] -= strength * (np.sqrt(1.0 + dx * dx + dy * dy) - 1.0)


def turned(boxes: np.ndarray, angle: float, x: float, y: float) -> np.ndarray:
    """The bounds of the ellipses in (n, 4) boxes, after a turn about (x, y)."""
    result = np.empty_like(boxes)
    _turn(boxes, math.cos(angle), math.sin(angle), x, y, result)
    return result


@kernel
def _turn(boxes: np.ndarray, cos: float, sin: float, x: float, y: float, result: np.ndarray) -> None:
    for i in range(len(boxes)):
        w, h = boxes[i, 2], boxes[i, 3]
        dx, dy = boxes[i, 0] + w / 2 - x, boxes[i, 1] + h / 2 - y
        w, h = np.sqrt((w * cos) ** 2 + (h * sin) ** 2), np.sqrt((w * sin) ** 2 + (h * cos) ** 2)
        result[i, 0], result[i, 1] = x + cos * dx - sin * dy - w / 2, y + sin * dx + cos * dy - h / 2
        result[i, 2], result[i, 3] = w, h
