"""A picture turned about a target, so that the target stands as it did when it was learnt."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame

_SLIGHT = 0.35  # radians


class Turn(NamedTuple):
    """The target's angle, clockwise on the screen in radians, about a point that then moves by `shift`."""

    angle: float
    x: float
    y: float
    shift: tuple[float, float] = (0.0, 0.0)

    def point(self, x: float, y: float) -> tuple[float, float]:
        """Where a point of the upright view is in the picture."""
        cos, sin, dx, dy = math.cos(self.angle), math.sin(self.angle), x - self.x, y - self.y
        return self.x + self.shift[0] + cos * dx - sin * dy, self.y + self.shift[1] + sin * dx + cos * dy

    def box(self, box: Box) -> Box:
        """The box with its centre moved from the upright view to the picture."""
        return boxes.around(*self.point(*boxes.centre(box)), box[2], box[3]) if self.angle else box

    def then(self, other: "Turn") -> "Turn":
        x, y = other.point(*self.point(self.x, self.y))
        return Turn(self.angle + other.angle, self.x, self.y, (x - self.x, y - self.y))

    @property
    def inverse(self) -> "Turn":
        return Turn(-self.angle, *self.point(self.x, self.y), (-self.shift[0], -self.shift[1]))


class Pose(NamedTuple):
    """A box that is turned about its centre, clockwise on the screen in radians."""

    box: Box
    angle: float = 0.0

    @property
    def bounds(self) -> Box:
        """The box, square to the picture, round the ellipse in this one. Few targets reach into their corners."""
        if not self.angle:
            return self.box
        cos, sin, (_, _, w, h) = math.cos(self.angle), math.sin(self.angle), self.box
        return boxes.around(*boxes.centre(self.box), math.hypot(w * cos, h * sin), math.hypot(w * sin, h * cos))

    @property
    def turn(self) -> Turn:
        return Turn(self.angle, *boxes.centre(self.box))

    def fitted_to(self, bounds: Box) -> "Pose":
        """A pose at this angle with about these bounds, or an upright one if the angle hardly matters."""
        if abs(self.angle) < _SLIGHT:
            return Pose(bounds)
        scale = boxes.size(bounds) / boxes.size(self.bounds)
        return Pose(boxes.around(*boxes.centre(bounds), self.box[2] * scale, self.box[3] * scale), self.angle)

    def share_inside(self, frame: Frame) -> float:
        x, y, w, h = self.bounds
        return max(min(x + w, frame.width) - max(x, 0), 0) * max(min(y + h, frame.height) - max(y, 0), 0) / (w * h)

    def view(self, frame: Frame) -> Frame:
        """The frame in which the box is upright, and in the same place."""
        return UprightFrame(frame, self.turn) if self.angle else frame


class UprightFrame(Frame):
    """`sample` reads through this to the source. For other readers, the regions they ask for are warped."""

    def __init__(self, source: Frame, turn: Turn) -> None:
        super().__init__(source.width, source.height, source.brightness, lambda *bounds: _warp(source, turn, *bounds))
        self.gains = source.gains
        self.source: Frame = source
        self.turn: Turn = turn
        if isinstance(source, UprightFrame):
            self.source, self.turn = source.source, turn.then(source.turn)


def source_pixels(source: Frame, turn: Turn, region: Box) -> np.ndarray:
    """The picture's pixels, valid wherever a region of the upright view lies."""
    (x, y), cos, sin = turn.point(*boxes.centre(region)), abs(math.cos(turn.angle)), abs(math.sin(turn.angle))
    across, down = (region[2] * cos + region[3] * sin) / 2, (region[2] * sin + region[3] * cos) / 2
    return source.pixels(x - across, y - down, x + across, y + down)


def _warp(source: Frame, turn: Turn, x0: int, y0: int, x1: int, y1: int) -> np.ndarray:
    cos, sin, (x, y) = math.cos(turn.angle), math.sin(turn.angle), turn.point(x0 + 0.5, y0 + 0.5)
    return cv2.warpAffine(
        source_pixels(source, turn, (x0, y0, x1 - x0, y1 - y0)), np.array([[cos, -sin, x - 0.5], [sin, cos, y - 0.5]]),
        (x1 - x0, y1 - y0), flags=cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP, borderMode=cv2.BORDER_REPLICATE,
    )
