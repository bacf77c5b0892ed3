"""A room in which a robot can drive, drawn from where it stands: a ball rolls about, and a crate comes between them.

Places are in metres on the floor, as complex numbers, and a heading is in radians, anticlockwise.
"""

import cmath
import math

import cv2
import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.rigid import Pose3, composed, rotation_of
from colorpf_ros.demo import art

FIELD_OF_VIEW, BALL_WIDTH = 70.0, 0.22
_ROOM, _WALL, _EYE = 4.5, 2.4, 0.3  # half of the floor's side, and the heights of the walls and the camera
_TEXELS = art.FLOOR / _WALL  # a metre
_CRATE, _CRATE_SPEED, _CRATE_RUN = 0.6, 1.5, 1.5  # its side, and how fast and from how far it slides in
_CRATE_COMES, _CRATE_STAYS = 8.0, 1.5  # seconds
_TURN_LIMIT = 2.0  # radians a second
_OPTICAL = (0.0, 0.0, _EYE, -0.5, 0.5, -0.5, 0.5)  # on the robot
_ESCAPES_AT, _ESCAPE, _ROLLS_FOR = 14.0, 3.2j, 1.6  # seconds, metres and seconds


class World:
    seconds, has_crate = 18.0, True
    size = BALL_WIDTH, BALL_WIDTH
    twin: complex | None = None  # where an identical ball lies

    def __init__(self, width: int = 640, height: int = 480) -> None:
        self.width, self.height = width, height
        self.focal = width / 2 / math.tan(math.radians(FIELD_OF_VIEW) / 2)
        self.time, self.robot, self.heading = 0.0, -3.4 + 0j, 0.0
        self._stop: tuple[complex, complex] | None = None  # where the crate halts, and the way that it slides
        self._right = (np.arange(width) + 0.5 - width / 2) / self.focal
        self._down = ((np.arange(height) + 0.5 - height / 2) / self.focal).astype(np.float32)[:, None]
        self._wall, self.sprite = art.room(0)[: art.FLOOR], art.ball()
        shades = np.random.RandomState(0).randint(-12, 12, (18, 18, 1)) + np.array([118, 132, 146])
        self._floor = cv2.resize(shades.astype(np.uint8), (720, 720), interpolation=cv2.INTER_NEAREST)

    @property
    def ball(self) -> complex:
        return _rolling(self.time)

    @property
    def camera_pose(self) -> Pose3:
        return composed((self.robot.real, self.robot.imag, 0.0, *rotation_of((0.0, 0.0, self.heading))), _OPTICAL)

    def drive(self, forward: float, turn: float, seconds: float) -> None:
        self.heading += min(max(turn, -_TURN_LIMIT), _TURN_LIMIT) * seconds
        self.robot += cmath.rect(forward * seconds, self.heading)
        self.time += seconds
        if self.has_crate and self.time >= _CRATE_COMES and not self._stop:
            way = self.ball - self.robot
            self._stop = self.ball + 0.1 * way / abs(way), 1j * way / abs(way)

    def ball_box(self, place: complex | None = None) -> Box | None:
        """Hidden or not. None if it is behind the camera."""
        (ahead, right), (width, height) = self._seen(self.ball if place is None else place), self.size
        if ahead < max(width, abs(right) / 2):
            return None
        scale = self.focal / ahead
        w, h = width * scale * math.hypot(1, right / ahead), height * scale
        return self.width / 2 + right * scale - w / 2, self.height / 2 + _EYE * scale - h, w, h

    def share_in_view(self) -> float:
        """Of the ball's width: in the picture, and not behind the crate."""
        if not (box := self.ball_box()):
            return 0.0
        columns, (start, stop, _) = np.linspace(box[0], box[0] + box[2], 50), self._crate_columns()
        return float(((columns >= 0) & (columns <= self.width) & ((columns < start) | (columns > stop))).mean())

    def picture(self) -> np.ndarray:
        picture = self._room()
        places = [self.ball] if self.twin is None else [self.ball, self.twin]
        for box in sorted(filter(None, map(self.ball_box, places)), key=lambda box: box[3]):
            size = math.ceil(box[2]), math.ceil(box[3])
            art.paste(picture, cv2.resize(self.sprite, size, interpolation=cv2.INTER_AREA), box)
        start, stop, ahead = self._crate_columns()
        if start < stop:
            top, bottom = (self.height / 2 + self.focal * (_EYE - level) / ahead for level in (_CRATE, 0))
            for plank, edges in enumerate(zip(np.linspace(start, stop, 6), np.linspace(start, stop, 6)[1:])):
                corners = (round(edges[0]), round(top)), (round(edges[1]), round(bottom))
                cv2.rectangle(picture, *corners, (96 + plank % 2 * 14, 122, 104), cv2.FILLED)
                cv2.rectangle(picture, *corners, (60, 76, 66), 2)
        return picture

    def _seen(self, place: complex) -> tuple[float, float]:
        """How far ahead of the camera it is, and how far to the right."""
        seen = (place - self.robot) * cmath.rect(1, -self.heading)
        return seen.real, -seen.imag

    def _crate(self) -> tuple[complex, complex] | None:
        """The left and right ends of its face."""
        if not self._stop:
            return None
        (halt, left), since = self._stop, self.time - _CRATE_COMES - _CRATE_RUN / _CRATE_SPEED
        slid = _CRATE_SPEED * (min(since, 0.0) + max(since - _CRATE_STAYS, 0.0))
        return (halt + left * (slid + _CRATE / 2), halt + left * (slid - _CRATE / 2)) if slid < _ROOM / 2 else None

    def _crate_columns(self) -> tuple[float, float, float]:
        """Where it starts and stops in the picture, and how far ahead it is."""
        ends = [self._seen(end) for end in self._crate() or ()]
        if not ends or min(ahead for ahead, _ in ends) < 0.1:
            return math.inf, math.inf, 1.0
        start, stop = (self.width / 2 + self.focal * right / ahead for ahead, right in ends)
        return start, stop, (ends[0][0] + ends[1][0]) / 2

    def _room(self) -> np.ndarray:
        """Each column's ray meets a wall, and below that the floor."""
        rays = ((1 - 1j * self._right) * cmath.rect(1, self.heading)).astype(np.complex64)
        with np.errstate(divide="ignore"):
            to_end = (np.copysign(_ROOM, rays.real) - self.robot.real) / rays.real
            ahead = np.minimum(to_end, (np.copysign(_ROOM, rays.imag) - self.robot.imag) / rays.imag).astype(np.float32)
        hit = self.robot + rays * ahead
        along = np.broadcast_to((hit.real - hit.imag).astype(np.float32) * _TEXELS, (self.height, self.width))
        rows = np.maximum((_WALL - _EYE + self._down * ahead) * _TEXELS, 0)
        picture = cv2.remap(self._wall, along % art.WIDTH, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        below = slice(self.height // 2 + 1, None)
        spots = (rays * (_EYE / self._down[below]) + (self.robot + _ROOM + _ROOM * 1j)) * (len(self._floor) / 2 / _ROOM)
        floor = cv2.remap(self._floor, spots.real.astype(np.float32), spots.imag.astype(np.float32), cv2.INTER_LINEAR)
        np.copyto(picture[below], floor, where=(rows[below] >= art.FLOOR)[..., None])
        return picture


class EscapeWorld(World):
    """After the crate, the ball rolls off past an identical one, faster than a slow robot can turn."""

    seconds, twin = 22.5, 2.9 - 0.3j

    @property
    def ball(self) -> complex:
        before, after = min(self.time, _ESCAPES_AT), min(max(self.time - _ESCAPES_AT, 0.0), _ROLLS_FOR)
        return _rolling(before) + _ESCAPE * math.sin(math.pi / 2 * after / _ROLLS_FOR) ** 2


def _rolling(time: float) -> complex:
    return -1.8 + 0.28 * time + 1j * math.sin(0.4 * time)
