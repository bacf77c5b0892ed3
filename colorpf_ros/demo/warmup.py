"""Compiles the kernels, or loads them from numba's cache, ahead of the first frame."""

import contextlib
import os
import struct
import subprocess
import sys
from collections.abc import Callable, Iterator

import cv2
import numpy as np

from colorpf_ros.compute.compiled import KERNELS, cache_trouble, on_first_compile
from colorpf_ros.compute.team import Team, available_cores
from colorpf_ros.io.depth import decode_compressed_depth
from colorpf_ros.io.drawing import draw_tracks
from colorpf_ros.io.encodings import decode_compressed
from colorpf_ros.settings import Settings
from colorpf_ros.tracker import Tracker


def warm_up(settings: Settings | None = None, on_compile: Callable[[], object] = lambda: None) -> None:
    """Get ready for these settings, or for any. `on_compile` is called once, at the first cache miss."""
    assistance = contextlib.ExitStack()

    def first_miss() -> None:
        on_compile()
        if not cache_trouble() and available_cores() > 1:
            assistance.enter_context(_compiling_backwards())

    with on_first_compile(first_miss), assistance:
        for each in KERNELS if settings is None else ():
            each.load()
        _exercise(settings or Settings())


@contextlib.contextmanager
def _compiling_backwards() -> Iterator[None]:
    """numba compiles on one thread, so a second process fills the cache from the other end of the list."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    quiet = subprocess.DEVNULL  # whatever it fails at is compiled here
    with subprocess.Popen([sys.executable, "-m", __name__], env=environment, stdout=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            process.kill()


def _exercise(settings: Settings) -> None:
    """Enter each kernel that Python calls, on a small made-up scene that turns grey."""
    scene = np.random.default_rng(0).integers(0, 256, (48, 64, 3), np.uint8)
    tracker = Tracker(settings.changed({"threads": 1, "particles": min(settings.particles, 64)}))
    tracker.add(scene, (8, 8, 20, 20))
    draw_tracks(scene, tracker.update(scene[:, :, 0]))
    decode_compressed(cv2.imencode(".jpg", cv2.resize(scene, (640, 480)))[1].tobytes()).region(0, 0, 8, 8)
    decode_compressed_depth(bytes(12) + struct.pack("<III", 1, 1, 1 << 28), "16UC1; compressedDepth rvl")
    team = Team(2)
    team.run(int, 2)
    team.muster()
    team.close()


if __name__ == "__main__":
    for each in reversed(KERNELS):
        each.load()
