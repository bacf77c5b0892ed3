"""Size and aspect ratio, from how the target's edges fit a grid stretched over the box."""

from __future__ import annotations

import numpy as np

from colorpf_ros import boxes as geometry
from colorpf_ros import lanes
from colorpf_ros.compiled import kernel, short_kernel
from colorpf_ros.cues.base import Cue, Model
from colorpf_ros.cues.gradients import direction_table, directions, fill_brightness, fill_gradients
from colorpf_ros.cues.look import Look, sample
from colorpf_ros.cues.maps import add_pattern, cubic
from colorpf_ros.settings import Settings
from colorpf_ros.track import Box

_SIDE = 48
_CELLS = 8
_CONTEXT = 1.15  # the grid takes in the target's outline
_REGION = 1.5
_STEP = 0.05  # in log width and log height, between the sizes that are measured
_SIZES = 7
_FLOOR = 0.03
_LEAK = 0.5
_TABLE = direction_table(16)


def _trial_boxes() -> np.ndarray:
    """In samples of the region, which is always centred on the box."""
    sides = _SIDE / _REGION * _CONTEXT * np.exp(_STEP * (np.arange(_SIZES) - _SIZES // 2))
    return np.array([geometry.around(_SIDE / 2, _SIDE / 2, w, h) for h in sides for w in sides])


_TRIALS = _trial_boxes()
_UNCHANGED = _TRIALS[len(_TRIALS) // 2][None].copy()


class ShapeCue(Cue):
    """Measures a few widths and heights at one centre, and interpolates for each particle."""

    sizes_only = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._model: Model | None = None
        self._pattern = lanes.zeros(_CELLS, _CELLS)
        self._integral = lanes.zeros(_SIDE + 1, _SIDE + 1)

    def observe(self, look: Look, boxes: np.ndarray) -> None:
        planes, _ = sample(look.frame, geometry.grown(look.box, _REGION, _REGION), _SIDE, _SIDE)
        _integrate_directions(planes, _TABLE, _LEAK, self._integral)
        self._box = look.box

    def score(self, boxes: np.ndarray, weight: float, log_likelihood: np.ndarray) -> None:
        fits = self._fits(_TRIALS).reshape(_SIZES, _SIZES)
        _add_fit(fits, self._box[2], self._box[3], _STEP, boxes, weight, log_likelihood)

    def match(self, box: Box) -> float:
        return float(self._fits(_UNCHANGED)[0])

    def learn(self, look: Look, rate: float) -> None:
        self._fits(_UNCHANGED)
        self._model = self._model or Model(self._pattern)
        self._model.blend(self._pattern, rate, self.settings.memory)

    def _fits(self, trials: np.ndarray) -> np.ndarray:
        fits = np.zeros(len(trials))
        model = self._pattern if self._model is None else self._model.value
        add_pattern(self._integral, 0.0, 0.0, 1.0, 1.0, trials, _FLOOR, model, 1.0, fits, self._pattern)
        return fits


@kernel
def _integrate_directions(planes: np.ndarray, table: np.ndarray, leak: float, integral: np.ndarray) -> None:
    side = len(integral) - 1
    brightness, line = np.empty((side + 2, side + 2), np.float32), np.empty((3, side), np.float32)
    fill_brightness(planes, brightness)
    for y in range(side):
        fill_gradients(brightness, y, line)
        running = lanes.splat(0)
        for x in range(side):
            running += directions(table, line, x, leak)
            at = y * (side + 1) + x + 1
            lanes.store(integral, at + side + 1, lanes.load(integral, at) + running)


@short_kernel
def _add_fit(
    fits: np.ndarray, w: float, h: float, step: float, boxes: np.ndarray, weight: float, scores: np.ndarray
) -> None:
    middle = len(fits) // 2
    for i in range(len(boxes)):
        # 2 (a - b) / (a + b) is log(a / b) to third order.
        across = 2 * (boxes[i, 2] - w) / (boxes[i, 2] + w) / step
        down = 2 * (boxes[i, 3] - h) / (boxes[i, 3] + h) / step
        scores[i] += weight * (cubic(fits, middle + across, middle + down) - fits[middle, middle])
