"""Sixteen floats as one value inside a kernel.

The hot loops run over 16 channels or bins. LLVM vectorises such short loops unreliably, and old numba not at
all, so they are written on LLVM's generic vector type, which becomes NEON on ARM and SSE or AVX on x86.
`load` and `store` index a C-contiguous array in units of 16 elements. They take one of uint16 for bfloat16, the upper
half of a float, in which the large models fit a small cache.
"""

import itertools
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

from colorpf_ros.compute.instructions import Buffer, array_of, instruction

WIDTH = 16
SLICE = 4 if binding.get_process_triple().startswith(("aarch64", "arm")) else 8  # the floats that one register holds
Lanes = Any  # for annotations: the type exists only inside kernels
FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)
_WORDS, _HALVES = ir.VectorType(_INDEX, WIDTH), ir.VectorType(ir.IntType(16), WIDTH)
_FLOAT_ARRAY = array_of(types.float32)


class SimdType(types.Type):
    """A vector in a kernel. A number converts to the one that has it in every lane."""

    def __init__(self, item: Any, width: int) -> None:
        super().__init__(name=f"{item}x{width}")
        self.item, self.width = item, width

    def can_convert_from(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None


LANES, _SLICE = SimdType(types.float32, WIDTH), SimdType(types.float32, SLICE)


@register_model(SimdType)
class _SimdModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: SimdType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.item).get_value_type(), kind.width))


@lower_cast(types.Number, SimdType)
def _broadcast(context: Any, builder: Any, number: Any, kind: SimdType, value: Any) -> Any:
    undefined = context.get_value_type(kind)(ir.Undefined)
    vector = builder.insert_element(undefined, context.cast(builder, value, number, kind.item), _INDEX(0))
    return shuffle(builder, [0] * kind.width, vector)


def constant(values: Any) -> np.ndarray:
    """Rows of up to 16 numbers, padded with zeros."""
    rows = np.atleast_2d(values)
    array = np.zeros((*rows.shape[:-1], WIDTH), np.float32)
    array[..., : rows.shape[-1]] = rows
    return array


def shuffle(builder: Any, order: Iterable[int], vector: Any, second: Any = None) -> Any:
    """Generate a vector of these lanes. Those of `second` are numbered on from the first's."""
    picked = list(order)
    mask = ir.VectorType(_INDEX, len(picked))(picked)
    return builder.shuffle_vector(vector, second or vector.type(ir.Undefined), mask)


@instruction(LANES, array_of(types.float32, types.int32, types.uint16), types.intp)
def load(builder: Any, array: Buffer, index: Any) -> Any:
    vector = builder.load(array.indexed(index, ir.VectorType(array.item, WIDTH)), align=2)
    if vector.type == _HALVES:
        return builder.bitcast(builder.shl(builder.zext(vector, _WORDS), _WORDS([16] * WIDTH)), FLOATS)
    return vector if vector.type == FLOATS else builder.sitofp(vector, FLOATS)


@instruction(LANES, _FLOAT_ARRAY, types.intp)
def load_from(builder: Any, array: Buffer, element: Any) -> Any:
    """The 16 floats that start at any element."""
    return builder.load(array.starting_at(element, FLOATS), align=4)


@instruction(_SLICE, _FLOAT_ARRAY, types.intp)
def load_slice(builder: Any, array: Buffer, element: Any) -> Any:
    """As `load_from`, of SLICE floats: for arithmetic on more values at once than the registers could hold whole."""
    return builder.load(array.starting_at(element, ir.VectorType(array.item, SLICE)), align=4)


@instruction(types.UniTuple(LANES, 2), _FLOAT_ARRAY, types.intp)
def load_pairs(builder: Any, array: Buffer, element: Any) -> Any:
    """Of the 32 floats that start at any element, those at even places and those at odd ones."""
    floats = builder.load(array.starting_at(element, ir.VectorType(array.item, 2 * WIDTH)), align=4)
    return [shuffle(builder, range(k, 2 * WIDTH, 2), floats) for k in (0, 1)]


@instruction(types.none, array_of(types.float32, types.uint16), types.intp, LANES)
def store(builder: Any, array: Buffer, index: Any, vector: Any) -> None:
    if array.item == _HALVES.element:
        rounded = builder.add(builder.bitcast(vector, _WORDS), _WORDS([0x8000] * WIDTH))
        vector = builder.trunc(builder.lshr(rounded, _WORDS([16] * WIDTH)), _HALVES)
    builder.store(vector, array.indexed(index, vector.type), align=2)


@instruction(types.none, _FLOAT_ARRAY, types.intp, lambda kind: kind in (LANES, _SLICE))
def store_at(builder: Any, array: Buffer, element: Any, vector: Any) -> None:
    """The reverse of `load_from` and of `load_slice`."""
    builder.store(vector, array.starting_at(element, vector.type), align=4)


@instruction(types.none, _FLOAT_ARRAY, types.intp, _FLOAT_ARRAY, types.intp)
def transpose(builder: Any, source: Buffer, start: Any, target: Buffer, to: Any) -> None:
    """Of 16 vectors from `start` on, lane k becomes vector `to + k` of `target`."""

    def half(array: Buffer, origin: Any, vector: int, lane: int) -> Any:
        element = builder.add(builder.mul(origin, origin.type(WIDTH)), origin.type(vector * WIDTH + lane))
        return array.starting_at(element, ir.VectorType(array.item, 8))

    def in_both_fours(a: Any, b: Any, *order: int) -> Any:
        return shuffle(builder, [*order, *(lane + 4 for lane in order)], a, b)

    for row, column in itertools.product((0, 8), repeat=2):
        rows = [builder.load(half(source, start, row + k, column), align=4) for k in range(8)]
        for lane, fours in (column, (0, 1, 2, 3, 8, 9, 10, 11)), (column + 4, (4, 5, 6, 7, 12, 13, 14, 15)):
            a, b, c, d = (shuffle(builder, fours, rows[k], rows[k + 4]) for k in range(4))
            for k, pairs in (0, (0, 8, 1, 9)), (2, (2, 10, 3, 11)):
                upper, lower = in_both_fours(a, b, *pairs), in_both_fours(c, d, *pairs)
                builder.store(in_both_fours(upper, lower, 0, 1, 8, 9), half(target, to, lane + k, row), align=4)
                builder.store(in_both_fours(upper, lower, 2, 3, 10, 11), half(target, to, lane + k + 1, row), align=4)


@instruction(types.none, lambda array: array.dtype == types.uint8, types.intp)
def prefetch(builder: Any, array: Buffer, byte: Any) -> None:
    """Ask for the cache line that holds a byte. It is only a hint, and so needs no bounds check."""
    at = builder.gep(array.data, [byte])
    kind = ir.FunctionType(ir.VoidType(), [at.type, _INDEX, _INDEX, _INDEX])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
    builder.call(hint, [at, _INDEX(0), _INDEX(3), _INDEX(1)])  # to read, into every cache, as data


@instruction(LANES, LANES)
def splat(builder: Any, vector: Any) -> Any:
    """One number in every lane."""
    return vector


def _pick(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    picked = builder.select(builder.fcmp_ordered(comparison, a, b), a, b)
    picked.flags = ["nsz"]  # with which NEON takes one instruction against a constant, and not two
    return picked


@instruction(LANES, LANES, LANES)
def maximum(builder: Any, a: Any, b: Any) -> Any:
    """Where `a` is NaN it gives `b`, as `minimum` does."""
    return _pick(builder, ">", a, b)


@instruction(LANES, LANES, LANES)
def minimum(builder: Any, a: Any, b: Any) -> Any:
    return _pick(builder, "<", a, b)


def _builtin(builder: Any, name: str, vector: Any) -> Any:
    kind = ir.FunctionType(FLOATS, [FLOATS])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32"), [vector])


@instruction(LANES, LANES)
def sqrt(builder: Any, vector: Any) -> Any:
    return _builtin(builder, "sqrt", vector)


@instruction(LANES, LANES)
def absolute(builder: Any, vector: Any) -> Any:
    return _builtin(builder, "fabs", vector)


@instruction(LANES, LANES)
def running_total(builder: Any, vector: Any) -> Any:
    """In each lane, the sum of that lane and all before it."""
    # Within fours first, as moving lanes further than that is slower on x86.
    orders = [[k - step if k % 4 >= step else WIDTH for k in range(WIDTH)] for step in (1, 2)]
    orders += [[k - k % step - 1 if k & step else WIDTH for k in range(WIDTH)] for step in (4, 8)]
    for order in orders:
        vector = builder.fadd(vector, shuffle(builder, order, vector, FLOATS(None)))
    return vector


@instruction(types.float32, LANES)
def first(builder: Any, vector: Any) -> Any:
    return builder.extract_element(vector, _INDEX(0))


@instruction(LANES, LANES)
def last(builder: Any, vector: Any) -> Any:
    """The last lane, in every lane."""
    return shuffle(builder, [WIDTH - 1] * WIDTH, vector)


@instruction(LANES, LANES)
def opposite(builder: Any, vector: Any) -> Any:
    """With its halves swapped."""
    return shuffle(builder, [k ^ 8 for k in range(WIDTH)], vector)


@instruction(LANES, LANES)
def whole(builder: Any, vector: Any) -> Any:
    """Rounded towards zero."""
    return builder.sitofp(builder.fptosi(vector, _WORDS), FLOATS)


def _reduce(builder: Any, combine: Callable[[Any, Any], Any], vector: Any) -> Any:
    for half in (8, 4, 2, 1):
        vector = combine(vector, shuffle(builder, [lane % half + half for lane in range(WIDTH)], vector))
    return first(builder, vector)


@instruction(types.float32, LANES)
def total(builder: Any, vector: Any) -> Any:
    """The sum of the lanes."""
    return _reduce(builder, builder.fadd, vector)


@instruction(types.float32, LANES)
def greatest(builder: Any, vector: Any) -> Any:
    return _reduce(builder, lambda a, b: _pick(builder, ">", a, b), vector)


def _define(operation: Any, name: str) -> None:
    """Let an arithmetic operator take a vector on the left, and a vector or a number on the right."""

    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            left, right = args
            return left(left, left) if isinstance(left, SimdType) and self.context.can_convert(right, left) else None

    @lower_builtin(operation, SimdType, SimdType)
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if signature.return_type.item == types.float32:
            return getattr(builder, f"f{name}")(*args, flags=("contract",))
        return getattr(builder, name)(*args)


_define(operator.add, "add")
_define(operator.iadd, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.truediv, "div")
