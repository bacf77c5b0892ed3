"""How the time a frame grows with particles, threads, target size and the number of targets."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from colorpf_ros import Settings
from colorpf_ros.cli.bench.measure import SwayingScene, time_tracker
from colorpf_ros.compute.thread_pool import available_cores
from colorpf_ros.presets import PRESETS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MANY_TARGETS = 8
_MOST_FRAMES = 30


def thread_gain(clip: SwayingScene) -> float:
    """How many times faster all cores are than one, for several `default` targets."""
    crowd = replace(clip, targets=_MANY_TARGETS)
    return time_tracker(Settings(threads=1), crowd).median / time_tracker(Settings(threads=0), crowd).median


def figure(clip: SwayingScene) -> Figure:
    from matplotlib.figure import Figure  # optional, and slow to import
    from matplotlib.ticker import LogLocator, NullFormatter

    clip = replace(clip, frames=min(clip.frames, _MOST_FRAMES))
    crowd = replace(clip, targets=_MANY_TARGETS)
    cores = sorted({min(count, available_cores()) for count in (1, 2, 3, 4, 8)})
    heights = [clip.height // share for share in (12, 6, 3, 2)]
    panels: dict[str, dict[int, tuple[dict[str, int], SwayingScene]]] = {
        "Particles": {count: ({"particles": count}, clip) for count in (30, 100, 300, 1000, 3000)},
        f"Threads, with {_MANY_TARGETS} targets": {count: ({"threads": count}, crowd) for count in cores},
        "Target height in pixels": {h: ({}, replace(clip, target=(min(h, clip.width) // 2, h))) for h in heights},
        "Targets": {count: ({}, replace(clip, targets=count)) for count in (1, 2, 4, 8)},
    }
    result = Figure(figsize=(10, 7), tight_layout=True)
    result.suptitle(f"Median time a frame at {clip.width}x{clip.height}, back to back, on one thread unless stated")
    for axes, (label, cases) in zip(result.subplots(2, 2).flat, panels.items()):
        for preset in PRESETS:
            times = [
                time_tracker(Settings.preset(preset, **{"threads": 1, **changes}), shown).median
                for changes, shown in cases.values()
            ]
            axes.plot(list(cases), times, marker="o", label=preset)
        axes.set(xscale="log", yscale="log", xlabel=label, ylabel="ms a frame", xticks=list(cases))
        axes.set_xticks([], minor=True)
        axes.set_xticklabels(map(str, cases))
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3, which="both")
    result.axes[-1].legend(loc="upper left")
    return result
