"""Proposes places in the whole frame that might hold a target, at a bounded cost a frame."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.compute import lanes
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.loops import upto
from colorpf_ros.cues.contrast import ContrastCue, project
from colorpf_ros.features.cue import RunningAverage
from colorpf_ros.features.maps import integrate
from colorpf_ros.features.sampling import sample
from colorpf_ros.features.search_region import SearchRegion, window_span
from colorpf_ros.settings import Settings

_INNER = 6  # samples across the box, each way
_SIDE = _INNER + 2  # the thumbnail takes in the outline too
_TILE = 96  # places a side
_BUDGET = _TILE * _TILE  # places a frame
_OVERHEAD = 1200  # what starting a tile costs, in places
_PEAKS_A_TILE = 8
_BESIDE = 2.5  # in target sizes
_NEARLY = 0.7
_RIDGE = 0.7


class ProposalGenerator:
    """Scores places by their likeness to a colour thumbnail and by colour contrast. It works through sizes and
    tiles in turn, so a small target in a large frame takes more frames and never a longer one.
    """

    def __init__(self, settings: Settings) -> None:
        self._colours = ContrastCue(settings)
        self._thumbnail: RunningAverage | None = None
        self.scans = 0
        self._tiles: dict[int, int] = {}

    def learn(self, frame: Frame, box: Box, share: float) -> None:
        region = SearchRegion(frame, box, window_span(box))
        self._colours.observe(region, np.array([box]))
        self._colours.learn(region, share)
        planes, _ = sample(frame, boxes.grown(box, _SIDE / _INNER, _SIDE / _INNER), 2 * _SIDE, 2 * _SIDE)
        thumbnail = cv2.resize(planes.reshape(-1, 2 * _SIDE), (_SIDE, 3 * _SIDE), interpolation=cv2.INTER_AREA)
        thumbnail -= thumbnail.mean()
        thumbnail /= np.linalg.norm(thumbnail) + np.float32(1e-3)
        self._thumbnail = self._thumbnail or RunningAverage(thumbnail)
        self._thumbnail.blend(thumbnail, share, self._colours.settings.memory)

    def propose(self, frame: Frame, sizes: Sequence[tuple[float, float]], effort: float) -> list[tuple[float, Box]]:
        """Places of these (w, h) with their scores, best first."""
        found: list[tuple[float, Box]] = []
        budget = whole = _BUDGET * effort
        for _ in sizes:
            which = self.scans % len(sizes)
            step_x, step_y = (max(side / _INNER, 1.0) for side in sizes[which])
            columns, rows = math.ceil(frame.width / step_x), math.ceil(frame.height / step_y)
            across, down = math.ceil(columns / _TILE), math.ceil(rows / _TILE)
            columns, rows = math.ceil(columns / across), math.ceil(rows / down)
            if budget < whole and columns * rows + _OVERHEAD > budget:
                break
            budget -= columns * rows + _OVERHEAD
            self.scans += 1
            tile = self._tiles[which] = (self._tiles.get(which, -1) + 1) % (across * down)
            left, top = tile % across * columns * step_x, tile // across * rows * step_y
            for score, x, y in self._scan(frame, left, top, step_x, step_y, columns, rows):
                found.append((score, boxes.around(left + x * step_x, top + y * step_y, *sizes[which])))
        return sorted(found, reverse=True)

    def beside(self, frame: Frame, target: Box) -> list[Box]:
        """Places near the target that score nearly as well as the best there, which is usually the target."""
        step_x, step_y = (max(side / _INNER, 1.0) for side in target[2:])
        columns, rows = (min(int(2 * _BESIDE * boxes.size(target) / step), _TILE) + 1 for step in (step_x, step_y))
        left, top, _, _ = boxes.around(*boxes.centre(target), columns * step_x, rows * step_y)
        peaks = self._scan(frame, left, top, step_x, step_y, columns, rows)
        good = [(x, y) for score, x, y in peaks if score > _NEARLY * peaks[0][0]]
        return [boxes.around(left + x * step_x, top + y * step_y, *target[2:]) for x, y in good]

    def _scan(
        self, frame: Frame, left: float, top: float, step_x: float, step_y: float, columns: int, rows: int
    ) -> list[list[float]]:
        assert self._thumbnail is not None
        wide, high = max(columns, lanes.WIDTH) + _SIDE, rows + _SIDE
        region = left - _SIDE / 2 * step_x, top - _SIDE / 2 * step_y, wide * step_x, high * step_y
        planes, _ = sample(frame, region, wide, high)
        integral = np.zeros((high + 1, wide + 1), np.float32)
        integrate(project(planes, self._colours.probabilities), integral)
        peaks = np.empty((_PEAKS_A_TILE, 3))
        count = _best_places(planes, self._thumbnail.value, integral, columns, peaks)
        return peaks[:count].tolist()


@helper
def _highest(line: np.ndarray) -> np.float32:
    highest = np.float32(0)
    for x in upto(len(line)):
        highest = max(highest, line[x])
    return highest


@helper
def _ridge(line: np.ndarray, peak: int) -> tuple[int, int]:
    """The range that is nearly as high as the peak, and at least as far each way as boxes overlap."""
    first = last = peak
    while first > 0 and line[first - 1] > _RIDGE * line[peak]:
        first -= 1
    while last < len(line) - 1 and line[last + 1] > _RIDGE * line[peak]:
        last += 1
    return max(min(first, peak - _INNER + 1), 0), min(max(last + 1, peak + _INNER), len(line))


@kernel
def _best_places(
    planes: np.ndarray, thumbnail: np.ndarray, colours: np.ndarray, columns: int, peaks: np.ndarray
) -> int:
    """Fill rows of score, x and y for the best local peaks, and return how many."""
    _, high, wide = planes.shape
    rows = high - _SIDE
    scores, sums = np.empty((rows, columns), np.float32), np.empty((2, high, wide), np.float32)
    products, highest = np.empty(max(columns, lanes.WIDTH), np.float32), np.empty(rows, np.float32)
    for y in range(high):
        for x in upto(wide):
            blue, green, red = planes[0, y, x], planes[1, y, x], planes[2, y, x]
            sums[0, y, x], sums[1, y, x] = blue + green + red, blue * blue + green * green + red * red
    for y in range(rows):
        for which in range(2):
            for x in upto(wide):
                total = np.float32(0)
                for dy in range(_SIDE):
                    total += sums[which, y + dy, x]
                sums[which, y, x] = total
        for block in range(0, columns, 2 * lanes.WIDTH):
            x = min(block, max(columns - lanes.WIDTH, 0))
            next_x = min(block + lanes.WIDTH, max(columns - lanes.WIDTH, 0))
            a = b = c = d = lanes.splat(0)
            for line in range(3 * _SIDE):
                at = (line // _SIDE * high + y + line % _SIDE) * wide
                for dx in range(0, _SIDE, 2):
                    a += lanes.load_from(planes, at + x + dx) * thumbnail[line, dx]
                    b += lanes.load_from(planes, at + x + dx + 1) * thumbnail[line, dx + 1]
                    c += lanes.load_from(planes, at + next_x + dx) * thumbnail[line, dx]
                    d += lanes.load_from(planes, at + next_x + dx + 1) * thumbnail[line, dx + 1]
            lanes.store_at(products, x, a + b)
            lanes.store_at(products, next_x, c + d)
        for x in upto(columns):
            plain = square = np.float32(0)
            for dx in range(_SIDE):
                plain, square = plain + sums[0, y, x + dx], square + sums[1, y, x + dx]
            spread = np.sqrt(max(square - plain * plain / np.float32(3 * _SIDE**2), np.float32(0)) + np.float32(0.05))
            x1, y1 = x + _SIDE, y + _SIDE
            whole = colours[y1, x1] - colours[y, x1] - colours[y1, x] + colours[y, x]
            inside = colours[y1 - 1, x1 - 1] - colours[y + 1, x1 - 1] - colours[y1 - 1, x + 1] + colours[y + 1, x + 1]
            contrast = inside * np.float32(1 / _INNER**2) - (whole - inside) * np.float32(0.7 / (_SIDE**2 - _INNER**2))
            scores[y, x] = products[x] / spread + contrast
        highest[y] = _highest(scores[y])
    for rank in range(len(peaks)):
        best, best_x, best_y = 0.0, 0, 0
        for y in range(rows):
            if highest[y] > best:
                best, best_y = highest[y], y
        while best_x < columns - 1 and scores[best_y, best_x] != best:
            best_x += 1
        if best <= 0:
            return rank
        peaks[rank, 0], peaks[rank, 1], peaks[rank, 2] = best, best_x, best_y
        # A pole or a kerb scores alike all along, and would take every peak.
        top, bottom = _ridge(scores[:, best_x], best_y)
        left, right = _ridge(scores[best_y], best_x)
        for y in range(top, bottom):
            for x in range(left, right):
                scores[y, x] = 0
            highest[y] = _highest(scores[y])
    return len(peaks)
