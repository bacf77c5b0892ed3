"""A robot with odometry in the drawn room, for tests in Python, on the command line and through the node."""

import math
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from drawn import doll

from colorpf_ros import Lens, Settings, Status, Track, Tracker
from colorpf_ros.base.boxes import overlap
from colorpf_ros.base.rigid import rotated

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
from ball_world import FIELD_OF_VIEW, World
from drift import drifting

LENS = Lens(field_of_view=FIELD_OF_VIEW)
RATE = 30


class Room(World):
    """`path` gives the target's place at a time. The robot starts at the origin, and faces along x."""

    has_crate = False

    def __init__(self, path=lambda time: 1.5 + 0j, twin=None, person=False, bare=False):
        super().__init__(320, 240)
        self.robot, self.path, self.twin = 0j, path, twin
        if person:
            self.size, self.sprite = (0.5, 1.6), np.dstack([doll(64, 200), np.full((200, 64), 255, np.uint8)])
        if bare:
            self._room = lambda: np.full((240, 320, 3), 120, np.uint8)

    @property
    def ball(self):
        return self.path(self.time)

    @property
    def middle(self):
        return np.array([self.ball.real, self.ball.imag, self.size[1] / 2])


class Shot(NamedTuple):
    picture: np.ndarray
    time: float
    pose: tuple
    box: tuple | None
    share_in_view: float
    middle: np.ndarray


def filmed(room, *legs):
    """Each leg is seconds, a speed and a rate of turn."""
    shots = []
    for seconds, forward, turn in legs:
        for _ in range(round(seconds * RATE)):
            box = room.ball_box()
            shots.append(Shot(room.picture(), room.time, room.camera_pose, box, room.share_in_view(), room.middle))
            room.drive(forward, turn, 1 / RATE)
    return shots


class Result(NamedTuple):
    shot: Shot
    track: Track
    fault: str

    @property
    def is_held(self):
        return (
            self.track.status == Status.TRACKING
            and bool(self.shot.box)
            and overlap(self.track.box, self.shot.box) > 0.25
        )

    @property
    def is_wrong(self):
        return self.track.status == Status.TRACKING and not (
            self.shot.box and overlap(self.track.box, self.shot.box) > 0.1
        )

    @property
    def distance(self):
        return math.dist(self.shot.middle, self.shot.pose[:3])


def tracked(shots, poses=None, width=None, depths=None, seed=0, kind=Tracker, **settings):
    """By default, the poses drift."""
    poses = drifting([shot.pose for shot in shots], seed) if poses is None else poses
    tracker, depths = kind(Settings.preset("default", seed=seed, threads=1, **settings)), depths or [None] * len(shots)
    first = tracker.add(shots[0].picture, shots[0].box, "it", shots[0].time, depths[0], poses[0], LENS)
    tracker.set_width("it", width)
    results = [Result(shots[0], first, "")]
    for shot, pose, depth in zip(shots[1:], poses[1:], depths[1:], strict=True):
        results.append(Result(shot, tracker.update(shot.picture, shot.time, depth, pose, LENS)[0], tracker.pose_fault))
    return results


def depth_of(shot):
    """Metres, with the target before a far wall."""
    depth, (x, y, w, h) = np.full((240, 320), 8.0, np.float32), map(round, shot.box)
    depth[max(y, 0) : y + h, max(x, 0) : x + w] = (shot.middle - shot.pose[:3]) @ rotated(shot.pose[3:], (0, 0, 1))
    return depth
