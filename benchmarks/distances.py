"""Whether distances lie within three of their stated deviations, over drawn motions of each kind.

    python benchmarks/distances.py [--seeds 100:120] [KIND...]

Each seed draws the person, the motion, the frame rate and the odometry's drift. Odd seeds have a detector, which
answers twice a second and half a second late, with the box of as much as shows.
"""

import argparse
import cmath
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import cv2
import numpy as np
from ball_world import FIELD_OF_VIEW, World
from drift import drifting

from colorpf_ros import DetectionTracker, Lens, Settings, Status, Track
from colorpf_ros.base.boxes import Box
from colorpf_ros.demo import art

WIDTH, HEIGHT, SECONDS = 0.55, 1.7, 6.0
LENS = Lens(field_of_view=FIELD_OF_VIEW)
Curve = Callable[[float], float]


class Motion(NamedTuple):
    """The robot starts at the room's left and faces the person, who is `ahead` of it."""

    ahead: complex
    velocity: complex = 0j
    forward: Curve = lambda time: 0.0
    aim: Curve | None = lambda time: 0.0  # radians to the person's left that the robot turns to, if it turns
    side_on: Curve = lambda time: 0.0  # shares of the width or the height that do not show
    behind_wall: Curve = lambda time: 0.0
    behind_table: Curve = lambda time: 0.0
    has_width: bool = True


class Shot(NamedTuple):
    picture: np.ndarray
    time: float
    pose: tuple
    box: Box  # of as much as shows
    distance: float


class Stage(World):
    has_crate = False

    def __init__(self, motion: Motion, random: np.random.RandomState) -> None:
        super().__init__(320, 240)
        self.motion, self.robot, self.steps, self.is_left = motion, -4 + 0j, art.walker(random), random.rand() < 0.5
        columns = np.flatnonzero(self.steps[1][..., 3].any(0))
        self.steps = [np.ascontiguousarray(each[:, columns[0] : columns[-1] + 1]) for each in self.steps]
        self.wall = cv2.resize(random.randint(150, 200, (12, 16, 3), np.uint8), (320, 240))

    @property
    def ball(self) -> complex:
        return -4 + self.motion.ahead + self.motion.velocity * self.time

    def shot(self) -> Shot:
        motion, time, picture = self.motion, self.time, self._room()
        self.size = WIDTH * (1 - motion.side_on(time)), HEIGHT
        x, y, w, h = self.ball_box()
        sprite = self.steps[int(8 * time) % 4 if motion.velocity else 1]
        art.paste(picture, cv2.resize(sprite, (math.ceil(w), math.ceil(h)), interpolation=cv2.INTER_AREA), (x, y, w, h))
        left, top, right, bottom = x, y, x + w, y + h
        # Each stands beside the person from the start, so that it comes over them bit by bit.
        if (hidden := motion.behind_wall(time)) and self.is_left:
            edge = max(round(x + hidden * w), 0)
            picture[:, :edge], left = self.wall[:, :edge], max(left, edge)
        elif hidden:
            edge = max(round(right - hidden * w), 0)
            picture[:, edge:], right = self.wall[:, edge:], min(right, edge)
        if hidden := motion.behind_table(time):
            edge, columns = round(bottom - hidden * h), slice(max(round(x - w), 0), round(x + 2 * w))
            picture[edge:, columns], bottom = self.wall[edge:, columns] // 2, min(bottom, edge)
        left, top, right, bottom = np.clip((left, top, right, bottom), 0, (320, 240, 320, 240)).tolist()
        distance = math.dist((self.ball.real, self.ball.imag, HEIGHT / 2), self.camera_pose[:3])
        return Shot(picture, time, self.camera_pose, (left, top, right - left, bottom - top), distance)


def filmed(motion: Motion, seed: int, seconds: float = SECONDS) -> Iterator[Shot]:
    random = np.random.RandomState(seed)
    stage, rate = Stage(motion, random), random.choice([15, 30])
    stage.heading = cmath.phase(motion.ahead) if motion.aim else 0.0
    for _ in range(round(seconds * rate)):
        bearing, place = cmath.phase(stage.ball - stage.robot) - stage.heading, stage.ball
        if abs(place - stage.robot) < 1.2 or abs(bearing) > 0.66 or max(abs(place.real), abs(place.imag)) > 4.3:
            return
        yield stage.shot()
        stage.drive(motion.forward(stage.time), 3 * (bearing + motion.aim(stage.time)) if motion.aim else 0.0, 1 / rate)


def tracked(motion: Motion, seed: int, seconds: float = SECONDS) -> Iterator[tuple[Shot, Track]]:
    shots, random = [*filmed(motion, seed, seconds)], np.random.RandomState(seed)
    tracker, poses = DetectionTracker(Settings(seed=seed, threads=1)), drifting([shot.pose for shot in shots], seed)
    every = round(0.5 / shots[1].time)
    tracker.add(shots[0].picture, shots[0].box, "it", 0.0, pose=poses[0], lens=LENS)
    tracker.set_width("it", WIDTH if motion.has_width else None)
    for index, shot in enumerate(shots[1:], 1):
        tracks = tracker.update(shot.picture, shot.time, pose=poses[index], lens=LENS)
        if seed % 2 and index % every == 0:
            seen = np.array(shots[index - every].box)
            box = seen + random.normal(0, 0.02, 4) * seen[[2, 3, 2, 3]]
            tracks = tracker.observe([(box, 0.9, "person")], shots[index - every].time)
        yield shot, tracks[0]


def for_a_while(random: np.random.RandomState, least: float, most: float, rest: float = 0.0) -> Curve:
    """It goes from `rest` to somewhere between the two, quickly or slowly, and perhaps back."""
    times, peak = np.cumsum(random.uniform((0.7, 0.4, 1, 0.4), (1.5, 2.5, 4, 1.5))), random.uniform(least, most)
    return lambda time: float(np.interp(time, times, (rest, peak, peak, rest)))


def walking(random: np.random.RandomState, nearest: float = 3.2, farthest: float = 5.0) -> Motion:
    """The person stands or walks off. The robot stands, or closes in until they are at about `nearest`."""
    ahead = cmath.rect(random.uniform(nearest, farthest), random.uniform(-0.3, 0.3))
    velocity = cmath.rect(random.uniform(0.2, 0.7), random.uniform(-1.5, 1.5)) * (random.rand() < 0.6)
    speed = (velocity.real + (abs(ahead) - nearest) / SECONDS) * (random.rand() < 0.7)
    return Motion(ahead, velocity, lambda time: speed)


def near(random: np.random.RandomState) -> Motion:
    """The picture cuts their head off, from the start or once the robot has driven up."""
    ahead, kept = random.uniform(1.6, 3.6), random.uniform(1.5, 2.3)
    speed = max(ahead - kept, 0.0) / 3
    return Motion(ahead + 0j, forward=lambda time: speed * (time < 3))


def later(curve: Curve) -> Curve:
    return lambda time: curve(time - 1.5)


def on_the_line(random: np.random.RandomState) -> Motion:
    """They keep a steady speed, the robot's way or against it."""
    speed = random.uniform(0.3, 0.8)
    ahead = complex(random.uniform(3.5, 5), random.choice([-1, 1]) * random.uniform(0.5, 1.2))
    return Motion(ahead, speed * random.uniform(-1.2, 0.8) + 0j, lambda time: speed, None, has_width=False)


def driven_past(random: np.random.RandomState) -> Motion:
    """They stand, and the robot sets off to pass them."""
    speed, ahead = random.uniform(0.5, 0.7), cmath.rect(random.uniform(4.5, 5), random.uniform(-0.3, 0.3))
    return Motion(ahead, 0j, lambda time: speed * (time > 1), lambda time: 0.45 * min(time, 1), has_width=False)


KINDS: dict[str, Callable[[np.random.RandomState], Motion]] = {
    "in plain view": walking,
    "turns side-on": lambda random: walking(random)._replace(side_on=for_a_while(random, 0.3, 0.45)),
    "half behind a wall": lambda random: walking(random)._replace(behind_wall=for_a_while(random, 0.3, 0.6, -0.5)),
    "legs behind a table": lambda random: walking(random)._replace(behind_table=for_a_while(random, 0.25, 0.5, -0.1)),
    "at the picture's side": lambda random: walking(random)._replace(aim=for_a_while(random, 0.57, 0.64)),
    "near": near,
    "near and side-on": lambda random: near(random)._replace(side_on=later(for_a_while(random, 0.3, 0.45))),
    "near and behind a wall": lambda random: near(random)._replace(
        behind_wall=later(for_a_while(random, 0.3, 0.6, -0.5))
    ),
    "no width, driven past": driven_past,
    "no width, walking": lambda random: walking(random)._replace(has_width=False),
    "no width, on the robot's line": on_the_line,
}


class Scores(NamedTuple):
    """Of the frames that say `tracking`. The error and the deviation are medians, as shares of the distance."""

    given: float
    covered: float
    error: float
    deviation: float

    @classmethod
    def of(cls, rows: list[tuple[float, float | None, float | None]]) -> "Scores":
        """Each row is the true distance, the one that was given, and its deviation."""
        table = np.array(rows, float)
        true, given, deviation = table[np.isfinite(table[:, 1])].T
        if not len(true):
            return cls(0.0, 1.0, math.nan, math.nan)
        off = abs(given - true)
        return cls(len(true) / len(rows), np.mean(off < 3 * deviation), *np.median([off / true, deviation / given], 1))

    def __str__(self) -> str:
        return "given {:4.0%}, covered {:6.1%}, off by {:5.1%}, stated {:5.1%}".format(*self)


def scored(kind: str, seeds: range) -> tuple[Scores, Scores]:
    """Those of the distance by width, and of the place in the world."""
    by_width, in_world = [], []
    for seed in seeds:
        for shot, track in tracked(KINDS[kind](np.random.RandomState(seed)), seed):
            if track.status == Status.TRACKING:
                place = track.world
                by_width.append((shot.distance, track.distance, track.distance_error))
                in_world.append((shot.distance, place and place.distance, place and place.distance_error))
    return Scores.of(by_width), Scores.of(in_world)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kinds", nargs="*", default=[*KINDS])
    parser.add_argument("--seeds", default="100:120")
    arguments = parser.parse_args()
    for kind in arguments.kinds:
        by_width, in_world = scored(kind, range(*map(int, arguments.seeds.split(":"))))
        print(f"{kind:30} by width: {by_width}   in the world: {in_world}", flush=True)


if __name__ == "__main__":
    main()
