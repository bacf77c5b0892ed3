"""Counts the vector instructions in each kernel's generated code, and looks for anything tied to one processor.

python benchmarks/vectors.py      Exits 1 if a hot loop is scalar, or a kernel is written for one processor.
"""

import os
import platform
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

HOT = (
    "sampling.sample", "template_channels._pool", "template_channels._normalise", "fourier._transform",
    "maps.standardise", "colour_counts.bin_colours", "colour_layout._integrate_colours", "shape._describe",
    "shape._compare", "template._correlate", "template._fit", "ego_motion._cost", "proposals._best_places",
    "colour_spaces._assign_run", "sweep.sweep", "gabor.filter_rows", "gabor._add_distance", "decoder._mix",
    "scan._colour",
)
ARITHMETIC = {
    "x86_64": r"\bv?(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)p[sd]\b|\bv?p(?:add|sub|mull)[wd]\b",
    "aarch64": r"\bf?(?:add|sub|mul|mla|mls|div|sqrt|min|max)\s+v\d+\.(?:8h|4s|2d)",
}
TIED = r'@"?llvm\.(?:x86|aarch64|arm)\.|\bcall\b.* asm [a-z ]*"'  # one processor's intrinsic, or inline assembly


def main() -> int:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        return int(not check())


def check() -> bool:
    """Compiles every kernel and prints the findings. numba's cache must be empty, as it cannot show cached code."""
    import colorpf_ros.demo.warmup  # noqa: F401, as it imports every kernel
    from colorpf_ros.compute.compiled import KERNELS

    with tied_functions() as tied:
        for each in KERNELS:
            each.load()
    kernels = {".".join(each.name.split(".")[-2:]): each.compiled for each in KERNELS}
    counts = {name: vector_operations(assembly(kernels[name].inspect_llvm())) for name in HOT}
    for name, count in counts.items():
        print(f"{name:32}{count:6} vector operations")
    print(f"Tied to one processor, in {len(KERNELS)} kernels and what they call: {', '.join(sorted(tied)) or 'none'}")
    return not tied and all(counts.values())


def assembly(code: str) -> str:
    from llvmlite import binding

    features = binding.get_host_cpu_features().flatten()
    machine = binding.Target.from_default_triple().create_target_machine(binding.get_host_cpu_name(), features)
    return machine.emit_assembly(binding.parse_assembly(code))


def vector_operations(code: str) -> int:
    return len(re.findall(ARITHMETIC[platform.machine()], code))


@contextmanager
def tied_functions() -> Iterator[set[str]]:
    """Collects the names of the functions compiled inside that ask for one processor's instructions.

    It reads the code as numba hands it to LLVM. `inspect_llvm` comes too late: by then the back end has put its own
    intrinsics in place of portable code, such as atomics and interleaved loads on ARM.
    """
    from numba.core.codegen import CPUCodeLibrary

    tied: set[str] = set()
    add_ir_module = CPUCodeLibrary.add_ir_module

    def read_and_add(library: Any, module: Any) -> None:
        if re.search(TIED, str(module)):
            tied.add(library.name)
        add_ir_module(library, module)

    with mock.patch.object(CPUCodeLibrary, "add_ir_module", read_and_add):
        yield tied


if __name__ == "__main__":
    sys.exit(main())
