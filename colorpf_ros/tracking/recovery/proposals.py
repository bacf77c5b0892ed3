"""Proposes places in the whole frame that might hold a target, at a bounded cost a frame."""

import math
from typing import Annotated

import numpy as np

from colorpf_ros.appearance import colour_counts
from colorpf_ros.appearance.colour_counts import BINS, SHADING
from colorpf_ros.appearance.cue import blend, blend_bfloats
from colorpf_ros.appearance.maps import integrate
from colorpf_ros.appearance.picture import Picture
from colorpf_ros.appearance.sampling import Grid, sample
from colorpf_ros.appearance.search_region import WINDOW, window_span
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, clear, flat, helper, kernel, lanes, scratch, upto
from colorpf_ros.compute.hints import Array, Doubles2, Floats, Floats2, Floats3, Indices
from colorpf_ros.compute.lanes import Lanes
from colorpf_ros.filter.box_list import MOST_BOXES, BoxList
from colorpf_ros.filter.rotated_box import RotatedBox
from colorpf_ros.tracking.thresholds import NEARBY

_INNER = 6  # samples across the box, each way
_SIDE = _INNER + 2  # the thumbnail takes in the outline too
_TAPS = _SIDE**2 * 3 // 2
_TILE = 96  # places a side. A frame scans as many as one tile has
_OVERHEAD = 1200  # what starting a tile costs, in places
_PEAKS_A_TILE = 8
_NEARLY = 0.7  # share of a peak's score
_SIZE_STEP = 1.25
_STEPS_TO_TRY = (0, -1, 1, -2, 2, 0, -3, 3, -4, 4, -5, 5, -6)  # from its last size, in turn
_SMALLEST_SIZE = 16.0


@helper
def add_likely_sizes(shape: Box, is_lost: bool, sizes: BoxList) -> None:
    for index in range(len(_STEPS_TO_TRY) if is_lost else 3):
        scale = _SIZE_STEP ** _STEPS_TO_TRY[index]
        sizes.append(boxes.scaled(shape, scale, scale))


@helper
def add_all_sizes(picture: Picture, shape: Box, sizes: BoxList) -> None:
    """From the largest box of this shape that fits the frame to the smallest worth tracking, by way of its own size."""
    fitting = min(picture.width / shape[2], picture.height / shape[3])
    scale = _SIZE_STEP ** np.floor(math.log(fitting) / math.log(_SIZE_STEP))
    while not sizes.count or scale * boxes.size(shape) >= _SMALLEST_SIZE:
        sizes.append(boxes.scaled(shape, scale, scale))
        scale /= _SIZE_STEP


class ProposalGenerator(Struct):
    """Scores places by their similarity to a colour thumbnail and by colour contrast. It works through sizes and
    tiles in turn, so a small target in a large frame takes more frames and never a longer one.
    """

    scans: int
    _is_trained: bool
    _found: BoxList
    _scores: Annotated[np.ndarray, Array(np.float64, MOST_BOXES)]
    _tiles_done: Annotated[np.ndarray, Array(np.int64, MOST_BOXES)]  # at each size, or -1 to go on from `_focus`
    _focus: tuple[float, float]
    _thumbnail: Annotated[np.ndarray, Array(np.float32, 2, 3 * _SIDE, _SIDE)]
    _probabilities: Annotated[np.ndarray, Array(np.float32, BINS)]
    _colours: Annotated[np.ndarray, Array(np.uint16, 2, 2, BINS)]

    def __init__(self) -> None:
        self._found = BoxList()

    @kernel
    def learn(self, picture: Picture, box: Box, share: float, memory: float) -> None:
        planes, bins = scratch((3, WINDOW, WINDOW), np.float32), scratch((WINDOW, WINDOW), np.uint16)
        counts, fine = scratch((2, BINS), np.float32), scratch((3, 2 * _SIDE, 2 * _SIDE), np.float32)
        span, rate, self._is_trained = window_span(box), share if self._is_trained else np.nan, True
        sample(picture, RotatedBox(box, 0.0), boxes.grown(box, span[0], span[1]), planes)
        colour_counts.bin_colours(planes, bins)
        colour_counts.count_colours(bins, span, SHADING, counts)
        blend_bfloats(flat(self._colours), flat(counts), rate, memory)
        colour_counts.fill_probabilities(self._colours[0, 0], self._colours[0, 1], self._probabilities)
        sample(picture, RotatedBox(box, 0.0), boxes.grown(box, _SIDE / _INNER, _SIDE / _INNER), fine)
        thumbnail, mean, squares = scratch((3 * _SIDE**2,), np.float32), 0.0, 0.0
        for at in range(len(thumbnail)):
            plane, y, x = fine[at // _SIDE**2], at // _SIDE % _SIDE * 2, at % _SIDE * 2
            thumbnail[at] = (plane[y, x] + plane[y, x + 1] + plane[y + 1, x] + plane[y + 1, x + 1]) / 4
            mean += thumbnail[at] / len(thumbnail)
        for at in range(len(thumbnail)):
            squares += (thumbnail[at] - mean) ** 2
        for at in range(len(thumbnail)):
            thumbnail[at] = (thumbnail[at] - mean) / (np.sqrt(squares) + 1e-3)
        blend(flat(self._thumbnail), thumbnail, rate, memory)

    def begin_at(self, place: tuple[float, float]) -> None:
        """At each size, scan next the tile that holds this place, which is in shares of the picture's sides."""
        self._focus = place
        for which in range(MOST_BOXES):
            self._tiles_done[which] = -1

    @kernel
    def propose(self, picture: Picture, sizes: BoxList, effort: float, places: BoxList) -> None:
        """Add places as large as these boxes, best first."""
        budget = whole = _TILE**2 * effort
        self._found.count = 0
        for _ in range(sizes.count):
            which = self.scans % sizes.count
            _, _, w, h = sizes.items[which]
            step_x, step_y = max(w / _INNER, 1.0), max(h / _INNER, 1.0)
            columns, rows = math.ceil(picture.width / step_x), math.ceil(picture.height / step_y)
            across, down = math.ceil(columns / _TILE), math.ceil(rows / _TILE)
            columns, rows = math.ceil(columns / across), math.ceil(rows / down)
            if budget < whole and columns * rows + _OVERHEAD > budget:
                break
            budget -= columns * rows + _OVERHEAD
            tile = self._tiles_done[which] % (across * down)
            if self._tiles_done[which] < 0:
                tile = int(self._focus[1] * down) * across + int(self._focus[0] * across)
            self.scans, self._tiles_done[which] = self.scans + 1, tile + 1
            grid = Grid(tile % across * columns * step_x, tile // across * rows * step_y, step_x, step_y)
            self._scan(picture, grid, columns, rows, w, h)
        scores = self._scores[: self._found.count]
        for _ in range(len(scores)):
            best = scores.argmax()
            places.append(self._found.items[best])
            scores[best] = 0

    @kernel
    def beside(self, picture: Picture, target: Box, places: BoxList) -> None:
        """Add places near the target that score nearly as well as the best there, which is usually the target."""
        step_x, step_y, reach = max(target[2] / _INNER, 1.0), max(target[3] / _INNER, 1.0), NEARBY * boxes.size(target)
        columns, rows = min(int(2 * reach / step_x), _TILE) + 1, min(int(2 * reach / step_y), _TILE) + 1
        left, top, _, _ = boxes.resized(target, columns * step_x, rows * step_y)
        self._found.count = 0
        self._scan(picture, Grid(left, top, step_x, step_y), columns, rows, target[2], target[3])
        for index in range(self._found.count):
            if self._scores[index] > _NEARLY * self._scores[0]:
                places.append(self._found.items[index])

    @kernel
    def _scan(self, picture: Picture, grid: Grid, columns: int, rows: int, w: float, h: float) -> None:
        (left, top, step_x, step_y), wide, high = grid, max(columns, lanes.WIDTH) + _SIDE, rows + _SIDE
        planes, bins = scratch((3, high, wide), np.float32), scratch((high, wide), np.uint16)
        colours, integral = scratch((high, wide), np.float32), scratch((high + 1, wide + 1), np.float32)
        region = left - _SIDE / 2 * step_x, top - _SIDE / 2 * step_y, wide * step_x, high * step_y
        sample(picture, RotatedBox(region, 0.0), region, planes)
        colour_counts.bin_colours(planes, bins)
        colour_counts.look_up(bins, self._probabilities, colours)
        integrate(colours, integral)
        peaks = scratch((min(_PEAKS_A_TILE, MOST_BOXES - self._found.count), 3), np.float64)
        for rank in range(_best_places(planes, self._thumbnail[0], integral, columns, peaks)):
            self._scores[self._found.count] = peaks[rank, 0]
            self._found.append(boxes.around(left + peaks[rank, 1] * step_x, top + peaks[rank, 2] * step_y, w, h))


@helper
def _highest(line: np.ndarray) -> np.float32:
    highest = lanes.splat(0)
    for x in range(0, len(line), lanes.WIDTH):
        highest = lanes.maximum(lanes.load_from(line, min(x, len(line) - lanes.WIDTH)), highest)
    return lanes.greatest(highest)


@helper
def _ridge(line: np.ndarray, peak: int) -> tuple[int, int]:
    """The range that is nearly as high as the peak, and at least as far each way as boxes overlap."""
    first = last = peak
    while first > 0 and line[first - 1] > _NEARLY * line[peak]:
        first -= 1
    while last < len(line) - 1 and line[last + 1] > _NEARLY * line[peak]:
        last += 1
    return max(min(first, peak - _INNER + 1), 0), min(max(last + 1, peak + _INNER), len(line))


@helper
def _opponents(blue: np.float32, green: np.float32, red: np.float32) -> tuple[np.float32, np.float32, np.float32]:
    return blue + green + red, blue - red, blue + red - green - green


@kernel
def _to_taps(planes: Floats3, thumbnail: Floats2, places: Indices, weights: Floats) -> None:
    """Halve the correlation's work: the planes become brightness and two chromas, which are compared in 2x2 blocks.

    Each tap has a place in the planes and a weight.
    """
    (_, high, wide), bright, first, second = planes.shape, flat(planes[0]), flat(planes[1]), flat(planes[2])
    us, vs = scratch((high * wide,), np.float32), scratch((high * wide,), np.float32)
    for at in upto(high * wide):
        bright[at], us[at], vs[at] = _opponents(bright[at], first[at], second[at])
    for at in upto((high - 1) * wide - 1):
        below = np.uintp(at + wide)
        first[at] = us[at] + us[at + 1] + us[below] + us[below + np.uintp(1)]
        second[at] = vs[at] + vs[at + 1] + vs[below] + vs[below + np.uintp(1)]
    clear(weights)
    for tap in range(_SIDE**2):
        y, x = tap // _SIDE, tap % _SIDE
        level, u, v = _opponents(thumbnail[y, x], thumbnail[_SIDE + y, x], thumbnail[2 * _SIDE + y, x])
        block, corner = _SIDE**2 + y // 2 * _SIDE + x // 2 * 2, (y & ~1) * wide + (x & ~1)
        places[tap], weights[tap] = y * wide + x, level / 3
        places[block], weights[block] = high * wide + corner, weights[block] + u / (2 * 4)
        places[block + 1], weights[block + 1] = 2 * high * wide + corner, weights[block + 1] + v / (6 * 4)


@helper
def _squares(integral: np.ndarray, y: int, x: int, side: int) -> Lanes:
    """The sums of 16 squares, each one place to the right of the last."""
    top, bottom = y * integral.shape[1] + x, (y + side) * integral.shape[1] + x
    right = lanes.load_from(integral, bottom + side) - lanes.load_from(integral, top + side)
    return right - lanes.load_from(integral, bottom) + lanes.load_from(integral, top)


@helper
def _scored(products: Lanes, sums: np.ndarray, colours: np.ndarray, y: int, x: int) -> Lanes:
    """The correlation with the thumbnail plus the colour contrast, at 16 places."""
    (_, high, wide), plain, square = sums.shape, lanes.splat(0), lanes.splat(0)
    for at in range(y * wide + x, y * wide + x + _SIDE):
        plain, square = plain + lanes.load_from(sums, at), square + lanes.load_from(sums, at + high * wide)
    spread = lanes.sqrt(lanes.maximum(square - plain * plain * (1 / (3 * _SIDE**2)), 0) + 0.05)
    whole, inside = _squares(colours, y, x, _SIDE), _squares(colours, y + 1, x + 1, _INNER)
    return products / spread + inside * (1 / _INNER**2) - (whole - inside) * (0.7 / (_SIDE**2 - _INNER**2))


@kernel
def _best_places(planes: Floats3, thumbnail: Floats2, colours: Floats2, columns: int, peaks: Doubles2) -> int:
    """Fill rows of score, x and y for the best local peaks, and return how many. `planes` is overwritten."""
    _, high, wide = planes.shape
    rows, room = high - _SIDE, wide - _SIDE
    scores, sums = scratch((rows, room), np.float32), scratch((2, high + 1, wide), np.float32)
    highest, places, weights = scratch((rows,), np.float32), scratch((_TAPS,), np.int64), scratch((_TAPS,), np.float32)
    for x in upto(wide):
        sums[0, 0, x] = sums[1, 0, x] = 0
    for y in range(high):  # of levels and their squares, down each column
        for x in upto(wide):
            blue, green, red = planes[0, y, x], planes[1, y, x], planes[2, y, x]
            sums[0, y + 1, x] = sums[0, y, x] + (blue + green + red)
            sums[1, y + 1, x] = sums[1, y, x] + (blue * blue + green * green + red * red)
    _to_taps(planes, thumbnail, places, weights)
    for y in range(rows):
        for x in upto(wide):
            sums[0, y, x], sums[1, y, x] = sums[0, y + _SIDE, x] - sums[0, y, x], sums[1, y + _SIDE, x] - sums[1, y, x]
        for block in range(0, room, 2 * lanes.WIDTH):
            x, next_x = min(block, room - lanes.WIDTH), min(block + lanes.WIDTH, room - lanes.WIDTH)
            a = b = c = d = lanes.splat(0)
            for tap in range(0, _TAPS, 2):
                one, other = y * wide + places[tap], y * wide + places[tap + 1]
                a += lanes.load_from(planes, one + x) * weights[tap]
                b += lanes.load_from(planes, other + x) * weights[tap + 1]
                c += lanes.load_from(planes, one + next_x) * weights[tap]
                d += lanes.load_from(planes, other + next_x) * weights[tap + 1]
            lanes.store_at(scores, y * room + x, _scored(a + b, sums, colours, y, x))
            lanes.store_at(scores, y * room + next_x, _scored(c + d, sums, colours, y, next_x))
        for x in range(columns, room):
            scores[y, x] = 0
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
