"""Rooms for a robot to follow someone through, made from a seed. Places are complex numbers in metres.

The robot starts at 0, and faces along the real axis.
"""

import cmath
import itertools
import math
from typing import NamedTuple

import numpy as np

PERSON_RADIUS = 0.22
Wall = tuple[complex, complex]
_WAITS, _RESTS = 3.0, 7.0  # seconds before and after the walk


class Walk(NamedTuple):
    times: list[float]
    places: list[complex]

    def at(self, time: float) -> complex:
        return complex(np.interp(time, self.times, self.places))


class FloorPlan(NamedTuple):
    walks: list[Walk]  # the first is that of the person to follow
    walls: list[Wall]
    crates: list[complex]
    seed: int = 0
    camera_height: float = 0.5
    field_of_view: float = 62.0
    distance: float = 2.0  # that the robot is to keep

    @property
    def seconds(self) -> float:
        return self.walks[0].times[-1] + _RESTS


SHOWN = FloorPlan(
    walks=[Walk([1, 6, 13], [4.0, 7.5, 7.5 + 5j]), Walk([0], [6.9 + 3j])],
    walls=[(4 + 0.8j, 6.7 + 0.8j), (6.7 + 0.8j, 6.7 + 2j), (4 - 1j, 8.8 - 1j), (8.8 - 1j, 8.8 + 6j)],
    crates=[2.4 - 0.2j],
    seed=3,
    field_of_view=80.0,
)
# A walk that ends where it began, round a block.
ROUND = FloorPlan(
    walks=[
        Walk([0, 8, 18, 28, 38, 40], [3.5, 8.5, 8.5 + 6j, 2.2 + 6j, 2.2, 3.5]), Walk([0], [6.2 - 1.6j]),
        Walk([0], [5 + 7.4j]),
    ],
    walls=[*itertools.pairwise([4.2 + 2j, 6.5 + 2j, 6.5 + 4j, 4.2 + 4j, 4.2 + 2j]), (11 - 4j, 11 + 9j)],
    crates=[4.6 + 1.0j, 9.4 + 3j],
    seed=3,
    camera_height=0.8,
    field_of_view=70.0,
)


def gaps_to(walls: list[Wall], places: np.ndarray) -> np.ndarray:
    """As (places, walls)."""
    starts, ends = np.reshape(walls, (-1, 2)).T
    along = ((places[:, None] - starts) / (ends - starts)).real.clip(0, 1)
    return np.abs(places[:, None] - starts - along * (ends - starts))


def generated(seed: int) -> FloorPlan:
    """Three or four stretches, with corners and corridors, and on each perhaps a door, a crate or someone else."""
    random = np.random.RandomState(seed)
    while not _is_passable(plan := _drawn(random)):
        pass
    camera = random.uniform(0.3, 1.0), random.uniform(60, 85)
    return plan._replace(seed=seed, camera_height=camera[0], field_of_view=camera[1], distance=random.uniform(1.4, 2.2))


def _drawn(random: np.random.RandomState) -> FloorPlan:
    pace, start = random.uniform(0.5, 1.0), complex(random.uniform(2.8, 3.6), random.uniform(-0.4, 0.4))
    plan, heading = FloorPlan([Walk([_WAITS], [start])], [], []), random.uniform(-0.4, 0.4)
    times, places = plan.walks[0]
    if random.rand() < 0.4:
        plan.crates.append(start * random.uniform(0.5, 0.65) + 1j * random.uniform(-0.2, 0.2))
    for _ in range(random.randint(3, 5)):
        way, length = cmath.rect(1, heading), random.uniform(3.5, 5.5)
        along = random.uniform(1.2, length - 1.2)
        _furnish(plan, places[-1] + along * way, way * 1j * random.choice([-1, 1]), times[-1] + along / pace, random)
        times.append(times[-1] + length / pace)
        places.append(places[-1] + length * way)
        if random.rand() < 0.2:
            times.append(times[-1] + random.uniform(1, 3))
            places.append(places[-1])
        heading += random.uniform(0.5, 1.7) * (random.choice([-1, 1]) if abs(heading) < 0.5 else -np.sign(heading))
    corners = [*dict.fromkeys(places)]
    for before, corner, after in zip(corners, corners[1:], corners[2:]):
        back, on = (before - corner) / abs(before - corner), (after - corner) / abs(after - corner)
        inward = (back + on) / abs((back * on.conjugate()).imag)  # a metre from both stretches
        for side, chance in (random.uniform(0.5, 0.9), 0.7), (-random.uniform(0.7, 1.2), 0.4):
            if random.rand() < chance:
                plan.walls.extend((corner + side * inward, corner + side * inward + 2 * each) for each in (back, on))
    return plan


def _furnish(plan: FloorPlan, place: complex, aside: complex, time: float, random: np.random.RandomState) -> None:
    """The followed person passes `place` at `time`."""
    match random.randint(5):
        case 0:
            half = random.uniform(0.4, 0.55)
            plan.walls.extend((place + side * half * aside, place + side * 2.2 * aside) for side in (-1, 1))
        case 1:
            plan.crates.append(place + random.uniform(0.5, 0.7) * aside)
        case 2:  # someone steps into the way behind them, and stays
            stands = place + random.uniform(0.2, 0.6) * aside
            plan.walks.append(Walk([time - 1.2, time + 0.8], [stands + 1.8 * aside, stands]))
        case 3:  # or crosses it
            plan.walks.append(Walk([time - 2.0, time + 4.0], [place + 3 * aside, place - 3 * aside]))


def _is_passable(plan: FloorPlan) -> bool:
    """Nobody walks through anything, and there is room to pass whatever stands in the way."""
    things = [*plan.crates, *(walk.places[-1] for walk in plan.walks[1:])]
    stretches = [each for walk in plan.walks for each in itertools.pairwise(walk.places)]
    trodden = np.concatenate([np.linspace(start, end, 40) for start, end in stretches])
    is_walled = gaps_to(plan.walls, np.append(trodden, 0)).min(initial=math.inf) < 0.38
    return not is_walled and gaps_to(plan.walls, np.array(things, complex)).min(initial=math.inf) > 1.1
