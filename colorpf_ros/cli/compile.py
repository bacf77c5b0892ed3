"""`colorpf compile`: fills numba's cache at install time."""

from __future__ import annotations

import argparse
import time

from colorpf_ros import Settings
from colorpf_ros.cli.options import note
from colorpf_ros.warmup import is_cached, warm_up


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Run it as the user who will run the tracker. NUMBA_CACHE_DIR moves the cache."


def run(args: argparse.Namespace) -> int:
    began = time.perf_counter()
    note("Checking the compiled kernels..." if is_cached() else "Compiling the kernels of every preset...")
    warm_up()
    if not is_cached():
        raise ValueError("the kernels compiled but could not be stored; set NUMBA_CACHE_DIR to a writable folder")
    print(f"Ready after {time.perf_counter() - began:.1f} s.")
    return 0


def prepare(settings: Settings) -> None:
    """Gets the kernels ready before a run, and says so when that will take a while."""
    if not is_cached():
        note("Compiling the kernels, which only the first run has to do...")
    warm_up(settings)
