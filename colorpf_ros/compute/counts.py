"""Sixteen 16-bit counters as one value inside a kernel: the integer twin of lanes.py, in half the bytes.

Sums wrap round, so a difference of two is right whenever its true value is at most LARGEST.
"""

from typing import Any

from llvmlite import ir
from numba import types

from colorpf_ros.compute.instructions import Buffer, array_of, instruction
from colorpf_ros.compute.lanes import FLOATS, LANES, WIDTH, SimdType

LARGEST = 2**16 - 1
_VECTOR = ir.VectorType(ir.IntType(16), WIDTH)
_COUNTS = SimdType(types.uint16, WIDTH)


@instruction(_COUNTS)
def zero(builder: Any) -> Any:
    return _VECTOR(None)


@instruction(_COUNTS, array_of(types.uint16), types.intp)
def load(builder: Any, array: Buffer, index: Any) -> Any:
    return builder.load(array.indexed(index, _VECTOR), align=2)


@instruction(_COUNTS, array_of(types.uint16), types.intp)
def load_from(builder: Any, array: Buffer, element: Any) -> Any:
    return builder.load(array.starting_at(element, _VECTOR), align=2)


@instruction(_COUNTS, _COUNTS, _COUNTS, _COUNTS)
def capped_gap(builder: Any, a: Any, b: Any, cap: Any) -> Any:
    """How far apart two are, up to `cap`. All are under 2**15."""
    gap = builder.sub(a, b)
    gap = builder.select(builder.icmp_signed("<", gap, zero(builder)), builder.sub(zero(builder), gap), gap)
    return builder.select(builder.icmp_signed("<", gap, cap), gap, cap)


@instruction(types.none, array_of(types.uint16), types.intp, _COUNTS)
def store(builder: Any, array: Buffer, index: Any, vector: Any) -> None:
    builder.store(vector, array.indexed(index, _VECTOR), align=2)


@instruction(LANES, _COUNTS)
def as_lanes(builder: Any, vector: Any) -> Any:
    return builder.uitofp(vector, FLOATS)
