"""Sudden changes of exposure, white balance and night mode, measured on the whole scene.

A change of gain scales every quantile of a channel alike. Things that move, and a camera that moves, do not.
"""

from typing import NamedTuple

import cv2
import numpy as np

from colorpf_ros.base.frame import UNCHANGED, Frame
from colorpf_ros.compute.compiled import kernel

_ROWS, _SAMPLES_A_ROW = 16, 48  # each sample sums three pixels
_CLOSER_ROWS = 48  # to confirm that nothing in the picture has colour
_QUANTILES = 15
_LEAST_LEVELS = 6  # distinct ones: those of a plain surface agree whatever changed it
_DARKEST, _BRIGHTEST = 8, 240  # outside these, a level does not follow the gain
_LEAST_STEP = 0.08  # in log gain; slower changes are left to learning
_AGREEMENT = 0.5  # the middle half of the quantiles' steps must lie within this share of the step
_SAME_SCENE = 0.8  # the correlation of two thumbnails
_RELAXING = 0.002  # share of the correction given up each frame, so that errors cannot pile up
_MOST_CORRECTION = 1.6  # in log gain
_GREY = 3  # the most by which a grey pixel's channels differ


class Light(NamedTuple):
    is_grey: bool = False
    is_same_scene: bool = False  # as the last frame's. Measured only on a change between colour and grey


class Illumination:
    """`gains` bring blue, green and red back to the light that the targets were learnt in."""

    def __init__(self) -> None:
        self.gains, self.is_grey = UNCHANGED, False
        self._levels = np.zeros((3, _QUANTILES))
        self._correction = np.zeros(3)
        self._rows = np.zeros((1, 1, 3), np.uint8)

    def measure(self, frame: Frame) -> Light:
        before, was_grey, self._levels = self._levels, self.is_grey, np.empty((3, _QUANTILES))
        rows_before, self._rows = self._rows, frame.rows(_ROWS)
        self.is_grey = _summarise(self._rows, self._levels) <= _GREY
        if self.is_grey and not frame.is_mono:
            self.is_grey = _summarise(frame.rows(_CLOSER_ROWS), np.empty((3, _QUANTILES))) <= _GREY
        steps = np.zeros(3)
        agreed = _steps(before, self._levels, steps) if was_grey == self.is_grey else 0
        agreed = agreed if agreed and _is_same_scene(rows_before, self._rows) else 0
        if agreed:
            exposure = np.median(steps)
            balance = steps - exposure
            self._correction -= exposure * (agreed > 1) + balance * (np.abs(balance).max() > _LEAST_STEP)
            self._correction.clip(-_MOST_CORRECTION, _MOST_CORRECTION, out=self._correction)
        if agreed or self.gains is not UNCHANGED:
            self._correction *= 1 - _RELAXING
            blue, green, red = np.exp(self._correction).tolist()
            self.gains = (green, green, green) if self.is_grey else (blue, green, red)
        return Light(self.is_grey, was_grey != self.is_grey and _is_same_scene(rows_before, self._rows))


def _is_same_scene(before: np.ndarray, now: np.ndarray) -> bool:
    """Whether light and dark lie in the same places. After a cut, the quantiles can agree by chance."""
    old, new = (cv2.resize(rows, (8, 8), interpolation=cv2.INTER_AREA).sum(axis=2) for rows in (before, now))
    old, new = old - old.mean(), new - new.mean()
    return bool((old * new).sum() > _SAME_SCENE * np.linalg.norm(old) * np.linalg.norm(new))


@kernel
def _summarise(rows: np.ndarray, levels: np.ndarray) -> int:
    """Fill each channel's quantiles, and return the strongest colour that was seen."""
    height, width, _ = rows.shape
    counts, columns = np.zeros((3, 3 * 255 + 1), np.int32), np.empty(3 * _SAMPLES_A_ROW, np.uint64)
    for index in range(len(columns)):
        columns[index] = index * width // len(columns)
    colour = np.int64(0)
    for y in range(height):
        for sample in range(_SAMPLES_A_ROW):
            blue = green = red = np.int64(0)
            for index in range(3 * sample, 3 * sample + 3):
                x = columns[index]
                b, g, r = np.int64(rows[y, x, 0]), np.int64(rows[y, x, 1]), np.int64(rows[y, x, 2])
                blue, green, red = blue + b, green + g, red + r
                colour = np.maximum(colour, np.maximum(abs(b - g), abs(r - g)))
            counts[0, blue] += 1
            counts[1, green] += 1
            counts[2, red] += 1
    for channel in range(3):
        level, below = 0, counts[channel, 0]
        for rank in range(_QUANTILES):
            while below * (_QUANTILES + 1) < (rank + 1) * height * _SAMPLES_A_ROW:
                level += 1
                below += counts[channel, level]
            levels[channel, rank] = level / 3
    return int(colour)


@kernel
def _steps(before: np.ndarray, now: np.ndarray, steps: np.ndarray) -> int:
    """Fill each channel's median step in log gain, and return for how many channels it is a clear one."""
    ratios, agreed = np.empty(_QUANTILES), 0
    for channel in range(3):
        count = 0
        for rank in range(_QUANTILES):
            old, new = before[channel, rank], now[channel, rank]
            is_distinct = rank == 0 or old > before[channel, rank - 1] or new > now[channel, rank - 1]
            if is_distinct and min(old, new) >= _DARKEST and max(old, new) <= _BRIGHTEST:
                at = count
                while at and ratios[at - 1] > new / old:
                    ratios[at], at = ratios[at - 1], at - 1
                ratios[at], count = new / old, count + 1
        if count >= _LEAST_LEVELS:
            steps[channel] = np.log(ratios[count // 2])
            spread = np.log(ratios[3 * count // 4] / ratios[count // 4])
            agreed += abs(steps[channel]) > _LEAST_STEP and spread < _AGREEMENT * abs(steps[channel])
    return agreed
