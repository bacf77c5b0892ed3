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
    "sampling._sample", "template_channels._pool", "template_channels._normalise", "fourier.forward",
    "fourier.inverse", "maps.patterns", "contrast._bin", "colour_layout._integrate_colours",
    "shape._integrate_directions", "shape._add_fit", "template._correlate", "template._fit", "ego_motion._align",
    "proposals._best_places", "colour_spaces.assign_cells", "sweep.sweep", "gabor.filter_rows", "gabor._add_distance",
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
    """Compiles every preset and prints the findings. numba's cache must be empty, as it cannot show cached code."""
    from colorpf_ros import Settings
    from colorpf_ros.compute.compiled import KERNELS
    from colorpf_ros.demo.warmup import warm_up
    from colorpf_ros.presets import PRESETS

    with tied_functions() as tied:
        for preset in PRESETS:
            warm_up(Settings.preset(preset))
    kernels = {f"{each.py_func.__module__.rpartition('.')[2]}.{each.py_func.__name__}": each for each in KERNELS}
    counts = {name: vector_operations(kernels[name]) for name in HOT}
    for name, count in counts.items():
        print(f"{name:32}{count:6} vector operations")
    compiled = sum(bool(each.signatures) for each in KERNELS)
    print(f"Tied to one processor, in {compiled} kernels and what they call: {', '.join(sorted(tied)) or 'none'}")
    return not tied and all(counts.values())


def vector_operations(kernel: Any) -> int:
    return len(re.findall(ARITHMETIC[platform.machine()], "\n".join(kernel.inspect_asm().values())))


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
