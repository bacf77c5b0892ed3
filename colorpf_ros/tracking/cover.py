"""Tells from the likeness of a target's pieces that something is passing in front of it. These rules need no pixels.

A change of looks lowers every piece's likeness together. A cover takes them one after another, and what is left when
it has taken the last is not the target, however well it may match.
"""

from typing import NamedTuple

from colorpf_ros.compute.structs import Struct


class Gap(NamedTuple):
    """One piece is at least this `good` while another is under `poor`."""

    good: float
    poor: float


PLAIN, LIKELY = Gap(0.85, 0.2), Gap(0.6, 0.3)
SEEN = 0.5  # under a cover, a piece this good places the target. When all are, the cover has gone
_SWIFT = 10  # frames since all were seen; a piece that has long been poor is only a poor piece
_MEMORY = 20  # frames


class Cover(Struct):
    _sign: Gap
    _frames_left: int
    _since_whole: int

    def __init__(self, sign: Gap) -> None:
        self._sign = sign

    @property
    def is_passing(self) -> bool:
        return self._frames_left > 0

    def advance(self, best: float, worst: float) -> None:
        """Take the likenesses of a frame's best and worst piece."""
        if worst >= SEEN:
            self._frames_left = self._since_whole = 0
        elif self._since_whole < _SWIFT and best >= self._sign.good and worst < self._sign.poor:
            self._frames_left = _MEMORY
        elif best < PLAIN.good or worst >= PLAIN.poor:
            self._frames_left = max(self._frames_left - 1, 0)
        self._since_whole += 1
