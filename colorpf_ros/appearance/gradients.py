"""Histograms of gradient direction, with the directions as lanes, so that no pixel needs an arctangent."""

import numpy as np

from colorpf_ros.compute import lanes
from colorpf_ros.compute.compiled import helper
from colorpf_ros.compute.loops import upto


def direction_table(count: int) -> np.ndarray:
    """Cosines, sines and the cut-off of `count` directions."""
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
