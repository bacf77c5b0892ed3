"""How well a box fits the moving pixels. To cues that see only those, a scrap of the target looks like all of it."""

from typing import Annotated

import numpy as np

from colorpf_ros.appearance.cue import Cue
from colorpf_ros.appearance.maps import add_contrast, integrate
from colorpf_ros.appearance.sampling import Grid, sample_mask
from colorpf_ros.appearance.search_region import SearchRegion
from colorpf_ros.compute import JobQueue, flat, kernel, scratch, share, upto
from colorpf_ros.compute.hints import Array, Boxes, Doubles, Floats2
from colorpf_ros.settings import Settings

_SIDE = 64
_SECONDS_A_BOX = 20e-9


class ForegroundCue(Cue):
    """The background belongs to the scene, so there is nothing to learn of one target."""

    _is_masked: bool
    _grid: Grid
    _jobs: JobQueue
    _integral: Annotated[np.ndarray, Array(np.float32, _SIDE + 1, _SIDE + 1)]

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.trust = 0.0  # anything that moves would pass

    @kernel
    def observe(self, region: SearchRegion, boxes: Boxes) -> None:
        self._is_masked, self._grid, self._jobs = region.is_masked, region.grid(_SIDE), region.picture.jobs
        moving, values = scratch((_SIDE, _SIDE), np.uint8), scratch((_SIDE, _SIDE), np.float32)
        if region.is_masked:
            sample_mask(region.picture, region.upright, self._grid, moving)
            for at in upto(_SIDE**2):
                flat(values)[at] = flat(moving)[at]
            integrate(values, self._integral)

    @kernel
    def score(self, boxes: Boxes, weight: float, log_likelihood: Doubles) -> None:
        if self._is_masked:
            jobs, shares = self._jobs, self._jobs.shares(len(boxes) * _SECONDS_A_BOX)
            share(jobs, shares, shares, _add, (self._integral, self._grid, boxes, weight, log_likelihood, shares))


@kernel
def _add(integral: Floats2, grid: Grid, boxes: Boxes, weight: float, scores: Doubles, shares: int, which: int) -> None:
    start, stop = len(boxes) * which // shares, len(boxes) * (which + 1) // shares
    add_contrast(integral, grid, boxes[start:stop], weight, scores[start:stop])
