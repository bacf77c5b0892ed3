"""Rearranges the bytes of 16 pixels at once, which LLVM does not find by itself in a loop over them."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from colorpf_ros.compute.lanes import WIDTH, pointer


def picker(size: int, picked: Sequence[int]) -> Any:
    """Makes pick(source, byte, target, byte), which copies these bytes of each pixel of that size."""
    whole = ir.VectorType(ir.IntType(8), size * WIDTH)
    order = [size * pixel + byte for pixel in range(WIDTH) for byte in picked]

    @intrinsic
    def pick(typing: Any, source: Any, start: Any, target: Any, to: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            given = builder.load(pointer(context, builder, source, args[0], args[1], whole), align=1)
            made = builder.shuffle_vector(given, given, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))
            builder.store(made, pointer(context, builder, target, args[2], args[3], made.type), align=1)
            return context.get_dummy_value()

        return types.none(source, types.intp, target, types.intp), generate

    return pick
