"""A target's own velocity, with the camera's jolts taken out."""

from __future__ import annotations

from colorpf_ros import boxes
from colorpf_ros.moment import Moment
from colorpf_ros.track import Box

_QUICK, _SLOW = 0.4, 0.15  # share of each average that one frame's move replaces
_COAST_DECAY = 0.9


class Course:
    """Two averages in pixels a frame. An occluder skews the last moves, so coasting takes the slow one."""

    def __init__(self) -> None:
        self._quick = self._slow = 0j  # x + iy

    def follow(self, moment: Moment, old: Box, new: Box) -> None:
        moved = complex(*boxes.centre(new)) - complex(*boxes.centre(old)) - complex(*moment.shift.jolt)
        self._quick += _QUICK * (moved / moment.steps - self._quick)
        self._slow += _SLOW * (moved / moment.steps - self._slow)

    def coast(self, moment: Moment, slowing: bool) -> None:
        self._quick = self._slow = self._slow * (_COAST_DECAY**moment.steps if slowing else 1.0)

    def drift(self, moment: Moment, momentum: float) -> tuple[float, float]:
        """How far the target should have moved in the picture, keeping this share of its velocity."""
        moved = complex(*moment.shift.jolt) + momentum * moment.steps * self._quick
        return moved.real, moved.imag

    def velocity(self, moment: Moment) -> tuple[float, float]:
        """In pixels a second."""
        x, y = self.drift(moment, 1.0)
        seconds = moment.steps * moment.period
        return x / seconds, y / seconds
