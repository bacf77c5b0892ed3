"""A 32x32 real Fourier transform of 16 channels at once.

Library transforms take one channel a call, and at this size the call costs more than the arithmetic.
An image is (32, 32, 16). A spectrum is (2, 17, 32, 16): real then imaginary, the x frequencies that are not
mirror images, and the y frequencies in bit-reversed order, which products of spectra do not mind.
"""

import numpy as np

from colorpf_ros.compute import lanes
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.hints import Floats3, Floats4
from colorpf_ros.compute.native import scratch

SIDE = 32
HALF = SIDE // 2
FREQUENCIES = (HALF + 1) * SIDE  # vectors in each half of a spectrum
IMAGE, SPECTRUM = (SIDE, SIDE, lanes.WIDTH), (2, HALF + 1, SIDE, lanes.WIDTH)
_PAIRED = HALF * SIDE  # rows y and y + 16 travel as the real and imaginary parts of one complex row
_COS = np.cos(2 * np.pi * np.arange(HALF) / SIDE).astype(np.float32)
_SIN = np.sin(2 * np.pi * np.arange(HALF) / SIDE).astype(np.float32)
REVERSED = np.array([int(f"{k:05b}"[::-1], 2) for k in range(SIDE)])
# For each frequency in a spectrum's order, the cosine and the sine at all 32 places. Mirror images count twice.
_ANGLES = 2 * np.pi / SIDE * np.outer(np.arange(SIDE), np.arange(SIDE))
_DOWN = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1)[REVERSED].astype(np.float32)
_ACROSS = _DOWN[REVERSED][: HALF + 1] * np.array([1, *[2] * (HALF - 1), 1], np.float32)[:, None, None] / SIDE**2


@helper
def _forward_rows(data: np.ndarray, rows: int) -> None:
    """Transform complex rows in place, leaving them bit-reversed."""
    imaginary = rows * SIDE
    for start in range(0, imaginary, SIDE):
        for stage in range(5):
            reach = HALF >> stage
            for pair in range(HALF):
                turn = pair & (reach - 1)
                a = start + 2 * pair - turn
                b, cos, sin = a + reach, _COS[turn << stage], _SIN[turn << stage]
                ar, ai = lanes.load(data, a), lanes.load(data, a + imaginary)
                br, bi = lanes.load(data, b), lanes.load(data, b + imaginary)
                lanes.store(data, a, ar + br)
                lanes.store(data, a + imaginary, ai + bi)
                lanes.store(data, b, (ar - br) * cos + (ai - bi) * sin)
                lanes.store(data, b + imaginary, (ai - bi) * cos - (ar - br) * sin)


@helper
def _inverse_rows(data: np.ndarray, rows: int) -> None:
    imaginary = rows * SIDE
    for start in range(0, imaginary, SIDE):
        for step in range(5):
            stage, reach = 4 - step, 1 << step
            for pair in range(HALF):
                turn = pair & (reach - 1)
                a = start + 2 * pair - turn
                b, cos, sin = a + reach, _COS[turn << stage], _SIN[turn << stage]
                ar, ai = lanes.load(data, a), lanes.load(data, a + imaginary)
                br, bi = lanes.load(data, b), lanes.load(data, b + imaginary)
                tr, ti = br * cos - bi * sin, bi * cos + br * sin
                lanes.store(data, a, ar + tr)
                lanes.store(data, a + imaginary, ai + ti)
                lanes.store(data, b, ar - tr)
                lanes.store(data, b + imaginary, ai - ti)


@kernel
def forward(image: Floats3, spectrum: Floats4) -> None:
    """Fill `spectrum`. `image` is overwritten."""
    _forward_rows(image, HALF)
    for y in range(HALF):
        for k in range(HALF + 1):
            a, b, to = y * SIDE + REVERSED[k], y * SIDE + REVERSED[-k & (SIDE - 1)], k * SIDE + y
            ar, ai = lanes.load(image, a) * 0.5, lanes.load(image, a + _PAIRED) * 0.5
            br, bi = lanes.load(image, b) * 0.5, lanes.load(image, b + _PAIRED) * 0.5
            lanes.store(spectrum, to, ar + br)
            lanes.store(spectrum, to + FREQUENCIES, ai - bi)
            lanes.store(spectrum, to + HALF, ai + bi)
            lanes.store(spectrum, to + HALF + FREQUENCIES, br - ar)
    _forward_rows(spectrum, HALF + 1)


@kernel
def inverse(spectrum: Floats4, image: Floats3) -> None:
    """Fill `image`. `spectrum` is overwritten."""
    _inverse_rows(spectrum, HALF + 1)
    scale = 1 / SIDE**2
    for y in range(HALF):
        for k in range(HALF + 1):
            a, b, at = y * SIDE + REVERSED[k], y * SIDE + REVERSED[-k & (SIDE - 1)], k * SIDE + y
            pr, pi = lanes.load(spectrum, at) * scale, lanes.load(spectrum, at + FREQUENCIES) * scale
            qr, qi = lanes.load(spectrum, at + HALF) * scale, lanes.load(spectrum, at + HALF + FREQUENCIES) * scale
            lanes.store(image, a, pr - qi)
            lanes.store(image, a + _PAIRED, pi + qr)
            lanes.store(image, b, pr + qi)
            lanes.store(image, b + _PAIRED, qr - pi)
    _inverse_rows(image, HALF)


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
