"""Whether much more of the picture has just changed than lately, and where."""

import math

import numpy as np

from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.hints import Bins
from colorpf_ros.compute.loops import upto
from colorpf_ros.compute.native import flat
from colorpf_ros.compute.structs import Struct
from colorpf_ros.scene.ego_motion import CHANGE, COLUMNS, ROWS

_MEMORY = 0.5  # seconds
_TIMES_USUAL, _LEAST = 1.4, 1.2


class ChangeDetector(Struct):
    """Noise, a swaying tree and a camera that keeps moving all raise the usual change, and so are no news."""

    is_sudden: bool
    middle: tuple[float, float]  # of a sudden change, in shares of the picture's sides
    _usual: float  # root of the count of changed thumbnail pixels, whose noise is then the same at any count

    @kernel
    def watch(self, before: Bins, now: Bins, seconds: float) -> None:
        old, new, changed = flat(before), flat(now), np.uint16(0)
        for at in upto(len(new)):
            changed = np.uint16(changed + (np.uint16(new[at] - old[at] + CHANGE) > 2 * CHANGE))
        count = int(changed)
        self.is_sudden = math.sqrt(count) > _TIMES_USUAL * self._usual + _LEAST
        self._usual += (math.sqrt(count) - self._usual) * min(seconds / _MEMORY, 1.0)
        x = y = 0
        for at in range(len(new) * self.is_sudden):
            if np.uint16(new[at] - old[at] + CHANGE) > 2 * CHANGE:
                x, y = x + at % COLUMNS, y + at // COLUMNS
        self.middle = (x / max(count, 1) + 0.5) / COLUMNS, (y / max(count, 1) + 0.5) / ROWS
