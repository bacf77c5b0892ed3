"""Compiles the kernels, or loads them from numba's cache, ahead of the first frame."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator

import numpy as np

from colorpf_ros.compute.compiled import is_cacheable, on_first_compile
from colorpf_ros.compute.workers import available_cores
from colorpf_ros.filter.motion import turned
from colorpf_ros.presets import PRESETS
from colorpf_ros.settings import Settings
from colorpf_ros.tracker import Tracker

_PAPERS = [name for name in PRESETS if name != "default"]


def warm_up(settings: Settings | None = None, on_compile: Callable[[], object] = lambda: None) -> None:
    """Run these settings, or every preset. `on_compile` is called once, at the first cache miss."""
    assistance = contextlib.ExitStack()

    def first_miss() -> None:
        on_compile()
        if settings is None and is_cacheable() and available_cores() > 1:
            assistance.enter_context(_compiling_papers())

    with on_first_compile(first_miss), assistance:
        _exercise(settings or Settings())
        if settings is None:
            assistance.close()
            for paper in _PAPERS:
                _exercise(Settings.preset(paper))


@contextlib.contextmanager
def _compiling_papers() -> Iterator[None]:
    """numba compiles on one thread, so a second process fills the cache with the other presets' kernels."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    quiet = subprocess.DEVNULL  # whatever it fails at is compiled here afterwards
    with subprocess.Popen([sys.executable, "-m", __name__], env=environment, stdout=quiet, stderr=quiet) as process:
        try:
            yield
            process.wait()
        finally:
            process.kill()


def _exercise(settings: Settings) -> None:
    """Track, lose and search, on a small made-up scene."""
    scene = np.random.default_rng(0).integers(0, 256, (48, 64, 3), np.uint8)
    changed = scene.copy()
    changed[8:32, 8:32] = 0
    tracker = Tracker(settings.changed({"threads": 1, "particles": min(settings.particles, 64)}))
    tracker.add(scene, (8, 8, 20, 20))
    tracker.add(scene, (30, 8, 20, 20))
    tracker.add_picture(scene[24:, 40:])
    for frame in (scene, scene // 2, changed, np.zeros(scene.shape[:2], np.uint8)):
        tracker.update(frame)
    turned(np.ones((1, 4)), 1.0, 0.0, 0.0)  # whether the scene turns a target is chance


if __name__ == "__main__":
    for paper in _PAPERS:
        _exercise(Settings.preset(paper))
