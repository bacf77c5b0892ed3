"""`colorpf bench`: times the presets on this machine, on a drawn scene, and advises settings."""

import argparse
import platform
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import cv2

from colorpf_ros import Settings
from colorpf_ros.base import libraries
from colorpf_ros.cli.common.options import can_plot, check_outputs, note
from colorpf_ros.cli.compile import prepare
from colorpf_ros.compute.thread_pool import available_cores
from colorpf_ros.evaluation.peers import installed_peers
from colorpf_ros.evaluation.timing import SwayingScene, Timing, in_own_process, time_detector, time_tracker
from colorpf_ros.inference.catalogue import located
from colorpf_ros.inference.detector import Detector
from colorpf_ros.inference.worker import DETECTING
from colorpf_ros.presets import PRESETS
from colorpf_ros.ros.parameters.config import parse_size
from colorpf_ros.scene.scene import STAGES

_SMALLEST_SIDE = 96
_MOST_FRAMES = 2000
_SWEEP_FRAMES = 30
_CROWD = 10
_MANY_TARGETS = 8
_BUDGET = 0.5  # of one core: the rest is for receiving frames, and for the robot's other work
_WORTHWHILE_GAIN = 1.2
_LEAST_SHARE = 0.05


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--size", default="640x480", metavar="WxH", help="your camera's (default: %(default)s)")
    parser.add_argument("--fps", type=float, default=30.0, help="your camera's (default: 30)")
    parser.add_argument("--frames", type=int, default=60, help="frames for each measurement (default: 60)")
    parser.add_argument("--detector", metavar="MODEL", help="also time this detector.model, and advise its share")
    parser.add_argument("--plot", default="colorpf-bench.png", metavar="FILE", help="(default: %(default)s)")
    parser.add_argument("--no-plot", action="store_true", help="skip the plot and the sweeps that it shows")


def run(args: argparse.Namespace) -> int:
    clip = _checked_clip(args)
    plotting = not args.no_plot and can_plot()
    if plotting:
        if Path(args.plot).suffix.lower() not in (".png", ".svg", ".pdf"):
            raise ValueError(f"--plot must end in .png, .svg or .pdf, not {args.plot!r}")
        check_outputs([args.plot], [])
    detector = Detector(located(args.detector, "--detector")) if args.detector else None
    prepare()

    print(
        f"{platform.machine()}, {available_cores()} cores, Python {platform.python_version()}, "
        f"numba {libraries.load('numba').__version__}, OpenCV {cv2.__version__}\n"
        f"One target at {clip.width}x{clip.height} and {args.fps:g} frames a second, one thread. Times are ms a frame. "
        "MB is the process's peak, and what tracking added.\n"
        f"`gone` is default with its target lost, and `crowd` is default on {_CROWD} walkers with a slow detector.\n"
    )
    print(f"{'':8}{'median':>8}{'CPU':>8}{'MB':>6}{'added':>6} " + "".join(f"{stage:>11}" for stage in STAGES))
    paced = replace(clip, fps=args.fps)
    cases = {name: (name, paced) for name in [*PRESETS, *installed_peers()]}
    cases.update(gone=("default", replace(paced, is_gone=True)), crowd=("default", replace(paced, targets=_CROWD)))
    results = {}
    for name, case in cases.items():
        timing, peak, added = in_own_process(*case)
        results[name] = timing
        stages = "".join(f"{value:11.3f}" for value in timing.stages.values())
        print(f"{name:8}{timing.median:8.3f}{timing.cpu:8.3f}{peak:6.0f}{added:6.1f} {stages}", flush=True)
    if detector:
        results["detector"] = timing = time_detector(detector, paced)
        print(f"{'detector':8}{timing.median:8.3f}{timing.cpu:8.3f}")
    if plotting:
        note("\nSweeping particles, threads, target size and targets...")
        _plot_sweeps(clip, Path(args.plot).expanduser())
        print(f"Saved {args.plot}")
    print("\n" + advise(results, _thread_gain(clip), args.fps, available_cores()))
    return 0


def _checked_clip(args: argparse.Namespace) -> SwayingScene:
    width, height = parse_size(args.size, "--size") or (0, 0)
    if min(width, height) < _SMALLEST_SIDE:
        raise ValueError(f"--size must be at least {_SMALLEST_SIDE} pixels a side, not {args.size}")
    if not 0 < args.fps <= 1000:
        raise ValueError(f"--fps must be above 0 and at most 1000, not {args.fps}")
    if not 2 <= args.frames <= _MOST_FRAMES:
        raise ValueError(f"--frames must be from 2 to {_MOST_FRAMES}, not {args.frames}")
    return SwayingScene(width, height, args.frames)


def advise(results: Mapping[str, Timing], thread_gain: float, fps: float, cores: int = 1) -> str:
    """The most accurate preset that fits the budget, as a parameter file with its reasons."""
    load = {name: results[name].cpu * fps / 1000 for name in ("default", "rgb")}
    preset = "default" if load["default"] <= max(_BUDGET, load["rgb"]) else "rgb"
    lines = [f"Advice for {fps:g} frames a second:", f"- default takes {load['default']:.1%} of a core a target."]
    if preset != "default":
        lines.append(f"- That leaves too little; rgb is less accurate and takes {load['rgb']:.1%}.")
    if load[preset] <= _BUDGET:
        lines.append(f"- Half a core holds up to {int(_BUDGET / load[preset])} targets.")
    else:
        lines.append(f"- Slow the camera to {fps * _BUDGET / load[preset]:.0f} frames a second, or frames will drop.")
    threaded = thread_gain >= _WORTHWHILE_GAIN
    lines.append(
        f"- With several targets, all cores are {thread_gain:.1f} times as fast as one"
        + ("." if threaded else ", so threads are not worth their CPU.")
    )
    parameters = ["/**:", "  ros__parameters:", f"    preset: {preset}", f"    threads: {int(not threaded)}"]
    if "detector" in results:
        share, reasons = _network_share(results["detector"].cpu / 1000, load[preset], fps, cores)
        lines, parameters = lines + reasons, [*parameters, f"    networks.cpu_share: {share:.2f}"]
    return "\n".join([*lines, "", *parameters])


def _network_share(seconds: float, tracking: float, fps: float, cores: int) -> tuple[float, list[str]]:
    """Twice what the detector can use, for the other networks, if half of the cores allow. One run takes `seconds`."""
    share = min(max(min(2 * seconds / DETECTING.in_doubt, _BUDGET * cores - tracking), _LEAST_SHARE), 1.0)
    rate, calm = (min(1 / period, fps) for period in DETECTING.within(seconds, share))
    reasons = [
        f"- With a share of {share:.2f}, the detector answers {calm:.1f} times a second, and {rate:.1f} when in doubt.",
        f"- Tracking one person then takes {tracking + calm * seconds:.0%} of a core. "
        f"The detector on every frame would take {fps * seconds:.0%}.",
    ]
    return share, reasons


def _thread_gain(clip: SwayingScene) -> float:
    """How many times faster all cores are than one, for several `default` targets."""
    crowd = replace(clip, targets=_MANY_TARGETS)
    return time_tracker(Settings(threads=1), crowd).median / time_tracker(Settings(threads=0), crowd).median


def _plot_sweeps(clip: SwayingScene, file: Path) -> None:
    """How the time a frame grows with particles, threads, target size and the number of targets."""
    from matplotlib.figure import Figure  # optional, and slow to import
    from matplotlib.ticker import LogLocator, NullFormatter

    clip = replace(clip, frames=min(clip.frames, _SWEEP_FRAMES))
    crowd = replace(clip, targets=_MANY_TARGETS)
    cores = sorted({min(count, available_cores()) for count in (1, 2, 3, 4, 8)})
    heights = [clip.height // share for share in (12, 6, 3, 2)]
    panels: dict[str, dict[int, tuple[dict[str, int], SwayingScene]]] = {
        "Particles": {count: ({"particles": count}, clip) for count in (30, 100, 300, 1000, 3000)},
        f"Threads, with {_MANY_TARGETS} targets": {count: ({"threads": count}, crowd) for count in cores},
        "Target height in pixels": {h: ({}, replace(clip, target=(min(h, clip.width) // 2, h))) for h in heights},
        "Targets": {count: ({}, replace(clip, targets=count)) for count in (1, 2, 4, 8)},
    }
    figure = Figure(figsize=(10, 7), tight_layout=True)
    figure.suptitle(f"Median time a frame at {clip.width}x{clip.height}, back to back, on one thread unless stated")
    for axes, (label, cases) in zip(figure.subplots(2, 2).flat, panels.items()):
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
    figure.axes[-1].legend(loc="upper left")
    figure.savefig(file, dpi=100)
