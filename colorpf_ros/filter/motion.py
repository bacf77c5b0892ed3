"""Moves particles: x' = x + shift + momentum * velocity + noise, and a random walk in log size and aspect."""

from typing import NamedTuple

import numpy as np

from colorpf_ros.compute import helper, kernel
from colorpf_ros.compute.hints import Boxes, Doubles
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


@helper
def _growth(exponent: float) -> float:
    """Close to exp for small exponents, always positive, and cheaper."""
    return 1.0 + exponent if exponent > 0 else 1.0 / (1.0 - exponent)


@kernel
def move_slice(boxes: Boxes, velocities: Boxes, move: Move, bounds: Bounds, key: int, shares: int, share: int) -> None:
    """Move one of `shares` slices. With no steps, it is no part of the target's motion, and the velocities stay."""
    resizes = move.size_noise > 0 or move.aspect_noise > 0 or move.growth != 0 or move.stretch != 0
    for i in range(len(boxes) * share // shares, len(boxes) * (share + 1) // shares):
        bits = random_bits(key, i)
        spread = move.noise * _JUMP_REACH if field(bits, 4) < move.jumps * len(NORMALS) else move.noise
        dx = move.momentum * move.steps * velocities[i, 0] + spread * NORMALS[field(bits, 0)]
        dy = move.momentum * move.steps * velocities[i, 1] + spread * NORMALS[field(bits, 1)]
        w, h = boxes[i, 2], boxes[i, 3]
        x = min(max(boxes[i, 0] + w / 2 + move.shift_x + dx, 0.0), bounds.width)
        y = min(max(boxes[i, 1] + h / 2 + move.shift_y + dy, 0.0), bounds.height)
        if resizes:
            size = move.growth + move.size_noise * NORMALS[field(bits, 2)]
            aspect = move.stretch + move.aspect_noise * NORMALS[field(bits, 3)]
            w = min(max(w * _growth(size + aspect), bounds.min_w), bounds.max_w)
            h = min(max(h * _growth(size - aspect), bounds.min_h), bounds.max_h)
        boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3] = x - w / 2, y - h / 2, w, h
        if move.steps:
            velocities[i, 0], velocities[i, 1] = dx / move.steps, dy / move.steps


@kernel
def add_prior(boxes: Boxes, centre: tuple[float, float], reach: float, strength: float, log_weights: Doubles) -> None:
    """Add a heavy-tailed log prior for centres near a point: a bowl `reach` wide whose sides then rise linearly."""
    for i in range(len(boxes)):
        dx = (boxes[i, 0] + boxes[i, 2] / 2 - centre[0]) / reach
        dy = (boxes[i, 1] + boxes[i, 3] / 2 - centre[1]) / reach
        log_weights[i] -= strength * (np.sqrt(1.0 + dx * dx + dy * dy) - 1.0)
