"""A target's own motion, with the camera's taken out: its velocity, and how fast it turns and grows."""

import math

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, helper, kernel
from colorpf_ros.filter.rotated_box import RotatedBox
from colorpf_ros.scene.scene import Scene
from colorpf_ros.tracking.thresholds import GOOD_MATCH

_QUICK, _SLOW = 0.6, 0.15  # share of each average that one frame's move replaces
_ANGLE_GAIN, _RATE_GAIN = 0.7, 0.25
_SPIN_KEPT, _GROWTH_KEPT = 0.85, 0.3
_PULL = 0.005  # share of the way back to upright and to the first shape, each frame, so that errors do not pile up
_UPRIGHT = 0.05  # radians; a smaller angle is not worth turning the picture for


class Velocity(Struct):
    """Two averages in pixels a frame. An occluder skews the last moves, so coasting takes the slow one."""

    _quick: tuple[float, float]
    _slow: tuple[float, float]

    def stop(self) -> None:
        self._quick = self._slow = 0.0, 0.0

    def start(self, scene: Scene, old: Box, new: Box) -> None:
        """From one frame's move. That is too rough to coast on."""
        self._quick, self._slow = _own_move(scene, old, new), (0.0, 0.0)

    def follow(self, scene: Scene, old: Box, new: Box, is_seen: bool) -> None:
        moved = _own_move(scene, old, new)
        self._quick, self._slow = _towards(self._quick, moved, _QUICK), _towards(self._slow, moved, _SLOW * is_seen)

    def coast(self, scene: Scene, box: Box, slowing: bool) -> tuple[float, float]:
        """How far a target that is not seen should have moved in the picture."""
        (jitter_x, jitter_y), (x, y) = scene.shift_at(box).jitter, self._slow
        self._slow = _towards((0.0, 0.0), self._slow, (1 - _SLOW) ** scene.steps if slowing else 1.0)
        return jitter_x + scene.steps * x, jitter_y + scene.steps * y

    def give_up(self) -> None:
        self._quick = self._slow

    @kernel
    def displacement(self, scene: Scene, box: Box, momentum: float) -> tuple[float, float]:
        """How far the target should have moved in the picture, keeping this share of its velocity.

        It slows to a halt either in the picture or in the scene, whichever it is nearer to.
        """
        (_, (jitter_x, jitter_y), (pan_x, pan_y)), (x, y) = scene.shift_at(box), self._quick
        is_left_behind = (x - pan_x) ** 2 + (y - pan_y) ** 2 < x * x + y * y
        x, y = _towards((pan_x * is_left_behind, pan_y * is_left_behind), (x, y), momentum)
        return jitter_x + scene.steps * x, jitter_y + scene.steps * y


@helper
def _own_move(scene: Scene, old: Box, new: Box) -> tuple[float, float]:
    (x, y), (was_x, was_y), (jitter_x, jitter_y) = boxes.centre(new), boxes.centre(old), scene.shift_at(old).jitter
    return (x - was_x - jitter_x) / scene.steps, (y - was_y - jitter_y) / scene.steps


@helper
def _towards(old: tuple[float, float], new: tuple[float, float], share: float) -> tuple[float, float]:
    return old[0] + share * (new[0] - old[0]), old[1] + share * (new[1] - old[1])


class AngleSizeFilter(Struct):
    """An alpha-beta filter of the angle and the size.

    The shape cue measures both well near the prediction, so this does what many more particles would.
    """

    _angle: float
    _spin: float
    _size: float
    _growth: float

    def restart(self, rect: RotatedBox) -> None:
        self._angle, self._size = rect.angle, boxes.size(rect.box)
        self._spin = self._growth = 0.0

    def predict(self, aspect: float, box: Box) -> tuple[float, float, float]:
        """The next angle, and the next steps in log size and in stretch for a box whose usual w / h is `aspect`."""
        self._angle = _wrapped(self._angle + self._spin) * (1 - _PULL)
        return self._shown(), _GROWTH_KEPT * self._growth, _PULL * math.log(aspect * box[3] / box[2])

    def correct(self, rect: RotatedBox, turned: float, confidence: float) -> RotatedBox:
        """Take the estimate at the predicted angle, where the target seemed `turned` further, and give it its angle."""
        innovation = rect.angle + turned - self._angle
        self._angle = _wrapped(self._angle + _ANGLE_GAIN * innovation)
        self._spin = _SPIN_KEPT * self._spin + _RATE_GAIN * innovation
        grown, self._size = math.log(boxes.size(rect.box) / self._size), boxes.size(rect.box)
        # What slides over a target makes it seem to shrink.
        self._growth = self._growth + _RATE_GAIN * (grown - self._growth) if confidence >= GOOD_MATCH else 0.0
        return RotatedBox(rect.box, self._shown())

    def _shown(self) -> float:
        return self._angle if abs(self._angle) > _UPRIGHT else 0.0


@helper
def _wrapped(angle: float) -> float:
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)
