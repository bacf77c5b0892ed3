"""How the camera has moved by its poses, as far as the picture confirms that."""

import math

from colorpf_ros.base import boxes, rigid, vectors
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.rigid import Pose3
from colorpf_ros.base.vectors import ZERO, Vector
from colorpf_ros.compute import helper, kernel
from colorpf_ros.geometry.kalman import CameraMotion
from colorpf_ros.geometry.optics import Optics
from colorpf_ros.scene.change_detection import StaticBackground
from colorpf_ros.scene.ego_motion import COLUMNS, SMOOTHING, EgoMotion, Shift
from colorpf_ros.scene.odometry_check import OdometryCheck, is_partly_confirmed, is_textured

_ABRUPT_TURN, _ABRUPT_MOVE = 0.25, 0.05  # radians and metres by which a frame may depart from the last one's speed
_MOST_SPIN_UP, _MOST_ACCELERATION, _MOST_SPEED = 15.0, 4.0, 30.0  # the first two add to those
_LONGEST_JUMP = 0.5  # seconds over which slow poses spread one, when they are interpolated
_REPORTED_FOR = 2.0  # seconds for which a jump is reported


class Odometry(CameraMotion):
    """Jumps in the poses are left out of the motion, so a place that is kept relative to the camera outlives one."""

    optics: Optics
    check: OdometryCheck
    background: StaticBackground
    has_begun: bool  # whether any frame has had a pose
    is_known: bool  # whether this frame has a pose that is believed
    is_continuous: bool  # and the last had one
    is_watching: bool  # for things that come into the picture, which a target asks for while it is out of view
    _pan: Vector  # the recent turn in a frame
    _last_turn: Vector
    _steps: float
    _had_pose: bool
    _was_textured: bool
    _spin: Vector  # the last frame's turn and move, in a second
    _speed: Vector
    _since_jump: float  # seconds
    _jumping_for: float

    def __init__(self, optics: Optics) -> None:
        self.optics, self.check, self.background = optics, OdometryCheck(), StaticBackground()
        self._since_jump = self._jumping_for = math.inf  # so its first speed is believed

    def fault(self) -> str:
        if self.check.is_contradicted:
            return (
                "the picture does not move as the poses say, so they are not used; they must be those of the optical "
                "frame (x right, y down, z forward), at the images' own times, with a lens that is right"
            )
        if self.check.is_slipping:
            return "the poses move while the picture stands still; the wheels may be slipping"
        return "the poses have jumped, and the jump was left out" if self._since_jump < _REPORTED_FOR else ""

    def miss(self, seconds: float) -> None:
        """Take a frame that has no pose."""
        self.seconds = seconds + (0.0 if self._had_pose else self.seconds)
        self.is_known = self.is_continuous = self._had_pose = False

    @kernel
    def take(self, pose: Pose3, seconds: float, steps: float, ego_motion: EgoMotion, width: int, height: int) -> None:
        had_pose, step = self._had_pose, rigid.composed(rigid.inverse(self.pose if self.has_begun else pose), pose)
        self.miss(seconds)
        self._pan = vectors.plus(self._pan, vectors.plus(self._last_turn, self._pan, -self._steps), SMOOTHING / steps)
        self.turn, self.move, self.pose, self._steps = rigid.turn_of(step[3:]), step[:3], pose, steps
        was_textured, self._was_textured = self._was_textured, is_textured(ego_motion.thumbnail)
        is_comparable = had_pose and was_textured and self._was_textured
        if self.has_begun:
            self._leave_out_jump(is_comparable and not ego_motion.has_aligned)
        if is_comparable and ego_motion.has_aligned:
            self._check_against_picture(ego_motion, width, height)
        is_speed_known = self.seconds < _LONGEST_JUMP  # a longer step may hide one
        self._spin = vectors.scaled(self.turn, is_speed_known / self.seconds)
        self._speed = vectors.scaled(self.move, is_speed_known / self.seconds)
        self._jumping_for = self._jumping_for if is_speed_known else math.inf
        self._last_turn = self.turn if had_pose else vectors.scaled(self._spin, seconds)
        self._pan = self._pan if had_pose else vectors.scaled(self._last_turn, 1 / steps)
        self.check.detect_slip(ego_motion.thumbnail, self.move, self._was_textured)
        self.move = ZERO if self.check.is_slipping else self.move
        if self.is_watching:
            self.background.update(ego_motion.thumbnail, self.turn, self.move, self.seconds)
        else:
            self.background.restart()
        self.is_known, self.is_watching = not self.check.is_contradicted, False
        self.is_continuous, self._had_pose, self.has_begun = self.is_known and had_pose, True, True

    @kernel
    def carried(self, box: Box, inverse_range: float) -> Box:
        """Where the camera's movement has put a thing that stands still."""
        optics = self.optics
        ray = _seen_after(vectors.plus(optics.ray(boxes.centre(box)), self.move, -inverse_range), self.turn)
        x, y = optics.pixel(ray)
        scale = optics.magnification((x, y)) / optics.magnification(boxes.centre(box)) / max(vectors.length(ray), 0.5)
        return boxes.around(x, y, box[2] * scale, box[3] * scale)

    @kernel
    def shift_at(self, box: Box) -> Shift:
        """What the camera's turn does to that part of the picture."""
        x, y = boxes.centre(box)
        ray = self.optics.ray((x, y))
        turned, panned = self.optics.pixel(_seen_after(ray, self.turn)), self.optics.pixel(_seen_after(ray, self._pan))
        whole, pan = (turned[0] - x, turned[1] - y), (panned[0] - x, panned[1] - y)
        return Shift(whole, (whole[0] - self._steps * pan[0], whole[1] - self._steps * pan[1]), pan)

    def _leave_out_jump(self, has_picture_changed: bool) -> None:
        """Only a picture that has wholly changed can confirm a jump."""
        seconds, jumping_for = self.seconds, self._jumping_for
        turn_error = vectors.length(vectors.plus(self.turn, self._spin, -seconds))
        move_error = vectors.length(vectors.plus(self.move, self._speed, -seconds))
        is_new_speed = jumping_for > _LONGEST_JUMP and vectors.length(self.move) < _MOST_SPEED * seconds
        has_jumped = move_error > _ABRUPT_MOVE + _MOST_ACCELERATION * seconds**2 and not is_new_speed
        self._since_jump, self._jumping_for = self._since_jump + seconds, 0.0
        if (has_jumped or turn_error > _ABRUPT_TURN + _MOST_SPIN_UP * seconds**2) and not has_picture_changed:
            self.turn, self.move = vectors.scaled(self._spin, seconds), vectors.scaled(self._speed, seconds)
            self._since_jump, self._jumping_for = 0.0, jumping_for + seconds

    def _check_against_picture(self, ego_motion: EgoMotion, width: int, height: int) -> None:
        (across, down), (x, y) = ego_motion.measured, (width / 2, height / 2)
        if not is_partly_confirmed(ego_motion, self.shift_at(boxes.around(x, y, 1.0, 1.0)).whole, width, height):
            seen = vectors.cross(self.optics.ray((x + across, y + down)), self.optics.ray((x, y)))
            pixel = width / COLUMNS / self.optics.magnification((x, y))
            self.turn = self.check.compare(seen, self.turn, self.move, pixel, self.seconds)


@helper
def _seen_after(vector: Vector, turn: Vector) -> Vector:
    return rigid.rotated(rigid.rotation_of(vectors.scaled(turn, -1.0)), vector)
