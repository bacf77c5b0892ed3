"""Times the stages of a frame."""

from typing import Annotated

import numpy as np

from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.hints import Array
from colorpf_ros.compute.native import nanoseconds
from colorpf_ros.compute.structs import Struct

STAGES = ("predict", "likelihood", "estimate", "adapt", "resample", "search")
PREDICT, LIKELIHOOD, ESTIMATE, ADAPT, RESAMPLE, SEARCH = range(len(STAGES))


class Stopwatch(Struct):
    seconds: Annotated[np.ndarray, Array(np.float64, len(STAGES))]
    _last: int

    def start(self) -> None:
        for stage in range(len(STAGES)):
            self.seconds[stage] = 0
        self._last = nanoseconds()

    @kernel
    def lap(self, stage: int) -> None:
        now = nanoseconds()
        self.seconds[stage] += max(now - self._last, 0) * 1e-9
        self._last = now
