"""Turns part of a frame into BGR inside a kernel, for the encodings that most cameras send."""

import functools
from typing import Annotated, Any

import numpy as np

from colorpf_ros.base.frame import PACKINGS, Packing
from colorpf_ros.compute import Struct, flat, helper, kernel, scratch, upto, virtual
from colorpf_ros.compute.hints import Array
from colorpf_ros.compute.lanes import WIDTH
from colorpf_ros.compute.packed_pixels import picker

Data = Annotated[np.ndarray, Array(np.uint8, None, read_only=True)]
Bytes = Annotated[np.ndarray, Array(np.uint8, None)]
Canvas = Annotated[np.ndarray, Array(np.uint8, None, None, None)]
Region = tuple[int, int, int, int]  # left, top, right and bottom. Left is even
_MONO, _BGR, _RGB, _BGRA, _RGBA, _YUYV, _UYVY, _NV12, _NV21 = range(len(PACKINGS))
# The bytes of a pixel, and which of them are blue, green and red.
_ORDERS = np.array([(1, 0, 0, 0), (3, 0, 1, 2), (3, 2, 1, 0), (4, 0, 1, 2), (4, 2, 1, 0)])
_from_mono, _from_bgr, _from_rgb, _from_bgra, _from_rgba = (picker(size, order) for size, *order in _ORDERS.tolist())
# Limited-range BT.601 in OpenCV's fixed point, so that the pixels are those of a picture that it converts whole.
_POINT, _LUMA, _U_BLUE, _U_GREEN, _V_GREEN, _V_RED = 20, 1220542, 2116026, -409993, -852492, 1673527


class Decoder(Struct):
    @virtual
    def decode(self, data: Data, scale: int, region: Region, canvas: Canvas) -> None:
        """Fill a region of `canvas`, which is the picture shrunk by `scale`. It may fill a little more."""


class RawDecoder(Decoder):
    _kind: int
    _step: int
    _chroma_start: int

    def __init__(self, packing: Packing) -> None:
        self._kind, self._step, self._chroma_start = PACKINGS.index(packing.name), packing.step, packing.chroma_start

    @kernel
    def decode(self, data: Data, scale: int, region: Region, canvas: Canvas) -> None:
        (left, top, right, bottom), kind = region, self._kind
        for y in range(top, bottom):
            row, bgr = data[y * self._step :], flat(canvas[y])[3 * left : 3 * right]
            if kind < _YUYV:
                _reorder(row[left * _ORDERS[kind, 0] :], kind, bgr)
            elif kind < _NV12:
                _mix(row[2 * left :], row[2 * left :], kind, bgr)
            else:
                _mix(row[left:], data[self._chroma_start + y // 2 * self._step + left :], kind, bgr)


@functools.lru_cache(8)
def decoder_for(coding: Packing) -> Decoder:
    return RawDecoder(coding)


@kernel
def _reorder(row: Data, kind: int, bgr: Bytes) -> None:
    count, size = len(bgr) // 3, _ORDERS[kind, 0]
    for at in range(len(bgr) * (count < WIDTH)):
        bgr[at] = row[at // 3 * size + _ORDERS[kind, 1 + at % 3]]
    for block in range(0, count * (count >= WIDTH), WIDTH):
        x = min(block, count - WIDTH)
        if kind == _RGB:
            _from_rgb(row, 3 * x, bgr, 3 * x)
        elif kind == _MONO:
            _from_mono(row, x, bgr, 3 * x)
        elif kind == _BGRA:
            _from_bgra(row, 4 * x, bgr, 3 * x)
        elif kind == _RGBA:
            _from_rgba(row, 4 * x, bgr, 3 * x)
        else:
            _from_bgr(row, 3 * x, bgr, 3 * x)


@helper
def as_byte(level: Any) -> Any:
    return np.minimum(np.maximum(np.int32(level), np.int32(0)), np.int32(255))


@kernel
def _mix(luma: Data, chroma: Data, kind: int, bgr: Bytes) -> None:
    """One row of YUV, in which two pixels share their chroma."""
    count = len(bgr) // 3
    ys, us, vs = scratch((count,), np.uint8), scratch((count,), np.uint8), scratch((count,), np.uint8)
    if kind < _NV12:
        for x in upto(count // 2):
            a, b, c, d = luma[4 * x], luma[4 * x + 1], luma[4 * x + 2], luma[4 * x + 3]
            ys[2 * x], ys[2 * x + 1] = a if kind == _YUYV else b, c if kind == _YUYV else d
            us[2 * x] = us[2 * x + 1] = b if kind == _YUYV else a
            vs[2 * x] = vs[2 * x + 1] = d if kind == _YUYV else c
    else:
        for x in upto(count // 2):
            a, b, ys[2 * x], ys[2 * x + 1] = chroma[2 * x], chroma[2 * x + 1], luma[2 * x], luma[2 * x + 1]
            us[2 * x] = us[2 * x + 1] = a if kind == _NV12 else b
            vs[2 * x] = vs[2 * x + 1] = b if kind == _NV12 else a
    for x in upto(count):
        y = np.maximum(np.int32(ys[x]) - 16, 0) * _LUMA + (1 << _POINT - 1)
        u, v = np.int32(us[x]) - 128, np.int32(vs[x]) - 128
        bgr[3 * x] = as_byte(np.int32(y + _U_BLUE * u) >> _POINT)
        bgr[3 * x + 1] = as_byte(np.int32(y + _U_GREEN * u + _V_GREEN * v) >> _POINT)
        bgr[3 * x + 2] = as_byte(np.int32(y + _V_RED * v) >> _POINT)
