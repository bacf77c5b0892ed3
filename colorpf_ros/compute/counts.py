"""Sixteen 16-bit counters as one value inside a kernel: the integer twin of lanes.py, in half the bytes.

Sums wrap round, so a difference of two is right whenever its true value is at most LARGEST.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from colorpf_ros.compute.lanes import LANES, WIDTH, address, pointer

LARGEST = 2**16 - 1
_VECTOR = ir.VectorType(ir.IntType(16), WIDTH)


class _CountsType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Counts")


_COUNTS = _CountsType()


@register_model(_CountsType)
class _CountsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _holds_counts(array: Any) -> bool:
    return array.layout == "C" and array.dtype == types.uint16


@intrinsic
def zero(typing: Any) -> Any:
    return _COUNTS(), lambda context, builder, signature, args: ir.Constant(_VECTOR, None)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, signature, args), align=2)

    return (_COUNTS(array, index), generate) if _holds_counts(array) else None


@intrinsic
def load_from(typing: Any, array: Any, element: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(pointer(context, builder, signature.args[0], args[0], args[1], _VECTOR), align=2)

    return (_COUNTS(array, types.intp), generate) if _holds_counts(array) else None


@intrinsic
def capped_gap(typing: Any, a: Any, b: Any, cap: Any) -> Any:
    """How far apart two are, up to `cap`. All are under 2**15."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        gap, nothing = builder.sub(args[0], args[1]), ir.Constant(_VECTOR, None)
        gap = builder.select(builder.icmp_signed("<", gap, nothing), builder.sub(nothing, gap), gap)
        return builder.select(builder.icmp_signed("<", gap, args[2]), gap, args[2])

    return _COUNTS(_COUNTS, _COUNTS, _COUNTS), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], address(context, builder, signature, args), align=2)
        return context.get_dummy_value()

    return (types.none(array, index, _COUNTS), generate) if _holds_counts(array) else None


@intrinsic
def as_lanes(typing: Any, value: Any) -> Any:
    floats = ir.VectorType(ir.FloatType(), WIDTH)
    return LANES(_COUNTS), lambda context, builder, signature, args: builder.uitofp(args[0], floats)


def _define(operation: Any, instruction: str) -> None:
    class Typing(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            return _COUNTS(*args) if tuple(args) == (_COUNTS, _COUNTS) else None

    infer_global(operation)(Typing)
    lower_builtin(operation, _CountsType, _CountsType)(
        lambda context, builder, signature, args: getattr(builder, instruction)(*args)
    )


_define(operator.add, "add")
_define(operator.sub, "sub")
