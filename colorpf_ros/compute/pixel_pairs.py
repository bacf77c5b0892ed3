"""Two neighbouring BGR pixels as six of the bytes of one number, so that a kernel fetches both with one load."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from colorpf_ros.compute.lanes import LANES, WIDTH, pointer

_STEPS = 128  # of a blend from one pixel to the next
FULL = 255 * 256  # the four pixels' weights sum to 256, so that a blend fits 16 bits
_WORDS, _FLOATS = ir.VectorType(ir.IntType(32), WIDTH), ir.VectorType(ir.FloatType(), WIDTH)
_HALVES = ir.VectorType(ir.IntType(16), 2 * WIDTH)
_CHANNELS = types.UniTuple(LANES, 3)


def _every(kind: Any, value: Any) -> Any:
    return ir.Constant(kind, [value] * kind.count)


@intrinsic
def load(typing: Any, pixels: Any, byte: Any) -> Any:
    """Eight bytes of a uint8 array as one little-endian number."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        at = pointer(context, builder, signature.args[0], args[0], args[1], ir.VectorType(ir.IntType(8), 8))
        return builder.load(builder.bitcast(at, ir.IntType(64).as_pointer()), align=1)

    return (types.int64(pixels, types.intp), generate) if pixels.layout == "C" and pixels.dtype == types.uint8 else None


@intrinsic
def blend(typing: Any, pairs: Any, upper: Any, lower: Any, shares: Any, across: Any, down: Any) -> Any:
    """The blue, green and red of 16 blends, up to FULL. The numbers say where in each array its 16 items start.

    Upper pairs lie in the first six bytes and lower ones in the last six. Two channels are blended at once, as the
    halves of a word.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def pixels(first: Any, skip: int) -> list[Any]:
            at = pointer(context, builder, pairs, args[0], first, ir.VectorType(ir.IntType(64), WIDTH))
            words = builder.bitcast(builder.load(at, align=8), ir.VectorType(ir.IntType(32), 2 * WIDTH))
            low, high = (builder.shuffle_vector(words, words, _WORDS([*range(k, 2 * WIDTH, 2)])) for k in (0, 1))

            def word_from(bit: int) -> Any:
                if bit >= 32 or not bit:
                    return builder.lshr(high, _every(_WORDS, bit - 32)) if bit else low
                return builder.or_(builder.lshr(low, _every(_WORDS, bit)), builder.shl(high, _every(_WORDS, 32 - bit)))

            return [builder.bitcast(word_from(8 * (skip + byte)), _HALVES) for byte in (0, 3)]

        places = (pointer(context, builder, shares, args[3], at, _WORDS) for at in args[4:])
        x, y = (builder.bitcast(builder.load(at, align=4), _HALVES) for at in places)
        both = builder.lshr(builder.add(builder.mul(x, y), _every(_HALVES, 32)), _every(_HALVES, 6))
        right, below = (builder.sub(builder.add(each, each), both) for each in (x, y))
        weights = builder.sub(builder.sub(_every(_HALVES, 256), builder.add(x, x)), below), right, below, both
        even = odd = _every(_HALVES, 0)
        for pixel, weight in zip(pixels(args[1], 0) + pixels(args[2], 2), weights, strict=True):
            even = builder.add(even, builder.mul(builder.and_(pixel, _every(_HALVES, 255)), weight))
            odd = builder.add(odd, builder.mul(builder.lshr(pixel, _every(_HALVES, 8)), weight))
        even, odd, half = builder.bitcast(even, _WORDS), builder.bitcast(odd, _WORDS), _every(_WORDS, 0xFFFF)
        colours = builder.and_(even, half), builder.and_(odd, half), builder.lshr(even, _every(_WORDS, 16))
        return context.make_tuple(builder, _CHANNELS, [builder.sitofp(each, _FLOATS) for each in colours])

    kinds = pairs, types.intp, types.intp, shares, types.intp, types.intp
    return (_CHANNELS(*kinds), generate) if pairs.dtype == types.int64 and shares.dtype == types.uint32 else None


@intrinsic
def store_shares(typing: Any, shares: Any, first: Any, values: Any) -> Any:
    """Into a uint32 array, 16 weights from 0 to 1 in the form that `blend` takes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scaled = builder.fadd(builder.fmul(args[2], _every(_FLOATS, _STEPS)), _every(_FLOATS, 0.5))
        steps = builder.fptosi(scaled, _WORDS)
        twice = builder.or_(steps, builder.shl(steps, _every(_WORDS, 16)))
        builder.store(twice, pointer(context, builder, shares, args[0], args[1], _WORDS), align=4)
        return context.get_dummy_value()

    return types.none(shares, types.intp, LANES), generate


@intrinsic
def store_places(typing: Any, places: Any, first: Any, x: Any, y: Any, stride: Any) -> Any:
    """Into a uint32 array, the byte at which each of 16 pixels starts."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        strides = builder.insert_element(ir.Constant(_WORDS, None), args[4], ir.IntType(32)(0))
        rows = builder.mul(builder.fptosi(args[3], _WORDS), builder.shuffle_vector(strides, strides, _WORDS(None)))
        columns = builder.mul(builder.fptosi(args[2], _WORDS), _every(_WORDS, 3))
        builder.store(builder.add(rows, columns), pointer(context, builder, places, args[0], args[1], _WORDS), align=4)
        return context.get_dummy_value()

    return types.none(places, types.intp, LANES, LANES, types.int32), generate
