"""A target's own velocity, with the camera's jolts taken out."""

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.scene.context import FrameContext

_QUICK, _SLOW = 0.4, 0.15  # share of each average that one frame's move replaces
_COAST_DECAY = 0.9


class Velocity:
    """Two averages in pixels a frame. An occluder skews the last moves, so coasting takes the slow one."""

    def __init__(self) -> None:
        self._quick = self._slow = 0j  # x + iy

    def follow(self, context: FrameContext, old: Box, new: Box) -> None:
        moved = complex(*boxes.centre(new)) - complex(*boxes.centre(old)) - complex(*context.shift.jolt)
        self._quick += _QUICK * (moved / context.steps - self._quick)
        self._slow += _SLOW * (moved / context.steps - self._slow)

    def coast(self, context: FrameContext, slowing: bool) -> None:
        self._quick = self._slow = self._slow * (_COAST_DECAY**context.steps if slowing else 1.0)

    def drift(self, context: FrameContext, momentum: float) -> tuple[float, float]:
        """How far the target should have moved in the picture, keeping this share of its velocity."""
        moved = complex(*context.shift.jolt) + momentum * context.steps * self._quick
        return moved.real, moved.imag

    def per_second(self, context: FrameContext) -> tuple[float, float]:
        """In pixels a second."""
        x, y = self.drift(context, 1.0)
        seconds = context.steps * context.period
        return x / seconds, y / seconds
