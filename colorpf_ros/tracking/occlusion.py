"""How much of a target is hidden, and how its pieces tell that something is passing in front. This needs no pixels.

A change of appearance lowers every piece's likeness together. An occluder takes them one after another, and what is
left when it has taken the last is not the target, however well it may match.
"""

from colorpf_ros.compute.structs import Struct
from colorpf_ros.tracking.measures import FAIR_MATCH, GOOD_MATCH, POOR_MATCH, ROUND

CLEAR, PARTLY_HIDDEN, HIDDEN = range(3)


class OcclusionDetector(Struct):
    _frames_left: int
    _since_whole: int

    @property
    def is_passing(self) -> bool:
        return self._frames_left > 0

    def advance(self, best: float, worst: float) -> None:
        """Take the likenesses of a frame's best and worst piece. One that has long been poor is only a poor piece."""
        if worst >= FAIR_MATCH:
            self._frames_left = self._since_whole = 0
        elif best < GOOD_MATCH or worst >= POOR_MATCH:
            self._frames_left = max(self._frames_left - 1, 0)
        elif self.is_passing or self._since_whole < ROUND:
            self._frames_left = 2 * ROUND
        self._since_whole += 1
