"""A robot on a floor plan: how it moves, what it touches, and what its lidar, camera and detector give."""

import cmath
import math
from collections import deque

import cv2
import numpy as np

from colorpf_ros.association.detections import Detection
from colorpf_ros.base.boxes import Box
from colorpf_ros.demo import art
from colorpf_ros.demo.floor_plans import PERSON_RADIUS, FloorPlan, gaps_to
from colorpf_ros.following.plane import Pose2

RATE, ROBOT_RADIUS, PERSON_WIDTH = 15, 0.18, 0.6
BEAMS, FARTHEST = np.radians(np.arange(360)), 8.0
_ACCELERATIONS = 2.0, 6.0  # of the base, ahead and in turning
_DRIFT = 1.02, 0.005  # the odometry's scale, and the radians that it turns in a metre
_PERSON_HEIGHT, _CRATE, _WALL_HEIGHT = 1.7, (0.44, 0.35), 2.6
_OUTSIDE = [(-4 - 16j, 24 - 16j), (24 - 16j, 24 + 16j), (24 + 16j, -4 + 16j), (-4 + 16j, -4 - 16j)]
_MAP = 0.36  # of the picture's height


class Simulation:
    """`pose` is the truth, and `odometry` is what the wheels have counted."""

    def __init__(self, plan: FloorPlan, width: int = 320, height: int = 240) -> None:
        self.plan, self.width, self.height = plan, width, height
        self.focal = width / 2 / math.tan(math.radians(plan.field_of_view) / 2)
        self.time, self.pose, self.odometry, self.speeds = 0.0, Pose2(), Pose2(), np.zeros(2)
        self.contacts, self.crate_contacts, self.clearance = 0, 0, math.inf  # frames, and metres from other people
        self._path: deque[complex] = deque(maxlen=120 * RATE)
        self._random = random = np.random.RandomState(plan.seed)
        self._walls = _OUTSIDE + plan.walls
        self._wallpaper, self._walkers = art.room(0)[: art.FLOOR], [art.walker(random) for _ in plan.walks]
        tiles = random.randint(-14, 14, (8, 8, 1)) + random.randint(105, 150, 3)
        self._floor = cv2.resize(tiles.astype(np.uint8), (256, 256), interpolation=cv2.INTER_NEAREST)
        self._noise = random.randint(0, 5, (height + 64, width, 3), np.uint8)
        self._crate = cv2.resize(np.array([[(70, 118, 160, 255), (50, 90, 130, 255)] * 3], np.uint8), (48, 40))

    @property
    def people(self) -> list[complex]:
        return [walk.at(self.time) for walk in self.plan.walks]

    @property
    def gap(self) -> float:
        """From the robot to its person."""
        return abs(self.people[0] - self.pose.position)

    def drive(self, forward: float, turn: float) -> None:
        """For one frame. Whatever it drives into holds it."""
        most = np.divide(_ACCELERATIONS, RATE)
        self.speeds += np.clip((forward, turn) - self.speeds, -most, most)
        (forward, turn), discs = self.speeds.tolist(), np.array([*self.people, *self.plan.crates])
        places = np.array([self.pose.position, self.pose.driven(forward, turn, 1 / RATE).position])
        gaps = np.c_[np.abs(places[:, None] - discs) - PERSON_RADIUS, gaps_to(self._walls, places)]
        before, after = gaps - ROBOT_RADIUS
        if (is_hit := (after < 0) & (after < before - 1e-4)).any():
            self.contacts, self.speeds[0], forward = self.contacts + 1, 0.0, 0.0
            self.crate_contacts += bool(is_hit[len(self.people) : len(discs)].any())
        self.clearance = min([self.clearance, *after[1 : len(self.people)]])
        self.pose, self.time = self.pose.driven(forward, turn, 1 / RATE), self.time + 1 / RATE
        self.odometry = self.odometry.driven(_DRIFT[0] * forward, _DRIFT[0] * turn + _DRIFT[1] * forward, 1 / RATE)
        self._path.append(self.pose.position)

    def ranges(self) -> np.ndarray:
        """Of a lidar at the robot's centre, for each of BEAMS."""
        rays = np.exp(1j * BEAMS)
        discs = self.pose.to_robot(np.array([*self.people, *self.plan.crates]))[:, None] / rays
        chords = np.sqrt(np.maximum(PERSON_RADIUS**2 - discs.imag**2, 0))
        ranges = np.where((chords > 0) & (discs.real > 0), discs.real - chords, np.inf).min(axis=0)
        ranges = np.minimum(ranges, self._cast(rays)[0]) + self._random.normal(0, 0.01, len(rays))
        return np.where(ranges < FARTHEST, ranges, np.inf)

    def view(self) -> tuple[np.ndarray, np.ndarray, dict[int, tuple[Box, float]]]:
        """The picture, its depth in metres, and for each person in it their whole box and the share that shows."""
        right = (np.arange(self.width) + 0.5 - self.width / 2) / self.focal
        down = ((np.arange(self.height) + 0.5 - self.height / 2) / self.focal).astype(np.float32)[:, None]
        eye, (ahead, along) = self.plan.camera_height, self._cast(1 - 1j * right)
        ahead, to_floor, texels = ahead.astype(np.float32), eye / np.maximum(down, 1e-3), art.FLOOR / _WALL_HEIGHT
        columns = np.broadcast_to((along * texels % art.WIDTH).astype(np.float32), (self.height, self.width))
        rows = np.maximum((_WALL_HEIGHT - eye + down * ahead) * texels, 0)
        picture = cv2.remap(self._wallpaper, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        rays = (64 * self.pose.facing * (1 - 1j * right)).astype(np.complex64)
        spots = (rays * np.minimum(to_floor, 40) + 64 * self.pose.position).view(np.float32).reshape(*rows.shape, 2)
        floor = cv2.remap(self._floor, spots, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
        cv2.copyTo(floor, (to_floor < ahead).view(np.uint8), picture)
        depth, shown = np.minimum(to_floor, ahead), {}
        places = self.pose.to_robot(np.array([*self.people, *self.plan.crates])).tolist()
        for index, place in sorted(enumerate(places), key=lambda each: -each[1].real):
            sprite, (w, h) = self._sprite(index)
            scale = self.focal / max(place.real, 1e-3)
            left, top = self.width / 2 - scale * (place.imag + w / 2), self.height / 2 - scale * (h - eye)
            box = left, top, scale * w, scale * h
            if place.real > 0.2 and -box[2] < box[0] < self.width:
                placing = np.array([[box[2] / sprite.shape[1], 0, box[0]], [0, box[3] / len(sprite), box[1]]])
                layer = cv2.warpAffine(sprite, placing, (self.width, self.height))
                covered = (layer[..., 3] > 200) & (place.real < ahead)
                cv2.copyTo(cv2.cvtColor(layer, cv2.COLOR_BGRA2BGR), covered.view(np.uint8), picture)
                depth[covered] = place.real
                shown[index] = box, place.real
        inside = {index: (box, self._share_shown(box, depth, at)) for index, (box, at) in shown.items()}
        picture = cv2.add(picture, self._noise[self._random.randint(64) :][: self.height])
        return picture, depth, {index: each for index, each in inside.items() if index < len(self._walkers) and each[1]}

    def detections(self, shown: dict[int, tuple[Box, float]]) -> list[Detection]:
        """A stand-in for a detector, whose boxes are a little off. It misses someone who is mostly hidden."""
        found = []
        for (x, y, w, h), share in shown.values():
            corners = (x, y, x + w, y + h) + self._random.normal(0, 0.025, 4) * (w, h, w, h)
            left, top, right, bottom = corners.clip(0, (self.width, self.height) * 2).tolist()
            if share > 0.5 and bottom - top > 0.3 * h:
                found.append(Detection((left, top, right - left, bottom - top), 0.55 + 0.4 * share, "person"))
        return found

    def draw_map(self, picture: np.ndarray) -> None:
        """From above, in the picture's corner."""
        side, everything = round(_MAP * len(picture)), np.array([0, *self.plan.walks[0].places])
        middle, inset = (everything.max() + everything.min()) / 2, picture[:side, -side:]
        scale, inset[:] = side / 2 / (np.abs(everything - middle).max() + 1), 245

        def at(place: complex) -> tuple[int, int]:
            return round(side / 2 + scale * (place - middle).real), round(side / 2 - scale * (place - middle).imag)

        for wall in self.plan.walls:
            cv2.line(inset, *map(at, wall), (0, 0, 0), 2, cv2.LINE_AA)
        cv2.polylines(inset, [np.array([*map(at, self._path)], np.int32)], False, (150, 80, 30), 1, cv2.LINE_AA)
        colours = [(150, 80, 30), (20, 110, 240), *[(120, 120, 120)] * (len(self.plan.walks) + len(self.plan.crates))]
        for place, colour in zip([self.pose.position, *self.people, *self.plan.crates], colours):
            cv2.circle(inset, at(place), max(round(scale * PERSON_RADIUS), 2), colour, cv2.FILLED, cv2.LINE_AA)

    def _sprite(self, index: int) -> tuple[np.ndarray, tuple[float, float]]:
        if index >= len(self._walkers):
            return self._crate, _CRATE
        walk, steps = self.plan.walks[index], self._walkers[index]
        is_walking = not cmath.isclose(walk.at(self.time), walk.at(self.time + 0.1))
        return steps[int(6 * self.time) % len(steps) * is_walking], (PERSON_WIDTH, _PERSON_HEIGHT)

    def _share_shown(self, box: Box, depth: np.ndarray, ahead: float) -> float:
        """At the height of the hips."""
        columns = np.linspace(box[0], box[0] + box[2], 20).astype(int)
        row = depth[min(max(round(box[1] + box[3] / 2), 0), self.height - 1)]
        return float((row[columns[(columns >= 0) & (columns < self.width)]] > ahead - 0.01).sum() / len(columns))

    def _cast(self, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For rays in the robot's frame, how many of their lengths away the nearest wall is, and how far along it."""
        starts, ends = self.pose.to_robot(np.array(self._walls)).T[..., None] / rays
        share = starts.imag / (starts.imag - ends.imag + 1e-12)
        away = starts.real + share * (ends.real - starts.real)
        away = np.where((share >= 0) & (share <= 1) & (away > 0), away, 1e3)
        nearest = away.argmin(axis=0), np.arange(len(rays))
        return away[nearest], share[nearest] * np.abs((ends - starts)[nearest] * rays) + 1.7 * nearest[0]
