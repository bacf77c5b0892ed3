"""What a kernel needs from below: stack memory, atomic counters, C functions and a clock."""

import ctypes
import os
from time import time_ns
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from colorpf_ros.compute.compiled import helper
from colorpf_ros.compute.fields import CACHE_LINE, array_at
from colorpf_ros.compute.instructions import Buffer, array_of, instruction
from colorpf_ros.compute.stepping import in_python

_INTEGER = ir.IntType(64)
_C = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)


def c_function(function: Any, result: Any, *parameters: Any) -> Any:
    """A function from a ctypes library, for kernels to call."""
    name = f"colorpf_{function.__name__}"
    binding.add_symbol(name, ctypes.cast(function, ctypes.c_void_p).value)
    return types.ExternalFunction(name, result(*parameters))


copy_bytes = c_function(_C.memmove, types.intp, types.intp, types.intp, types.intp)  # to, from and how many
find_byte = c_function(_C.memchr, types.intp, types.intp, types.intc, types.intp)  # from, which and among how many
yield_thread = c_function(ctypes.CDLL("kernel32").SwitchToThread if os.name == "nt" else _C.sched_yield, types.intc)
_get_time = c_function(_C.timespec_get, types.intc, types.intp, types.intc)
# CPython's own locks, which need no GIL, and which any thread may release.
acquire = c_function(ctypes.pythonapi.PyThread_acquire_lock, types.intc, types.intp, types.intc)
release = c_function(ctypes.pythonapi.PyThread_release_lock, types.void, types.intp)
new_lock = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_allocate_lock", ctypes.pythonapi))
free_lock = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyThread_free_lock", ctypes.pythonapi))


@in_python(np.empty)
@intrinsic
def scratch(typing: Any, shape: Any, dtype: Any) -> Any:
    """As `np.empty`, on the stack: for at most a few hundred kilobytes, asked for outside any loop."""
    sides = types.UniTuple(types.intp, len(shape))
    kind = types.Array(dtype.instance_type, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lengths, count = cgutils.unpack_tuple(builder, args[0]), _INTEGER(1)
        for length in lengths:
            count = builder.mul(count, length)
        data = builder.alloca(context.get_data_type(kind.dtype), count)
        data.align = CACHE_LINE
        return array_at(context, builder, kind, data, lengths)

    return kind(sides, dtype), generate


@intrinsic
def flat(typing: Any, array: Any) -> Any:
    """A C-ordered array as one row, for as long as the array is in use."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = context.make_array(array)(context, builder, args[0])
        return array_at(context, builder, signature.return_type, whole.data, [whole.nitems])

    return (array.copy(ndim=1)(array), generate) if array.layout == "C" else None


@intrinsic
def shaped(typing: Any, array: Any, shape: Any) -> Any:
    """The start of a C-ordered array in another shape, which must fit, for as long as the array is in use."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return array_at(context, builder, signature.return_type, data, cgutils.unpack_tuple(builder, args[1]))

    return array.copy(ndim=len(shape))(array, types.UniTuple(types.intp, len(shape))), generate


@intrinsic
def address_of(typing: Any, thing: Any) -> Any:
    """Of a struct, or of an array's data."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = context.make_array(thing)(context, builder, args[0]).data if isinstance(thing, types.Array) else args[0]
        return builder.ptrtoint(place, _INTEGER)

    return types.intp(thing), generate


@instruction(types.none, lambda array: array.layout == "C")
def clear(builder: Any, array: Buffer) -> None:
    """Fill an array with zeros. numba's own ways are slow to compile."""
    cgutils.memset(builder, array.data, builder.mul(array.size, cgutils.sizeof(builder, array.data.type)), 0)


@instruction(types.int64, array_of(types.uint8), types.intp)
def little_endian_at(builder: Any, array: Buffer, byte: Any) -> Any:
    """Eight bytes as one number."""
    at = array.starting_at(byte, ir.VectorType(array.item, 8))
    return builder.load(builder.bitcast(at, _INTEGER.as_pointer()), align=1)


@instruction(types.uint64, array_of(types.uint8), types.intp)
def big_endian_at(builder: Any, array: Buffer, byte: Any) -> Any:
    return builder.bswap(little_endian_at(builder, array, byte))


@instruction(types.none, types.intp, types.intp, types.intp)
def call(builder: Any, address: Any, first: Any, second: Any) -> None:
    """Call a C function that takes two words and returns nothing."""
    kind = ir.FunctionType(ir.VoidType(), [_INTEGER, _INTEGER])
    builder.call(builder.inttoptr(address, kind.as_pointer()), [first, second])


@instruction(types.int64, array_of(types.int64, types.uint8), types.intp)
def atomic_read(builder: Any, counters: Buffer, index: Any) -> Any:
    value = builder.load_atomic(builder.gep(counters.data, [index]), "seq_cst", counters.item.width // 8)
    return builder.zext(value, _INTEGER)


@instruction(types.int64, array_of(types.int64), types.intp, types.int64)
def atomic_add(builder: Any, counters: Buffer, index: Any, amount: Any) -> Any:
    """Gives what was there before."""
    return builder.atomic_rmw("add", builder.gep(counters.data, [index]), amount, "seq_cst")


@instruction(types.boolean, array_of(types.int64, types.uint8), types.intp, types.int64, types.int64)
def atomic_swap(builder: Any, counters: Buffer, index: Any, old: Any, new: Any) -> Any:
    """Put `new` in place of `old`, and say whether that was there."""
    old, new = builder.trunc(old, counters.item), builder.trunc(new, counters.item)
    outcome = builder.cmpxchg(builder.gep(counters.data, [index]), old, new, "seq_cst", "seq_cst")
    return builder.extract_value(outcome, 1)


@in_python(time_ns)
@helper
def nanoseconds() -> int:
    """The time of day, which now and then jumps."""
    time = scratch((2,), np.int64)
    _get_time(address_of(time), 1)
    return time[0] * 1_000_000_000 + (time[1] & 0x3FFFFFFF)  # the second field is 32 bits wide on some systems
