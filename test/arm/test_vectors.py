"""benchmarks/vectors.py on small kernels with known faults. These run on x86 and on ARM."""

import platform
import sys
from pathlib import Path

import numpy as np
import pytest
from llvmlite import binding, ir

from colorpf_ros.base import libraries

sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))
import vectors

numba = libraries.load("numba")  # a plain import fails beside Jazzy's coverage

NATIVE_INTRINSIC = {"x86_64": "llvm.x86.sse2.pause", "aarch64": "llvm.aarch64.clrex"}
PROCEDURE = ir.FunctionType(ir.VoidType(), [])

pytestmark = pytest.mark.skipif(platform.machine() not in NATIVE_INTRINSIC, reason="needs x86_64 or aarch64")


def native_intrinsic(builder):
    builder.call(ir.Function(builder.module, PROCEDURE, NATIVE_INTRINSIC[platform.machine()]), [])


def inline_assembly(builder):
    binding.initialize_native_asmparser()  # or LLVM aborts
    builder.asm(PROCEDURE, "nop", "", [], side_effect=True)


@pytest.mark.parametrize("emit", [native_intrinsic, inline_assembly])
def test_a_kernel_written_for_one_processor_is_named(emit):
    @numba.extending.intrinsic
    def instruction(typing):
        def generate(context, builder, signature, args):
            emit(builder)
            return context.get_dummy_value()

        return numba.types.none(), generate

    @numba.njit
    def unportable():
        instruction()

    with vectors.tied_functions() as tied:
        unportable()
    assert [name.rpartition(".")[2] for name in tied] == ["unportable"]


def test_what_the_back_end_makes_of_portable_code_is_not_a_tie():
    @numba.njit
    def sum_channels(pixels, sums):
        for index in range(len(sums)):
            sums[index] = pixels[3 * index] + pixels[3 * index + 1] + pixels[3 * index + 2]
        return sums  # which counts a reference, atomically

    with vectors.tied_functions() as tied:
        sum_channels(np.ones(96, np.uint8), np.empty(32, np.uint8))
    assert not tied


def test_a_vector_loop_is_told_from_a_scalar_one():
    @numba.njit
    def squares(values):
        for index in range(len(values)):
            values[index] *= values[index]

    @numba.njit
    def running_product(values):
        for index in range(1, len(values)):
            values[index] *= values[index - 1]

    def count(kernel):
        kernel(np.ones(64, np.float32))
        return vectors.vector_operations(vectors.assembly(kernel.inspect_llvm(kernel.signatures[0])))

    assert count(squares) > 0 == count(running_product)
