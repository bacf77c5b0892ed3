"""Weighs what a camera's poses say of its movement against what the picture does."""

import math
from typing import Annotated

import numpy as np

from colorpf_ros.base import vectors
from colorpf_ros.base.vectors import Vector
from colorpf_ros.compute import Struct, flat, helper, kernel, upto
from colorpf_ros.compute.hints import Array, Bins
from colorpf_ros.scene.ego_motion import CHANGE, COLUMNS, ROWS, EgoMotion

_NEAREST_SCENE = 0.5  # metres; the camera's own move may shift the picture as it would a wall so near
_SHIFT_ERROR = 0.1  # of the picture's own shift, in thumbnail pixels
_GROSS = 0.03  # radians by which one frame's turn may differ from the picture's
_MISMATCH_GROWS, _MOMENT = 2.0, 0.25  # radians a second squared, and seconds
_BRIEFLY, _LONG = 0.8, 0.98  # shares of a sum that are kept each frame
_CONVINCING_TURN, _CONVINCING_MOVE = 0.15, 0.02  # in radians, and in metres squared of those sums
_DISAGREEING = 0.3  # thumbnail pixels
_SOME = 0.12  # share of the cells that tell two shifts apart
_DISTRUSTED, _TRUSTED = 0.3, 0.1  # in doubt
_SLIPPING, _SAME = 0.25, 0.01  # metres, over which more than this share of the picture should change
_CELL = 10  # thumbnail pixels
_Pair = Annotated[np.ndarray, Array(np.float64, 2)]  # about x, and about y


class OdometryCheck(Struct):
    """Each axis is judged by itself, as a mirrored one leaves the others right."""

    is_contradicted: bool
    is_slipping: bool
    _seen: _Pair  # the last few frames' turns by the picture. Such sums forgive stamps that are a little off
    _predicted: _Pair  # by the poses
    _parallax: _Pair  # what their moves would seem to add, for a scene one metre away
    _allowed: float
    _doubts: _Pair  # from 0, where the picture has turned just as the poses say, to 1
    _residual: _Pair  # over the next, this is one over the scene's distance, which cannot be under 0
    _baseline: _Pair
    _wrong_for: float  # the seconds for which they have lately disagreed
    _mismatch: float  # radians a second by which the two have lately differed
    _travel: Vector
    _before: Annotated[np.ndarray, Array(np.uint16, ROWS * COLUMNS)]  # the thumbnail, that far back

    @kernel
    def compare(self, seen: Vector, turn: Vector, move: Vector, pixel: float, seconds: float) -> Vector:
        """Give the turn, or the picture's if that is plainly another. `pixel` is a thumbnail's, in radians."""
        # Rolling and driving forward each shift the two sides of the picture differently.
        allowed = _SHIFT_ERROR * pixel + (abs(turn[2]) + abs(move[2]) / _NEAREST_SCENE) / 6
        parallax = -move[1], move[0]
        inverse_range = _inverse_range((seen[0] - turn[0], seen[1] - turn[1]), parallax)
        residual = seen[0] - turn[0] - inverse_range * parallax[0], seen[1] - turn[1] - inverse_range * parallax[1], 0.0
        is_gross = vectors.length(residual) > _GROSS + allowed + (vectors.length(seen) + vectors.length(turn)) / 4
        # A difference counts only as it lasts. One that is over in a moment is a jump, or a pose that came late.
        mismatch = max(vectors.length(residual), 1e-12) / seconds
        self._mismatch = min(mismatch, self._mismatch + _MISMATCH_GROWS * seconds)
        if vectors.length(residual) > allowed + (vectors.length(seen) + vectors.length(turn)) / 4:
            self._wrong_for += min(seconds, _MOMENT)
        elif self.is_contradicted:  # or a robot that then stands still would never be believed again
            kept = math.exp(-seconds * _MOMENT / max(self._wrong_for, _MOMENT) ** 2)
            for i in range(2):
                self._doubts[i], self._residual[i] = kept * self._doubts[i], kept * self._residual[i]
        else:
            self._wrong_for *= _LONG
        self._add(seen, vectors.plus(turn, residual, 1 - self._mismatch / mismatch), parallax, allowed)
        return vectors.plus(turn, residual, 1.0 * is_gross)

    @kernel
    def detect_slip(self, thumbnail: Bins, move: Vector, is_textured: bool) -> None:
        self._travel = vectors.plus(self._travel, move, 1.0)
        if vectors.length(self._travel) > _SLIPPING:
            now, before, changes = flat(thumbnail), self._before, 0
            for at in upto(len(now)):
                changes += _differ(now[at], before[at])
            self.is_slipping = is_textured and changes < _SAME * len(now) and vectors.length(move) > 0
            if not self.is_slipping:
                self._travel = vectors.ZERO
                for at in upto(len(now)):
                    before[at] = now[at]

    def _add(self, seen: Vector, turn: Vector, parallax: tuple[float, float], allowed: float) -> None:
        all_seen, predicted, all_parallax, doubt = self._seen, self._predicted, self._parallax, 0.0
        self._allowed = allowed = allowed + _BRIEFLY * self._allowed
        for i in range(2):
            all_seen[i], predicted[i] = seen[i] + _BRIEFLY * all_seen[i], turn[i] + _BRIEFLY * predicted[i]
            all_parallax[i] = parallax[i] + _BRIEFLY * all_parallax[i]
        residual = all_seen[0] - predicted[0], all_seen[1] - predicted[1]
        inverse_range = _inverse_range(residual, (all_parallax[0], all_parallax[1]))
        for i in range(2):
            expected = predicted[i] + inverse_range * all_parallax[i]
            extent = abs(all_seen[i]) + abs(expected) - allowed
            if extent > 0:
                mismatch = max(abs(all_seen[i] - expected) - allowed, 0.0) / extent
                gain = min(extent * (1 - _BRIEFLY), _GROSS) / _CONVINCING_TURN
                self._doubts[i] += gain * (mismatch - self._doubts[i])
            elif not self.is_contradicted:
                self._doubts[i] *= _LONG
            self._residual[i] = _LONG * self._residual[i] + (all_seen[i] - predicted[i]) * all_parallax[i]
            # A turn that is a tenth off must not count as a move the wrong way.
            self._baseline[i] = _LONG * self._baseline[i] + all_parallax[i] ** 2 + predicted[i] ** 2 / 10
            doubt = max(doubt, self._doubts[i], -2 * self._residual[i] / (self._baseline[i] + _CONVINCING_MOVE))
        self.is_contradicted = doubt > (_TRUSTED if self.is_contradicted else _DISTRUSTED)


@kernel
def is_textured(thumbnail: Bins) -> bool:
    """Over much of the picture, so that no one thing in it could pass for the scene."""
    votes = 0
    for top in range(0, ROWS, _CELL):
        for left in range(0, COLUMNS, _CELL):
            edges = 0
            for y in range(top + 1, top + _CELL, 3):
                for x in range(left, left + _CELL - 2):
                    edges += _differ(thumbnail[y, x + 2], thumbnail[y - 1, x])
            votes += 3 if edges > 1 else -2
    return votes > 0


@kernel
def is_partly_confirmed(ego_motion: EgoMotion, predicted: tuple[float, float], width: int, height: int) -> bool:
    """Whether the picture has shifted otherwise than the poses say only because something large is crossing it."""
    (x, y), across, down = ego_motion.measured, COLUMNS / width, ROWS / height
    seen, predicted = (x * across, y * down), (predicted[0] * across, predicted[1] * down)
    for_poses = for_seen = 0
    apart = abs(seen[0] - predicted[0]) + abs(seen[1] - predicted[1])
    if apart < _DISAGREEING or not abs(predicted[0]) + abs(predicted[1]) < _CELL:
        return False
    for top in range(0, ROWS, _CELL):
        for left in range(0, COLUMNS, _CELL):
            by_poses = _alignment_error(ego_motion, left, top, predicted)
            by_seen = _alignment_error(ego_motion, left, top, seen)
            for_poses += 1.5 * by_poses + 1 < by_seen
            for_seen += 1.5 * by_seen + 1 < by_poses
    return for_poses > max(_SOME * (for_poses + for_seen), 1.0)


@kernel
def _alignment_error(ego_motion: EgoMotion, left: int, top: int, shift: tuple[float, float]) -> float:
    """The mean difference in one cell, or NaN if the shift takes it out of the picture."""
    before, now, total, count = ego_motion.last_thumbnail, ego_motion.thumbnail, 0.0, 0
    dx, dy = math.floor(shift[0]), math.floor(shift[1])
    right, below = shift[0] - dx, shift[1] - dy
    for y in range(max(top, -dy), min(top + _CELL, ROWS - 1 - dy), 2):
        for x in range(max(left, -dx), min(left + _CELL, COLUMNS - 1 - dx)):
            upper = (1 - right) * now[y + dy, x + dx] + right * now[y + dy, x + dx + 1]
            lower = (1 - right) * now[y + dy + 1, x + dx] + right * now[y + dy + 1, x + dx + 1]
            total, count = total + abs(upper + below * (lower - upper) - before[y, x]), count + 1
    return total / count if count else math.nan


@helper
def _differ(level: np.uint16, other: np.uint16) -> bool:
    return bool(abs(np.int32(level) - np.int32(other)) > CHANGE)


@helper
def _inverse_range(residual: tuple[float, float], parallax: tuple[float, float]) -> float:
    """One over the distance of the scene that best explains what the turn does not."""
    best = (residual[0] * parallax[0] + residual[1] * parallax[1]) / (parallax[0] ** 2 + parallax[1] ** 2 + 1e-12)
    return min(max(best, 0.0), 1 / _NEAREST_SCENE)
