"""`colorpf compile`: fills numba's cache at install time."""

import argparse
import time

from colorpf_ros import Settings
from colorpf_ros.cli.common.options import note
from colorpf_ros.compute.compiled import cache_trouble
from colorpf_ros.demo.warmup import warm_up


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Run it as the user who will run the tracker. NUMBA_CACHE_DIR moves the cache."


def run(args: argparse.Namespace) -> int:
    began = time.perf_counter()
    if not cache_trouble():
        prepare()
    if trouble := cache_trouble():
        raise ValueError(f"cannot store the kernels ({trouble}); set NUMBA_CACHE_DIR to a writable folder with room")
    print(f"Ready after {time.perf_counter() - began:.1f} s.")
    return 0


def prepare(settings: Settings | None = None) -> None:
    """Gets the kernels ready before a run, and says so when that will take a while."""
    warm_up(settings, lambda: note("Compiling the kernels, which only the first run has to do..."))
