"""A box that is turned about its centre, and the view of the picture in which it stands upright."""

import math
from typing import NamedTuple

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import helper

_SLIGHT = 0.35  # radians


class RotatedBox(NamedTuple):
    """The angle is in radians, clockwise on the screen. As a view, it is the picture turned about its centre."""

    box: Box
    angle: float


@helper
def bounds(rect: RotatedBox) -> Box:
    """The box, square to the picture, round the ellipse in this one. Few targets reach into their corners."""
    if not rect.angle:
        return rect.box
    across, w, h = math.cos(rect.angle) ** 2, rect.box[2] ** 2, rect.box[3] ** 2
    return boxes.resized(rect.box, math.sqrt(h + (w - h) * across), math.sqrt(w + (h - w) * across))


@helper
def in_picture(view: RotatedBox, box: Box) -> Box:
    """A box of the view, with its centre moved to where that is in the picture."""
    if not view.angle:
        return box
    (x, y), (pivot_x, pivot_y) = boxes.centre(box), boxes.centre(view.box)
    cos, sin, dx, dy = math.cos(view.angle), math.sin(view.angle), x - pivot_x, y - pivot_y
    return boxes.around(pivot_x + cos * dx - sin * dy, pivot_y + sin * dx + cos * dy, box[2], box[3])


@helper
def in_view(view: RotatedBox, box: Box) -> Box:
    return in_picture(RotatedBox(view.box, -view.angle), box)


@helper
def share_inside(rect: RotatedBox, width: int, height: int) -> float:
    return boxes.share_in_picture(bounds(rect), width, height)


def fitted_to(rect: RotatedBox, wanted: Box) -> RotatedBox:
    """One at this angle with about those bounds, or an upright one if the angle hardly matters."""
    if abs(rect.angle) < _SLIGHT:
        return RotatedBox(wanted, 0.0)
    scale = boxes.size(wanted) / boxes.size(bounds(rect))
    return RotatedBox(boxes.resized(wanted, rect.box[2] * scale, rect.box[3] * scale), rect.angle)
