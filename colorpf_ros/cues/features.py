"""The template's features: in 32x32 cells, 12 gradient directions, brightness, two chromas and the colour map."""

import numpy as np

from colorpf_ros import lanes
from colorpf_ros.compiled import kernel
from colorpf_ros.cues.fourier import SIDE
from colorpf_ros.cues.gradients import direction_table, directions, fill_brightness, fill_gradients
from colorpf_ros.cues.look import WINDOW

CELL = WINDOW // SIDE
_TABLE = direction_table(12)
_IS_GRADIENT = lanes.constant([1] * 12)
_GAINS = lanes.constant([0] * 12 + [0.8, 6, 6, 1.1])
_TAPER = np.hanning(SIDE + 2)[1:-1].astype(np.float32)
_NO_MAP = np.zeros((WINDOW, WINDOW), np.float32)
_LEAK = 0.9  # to the opposite direction
_FLOOR = 0.02  # gradients weaker than this are noise, and are not scaled up
_CLIP = 0.3  # so that one hard edge cannot outvote the rest


def extract(planes: np.ndarray, colour_map: np.ndarray | None, cells: np.ndarray) -> None:
    """Fill (32, 32, 16) `cells`, tapered to 0 at the window's edge."""
    _pool(planes, _NO_MAP if colour_map is None else colour_map, _TABLE, _LEAK, cells)
    _normalise(cells, _IS_GRADIENT, _GAINS, _TAPER, _FLOOR, _CLIP)


@kernel
def _pool(planes: np.ndarray, colour_map: np.ndarray, table: np.ndarray, leak: float, cells: np.ndarray) -> None:
    """Share each sample between the two nearest cells each way, so that features move smoothly with the target."""
    brightness, line = np.empty((WINDOW + 2, WINDOW + 2), np.float32), np.empty((5, WINDOW), np.float32)
    across = np.empty((SIDE + 2, 16), np.float32)
    fill_brightness(planes, brightness)
    for cell in range(SIDE * SIDE):
        lanes.store(cells, cell, 0)
    for y in range(WINDOW):
        fill_gradients(brightness, y, line)
        for x in range(WINDOW):
            line[3, x], line[4, x] = planes[2, y, x] - planes[1, y, x], planes[0, y, x] - brightness[y + 1, x + 1]
        previous = current = lanes.splat(0)
        for cell in range(SIDE):
            following = lanes.splat(0)
            for within in range(CELL):
                x = cell * CELL + within
                votes = directions(table, line, x, leak) + lanes.load(table, 3) * brightness[y + 1, x + 1]
                votes += lanes.load(table, 4) * line[3, x] + lanes.load(table, 5) * line[4, x]
                votes += lanes.load(table, 6) * colour_map[y, x]
                offset = (within + 0.5) / CELL - 0.5
                current += votes * (1 - abs(offset))
                if offset < 0:
                    previous += votes * -offset
                elif offset > 0:
                    following += votes * offset
            lanes.store(across, cell, previous)
            previous, current = current, following
        lanes.store(across, SIDE, previous + current)
        lanes.store(across, 1, lanes.load(across, 0) + lanes.load(across, 1))
        row, offset = y // CELL, (y % CELL + 0.5) / CELL - 0.5
        beside = min(max(row + (1 if offset > 0 else -1), 0), SIDE - 1)
        for cell in range(SIDE):
            votes = lanes.load(across, cell + 1) * (1 / CELL**2)
            lanes.store(cells, row * SIDE + cell, lanes.load(cells, row * SIDE + cell) + votes * (1 - abs(offset)))
            lanes.store(cells, beside * SIDE + cell, lanes.load(cells, beside * SIDE + cell) + votes * abs(offset))


@kernel
def _normalise(
    cells: np.ndarray, is_gradient: np.ndarray, gains: np.ndarray, taper: np.ndarray, floor: float, clip: float
) -> None:
    """Divide gradients by their neighbourhood's energy, which takes out the lighting, and centre every channel."""
    gradient, gain = lanes.load(is_gradient, 0), lanes.load(gains, 0)
    energy, scale = np.empty((SIDE + 2, SIDE + 2), np.float32), np.empty((1, SIDE), np.float32)
    for y in range(SIDE + 2):
        row = min(max(y - 1, 0), SIDE - 1)
        for x in range(SIDE):
            votes = lanes.load(cells, row * SIDE + x)
            energy[y, x + 1] = lanes.total(votes * votes * gradient)
        energy[y, 0], energy[y, SIDE + 1] = energy[y, 1], energy[y, SIDE]
    mean = lanes.splat(0)
    ceiling = gradient * clip + (lanes.splat(1) - gradient) * 1e6
    for y in range(SIDE):
        for x in range(SIDE):
            near = np.float32(0)
            for dy in range(3):
                along = energy[y + dy, x] + energy[y + dy, x + 1] * np.float32(2) + energy[y + dy, x + 2]
                near += along * np.float32(0.125 if dy == 1 else 0.0625)
            scale[0, x] = np.float32(1) / np.sqrt(near + np.float32(floor * floor))
        for x in range(SIDE):
            votes = lanes.minimum(lanes.load(cells, y * SIDE + x) * (gradient * scale[0, x] + gain), ceiling)
            lanes.store(cells, y * SIDE + x, votes)
            mean += votes * (taper[y] * taper[x])
    mean = mean * (4 / (SIDE + 1) ** 2)
    for y in range(SIDE):
        for x in range(SIDE):
            lanes.store(cells, y * SIDE + x, (lanes.load(cells, y * SIDE + x) - mean) * (taper[y] * taper[x]))
