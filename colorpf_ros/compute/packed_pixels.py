"""Works on the interleaved bytes of 16 pixels at once, which LLVM does not find by itself in a loop over them.

A pair is two neighbouring BGR pixels as six of the bytes of one number, so that a kernel fetches both with one load.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types

from colorpf_ros.compute.instructions import Buffer, array_of, instruction
from colorpf_ros.compute.lanes import FLOATS, LANES, WIDTH, SimdType, shuffle

_STEPS = 128  # of a blend from one pixel to the next
FULL = 255 * 256  # the four pixels' weights sum to 256, so that a blend fits 16 bits
_WORDS = ir.VectorType(ir.IntType(32), WIDTH)
_HALVES = ir.VectorType(ir.IntType(16), 2 * WIDTH)
_CHANNELS = types.UniTuple(LANES, 3)
_BYTE_ARRAY, _WORD_ARRAY = array_of(types.uint8), array_of(types.uint32)


def _every(kind: Any, value: Any) -> Any:
    return ir.Constant(kind, [value] * kind.count)


@instruction(_CHANNELS, array_of(types.int64), types.intp, types.intp, _WORD_ARRAY, types.intp, types.intp)
def blend(builder: Any, pairs: Buffer, upper: Any, lower: Any, shares: Buffer, across: Any, down: Any) -> Any:
    """The blue, green and red of 16 blends, up to FULL. The numbers say where in each array its 16 items start.

    Upper pairs lie in the first six bytes and lower ones in the last six. Two channels are blended at once, as the
    halves of a word.
    """

    def pixels(first: Any, skip: int) -> list[Any]:
        at = pairs.starting_at(first, ir.VectorType(pairs.item, WIDTH))
        words = builder.bitcast(builder.load(at, align=8), ir.VectorType(ir.IntType(32), 2 * WIDTH))
        low, high = (shuffle(builder, range(k, 2 * WIDTH, 2), words) for k in (0, 1))

        def word_from(bit: int) -> Any:
            if bit >= 32 or not bit:
                return builder.lshr(high, _every(_WORDS, bit - 32)) if bit else low
            return builder.or_(builder.lshr(low, _every(_WORDS, bit)), builder.shl(high, _every(_WORDS, 32 - bit)))

        return [builder.bitcast(word_from(8 * (skip + byte)), _HALVES) for byte in (0, 3)]

    x, y = (builder.bitcast(builder.load(shares.starting_at(at, _WORDS), align=4), _HALVES) for at in (across, down))
    both = builder.lshr(builder.add(builder.mul(x, y), _every(_HALVES, 32)), _every(_HALVES, 6))
    right, below = (builder.sub(builder.add(each, each), both) for each in (x, y))
    weights = builder.sub(builder.sub(_every(_HALVES, 256), builder.add(x, x)), below), right, below, both
    even = odd = _every(_HALVES, 0)
    for pixel, weight in zip(pixels(upper, 0) + pixels(lower, 2), weights, strict=True):
        even = builder.add(even, builder.mul(builder.and_(pixel, _every(_HALVES, 255)), weight))
        odd = builder.add(odd, builder.mul(builder.lshr(pixel, _every(_HALVES, 8)), weight))
    even, odd, half = builder.bitcast(even, _WORDS), builder.bitcast(odd, _WORDS), _every(_WORDS, 0xFFFF)
    colours = builder.and_(even, half), builder.and_(odd, half), builder.lshr(even, _every(_WORDS, 16))
    return [builder.sitofp(each, FLOATS) for each in colours]


@instruction(types.none, _WORD_ARRAY, types.intp, LANES)
def store_shares(builder: Any, shares: Buffer, first: Any, weights: Any) -> None:
    """Store 16 weights from 0 to 1 in the form that `blend` takes."""
    scaled = builder.fadd(builder.fmul(weights, _every(FLOATS, _STEPS)), _every(FLOATS, 0.5))
    steps = builder.fptosi(scaled, _WORDS)
    twice = builder.or_(steps, builder.shl(steps, _every(_WORDS, 16)))
    builder.store(twice, shares.starting_at(first, _WORDS), align=4)


@instruction(types.none, _WORD_ARRAY, types.intp, LANES, LANES, SimdType(types.int32, WIDTH))
def store_places(builder: Any, places: Buffer, first: Any, x: Any, y: Any, stride: Any) -> None:
    """Store the byte at which each of 16 pixels starts."""
    rows = builder.mul(builder.fptosi(y, _WORDS), stride)
    columns = builder.mul(builder.fptosi(x, _WORDS), _every(_WORDS, 3))
    builder.store(builder.add(rows, columns), places.starting_at(first, _WORDS), align=4)


def picker(size: int, picked: Sequence[int]) -> Any:
    """Makes pick(source, byte, target, byte), which copies these bytes of each pixel of that size."""
    order = [size * pixel + byte for pixel in range(WIDTH) for byte in picked]

    @instruction(types.none, _BYTE_ARRAY, types.intp, _BYTE_ARRAY, types.intp)
    def pick(builder: Any, source: Buffer, start: Any, target: Buffer, to: Any) -> None:
        given = builder.load(source.starting_at(start, ir.VectorType(source.item, size * WIDTH)), align=1)
        made = shuffle(builder, order, given)
        builder.store(made, target.starting_at(to, made.type), align=1)

    return pick
