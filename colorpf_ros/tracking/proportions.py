"""How far a box has been squeezed out of its usual shape.

What creeps over a target pushes one side of the box before it, slowly enough for every model to learn it on the way.
A target that draws away shrinks on both sides.
"""

import math

from colorpf_ros.base.boxes import Box
from colorpf_ros.compute.structs import Struct

_MEMORY = 1.7  # seconds in which a new shape becomes the usual one


class Proportions(Struct):
    _width: float  # the usual ones, as logs
    _height: float

    def restart(self, box: Box) -> None:
        self._width, self._height = math.log(box[2]), math.log(box[3])

    def follow(self, box: Box, seconds: float) -> None:
        share = 1 - math.exp(-seconds / _MEMORY)
        self._width += share * (math.log(box[2]) - self._width)
        self._height += share * (math.log(box[3]) - self._height)

    def squeezed(self, box: Box) -> float:
        """How much more one side has shrunk than the other, as a log."""
        return abs(min(math.log(box[2]) - self._width, 0.0) - min(math.log(box[3]) - self._height, 0.0))
