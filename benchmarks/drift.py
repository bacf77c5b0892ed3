"""What a robot's odometry does to a camera's true poses."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from colorpf_ros.base import rigid
from colorpf_ros.base.rigid import Pose3

_MISJUDGED = 0.03  # share by which every move, and every turn, is too long or too short
_MOVE_NOISE, _TURN_NOISE = 0.0005, math.radians(0.04)  # in each frame, along each axis


def drifting(poses: Sequence[Pose3], seed: int) -> list[Pose3]:
    random = np.random.default_rng(seed)
    scales = np.repeat(1 + _MISJUDGED * random.choice([-1, 1], 2), 3)

    def further(pose: Pose3, pair: tuple[Pose3, Pose3]) -> Pose3:
        step = rigid.composed(rigid.inverse(pair[0]), pair[1])
        noise = random.normal(0, np.repeat([_MOVE_NOISE, _TURN_NOISE], 3))
        x, y, z, *turn = (scales * (*step[:3], *rigid.turn_of(step[3:])) + noise).tolist()
        return rigid.composed(pose, (x, y, z, *rigid.rotation_of(turn)))

    return list(itertools.accumulate(itertools.pairwise(poses), further, initial=poses[0]))
