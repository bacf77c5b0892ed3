"""Decodes some of a JPEG's blocks, at full size or shrunk. A block is the sum of one pattern for each of its terms."""

import functools

import numpy as np

from colorpf_ros.appearance.decoder import Bytes, Canvas, Data, Decoder, Region, as_byte
from colorpf_ros.compute import lanes
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.hints import Floats, Floats2
from colorpf_ros.compute.loops import upto
from colorpf_ros.compute.native import flat, scratch
from colorpf_ros.io.pixels.jpeg.blocks import AC, BlockGrid, Blocks, bits_at, value_of

SCALES = 1, 2, 4, 8
_STRIP = 128  # pixels across that are decoded before their colours are mixed
_ROOM = _STRIP + lanes.WIDTH  # a block's rows are stored as whole vectors, each of which the next block cuts short
_ZIGZAG = sorted(np.ndindex(8, 8), key=lambda at: (sum(at), at[0] if sum(at) % 2 else at[1]))
_LAST_TERMS = np.array([0, 0, 9, 0, 24, 0, 0, 0, 63])  # that count in a block of each side; finer ones average out


@functools.cache
def patterns(wide: int, high: int) -> np.ndarray:
    """For each term, what it adds to a block that is averaged down to this size, row after row."""
    waves = np.cos(np.outer(np.arange(8), np.arange(8) + 0.5) * np.pi / 8) / 2
    waves[0] *= 0.5**0.5
    across, down = waves.reshape(8, wide, -1).mean(axis=2), waves.reshape(8, high, -1).mean(axis=2)
    found = np.zeros((64, 64), np.float32)
    found[:, : wide * high] = [np.outer(down[v], across[u]).ravel() for v, u in _ZIGZAG]
    return found


def block_size(layout: BlockGrid, is_chroma: bool, scale: int) -> tuple[int, int]:
    """Chroma has at most eight samples each way, and is then repeated."""
    across, down = (layout.across, layout.down) if is_chroma else (1, 1)
    return min(8 * across // scale, 8), min(8 * down // scale, 8)


class JpegScan(Decoder):
    """One picture's blocks, as `find_blocks` has checked and listed them."""

    _layout: BlockGrid
    _blocks: Blocks

    def __init__(self, layout: BlockGrid, blocks: Blocks) -> None:
        self._layout, self._blocks = layout, blocks

    @kernel
    def decode(self, data: Data, scale: int, region: Region, canvas: Canvas) -> None:
        layout, (left, top, right, bottom), side = self._layout, region, 8 // scale
        wide, high, lumas = layout.across * side, layout.down * side, layout.across * layout.down
        planes, tables = scratch((3, 16, _ROOM), np.float32), layout.patterns[(scale > 1) + (scale > 2) + (scale > 4)]
        pixels, last = scratch((5 * lanes.WIDTH,), np.float32), layout.across - 1  # which is a shift and a mask
        for at in upto(planes.size * (layout.components == 1)):
            flat(planes)[at] = 0
        for y in range(top - top % high, bottom, high):
            for x in range(left - left % wide, right, _STRIP):
                count = min(_STRIP, right - x)
                for unit in range((count + wide - 1) // wide):
                    first = (y // high * layout.columns + x // wide + unit) * layout.blocks_a_unit
                    for block in range(layout.blocks_a_unit):
                        kind, size, at = max(block - lumas + 1, 0), (min(wide, 8), min(high, 8)), unit * min(wide, 8)
                        if not kind:
                            size, at = (side, side), ((block >> last) * _ROOM + (block & last)) * side + unit * wide
                        plane = flat(planes[kind])[at:]
                        self._block(data, first + block, kind, tables[min(kind, 1)], size, pixels, plane)
                for row in range(min(high, len(canvas) - y)):
                    shared, bgr = row >> (high > 8), flat(canvas[y + row])[3 * x : 3 * (x + count)]
                    _colour(planes[0, row], planes[1, shared], planes[2, shared], wide > 8, bgr)

    def _block(
        self, data: Data, index: int, component: int, table: Floats2, size: tuple[int, int], pixels: Floats, to: Floats
    ) -> None:
        """Decode one into `pixels`, and copy its rows to a plane."""
        layout, (wide, high), bit, place = self._layout, size, np.int64(self._blocks[index, 1]), np.int64(0)
        value, last = np.int64(self._blocks[index, 0]), _LAST_TERMS[max(wide, high)]
        a = b = c = d = lanes.splat(0)
        while place <= last:
            weight = np.float32(value) * layout.steps[component, np.uintp(place)]
            a += lanes.load(table, 4 * place) * weight
            if wide * high > lanes.WIDTH:
                b, c = b + lanes.load(table, 4 * place + 1) * weight, c + lanes.load(table, 4 * place + 2) * weight
                d += lanes.load(table, 4 * place + 3) * weight
            if place == last:
                break
            ahead = bits_at(data, bit)
            term = layout.term(AC, component, ahead)
            value, bit, place = value_of(term, ahead), bit + (term & 31), place + (term >> 9)
        lanes.store(pixels, 0, a)
        if wide * high > lanes.WIDTH:
            lanes.store(pixels, 1, b)
            lanes.store(pixels, 2, c)
            lanes.store(pixels, 3, d)
        for row in range(high):
            for x in range(wide * (wide < 4)):
                to[row * _ROOM + x] = pixels[row * wide + x]
            if wide >= 4:
                lanes.store_at(to, row * _ROOM, lanes.load_from(pixels, row * wide))


@kernel
def _colour(luma: Floats, blues: Floats, reds: Floats, is_halved: bool, bgr: Bytes) -> None:
    """JFIF's mixture. `is_halved` says that two pixels share their chroma."""
    us, vs, count = scratch((_STRIP,), np.float32), scratch((_STRIP,), np.float32), len(bgr) // 3
    for x in upto((count + 1) // 2 * is_halved):
        us[2 * x] = us[2 * x + 1] = blues[x]
        vs[2 * x] = vs[2 * x + 1] = reds[x]
    us, vs = (us, vs) if is_halved else (blues, reds)
    for x in upto(count):
        y, u, v = luma[x] + np.float32(128.5), us[x], vs[x]
        bgr[3 * x], bgr[3 * x + 2] = as_byte(y + np.float32(1.772) * u), as_byte(y + np.float32(1.402) * v)
        bgr[3 * x + 1] = as_byte(y - np.float32(0.344136) * u - np.float32(0.714136) * v)
