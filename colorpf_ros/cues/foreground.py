"""How well a box fits the moving pixels. To cues that see only those, a scrap of the target looks like all of it."""

import numpy as np

from colorpf_ros.base import boxes as geometry
from colorpf_ros.features.cue import Cue
from colorpf_ros.features.maps import add_contrast, integrate
from colorpf_ros.features.sampling import Grid
from colorpf_ros.features.search_region import SearchRegion
from colorpf_ros.settings import Settings

_SIDE = 64
_RING = 0.25
_RING_WEIGHT = 1.0
_SECONDS_A_BOX = 20e-9


class ForegroundCue(Cue):
    trust = 0.0  # anything that moves would pass

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._integral = np.zeros((_SIDE + 1, _SIDE + 1), np.float32)
        self._grid: Grid | None = None

    def observe(self, region: SearchRegion, boxes: np.ndarray) -> None:
        self._grid, self._workers = None, region.workers
        if region.moving is not None:
            self._grid = Grid.over(geometry.grown(region.box, *region.span), _SIDE, _SIDE)
            integrate(region.moving.over(self._grid, _SIDE, _SIDE).astype(np.float32), self._integral)

    def score(self, boxes: np.ndarray, weight: float, log_likelihood: np.ndarray) -> None:
        if (grid := self._grid) is None:
            return

        def add(start: int, stop: int) -> None:
            scores = log_likelihood[start:stop]
            add_contrast(self._integral, *grid, boxes[start:stop], _RING, _RING_WEIGHT, weight, scores)

        self._workers.split(add, len(boxes), len(boxes) * _SECONDS_A_BOX)

    def learn(self, region: SearchRegion, rate: float) -> None:
        """The background belongs to the scene, so there is nothing to learn of one target."""
