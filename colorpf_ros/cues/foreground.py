"""How well a box fits the moving pixels. To cues that see only those, a scrap of the target looks like all of it."""

from __future__ import annotations

import numpy as np

from colorpf_ros import boxes as geometry
from colorpf_ros.cues.base import Cue
from colorpf_ros.cues.look import Grid, Look
from colorpf_ros.cues.maps import add_contrast, integrate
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

    def observe(self, look: Look, boxes: np.ndarray) -> None:
        self._grid, self._workers = None, look.workers
        if look.moving is not None:
            self._grid = Grid.over(geometry.grown(look.box, *look.span), _SIDE, _SIDE)
            integrate(look.moving.over(self._grid, _SIDE, _SIDE).astype(np.float32), self._integral)

    def score(self, boxes: np.ndarray, weight: float, log_likelihood: np.ndarray) -> None:
        if (grid := self._grid) is None:
            return

        def add(start: int, stop: int) -> None:
            scores = log_likelihood[start:stop]
            add_contrast(self._integral, *grid, boxes[start:stop], _RING, _RING_WEIGHT, weight, scores)

        self._workers.split(add, len(boxes), len(boxes) * _SECONDS_A_BOX)

    def learn(self, look: Look, rate: float) -> None:
        """The background belongs to the scene, so there is nothing to learn of one target."""
