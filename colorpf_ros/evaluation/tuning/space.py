"""The settings that are searched, and the values that each may take."""

import random
from collections.abc import Iterator
from typing import Any

from colorpf_ros import Settings

Changes = frozenset[tuple[str, Any]]  # from the settings that the search started with

_GRID: dict[str, tuple[Any, ...]] = {
    "particles": (20, 40, 80, 160, 320),
    "rounds": (1, 2, 3, 4),
    "memory": (0.0, 0.1, 0.25, 0.5, 0.75),
    "follow_light": (False, True),
    "motion.noise": (0.05, 0.1, 0.15, 0.25, 0.4),
    "motion.momentum": (0.0, 0.25, 0.5, 0.75, 0.9),
    "motion.size_noise": (0.0, 0.01, 0.02, 0.04, 0.06, 0.09),
    "motion.aspect_noise": (0.0, 0.01, 0.02, 0.04),
    "motion.camera": (False, True),
    "motion.rotation": (False, True),
    "contrast.weight": (0.0, 7.0, 14.0, 28.0, 56.0, 112.0),
    "contrast.learning_rate": (0.01, 0.025, 0.05, 0.1, 0.2),
    "layout.weight": (0.0, 10.0, 30.0),
    "template.weight": (5.0, 10.0, 20.0, 40.0, 80.0, 160.0),
    "template.learning_rate": (0.005, 0.012, 0.025, 0.05, 0.1),
    "shape.weight": (0.0, 35.0, 70.0, 140.0, 280.0),
    "shape.learning_rate": (0.005, 0.01, 0.02, 0.04, 0.08),
    "histogram.weight": (0.0, 1.0, 3.0),
    "parts.layout": ("none", "strips"),
    "recovery.keep": (0.35, 0.45, 0.52, 0.6, 0.68, 0.75),
    "recovery.regain": (0.5, 0.6, 0.7, 0.8, 0.9),
    "recovery.places": (1, 2, 4),
}
_CHEAPER = (
    {"rounds": 2},
    {"rounds": 2, "particles": 40, "recovery.places": 1},
    {"rounds": 2, "particles": 40, "shape.weight": 0.0, "motion.size_noise": 0.0, "motion.aspect_noise": 0.0},
    {"rounds": 1, "particles": 20, "shape.weight": 0.0, "motion.size_noise": 0.0, "motion.aspect_noise": 0.0}
    | {"motion.camera": False, "follow_light": False, "recovery.places": 1, "parts.layout": "none"},
)
_FIRST_CHANGES = 4  # settings that an opening trial moves


class Space:
    """A point in it gives each setting an index into its values, which include the one that it starts with."""

    def __init__(self, start: Settings) -> None:
        self._start = start.flat()
        self.grid = {name: sorted({*values, self._start[name]}) for name, values in _GRID.items()}
        self._moves = self._shuffled_moves(start.seed)

    def changes(self, point: dict[str, int]) -> Changes:
        values = {name: self.grid[name][index] for name, index in point.items()}
        return frozenset((name, value) for name, value in values.items() if value != self._start[name])

    def point(self, changes: dict[str, Any]) -> dict[str, int]:
        return {name: values.index(changes.get(name, self._start[name])) for name, values in self.grid.items()}

    def cheaper(self) -> list[dict[str, int]]:
        return [self.point(dict(changes)) for changes in _CHEAPER]

    def near(self, changes: Changes, count: int = _FIRST_CHANGES) -> dict[str, int]:
        """Most settings far from good ones are bad, so a few are moved at a time, and every move has its turn."""
        point = self.point(dict(changes))
        moves: dict[str, int] = {}
        while len(moves) < count:
            name, index = next(self._moves)
            if index != point[name]:
                moves[name] = index
        return point | moves

    def _shuffled_moves(self, seed: int) -> Iterator[tuple[str, int]]:
        moves = [(name, index) for name, values in self.grid.items() for index in range(len(values))]
        shuffler = random.Random(seed)
        while True:
            yield from shuffler.sample(moves, len(moves))
