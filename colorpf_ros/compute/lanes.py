"""Sixteen floats as one value inside a kernel.

The hot loops run over 16 channels or bins. LLVM vectorises such short loops unreliably, and old numba not at
all, so they are written on LLVM's generic vector type, which becomes NEON on ARM and SSE or AVX on x86.
`load` and `store` index a C-contiguous array in units of 16 elements, and obey NUMBA_BOUNDSCHECK.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

WIDTH = 16
SLICE = 4 if binding.get_process_triple().startswith(("aarch64", "arm")) else 8  # the floats that one register holds
Lanes = Any  # for annotations: the type exists only inside kernels
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(name=f"Lanes{width}")
        self.width = width


LANES, _SLICE = _LanesType(WIDTH), _LanesType(SLICE)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(ir.FloatType(), numba_type.width))


def zeros(*shape: int) -> np.ndarray:
    """A float32 array of shape (*shape, 16) whose vectors do not straddle cache lines."""
    count = int(np.prod(shape)) * WIDTH
    spare = np.zeros(count + WIDTH, np.float32)
    skip = -spare.ctypes.data % (4 * WIDTH) // 4
    return spare[skip : skip + count].reshape(*shape, WIDTH)


def constant(values: Any) -> np.ndarray:
    """Rows of up to 16 numbers, padded with zeros."""
    rows = np.atleast_2d(values)
    array = zeros(*rows.shape[:-1])
    array[..., : rows.shape[-1]] = rows
    return array


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(vector, ir.Constant(_VECTOR, ir.Undefined), mask)


def _as_vector(context: Any, builder: Any, value: Any, numba_type: Any, width: int = WIDTH) -> Any:
    if isinstance(numba_type, _LanesType):
        return value
    scalar = context.cast(builder, value, numba_type, types.float32)
    return _shuffle(builder, builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), scalar, _INDEX(0)), [0] * width)


def _operands(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    width = getattr(signature.return_type, "width", WIDTH)
    return [_as_vector(context, builder, value, kind, width) for value, kind in zip(args, signature.args, strict=True)]


def address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A pointer to vector args[1] of the array args[0]."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, builder.sdiv(array.nitems, index.type(WIDTH)), 0)
    vector = ir.VectorType(context.get_data_type(signature.args[0].dtype), WIDTH)
    return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [index])


def pointer(context: Any, builder: Any, array_type: Any, array: Any, element: Any, kind: Any) -> Any:
    """A pointer to a vector of type `kind` that starts at any element of an array."""
    array = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, element, builder.sub(array.nitems, element.type(kind.count - 1)), 0)
    return builder.bitcast(builder.gep(array.data, [element]), kind.as_pointer())


def _holds_floats(array: Any) -> bool:
    return array.layout == "C" and array.dtype == types.float32


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Vector `index` of a float32 or int32 array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = builder.load(address(context, builder, signature, args), align=4)
        return vector if array.dtype == types.float32 else builder.sitofp(vector, _VECTOR)

    return (LANES(array, index), generate) if array.layout == "C" and array.dtype.bitwidth == 32 else None


@intrinsic
def load_from(typing: Any, array: Any, element: Any) -> Any:
    """The 16 floats that start at any element of a float32 array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(pointer(context, builder, signature.args[0], args[0], args[1], _VECTOR), align=4)

    return (LANES(array, types.intp), generate) if _holds_floats(array) else None


@intrinsic
def load_slice(typing: Any, array: Any, element: Any) -> Any:
    """As `load_from`, of SLICE floats: for arithmetic on more values at once than the registers could hold whole."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(pointer(context, builder, array, args[0], args[1], context.get_value_type(_SLICE)), align=4)

    return (_SLICE(array, types.intp), generate) if _holds_floats(array) else None


@intrinsic
def load_pairs(typing: Any, array: Any, element: Any) -> Any:
    """Of the 32 floats that start at any element, those at even places and those at odd ones."""
    both, twice = types.UniTuple(LANES, 2), ir.VectorType(ir.FloatType(), 2 * WIDTH)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats = builder.load(pointer(context, builder, array, args[0], args[1], twice), align=4)
        orders = (ir.Constant(ir.VectorType(_INDEX, WIDTH), [*range(k, 2 * WIDTH, 2)]) for k in (0, 1))
        return context.make_tuple(builder, both, [builder.shuffle_vector(floats, floats, order) for order in orders])

    return (both(array, types.intp), generate) if _holds_floats(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _as_vector(context, builder, args[2], value)
        builder.store(vector, address(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return (types.none(array, index, value), generate) if _holds_floats(array) else None


@intrinsic
def store_at(typing: Any, array: Any, element: Any, value: Any) -> Any:
    """The reverse of `load_from` and of `load_slice`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], pointer(context, builder, array, args[0], args[1], args[2].type), align=4)
        return context.get_dummy_value()

    is_fit = _holds_floats(array) and isinstance(value, _LanesType)
    return (types.none(array, types.intp, value), generate) if is_fit else None


@intrinsic
def transpose(typing: Any, source: Any, first: Any, target: Any, to: Any) -> Any:
    """Of 16 vectors from `first` on, lane k becomes vector `to + k` of `target`."""
    half = ir.VectorType(ir.FloatType(), 8)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def place(array: int, vector: int, lane: int) -> Any:
            number = args[1].type
            element = builder.add(builder.mul(args[array + 1], number(WIDTH)), number(vector * WIDTH + lane))
            return pointer(context, builder, signature.args[array], args[array], element, half)

        def mix(a: Any, b: Any, *order: int) -> Any:
            return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, 8), order))

        def in_both_fours(a: Any, b: Any, *order: int) -> Any:
            return mix(a, b, *order, *(lane + 4 for lane in order))

        for row, column in itertools.product((0, 8), repeat=2):
            rows = [builder.load(place(0, row + k, column), align=4) for k in range(8)]
            for lane, fours in (column, (0, 1, 2, 3, 8, 9, 10, 11)), (column + 4, (4, 5, 6, 7, 12, 13, 14, 15)):
                a, b, c, d = (mix(rows[k], rows[k + 4], *fours) for k in range(4))
                for k, pairs in (0, (0, 8, 1, 9)), (2, (2, 10, 3, 11)):
                    upper, lower = in_both_fours(a, b, *pairs), in_both_fours(c, d, *pairs)
                    builder.store(in_both_fours(upper, lower, 0, 1, 8, 9), place(2, lane + k, row), align=4)
                    builder.store(in_both_fours(upper, lower, 2, 3, 10, 11), place(2, lane + k + 1, row), align=4)
        return context.get_dummy_value()

    kinds = source, types.intp, target, types.intp
    return (types.none(*kinds), generate) if _holds_floats(source) and _holds_floats(target) else None


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line that holds a byte of a uint8 array. It is only a hint, and so needs no bounds check."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        at = builder.gep(data, [context.cast(builder, args[1], signature.args[1], types.intp)])
        kind = ir.FunctionType(ir.VoidType(), [at.type, _INDEX, _INDEX, _INDEX])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
        builder.call(hint, [at, _INDEX(0), _INDEX(3), _INDEX(1)])  # to read, into every cache, as data
        return context.get_dummy_value()

    return (types.none(array, index), generate) if array.dtype == types.uint8 else None


def _lanewise(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, args: build(builder, *_operands(context, builder, signature, args))


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """One number in every lane."""
    return LANES(value), _lanewise(lambda builder, vector: vector)


def _picking(comparison: str) -> Callable[..., Any]:
    def build(builder: Any, a: Any, b: Any) -> Any:
        picked = builder.select(builder.fcmp_ordered(comparison, a, b), a, b)
        picked.flags = ["nsz"]  # with which NEON takes one instruction against a constant, and not two
        return picked

    return build


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    """Where `a` is NaN it gives `b`, as `minimum` does."""
    return LANES(a, b), _lanewise(_picking(">"))


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    return LANES(a, b), _lanewise(_picking("<"))


def _builtin(name: str) -> Callable[..., Any]:
    def build(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32"), [vector])

    return _lanewise(build)


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return LANES(value), _builtin("sqrt")


@intrinsic
def absolute(typing: Any, value: Any) -> Any:
    return LANES(value), _builtin("fabs")


@intrinsic
def running_total(typing: Any, value: Any) -> Any:
    """In each lane, the sum of that lane and all before it."""

    def build(builder: Any, vector: Any) -> Any:
        # Within fours first, as moving lanes further than that is slower on x86.
        orders = [[k - step if k % 4 >= step else WIDTH for k in range(WIDTH)] for step in (1, 2)]
        orders += [[k - k % step - 1 if k & step else WIDTH for k in range(WIDTH)] for step in (4, 8)]
        for order in orders:
            mask = ir.Constant(ir.VectorType(_INDEX, WIDTH), order)
            vector = builder.fadd(vector, builder.shuffle_vector(vector, ir.Constant(_VECTOR, None), mask))
        return vector

    return LANES(value), _lanewise(build)


@intrinsic
def first(typing: Any, value: Any) -> Any:
    return types.float32(value), _lanewise(lambda builder, vector: builder.extract_element(vector, _INDEX(0)))


@intrinsic
def last(typing: Any, value: Any) -> Any:
    """The last lane, in every lane."""
    return LANES(value), _lanewise(lambda builder, vector: _shuffle(builder, vector, [WIDTH - 1] * WIDTH))


@intrinsic
def opposite(typing: Any, value: Any) -> Any:
    """With its halves swapped."""
    return LANES(value), _lanewise(lambda builder, vector: _shuffle(builder, vector, [k ^ 8 for k in range(WIDTH)]))


@intrinsic
def whole(typing: Any, value: Any) -> Any:
    """Rounded towards zero."""
    words = ir.VectorType(_INDEX, WIDTH)
    return LANES(value), _lanewise(lambda builder, vector: builder.sitofp(builder.fptosi(vector, words), _VECTOR))


def _across(combine: Callable[..., Any]) -> Callable[..., Any]:
    def build(builder: Any, vector: Any) -> Any:
        for half in (8, 4, 2, 1):
            vector = combine(builder, vector, _shuffle(builder, vector, [lane % half + half for lane in range(WIDTH)]))
        return builder.extract_element(vector, _INDEX(0))

    return _lanewise(build)


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""
    return types.float32(value), _across(lambda builder, x, y: builder.fadd(x, y))


@intrinsic
def greatest(typing: Any, value: Any) -> Any:
    return types.float32(value), _across(_picking(">"))


def _define(operation: Any, instruction: str) -> None:
    """Let an arithmetic operator take a vector on the left, and a vector or a number on the right."""

    class Typing(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            if len(args) != 2 or not isinstance(args[0], _LanesType):
                return None
            return args[0](*args) if args[1] == args[0] or isinstance(args[1], types.Number) else None

    infer_global(operation)(Typing)
    generate = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))
    for right in (_LanesType, types.Number):
        lower_builtin(operation, _LanesType, right)(generate)


for _operation, _instruction in (
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_operation, _instruction)
