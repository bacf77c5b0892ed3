"""Size, aspect ratio and rotation, from how the target's edges fit a grid stretched over the box."""

import numpy as np

from colorpf_ros.base import boxes as geometry
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.turn import Pose
from colorpf_ros.compute import lanes
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.features.cue import Cue, RunningAverage
from colorpf_ros.features.gradients import direction_table, directions, fill_brightness, fill_gradients
from colorpf_ros.features.maps import cubic, dot, patterns
from colorpf_ros.features.sampling import sample
from colorpf_ros.features.search_region import SearchRegion
from colorpf_ros.settings import Settings

_SIDE = 48
_CELLS = 11
_CONTEXT = 1.1  # the grid takes in the target's outline
_REGION = 1.5
_STEP = 0.05  # in log width and log height, between the sizes that are measured
_MIDDLE = slice(4, 5)  # of the nine sizes
_TURN = 0.15  # radians between the turned views of a square; a long box's ends move as far with less
_FLAT = 0.05  # a match that curves less with the angle than this says little about it
_FLOOR = 0.1
_LEAK = 0.4
_TABLE = direction_table(16)


def _trial_boxes() -> np.ndarray:
    """Three widths by three heights, in samples of the region, which is always centred on the box."""
    sides = _SIDE / _REGION * _CONTEXT * np.exp(_STEP * np.arange(-1, 2))
    return np.array([geometry.around(_SIDE / 2, _SIDE / 2, w, h) for h in sides for w in sides])


class ShapeCue(Cue):
    """Compares the target at nine sizes with its model at nine sizes, and interpolates for each particle.

    Larger cells are smoother and so match anything better. Stretching both sides in opposite ways cancels that.
    It also learns the target turned a little each way, and compares the view with those.
    """

    sizes_only = True
    trust = 0.0  # clutter fits the grid about as often as a target that has changed pose

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._model: RunningAverage | None = None
        self._turns: RunningAverage | None = None
        self._turn = _TURN
        self._trials = _trial_boxes()
        self._patterns = lanes.zeros(len(self._trials), _CELLS, _CELLS)
        self._integral = lanes.zeros(_SIDE + 1, _SIDE + 1)

    def observe(self, region: SearchRegion, boxes: np.ndarray) -> None:
        self._describe(region.frame, region.box, self._trials, self._patterns)
        self._box = region.box

    def score(self, boxes: np.ndarray, weight: float, log_likelihood: np.ndarray) -> None:
        assert self._model is not None
        _add_fit(self._patterns, self._model.value, self._box[2], self._box[3], _STEP, boxes, weight, log_likelihood)

    def learn(self, region: SearchRegion, rate: float) -> None:
        self._model = self._model or RunningAverage(self._patterns)
        self._model.blend(self._patterns, rate, self.settings.memory)
        if self.settings.motion.rotation:
            self._learn_turns(region.frame, region.box, rate)

    def turned(self) -> float:
        if self._turns is None:
            return 0.0
        return self._turn * float(_best_turn(self._patterns[_MIDDLE], self._turns.value, _FLAT))

    def _learn_turns(self, frame: Frame, box: Box, rate: float) -> None:
        if self._turns is None:
            self._turn = _TURN * (min(box[2:]) / max(box[2:])) ** 0.5
        views = self._patterns[_MIDDLE].repeat(3, axis=0)
        for view, angle in (views[:1], self._turn), (views[2:], -self._turn):
            self._describe(Pose(box, angle).view(frame), box, self._trials[_MIDDLE], view)
        self._turns = self._turns or RunningAverage(views)
        self._turns.blend(views, rate, self.settings.memory)

    def _describe(self, frame: Frame, box: Box, trials: np.ndarray, found: np.ndarray) -> None:
        planes, _ = sample(frame, geometry.grown(box, _REGION, _REGION), _SIDE, _SIDE)
        _integrate_directions(planes, _TABLE, _LEAK, self._integral)
        patterns(self._integral, 0.0, 0.0, 1.0, 1.0, trials, _FLOOR, found)


@kernel
def _best_turn(found: np.ndarray, turns: np.ndarray, flat: float) -> float:
    """The top of the parabola through the matches with the three turned views, from -1 to 1."""
    before = dot(found, 0, turns, 0) / np.sqrt(dot(turns, 0, turns, 0) + 1e-12)
    at = dot(found, 0, turns, 1) / np.sqrt(dot(turns, 1, turns, 1) + 1e-12)
    after = dot(found, 0, turns, 2) / np.sqrt(dot(turns, 2, turns, 2) + 1e-12)
    return min(max(0.5 * (after - before) / (max(2 * at - before - after, 0.0) + flat), -1.0), 1.0)


@kernel
def _integrate_directions(planes: np.ndarray, table: np.ndarray, leak: float, integral: np.ndarray) -> None:
    side = len(integral) - 1
    brightness, line = np.empty((side + 2, side + 2), np.float32), np.empty((3, side), np.float32)
    fill_brightness(planes, brightness)
    for y in range(side):
        fill_gradients(brightness, y, line)
        running = lanes.splat(0)
        for x in range(side):
            running += directions(table, line, x, leak)
            at = y * (side + 1) + x + 1
            lanes.store(integral, at + side + 1, lanes.load(integral, at) + running)


@kernel
def _add_fit(
    found: np.ndarray, model: np.ndarray, w: float, h: float, step: float,
    boxes: np.ndarray, weight: float, scores: np.ndarray,
) -> None:
    middle = 2
    fits = np.empty((5, 5), np.float32)
    for cell in range(25):
        fits[cell // 5, cell % 5] = 0
    for j in range(9):
        for row in range(3):
            a = b = c = squares = lanes.splat(0)
            for cell in range(_CELLS**2):
                wanted, at = lanes.load(model, j * _CELLS**2 + cell), 3 * row * _CELLS**2 + cell
                a, b = a + lanes.load(found, at) * wanted, b + lanes.load(found, at + _CELLS**2) * wanted
                c, squares = c + lanes.load(found, at + 2 * _CELLS**2) * wanted, squares + wanted * wanted
            length, dy = np.sqrt(lanes.total(squares) + 1e-12), row - j // 3
            for column, product in enumerate((lanes.total(a), lanes.total(b), lanes.total(c))):
                dx = column - j % 3
                fits[middle + dy, middle + dx] += product / (length * (3 - abs(dy)) * (3 - abs(dx)))
    for i in range(len(boxes)):
        # 2 (a - b) / (a + b) is log(a / b) to third order.
        across = 2 * (boxes[i, 2] - w) / (boxes[i, 2] + w) / step
        down = 2 * (boxes[i, 3] - h) / (boxes[i, 3] + h) / step
        beyond = max(abs(across) - middle + 1, 0.0) + max(abs(down) - middle + 1, 0.0)  # unmeasured, so doubted
        scores[i] += weight * (cubic(fits, middle + across, middle + down) - fits[middle, middle]) - beyond
