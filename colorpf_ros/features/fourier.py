"""A 32x32 real Fourier transform of 16 channels at once.

Library transforms take one channel a call, and at this size the call costs more than the arithmetic.
An image is (32, 32, 16). A spectrum is (2, 17, 32, 16): real then imaginary, the x frequencies that are not
mirror images, and the y frequencies.
"""

from typing import Any

import numpy as np

from colorpf_ros.compute import lanes
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.hints import Floats, Floats3, Floats4
from colorpf_ros.compute.native import flat, scratch

SIDE = 32
HALF = SIDE // 2
FREQUENCIES = (HALF + 1) * SIDE  # vectors in each half of a spectrum
IMAGE, SPECTRUM = (SIDE, SIDE, lanes.WIDTH), (2, HALF + 1, SIDE, lanes.WIDTH)
_PAIRED = HALF * SIDE  # rows y and y + 16 travel as the real and imaginary parts of one complex row
_ROOT_HALF = 0.5**0.5
# For each frequency, the cosine and the sine at all 32 places. Mirror images count twice.
_ANGLES = 2 * np.pi / SIDE * np.outer(np.arange(SIDE), np.arange(SIDE))
_DOWN = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1).astype(np.float32)
_ACROSS = _DOWN[: HALF + 1] * np.array([1, *[2] * (HALF - 1), 1], np.float32)[:, None, None] / SIDE**2
_Complex = tuple[Any, Any]  # of lanes
_Row = tuple[int, int]  # the vectors at which its real and its imaginary parts start


@helper
def _load(data: np.ndarray, row: _Row, at: int) -> _Complex:
    return lanes.load(data, row[0] + at), lanes.load(data, row[1] + at)


@helper
def _store(data: np.ndarray, row: _Row, at: int, value: _Complex) -> None:
    lanes.store(data, row[0] + at, value[0])
    lanes.store(data, row[1] + at, value[1])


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
def _transform(source: Floats, row: _Row, target: Floats, to: _Row) -> None:
    """One complex row, as 8 transforms of four and then 4 of eight. With the parts swapped, it is the inverse."""
    middle, line = scratch((2 * SIDE, lanes.WIDTH), np.float32), (0, SIDE)
    for j in range(8):
        a, b, c, d = _of_four_at(source, row, j, 8)
        _store(middle, line, j, a)
        _store(middle, line, j + 8, _turned(b, _DOWN[1, 0, j], _DOWN[1, 1, j]))
        _store(middle, line, j + 16, _turned(c, _DOWN[2, 0, j], _DOWN[2, 1, j]))
        _store(middle, line, j + 24, _turned(d, _DOWN[3, 0, j], _DOWN[3, 1, j]))
    for k in range(4):
        e, f, g, h = _of_four_at(middle, line, 8 * k + 1, 2)
        f, g, h = _turned(f, _ROOT_HALF, _ROOT_HALF), (g[1], g[0] * -1), _turned(h, -_ROOT_HALF, _ROOT_HALF)
        a, b, c, d = _of_four_at(middle, line, 8 * k, 2)
        _store_pair(target, to, k, a, e)
        _store_pair(target, to, k + 4, b, f)
        _store_pair(target, to, k + 8, c, g)
        _store_pair(target, to, k + 12, d, h)


@helper
def _store_pair(target: np.ndarray, to: _Row, at: int, even: _Complex, odd: _Complex) -> None:
    low, high = _of_two(even, odd)
    _store(target, to, at, low)
    _store(target, to, at + HALF, high)


@kernel
def forward(image: Floats3, spectrum: Floats4) -> None:
    pair, line, parts = scratch((2 * SIDE * lanes.WIDTH,), np.float32), (0, SIDE), (0, FREQUENCIES)
    for y in range(HALF):
        _transform(flat(image), (y * SIDE, y * SIDE + _PAIRED), pair, line)
        for k in range(HALF + 1):
            (sr, si), (dr, di) = _of_two(_load(pair, line, k), _load(pair, line, -k & (SIDE - 1)))
            _store(spectrum, parts, k * SIDE + y, (sr * 0.5, di * 0.5))
            _store(spectrum, parts, k * SIDE + y + HALF, (si * 0.5, dr * -0.5))
    for start in range(0, FREQUENCIES, SIDE):
        _transform(flat(spectrum), (start, start + FREQUENCIES), flat(spectrum), (start, start + FREQUENCIES))


@kernel
def inverse(spectrum: Floats4, image: Floats3) -> None:
    """Fill `image`. `spectrum` is overwritten."""
    pair, line, parts = scratch((2 * SIDE * lanes.WIDTH,), np.float32), (0, SIDE), (0, FREQUENCIES)
    for start in range(0, FREQUENCIES, SIDE):
        _transform(flat(spectrum), (start + FREQUENCIES, start), flat(spectrum), (start + FREQUENCIES, start))
    scale = 1 / SIDE**2
    for y in range(HALF):
        for k in range(HALF + 1):
            (pr, pi), (qr, qi) = _load(spectrum, parts, k * SIDE + y), _load(spectrum, parts, k * SIDE + y + HALF)
            _store(pair, line, k, ((pr - qi) * scale, (pi + qr) * scale))
            _store(pair, line, -k & (SIDE - 1), ((pr + qi) * scale, (qr - pi) * scale))
        _transform(pair, (SIDE, 0), flat(image), (y * SIDE + _PAIRED, y * SIDE))


@helper
def inverse_of_one(spectrum: np.ndarray, image: np.ndarray) -> None:
    """From one channel's (2, 17, 32) to its (32, 32). With places as lanes, plain sums beat the fast transform."""
    columns = scratch((HALF + 1, 2, SIDE), np.float32)
    for k in range(HALF + 1):
        for half in range(2):
            rc = rs = ic = is_ = lanes.splat(0)
            for j in range(SIDE):
                cos, sin = lanes.load(_DOWN, 4 * j + half), lanes.load(_DOWN, 4 * j + 2 + half)
                real, imaginary = spectrum[0, k, j], spectrum[1, k, j]
                rc, rs, ic, is_ = rc + cos * real, rs + sin * real, ic + cos * imaginary, is_ + sin * imaginary
            lanes.store(columns, 4 * k + half, rc - is_)
            lanes.store(columns, 4 * k + 2 + half, rs + ic)
    for y in range(SIDE):
        a = b = c = d = lanes.splat(0)
        for k in range(HALF + 1):
            real, imaginary = columns[k, 0, y], columns[k, 1, y]
            a, b = a + lanes.load(_ACROSS, 4 * k) * real, b + lanes.load(_ACROSS, 4 * k + 1) * real
            c, d = c + lanes.load(_ACROSS, 4 * k + 2) * imaginary, d + lanes.load(_ACROSS, 4 * k + 3) * imaginary
        lanes.store(image, 2 * y, a - c)
        lanes.store(image, 2 * y + 1, b - d)
