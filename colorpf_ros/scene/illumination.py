"""Sudden changes of exposure, white balance and night mode, measured on the whole scene.

A change of gain scales every quantile of a channel alike. Things that move, and a camera that moves, do not.
"""

from typing import Annotated

import numpy as np

from colorpf_ros.appearance.picture import THUMBNAIL_ROWS, Picture, Pixels, sampled_row
from colorpf_ros.compute import Struct, clear, flat, helper, kernel, lanes, scratch, upto
from colorpf_ros.compute.hints import Array, Doubles, Doubles2

_ROWS, _SAMPLES_A_ROW = 16, 48  # each sums three pixels
_THUMBNAIL = 8  # cells a side
_CLOSER_ROWS = THUMBNAIL_ROWS  # to confirm that nothing in the picture has colour
_QUANTILES = 15
_LEAST_LEVELS = 6  # distinct ones: those of a plain surface agree whatever changed it
_DARKEST, _BRIGHTEST = 8, 240  # outside these, a level does not follow the gain
_LEAST_STEP = 0.08  # in log gain; slower changes are left to learning
_AGREEMENT = 0.5  # the middle half of the quantiles' steps must lie within this share of the step
_SAME_SCENE = 0.8  # the correlation of two thumbnails
_RELAXING = 0.002  # share of the correction given up each frame, so that errors cannot pile up
_MOST_CORRECTION = 1.6  # in log gain
_CUT = 0.3  # the mean change of the log levels from one scene to another
_GREY = 3  # the most by which a grey pixel's channels differ


Tones = Annotated[np.ndarray, Array(np.float64, 3 * _QUANTILES)]


@helper
def scene_change(before: np.ndarray, now: np.ndarray) -> float:
    """From 0 for two frames with the same tones, to 1 for frames of different scenes."""
    total = 0.0
    for at in range(len(now)):
        total += abs(now[at] - before[at])
    return min(total / len(now) / _CUT, 1.0) ** 2


class Illumination(Struct):
    tones: Tones  # each channel's quantiles in the corrected light, as logs
    jump: float  # their `scene_change` since the last frame
    is_grey: bool
    is_same_scene: bool  # as the last frame's
    _frames: int
    _correction: Annotated[np.ndarray, Array(np.float64, 3)]  # in log gain
    _levels: Annotated[np.ndarray, Array(np.float64, 2, 3, _QUANTILES)]
    _thumbnails: Annotated[np.ndarray, Array(np.float64, 2, 3, _THUMBNAIL**2)]

    @kernel
    def measure(self, picture: Picture) -> tuple[float, float, float]:
        """The gains that bring blue, green and red back to the light that the targets were learnt in."""
        before, now, was_grey = self._frames & 1, ~self._frames & 1, self.is_grey
        levels, thumbnails, correction = self._levels, self._thumbnails, self._correction
        self._frames += 1
        overview = picture.sampled_rows(_ROWS)
        _summarise(overview, levels[now], thumbnails[now])
        self.is_grey = picture.is_mono or (  # the overview comes first, as more rows may have to be decoded
            _is_grey(overview, _ROWS) and _is_grey(picture.sampled_rows(_CLOSER_ROWS), _CLOSER_ROWS)
        )
        correlation = 0.0  # after a cut, the quantiles can agree by chance
        for channel in range(3):
            correlation += _correlation(thumbnails[before, channel], thumbnails[now, channel]) / 3
        self.is_same_scene = correlation > _SAME_SCENE if was_grey == self.is_grey else _is_same_in_grey(thumbnails)
        steps = scratch((3,), np.float64)
        agreed = _steps(levels[before], levels[now], steps) if was_grey == self.is_grey and self.is_same_scene else 0
        if agreed:
            lowest, highest = min(steps[0], steps[1], steps[2]), max(steps[0], steps[1], steps[2])
            exposure = steps[0] + steps[1] + steps[2] - lowest - highest
            is_tinted = max(highest - exposure, exposure - lowest) > _LEAST_STEP
            for channel in range(3):
                step = exposure * (agreed > 1) + (steps[channel] - exposure) * is_tinted
                correction[channel] = min(max(correction[channel] - step, -_MOST_CORRECTION), _MOST_CORRECTION)
        for channel in range(3):
            correction[channel] *= 1 - _RELAXING
        green = np.exp(correction[1])
        gains = (green, green, green) if self.is_grey else (np.exp(correction[0]), green, np.exp(correction[2]))
        self._note_tones(levels[now], gains, _share_changed(thumbnails))
        return gains

    def _note_tones(self, levels: np.ndarray, gains: tuple[float, float, float], changed: float) -> None:
        """A large thing that comes in front changes the tones too, but leaves some of the picture as it was."""
        tones = scratch((3 * _QUANTILES,), np.float64)
        for channel in range(3):
            for rank in range(_QUANTILES):
                tones[channel * _QUANTILES + rank] = np.log(levels[channel, rank] * gains[channel] + _DARKEST)
        self.jump = scene_change(self.tones, tones) * changed**2 * (self._frames > 1)
        for at in upto(len(tones)):
            self.tones[at] = tones[at]


@helper
def _share_changed(thumbnails: np.ndarray) -> float:
    changed = 0
    for cell in range(_THUMBNAIL**2):
        difference = total = 0.0
        for channel in range(3):
            difference += abs(thumbnails[0, channel, cell] - thumbnails[1, channel, cell])
            total += thumbnails[0, channel, cell]
        changed += difference >= _LEAST_STEP * total
    return changed / _THUMBNAIL**2


@helper
def _is_same_in_grey(thumbnails: np.ndarray) -> bool:
    greys = scratch((2, _THUMBNAIL**2), np.float64)
    for which in range(2):
        for cell in upto(_THUMBNAIL**2):
            greys[which, cell] = thumbnails[which, 0, cell] + thumbnails[which, 1, cell] + thumbnails[which, 2, cell]
    return _correlation(greys[0], greys[1]) > _SAME_SCENE


@kernel
def _correlation(before: Doubles, now: Doubles) -> float:
    old = new = product = old_squares = new_squares = 0.0
    for at in upto(len(now)):
        old, new = old + before[at] / len(now), new + now[at] / len(now)
    for at in upto(len(now)):
        a, b = before[at] - old, now[at] - new
        product, old_squares, new_squares = product + a * b, old_squares + a * a, new_squares + b * b
    return product / np.sqrt(old_squares * new_squares + 1e-9)


@helper
def _columns(width: int, starts: np.ndarray) -> np.ndarray:
    """Fill in where, in a row's bytes, each sampled pixel starts."""
    for index in range(len(starts)):
        starts[index] = index * width // len(starts) * 3
    return starts


@kernel
def _is_grey(source: Pixels, rows: int) -> bool:
    pixels, (height, width, _) = flat(source), source.shape
    columns = _columns(width, scratch((3 * _SAMPLES_A_ROW,), np.int64))
    for y in range(rows):
        row = pixels[3 * width * sampled_row(y, rows, height) :]
        for x in columns:
            green = np.int64(row[np.uintp(x + 1)])
            if abs(row[np.uintp(x)] - green) > _GREY or abs(row[np.uintp(x + 2)] - green) > _GREY:
                return False
    return True


@kernel
def _summarise(source: Pixels, levels: Doubles2, thumbnail: Doubles2) -> None:
    """Fill each channel's quantiles and a thumbnail."""
    pixels, (height, width, _) = flat(source), source.shape
    counts, columns = scratch((3, 3 * 256), np.int32), _columns(width, scratch((3 * _SAMPLES_A_ROW,), np.int64))
    clear(counts)
    clear(thumbnail)
    for y in range(_ROWS):
        row, band = pixels[3 * width * sampled_row(y, _ROWS, height) :], y * _THUMBNAIL // _ROWS
        ahead = pixels[3 * width * sampled_row(min(y + 1, _ROWS - 1), _ROWS, height) :]
        for sample in range(_SAMPLES_A_ROW):
            blue = green = red = np.int64(0)
            lanes.prefetch(ahead, columns[3 * sample])
            for index in range(3 * sample, 3 * sample + 3):
                x = columns[index]
                b, g, r = np.int64(row[np.uintp(x)]), np.int64(row[np.uintp(x + 1)]), np.int64(row[np.uintp(x + 2)])
                blue, green, red = blue + b, green + g, red + r
            cell = np.uintp(band * _THUMBNAIL + sample // (_SAMPLES_A_ROW // _THUMBNAIL))
            for channel, summed in enumerate((blue, green, red)):
                counts[channel, np.uintp(summed)] += 1
                thumbnail[channel, cell] += summed
    for channel in range(3):
        level, below = 0, counts[channel, 0]
        for rank in range(_QUANTILES):
            while below * (_QUANTILES + 1) < (rank + 1) * _ROWS * _SAMPLES_A_ROW:
                level += 1
                below += counts[channel, level]
            levels[channel, rank] = level / 3


@kernel
def _steps(before: Doubles2, now: Doubles2, steps: Doubles) -> int:
    """Fill each channel's median step in log gain, and return for how many channels it is a clear one."""
    ratios, agreed = scratch((_QUANTILES,), np.float64), 0
    for channel in range(3):
        count = steps[channel] = 0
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
