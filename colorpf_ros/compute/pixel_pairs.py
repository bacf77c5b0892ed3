"""Two neighbouring BGR pixels as six of the bytes of one number, so that a kernel fetches both with one load."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from colorpf_ros.compute.lanes import LANES, WIDTH, pointer

_WORDS, _FLOATS = ir.VectorType(ir.IntType(32), WIDTH), ir.VectorType(ir.FloatType(), WIDTH)
_CHANNELS = types.UniTuple(LANES, 8)


@intrinsic
def load(typing: Any, pixels: Any, byte: Any) -> Any:
    """Eight bytes of a uint8 array as one little-endian number."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        at = pointer(context, builder, signature.args[0], args[0], args[1], ir.VectorType(ir.IntType(8), 8))
        return builder.load(builder.bitcast(at, ir.IntType(64).as_pointer()), align=1)

    return (types.int64(pixels, types.intp), generate) if pixels.layout == "C" and pixels.dtype == types.uint8 else None


@intrinsic
def channels(typing: Any, pairs: Any, first: Any) -> Any:
    """Of 16 pairs in an int64 array, the lanes of each of their eight bytes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def every(value: int) -> Any:
            return ir.Constant(_WORDS, [value] * WIDTH)

        at = pointer(context, builder, signature.args[0], args[0], args[1], ir.VectorType(ir.IntType(64), WIDTH))
        words = builder.bitcast(builder.load(at, align=8), ir.VectorType(ir.IntType(32), 2 * WIDTH))
        halves = [builder.shuffle_vector(words, words, ir.Constant(_WORDS, [*range(k, 2 * WIDTH, 2)])) for k in (0, 1)]
        shifted = (builder.lshr(halves[byte // 4], every(8 * (byte % 4))) for byte in range(8))
        floats = [builder.sitofp(builder.and_(each, every(255)), _FLOATS) for each in shifted]
        return context.make_tuple(builder, _CHANNELS, floats)

    return (_CHANNELS(pairs, types.intp), generate) if pairs.layout == "C" and pairs.dtype == types.int64 else None


@intrinsic
def store_places(typing: Any, places: Any, first: Any, x: Any, y: Any, stride: Any) -> Any:
    """Into a uint32 array, the byte at which each of 16 pixels starts."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        strides = builder.insert_element(ir.Constant(_WORDS, None), args[4], ir.IntType(32)(0))
        rows = builder.mul(builder.fptosi(args[3], _WORDS), builder.shuffle_vector(strides, strides, _WORDS(None)))
        columns = builder.mul(builder.fptosi(args[2], _WORDS), ir.Constant(_WORDS, [3] * WIDTH))
        builder.store(builder.add(rows, columns), pointer(context, builder, places, args[0], args[1], _WORDS), align=4)
        return context.get_dummy_value()

    return types.none(places, types.intp, LANES, LANES, types.int32), generate
