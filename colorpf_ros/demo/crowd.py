"""A drawn crowd, with true boxes and a stand-in for a detector: people who cross a square, and hide each other."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from colorpf_ros.association.detections import Detection
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.limits import check_image_size
from colorpf_ros.demo import art

_OFF_STAGE = 90  # pixels beyond either edge, where a walker is replaced by a new one
_NEAREST, _FURTHEST = 470, 165  # rows of the feet
_STRIDE = 7.0  # pixels for each picture of a walk


class _Walker(NamedTuple):
    start: float
    speed: float  # pixels a frame
    feet: float
    sway: float


class CrowdScene:
    """Each of `count` lanes always has one walker, though some are out of view."""

    fps = 30.0

    def __init__(self, width: int = 640, height: int = 480, frames: int = 240, seed: int = 0, count: int = 20) -> None:
        check_image_size(width, height)
        random, self._frames, self._seed = np.random.RandomState(seed), frames, seed
        self.width, self.height, self._zoom = width, height, (width / art.WIDTH, height / art.HEIGHT)
        self._square = cv2.resize(art.square(random), (width, height))
        self._walkers = [
            _Walker(lane * 0.382 % 1 * self._lap, (-1) ** lane * random.uniform(0.7, 1.5), feet, random.uniform(0, 6))
            for lane, feet in enumerate(np.linspace(_FURTHEST, _NEAREST, count).tolist())
        ]
        self._sprites: dict[int, tuple[int, list[np.ndarray]]] = {}  # by lane: whose they are, and each step of a walk

    def __len__(self) -> int:
        return self._frames

    def boxes(self, index: int) -> dict[int, Box]:
        """Everyone whose middle is in the picture, by a number of their own, from back to front."""
        return {person: box for person, box in self._placed(index).items() if 0 <= boxes.centre(box)[0] <= self.width}

    def frame(self, index: int) -> np.ndarray:
        picture = self._square.copy()
        for lane, (person, box) in enumerate(self._placed(index).items()):
            if self._sprites.get(lane, (-1,))[0] != person:
                steps = art.walker(np.random.RandomState([self._seed, person]))
                size = math.ceil(box[2]), math.ceil(box[3])
                self._sprites[lane] = person, [cv2.resize(each, size, interpolation=cv2.INTER_AREA) for each in steps]
            steps = self._sprites[lane][1]
            art.paste(picture, steps[int(index * abs(self._walkers[lane].speed) / _STRIDE) % len(steps)], box)
        return picture

    def detections(self, index: int) -> list[Detection]:
        """As a detector's, the boxes are a little off, and one who is half hidden is scored lower or missed."""
        random, found, present = np.random.RandomState([self._seed, index, 1]), [], [*self.boxes(index).values()]
        for order, box in enumerate(present):
            hidden = max((boxes.overlap(box, other) for other in present[order + 1 :]), default=0.0)
            across, down, wider, taller = random.normal(0, 0.03, 4).tolist()
            box = boxes.grown(boxes.moved(box, (across * box[2], down * box[3])), 1 + wider, 1 + taller)
            if (score := 0.97 - hidden - random.exponential(0.04)) > 0.5:
                found.append(Detection(box, score, "person"))
        return found

    @property
    def _lap(self) -> int:
        return art.WIDTH + 2 * _OFF_STAGE

    def _placed(self, index: int) -> dict[int, Box]:
        placed = {}
        for lane, (start, speed, feet, sway) in enumerate(self._walkers):
            height = 50 + 0.2 * (feet - _FURTHEST)
            laps, along = divmod(start + index * abs(speed) * height / 80, self._lap)
            x = along - _OFF_STAGE if speed > 0 else art.WIDTH + _OFF_STAGE - along
            box = boxes.around(x, feet - height / 2 + 5 * math.sin(index / 45 + sway), 0.4 * height, height)
            placed[int(laps) * len(self._walkers) + lane] = boxes.scaled(box, *self._zoom)
        return placed
