"""A scene that the package draws itself, with true boxes: three toys in a cluttered room, passing behind a pillar."""

import math
from collections.abc import Iterator

import cv2
import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.limits import check_image_size
from colorpf_ros.demo import art
from colorpf_ros.demo.crowd import CrowdScene
from colorpf_ros.io.sources.source import Source

_PERIOD = 240  # frames until every toy is back where it began, so a looped scene has no jump


class SceneSource(Source):
    """A drawn scene as footage."""

    def __init__(self, scene: "DemoScene | CrowdScene") -> None:
        self._scene = scene
        self.fps, self.length = scene.fps, len(scene)

    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]:
        times = self._in_span((index, index / self.fps) for index in range(len(self._scene)))
        return ((self._scene.frame(index), seconds) for index, seconds in times)


class DemoScene:
    """Frames and true boxes by index. Another size stretches the same scene; another seed changes the clutter."""

    fps = 30.0

    def __init__(self, width: int = 640, height: int = 480, frames: int = 240, seed: int = 0) -> None:
        check_image_size(width, height)
        if frames < 1:
            raise ValueError(f"frames must be 1 or more, not {frames}")
        self.width, self.height, self._frames = width, height, frames
        self._zoom = (width / art.WIDTH, height / art.HEIGHT)
        self._room = _resized(art.room(seed), width, height)
        left, right = (round(edge * self._zoom[0]) for edge in art.PILLAR)
        self._pillar = slice(left, right)
        sprites = {"robot": art.robot(), "ball": art.ball(), "drone": art.drone()}  # back to front
        first = self.boxes(0)
        self._sprites = {name: _resized(art, *map(math.ceil, first[name][2:])) for name, art in sprites.items()}

    def __len__(self) -> int:
        return self._frames

    def boxes(self, index: int) -> dict[str, Box]:
        """Each target's true box in that frame, hidden by the pillar or not."""
        if not 0 <= index < self._frames:
            raise IndexError(f"the scene has frames 0 to {self._frames - 1}, not {index}")
        turn = 2 * math.pi * index / _PERIOD
        near = 1 + 0.12 * math.sin(turn)
        centred = {
            "ball": (300 - 215 * math.cos(turn), 425 - 62 * math.sin(3 * turn) ** 2, 58, 58),
            "robot": (345 + 205 * math.cos(turn), 305 + 14 * math.sin(turn), 64 * near, 104 * near),
            "drone": (250 + 175 * math.sin(turn - 0.3), 140 + 55 * math.sin(2 * turn + 0.6), 84 / near, 50 / near),
        }
        across, down = self._zoom
        return {
            name: ((x - w / 2) * across, (y - h / 2) * down, w * across, h * down)
            for name, (x, y, w, h) in centred.items()
        }

    def frame(self, index: int) -> np.ndarray:
        """That frame, as a new BGR array."""
        boxes = self.boxes(index)
        picture = self._room.copy()
        for name, sprite in self._sprites.items():
            art.paste(picture, sprite, boxes[name])
        picture[:, self._pillar] = self._room[:, self._pillar]
        return picture


def _resized(picture: np.ndarray, width: int, height: int) -> np.ndarray:
    shrinking = width < picture.shape[1] and height < picture.shape[0]
    return cv2.resize(picture, (width, height), interpolation=cv2.INTER_AREA if shrinking else cv2.INTER_LINEAR)
