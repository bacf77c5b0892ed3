"""Compiles the kernels, or loads them from numba's cache, ahead of the first frame."""

from __future__ import annotations

import numpy as np

from colorpf_ros.compiled import KERNELS
from colorpf_ros.presets import PRESETS
from colorpf_ros.settings import Settings
from colorpf_ros.tracker import Tracker


def warm_up(settings: Settings | None = None) -> None:
    """Run these settings, or every preset, through tracking, losing and searching on a small made-up scene."""
    scene = np.random.default_rng(0).integers(0, 256, (48, 64, 3), np.uint8)
    changed = scene.copy()
    changed[8:32, 8:32] = 0
    for each in [Settings.preset(name) for name in PRESETS] if settings is None else [settings]:
        tracker = Tracker(each.changed({"threads": 1, "particles": min(each.particles, 64)}))
        tracker.add(scene, (8, 8, 20, 20))
        tracker.add(scene, (30, 8, 20, 20))
        tracker.add_picture(scene[24:, 40:])
        for frame in (scene, changed, np.zeros(scene.shape[:2], np.uint8)):
            tracker.update(frame)


def is_cached() -> bool:
    """Whether an earlier run left compiled kernels that this one can load."""
    try:
        return any(kernel.signatures or kernel._cache._cache_file._load_index() for kernel in KERNELS)
    except (AttributeError, OSError):  # no cache folder
        return False
