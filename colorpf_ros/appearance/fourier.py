"""A 32x32 real Fourier transform of 16 channels at once.

Library transforms take one channel a call, and at this size the call costs more than the arithmetic.
An image is (32, 32, 16). A spectrum is (2, 17, 32, 16): real then imaginary, the x frequencies that are not
mirror images, and the y frequencies.
"""

from typing import Any

import numpy as np

from colorpf_ros.compute import flat, helper, kernel, lanes, scratch
from colorpf_ros.compute.hints import Floats, Floats2, Floats3, Floats4
from colorpf_ros.compute.lanes import SLICE, WIDTH

SIDE = 32
HALF = SIDE // 2
FREQUENCIES = (HALF + 1) * SIDE  # vectors in each half of a spectrum
IMAGE, SPECTRUM = (SIDE, SIDE, lanes.WIDTH), (2, HALF + 1, SIDE, lanes.WIDTH)
_PAIRED = HALF * SIDE  # rows y and y + 16 travel as the real and imaginary parts of one complex row
_ROOT_HALF = 0.5**0.5
_ANGLES = 2 * np.pi / SIDE * np.outer(np.arange(4), np.arange(8))
_TURNS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1).astype(np.float32)
_Complex = tuple[Any, Any]  # of slices of lanes
_Row = tuple[int, int, int]  # the vectors at which its real and its imaginary parts start, and the slice's first lane


@helper
def _load(data: np.ndarray, row: _Row, at: int) -> _Complex:
    real, imaginary = (row[0] + at) * WIDTH + row[2], (row[1] + at) * WIDTH + row[2]
    return lanes.load_slice(data, real), lanes.load_slice(data, imaginary)


@helper
def _store(data: np.ndarray, row: _Row, at: int, value: _Complex) -> None:
    lanes.store_at(data, (row[0] + at) * WIDTH + row[2], value[0])
    lanes.store_at(data, (row[1] + at) * WIDTH + row[2], value[1])


@helper
def _turned(value: _Complex, cos: float, sin: float) -> _Complex:
    return value[0] * cos + value[1] * sin, value[1] * cos - value[0] * sin


@helper
def _of_two(a: _Complex, b: _Complex) -> tuple[_Complex, _Complex]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@helper
def _of_four_at(data: np.ndarray, row: _Row, at: int, step: int) -> tuple[_Complex, _Complex, _Complex, _Complex]:
    even, p = _of_two(_load(data, row, at), _load(data, row, at + 2 * step))
    odd, q = _of_two(_load(data, row, at + step), _load(data, row, at + 3 * step))
    first, third = _of_two(even, odd)
    return first, (p[0] + q[1], p[1] - q[0]), third, (p[0] - q[1], p[1] + q[0])


@kernel
def _transform(source: Floats, start: tuple[int, int], target: Floats, to: tuple[int, int]) -> None:
    """One complex row, as 8 transforms of four and then 4 of eight. With the parts swapped, it is the inverse."""
    middle = scratch((2 * SIDE, WIDTH), np.float32)
    for j in range(8):
        for lane in range(0, WIDTH, SLICE):
            (a, b, c, d), line = _of_four_at(source, (start[0] + j, start[1] + j, lane), 0, 8), (j, SIDE + j, lane)
            _store(middle, line, 0, a)
            _store(middle, line, 8, _turned(b, _TURNS[1, 0, j], _TURNS[1, 1, j]))
            _store(middle, line, 16, _turned(c, _TURNS[2, 0, j], _TURNS[2, 1, j]))
            _store(middle, line, 24, _turned(d, _TURNS[3, 0, j], _TURNS[3, 1, j]))
    for k in range(4):
        for lane in range(0, WIDTH, SLICE):
            line, row = (8 * k, SIDE + 8 * k, lane), (to[0] + k, to[1] + k, lane)
            (a, b, c, d), (e, f, g, h) = _of_four_at(middle, line, 0, 2), _of_four_at(middle, line, 1, 2)
            _store_pair(target, row, 0, a, e)
            _store_pair(target, row, 4, b, _turned(f, _ROOT_HALF, _ROOT_HALF))
            _store_pair(target, row, 8, c, (g[1], g[0] * -1))
            _store_pair(target, row, 12, d, _turned(h, -_ROOT_HALF, _ROOT_HALF))


@helper
def _store_pair(target: np.ndarray, to: _Row, at: int, even: _Complex, odd: _Complex) -> None:
    low, high = _of_two(even, odd)
    _store(target, to, at, low)
    _store(target, to, at + HALF, high)


@kernel
def forward(image: Floats3, spectrum: Floats4) -> None:
    pair = scratch((2 * SIDE * WIDTH,), np.float32)
    for y in range(HALF):
        _transform(flat(image), (y * SIDE, y * SIDE + _PAIRED), pair, (0, SIDE))
        for k in range(HALF + 1):
            for lane in range(0, WIDTH, SLICE):
                line, parts = (0, SIDE, lane), (y, y + FREQUENCIES, lane)
                (sr, si), (dr, di) = _of_two(_load(pair, line, k), _load(pair, line, -k & (SIDE - 1)))
                _store(spectrum, parts, k * SIDE, (sr * 0.5, di * 0.5))
                _store(spectrum, parts, k * SIDE + HALF, (si * 0.5, dr * -0.5))
    for start in range(0, FREQUENCIES, SIDE):
        _transform(flat(spectrum), (start, start + FREQUENCIES), flat(spectrum), (start, start + FREQUENCIES))


@kernel
def shift(spectrum: Floats4, across: float, down: float, shifted: Floats4) -> None:
    """Fill `shifted` with the spectrum of the image moved by so many cells."""
    turns = scratch((2, SIDE), np.float32)
    for j in range(SIDE):
        angle = 2 * np.pi / SIDE * down * ((j ^ HALF) - HALF)
        turns[0, j], turns[1, j] = np.cos(angle), np.sin(angle)
    for k in range(HALF + 1):
        cos, sin = np.float32(np.cos(2 * np.pi / SIDE * across * k)), np.float32(np.sin(2 * np.pi / SIDE * across * k))
        for j in range(SIDE):
            at, (c, s) = k * SIDE + j, _turned((turns[0, j], turns[1, j]), cos, -sin)
            real, imaginary = _turned((lanes.load(spectrum, at), lanes.load(spectrum, at + FREQUENCIES)), c, s)
            lanes.store(shifted, at, real)
            lanes.store(shifted, at + FREQUENCIES, imaginary)


@kernel
def _unpair(parts: Floats, starts: tuple[int, int, int, int], step: int, image: Floats, to: tuple[int, int]) -> None:
    """Two real rows, from their 17 frequencies. `starts` are those of the real and imaginary parts of each."""
    pair, scale = scratch((2 * SIDE * WIDTH,), np.float32), 1 / SIDE**2
    for k in range(HALF + 1):
        for lane in range(0, WIDTH, SLICE):
            pr, pi = _load(parts, (starts[0], starts[1], lane), k * step)
            qr, qi = _load(parts, (starts[2], starts[3], lane), k * step)
            _store(pair, (0, SIDE, lane), k, ((pr - qi) * scale, (pi + qr) * scale))
            _store(pair, (0, SIDE, lane), -k & (SIDE - 1), ((pr + qi) * scale, (qr - pi) * scale))
    _transform(pair, (SIDE, 0), image, (to[1], to[0]))


@kernel
def inverse(spectrum: Floats4, image: Floats3) -> None:
    """Fill `image`. `spectrum` is overwritten."""
    for start in range(0, FREQUENCIES, SIDE):
        _transform(flat(spectrum), (start + FREQUENCIES, start), flat(spectrum), (start + FREQUENCIES, start))
    for y in range(HALF):
        starts = y, y + FREQUENCIES, y + HALF, y + HALF + FREQUENCIES
        _unpair(flat(spectrum), starts, SIDE, flat(image), (y * SIDE, y * SIDE + _PAIRED))


@kernel
def inverse_of_one(spectrum: Floats3, image: Floats2) -> None:
    """From one channel's (2, 17, 32) to its (32, 32), with the x frequencies as lanes, and then the rows."""
    down, across = scratch((2 * SIDE, WIDTH), np.float32), scratch((4 * (HALF + 1), WIDTH), np.float32)
    for part in range(2):
        for j in range(SIDE):
            for k in range(HALF):
                down[part * SIDE + j, k] = spectrum[part, k, j]
            # The first and the last x frequency both give real columns, and so travel as one.
            down[part * SIDE + j, 0] += spectrum[1 - part, HALF, j] * (2 * part - 1)
    _transform(flat(down), (SIDE, 0), flat(down), (SIDE, 0))
    for block in range(4):  # real and then imaginary, each for the upper and the lower rows
        lanes.transpose(down, block * HALF, across, block * (HALF + 1))
    for real in range(0, 2 * (HALF + 1), HALF + 1):
        imaginary = real + 2 * (HALF + 1)
        lanes.store(across, real + HALF, lanes.load(across, imaginary))
        lanes.store(across, imaginary, 0)
        lanes.store(across, imaginary + HALF, 0)
    _unpair(flat(across), (0, 2 * (HALF + 1), HALF + 1, 3 * (HALF + 1)), 1, flat(down), (0, SIDE))
    for y in range(SIDE):
        for x in range(SIDE):
            image[y, x] = down[y // HALF * SIDE + x, y % HALF]
