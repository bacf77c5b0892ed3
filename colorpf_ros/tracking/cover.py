"""Tells from the likeness of a target's pieces that something is passing in front of it. These rules need no pixels.

A change of looks lowers every piece's likeness together. A cover takes them one after another, and what is left when
it has taken the last is not the target, however well it may match.
"""

from collections.abc import Sequence
from typing import NamedTuple


class Gap(NamedTuple):
    """One piece is at least this `good` while another is under `poor`."""

    good: float
    poor: float

    def is_in(self, likenesses: Sequence[float]) -> bool:
        return max(likenesses) >= self.good and min(likenesses) < self.poor


PLAIN, LIKELY = Gap(0.85, 0.2), Gap(0.6, 0.3)
SEEN = 0.5  # under a cover, a piece this good places the target. When all are, the cover has gone
_SWIFT = 10  # frames since all were seen; a piece that has long been poor is only a poor piece
_MEMORY = 20  # frames


class Cover:
    def __init__(self, sign: Gap) -> None:
        self._sign = sign
        self._frames_left = self._since_whole = 0

    @property
    def is_passing(self) -> bool:
        return self._frames_left > 0

    def advance(self, likenesses: Sequence[float]) -> None:
        if min(likenesses) >= SEEN:
            self._frames_left = self._since_whole = 0
        elif self._since_whole < _SWIFT and self._sign.is_in(likenesses):
            self._frames_left = _MEMORY
        elif not PLAIN.is_in(likenesses):
            self._frames_left = max(self._frames_left - 1, 0)
        self._since_whole += 1
