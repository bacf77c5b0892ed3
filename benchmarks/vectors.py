"""Counts the vector instructions in each kernel's generated code, and looks for anything tied to one processor.

python benchmarks/vectors.py      Exits 1 if a hot loop is scalar, or a kernel calls an intrinsic of one processor.
"""

import os
import platform
import re
import sys
import tempfile

HOT = (
    "look._sample", "features._pool", "features._normalise", "fourier.forward", "fourier.inverse", "maps.patterns",
    "contrast.project", "layout._integrate_colours", "shape._integrate_directions", "shape._add_fit",
    "template._correlate", "template._fit", "camera._align", "finder._best_places", "colour_spaces.assign_cells",
    "sweep.sweep", "gabor.filter_rows", "gabor._add_distance",
)
ARITHMETIC = {
    "x86_64": r"\bv?(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)p[sd]\b|\bv?p(?:add|sub|mull)[wd]\b",
    "aarch64": r"\bf?(?:add|sub|mul|mla|mls|div|sqrt|min|max)\s+v\d+\.(?:8h|4s|2d)",
}
TIED = r"@llvm\.(x86|aarch64)\.(?!atomic)"  # the back end itself turns numba's reference counts into such atomics


def main() -> int:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache  # numba cannot show the code of a kernel that it loaded from its cache
        from colorpf_ros import Settings
        from colorpf_ros.compiled import KERNELS
        from colorpf_ros.presets import PRESETS
        from colorpf_ros.warmup import warm_up

        for preset in PRESETS:
            warm_up(Settings.preset(preset))
    kernels = {f"{each.py_func.__module__.rpartition('.')[2]}.{each.py_func.__name__}": each for each in KERNELS}
    counts = {name: len(re.findall(ARITHMETIC[platform.machine()], _text(kernels[name].inspect_asm()))) for name in HOT}
    for name, count in counts.items():
        print(f"{name:32}{count:6} vector operations")
    tied = [name for name, each in kernels.items() if re.search(TIED, _text(each.inspect_llvm()))]
    print(f"Tied to one processor: {', '.join(tied) or 'none'} of {len(kernels)} kernels")
    return int(bool(tied) or not all(counts.values()))


def _text(by_signature: dict[object, str]) -> str:
    return "\n".join(by_signature.values())


if __name__ == "__main__":
    sys.exit(main())
