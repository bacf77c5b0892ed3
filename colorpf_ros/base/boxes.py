"""Arithmetic on single boxes, and the check that a box from outside must pass."""

import math
from typing import Any

from colorpf_ros.base.limits import MIN_BOX_SIDE

Box = tuple[float, float, float, float]  # x, y, w, h in pixels from the top left


def centre(box: Box) -> tuple[float, float]:
    return box[0] + box[2] / 2, box[1] + box[3] / 2


def size(box: Box) -> float:
    return math.sqrt(box[2] * box[3])


def around(x: float, y: float, w: float, h: float) -> Box:
    return x - w / 2, y - h / 2, w, h


def resized(box: Box, w: float, h: float) -> Box:
    x, y = centre(box)
    return around(x, y, w, h)


def grown(box: Box, across: float, down: float) -> Box:
    return resized(box, box[2] * across, box[3] * down)


def moved(box: Box, shift: tuple[float, float]) -> Box:
    return box[0] + shift[0], box[1] + shift[1], box[2], box[3]


def moved_within(box: Box, shift: tuple[float, float], width: int, height: int) -> Box:
    """The box shifted, with its centre kept inside the picture."""
    x, y = centre(box)
    return around(min(max(x + shift[0], 0.0), width), min(max(y + shift[1], 0.0), height), box[2], box[3])


def scaled(box: Box, across: float, down: float) -> Box:
    """The box in a picture that has been resized."""
    return box[0] * across, box[1] * down, box[2] * across, box[3] * down


def distance(a: Box, b: Box) -> float:
    return math.sqrt((a[0] - b[0] + (a[2] - b[2]) / 2) ** 2 + (a[1] - b[1] + (a[3] - b[3]) / 2) ** 2)


def overlap(a: Box, b: Box) -> float:
    """Intersection over union."""
    w = min(a[0] + a[2], b[0] + b[2]) - max(a[0], b[0])
    h = min(a[1] + a[3], b[1] + b[3]) - max(a[1], b[1])
    return w * h / (a[2] * a[3] + b[2] * b[3] - w * h) if w > 0 and h > 0 else 0.0


def share_in_picture(box: Box, width: int, height: int) -> float:
    """As a share of what the picture could hold of it."""
    x, y, w, h = box
    across, down = max(min(x + w, width) - max(x, 0.0), 0.0), max(min(y + h, height) - max(y, 0.0), 0.0)
    return across * down / (min(w, width) * min(h, height))


# Kernels use these.
ARITHMETIC = centre, size, around, resized, grown, moved, moved_within, scaled, distance, overlap, share_in_picture


def checked(box: Any, width: int, height: int, smallest: float = MIN_BOX_SIDE) -> Box:
    """The box clipped to the picture, or ValueError. Kernels check no bounds, so this guards memory too."""
    try:
        if isinstance(box, (str, bytes)):
            raise TypeError
        x, y, w, h = map(float, box)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"box must be four numbers (x, y, w, h), not {' '.join(repr(box).split())}") from None
    text = f"box ({x:g}, {y:g}, {w:g}, {h:g})"
    if not all(map(math.isfinite, (x, y, w, h))):
        raise ValueError(f"{text} must hold finite numbers")
    if min(w, h) < smallest:
        raise ValueError(f"{text} must be at least {smallest:g} pixels wide and high")
    if x < 0 or x + w > width:
        x, w = max(x, 0.0), min(x + w, width) - max(x, 0.0)
    if y < 0 or y + h > height:
        y, h = max(y, 0.0), min(y + h, height) - max(y, 0.0)
    if min(w, h) < smallest:
        raise ValueError(f"{text} lies outside the {width}x{height} image")
    return x, y, w, h
