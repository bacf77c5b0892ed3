"""Maps of gradients, integral images, and look-ups between their samples. All look-ups clamp to the map."""

import numpy as np

from colorpf_ros.appearance.sampling import Grid
from colorpf_ros.compute import clear, helper, kernel, lanes, scratch, upto
from colorpf_ros.compute.hints import Boxes, Doubles, Floats, Floats2, Floats3
from colorpf_ros.compute.lanes import Lanes

_RING = 0.25  # in target sizes


def direction_table(count: int) -> np.ndarray:
    """Cosines, sines and the cut-off of `count` directions, as lanes, so that no gradient needs an arctangent."""
    angles = np.arange(count) * 2 * np.pi / count
    cutoff = np.cos(2 * np.pi / count * 1.2)
    return lanes.constant(np.array([np.cos(angles), np.sin(angles), np.full(count, cutoff)]) / (1 - cutoff))


@helper
def fill_brightness(planes: np.ndarray, brightness: np.ndarray) -> None:
    """Brightness with a repeated border of one sample."""
    _, rows, columns = planes.shape
    for y in range(rows + 2):
        row = min(max(y - 1, 0), rows - 1)
        for x in upto(columns):
            blue, green, red = planes[0, row, x], planes[1, row, x], planes[2, row, x]
            brightness[y, x + 1] = np.float32(0.2) * blue + np.float32(0.5) * green + np.float32(0.3) * red
        brightness[y, 0], brightness[y, columns + 1] = brightness[y, 1], brightness[y, columns]


@helper
def fill_gradients(brightness: np.ndarray, y: int, line: np.ndarray) -> None:
    """Rows 0 to 2 of `line` become the x gradient, the y gradient and their magnitude along one row."""
    for x in upto(line.shape[1]):
        dx = brightness[y + 1, x + 2] - brightness[y + 1, x]
        dy = brightness[y + 2, x + 1] - brightness[y, x + 1]
        line[0, x], line[1, x], line[2, x] = dx, dy, np.sqrt(dx * dx + dy * dy)


@helper
def directions(table: np.ndarray, line: np.ndarray, x: int) -> lanes.Lanes:
    """One gradient's votes."""
    cutoff = lanes.splat(line[2, x] * -table[2, 0])
    return lanes.maximum(cutoff + lanes.load(table, 0) * line[0, x] + lanes.load(table, 1) * line[1, x], 0)


@helper
def _cell(position: float, last: int) -> tuple[int, np.float32]:
    """The sample before a position in 0..last, and the way from it to the next."""
    position = min(max(position, 0.0), last - 1e-6)
    index = int(position)
    return index & 0x7FFFFFFF, np.float32(position - index)  # the mask spares each look-up a test for a negative index


@helper
def _spline(a: np.float32, b: np.float32, c: np.float32, d: np.float32, t: np.float32) -> np.float32:
    cubed = np.float32(3) * (b - c) + d - a
    return b + np.float32(0.5) * t * (c - a + t * (a + c - b - b - cubed + t * cubed))


@helper
def _along(values: np.ndarray, row: int, column: int, t: float) -> float:
    return _spline(values[row, column], values[row, column + 1], values[row, column + 2], values[row, column + 3], t)


@helper
def cubic(values: np.ndarray, x: float, y: float) -> float:
    """Catmull-Rom interpolation, whose peaks can fall between samples. The outermost samples only give slopes."""
    column, t = _cell(x - 1, values.shape[1] - 3)
    row, u = _cell(y - 1, values.shape[0] - 3)
    return _spline(
        _along(values, row, column, t), _along(values, row + 1, column, t),
        _along(values, row + 2, column, t), _along(values, row + 3, column, t), u,
    )


@helper
def _sum_to(integral: np.ndarray, x: float, y: float) -> float:
    column, t = _cell(x, integral.shape[1] - 1)
    row, u = _cell(y, integral.shape[0] - 1)
    above = integral[row, column] + t * (integral[row, column + 1] - integral[row, column])
    below = integral[row + 1, column] + t * (integral[row + 1, column + 1] - integral[row + 1, column])
    return above + u * (below - above)


@helper
def box_sum(integral: np.ndarray, x0: float, y0: float, x1: float, y1: float) -> float:
    return _sum_to(integral, x1, y1) - _sum_to(integral, x0, y1) - _sum_to(integral, x1, y0) + _sum_to(integral, x0, y0)


@helper
def lanes_to(integral: np.ndarray, x: float, y: float) -> Lanes:
    """`_sum_to` for an integral image of shape (rows + 1, columns + 1, 16)."""
    column, t = _cell(x, integral.shape[1] - 1)
    row, u = _cell(y, integral.shape[0] - 1)
    stride = integral.shape[1]
    at = row * stride + column
    a, b = lanes.load(integral, at), lanes.load(integral, at + 1)
    c, d = lanes.load(integral, at + stride), lanes.load(integral, at + stride + 1)
    above, below = a + (b - a) * t, c + (d - c) * t
    return above + (below - above) * u


@kernel
def integrate(values: Floats2, integral: Floats2) -> None:
    """Fill an integral image that is one larger each way."""
    rows, columns = values.shape
    clear(integral[0])
    for y in range(rows):
        before, whole, integral[y + 1, 0] = lanes.splat(0), columns - columns % lanes.WIDTH, 0
        for x in range(0, whole, lanes.WIDTH):
            sums, above = lanes.running_total(lanes.load_from(values, y * columns + x)), y * (columns + 1) + x + 1
            lanes.store_at(integral, above + columns + 1, sums + before + lanes.load_from(integral, above))
            before += lanes.last(sums)
        running = integral[y + 1, whole] - integral[y, whole]
        for x in range(whole, columns):
            running += values[y, x]
            integral[y + 1, x + 1] = integral[y, x + 1] + running


@kernel
def add_contrast(integral: Floats2, grid: Grid, boxes: Boxes, weight: float, scores: Doubles) -> None:
    """Add the map's mean in each box, less its mean in a ring round the box."""
    left, top, step_x, step_y = grid
    for i in range(len(boxes)):
        x, y = (boxes[i, 0] - left) / step_x, (boxes[i, 1] - top) / step_y
        w, h = boxes[i, 2] / step_x, boxes[i, 3] / step_y
        margin = _RING * np.sqrt(boxes[i, 2] * boxes[i, 3])
        dx, dy = margin / step_x, margin / step_y
        inside = box_sum(integral, x, y, x + w, y + h)
        outside = box_sum(integral, x - dx, y - dy, x + w + dx, y + h + dy) - inside
        scores[i] += weight * (inside / (w * h) - outside / ((w + 2 * dx) * (h + 2 * dy) - w * h))


@kernel
def standardise(pattern: Floats3, totals: Floats, floor: float) -> None:
    """Normalise each cell's root histogram by its total, and then centre the pattern and give it a length of 1.

    A cell whose total is below `floor` counts for less, so that noise is not blown up.
    """
    cells, sums, squares = len(totals), lanes.splat(0), np.float32(0)
    gains = scratch((cells,), np.float32)
    for cell in upto(cells):
        gains[cell] = np.float32(1) / np.sqrt(totals[cell] + np.float32(floor))
        squares += totals[cell] * gains[cell] * gains[cell]
    for cell in range(cells):
        sums += lanes.load(pattern, cell) * gains[cell]
    mean = lanes.total(sums) / (16 * cells)
    scale = 1 / np.sqrt(max(squares - mean * mean * 16 * cells, 1e-4))
    for cell in range(cells):
        lanes.store(pattern, cell, (lanes.load(pattern, cell) * gains[cell] - mean) * scale)


@helper
def dot(a: np.ndarray, i: int, b: np.ndarray, j: int) -> float:
    """The dot product of pattern i of `a` and pattern j of `b`."""
    cells = a.shape[1] * a.shape[2]
    products = lanes.splat(0)
    for cell in range(cells):
        products += lanes.load(a, i * cells + cell) * lanes.load(b, j * cells + cell)
    return lanes.total(products)
