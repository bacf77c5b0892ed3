"""Compiles the kernels, or loads them from numba's cache, ahead of the first frame."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import event

from colorpf_ros.filter.resampling import PARALLEL_FROM
from colorpf_ros.presets import PRESETS
from colorpf_ros.settings import Settings
from colorpf_ros.tracker import Tracker


def warm_up(settings: Settings | None = None, on_compile: Callable[[], object] | None = None) -> None:
    """Run these settings, or enough to need every kernel. `on_compile` is called once, at the first cache miss."""
    every = [*map(Settings.preset, PRESETS), Settings.preset("rgb", particles=PARALLEL_FROM)]
    with event.install_listener("numba:compile", _FirstCompile(on_compile)):
        for each in every if settings is None else [settings]:
            _exercise(each.changed({"threads": 1, "particles": min(each.particles, PARALLEL_FROM)}))


def _exercise(settings: Settings) -> None:
    """Track, lose and search, on a small made-up scene."""
    scene = np.random.default_rng(0).integers(0, 256, (48, 64, 3), np.uint8)
    changed = scene.copy()
    changed[8:32, 8:32] = 0
    tracker = Tracker(settings)
    tracker.add(scene, (8, 8, 20, 20))
    tracker.add(scene, (30, 8, 20, 20))
    tracker.add_picture(scene[24:, 40:])
    for frame in (scene, changed, np.zeros(scene.shape[:2], np.uint8)):
        tracker.update(frame)


class _FirstCompile(event.Listener):
    def __init__(self, callback: Callable[[], object] | None) -> None:
        self._callback = callback

    def on_start(self, compiling: Any) -> None:
        # Loading a kernel may compile small parts of numba itself, which are not ours to report.
        if self._callback and compiling.data["dispatcher"].py_func.__module__.startswith("colorpf_ros"):
            self._callback()
            self._callback = None

    def on_end(self, compiling: Any) -> None:
        pass
