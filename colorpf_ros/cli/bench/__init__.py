"""`colorpf bench`: times the presets on this machine, on a drawn scene, and advises settings."""

import argparse
import importlib.util
import platform
from dataclasses import replace
from pathlib import Path

import cv2

from colorpf_ros.base import libraries
from colorpf_ros.base.limits import check_image_size
from colorpf_ros.cli.bench import advice, measure, sweeps
from colorpf_ros.cli.common.options import check_outputs, note
from colorpf_ros.cli.compile import prepare
from colorpf_ros.compute.thread_pool import available_cores
from colorpf_ros.evaluation.peers import installed_peers
from colorpf_ros.presets import PRESETS
from colorpf_ros.scene.scene import STAGES

_SMALLEST_SIDE = 96
_MOST_FRAMES = 2000
_CROWD = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--size", default="640x480", metavar="WxH", help="your camera's (default: %(default)s)")
    parser.add_argument("--fps", type=float, default=30.0, help="your camera's (default: 30)")
    parser.add_argument("--frames", type=int, default=60, help="frames for each measurement (default: 60)")
    parser.add_argument("--plot", default="colorpf-bench.png", metavar="FILE", help="(default: %(default)s)")
    parser.add_argument("--no-plot", action="store_true", help="skip the plot and the sweeps that it shows")


def run(args: argparse.Namespace) -> int:
    clip = _checked_clip(args)
    plotting = not args.no_plot and importlib.util.find_spec("matplotlib") is not None
    if plotting:
        if Path(args.plot).suffix.lower() not in (".png", ".svg", ".pdf"):
            raise ValueError(f"--plot must end in .png, .svg or .pdf, not {args.plot!r}")
        check_outputs([args.plot], [])
    elif not args.no_plot:
        note("No plot: matplotlib is not installed.")
    prepare()

    print(
        f"{platform.machine()}, {available_cores()} cores, Python {platform.python_version()}, "
        f"numba {libraries.load('numba').__version__}, OpenCV {cv2.__version__}\n"
        f"One target at {clip.width}x{clip.height} and {args.fps:g} frames a second, one thread. Times are ms a frame. "
        "MB is the process's peak, and what tracking added.\n"
        f"`gone` is default with its target lost, and `crowd` is default on {_CROWD} walkers with a slow detector.\n"
    )
    print(f"{'':8}{'median':>8}{'CPU':>8}{'MB':>6}{'added':>6} " + "".join(f"{stage:>11}" for stage in STAGES))
    results, paced = {}, replace(clip, fps=args.fps)
    cases = {name: (name, paced) for name in [*PRESETS, *installed_peers()]}
    cases.update(gone=("default", replace(paced, is_gone=True)), crowd=("default", replace(paced, targets=_CROWD)))
    for name, case in cases.items():
        timing, peak, added = measure.in_own_process(*case)
        results[name] = timing
        stages = "".join(f"{value:11.3f}" for value in timing.stages.values())
        print(f"{name:8}{timing.median:8.3f}{timing.cpu:8.3f}{peak:6.0f}{added:6.1f} {stages}", flush=True)
    if plotting:
        note("\nSweeping particles, threads, target size and targets...")
        sweeps.figure(clip).savefig(Path(args.plot).expanduser(), dpi=100)
        print(f"Saved {args.plot}")
    print("\n" + advice.advise(results, sweeps.thread_gain(clip), args.fps))
    return 0


def _checked_clip(args: argparse.Namespace) -> measure.SwayingScene:
    try:
        width, height = map(int, args.size.lower().split("x"))
    except ValueError:
        raise ValueError(f"--size takes WxH, such as 640x480, not {args.size!r}") from None
    if min(width, height) < _SMALLEST_SIDE:
        raise ValueError(f"--size must be at least {_SMALLEST_SIDE} pixels a side, not {args.size}")
    check_image_size(width, height)
    if not 0 < args.fps <= 1000:
        raise ValueError(f"--fps must be above 0 and at most 1000, not {args.fps}")
    if not 2 <= args.frames <= _MOST_FRAMES:
        raise ValueError(f"--frames must be from 2 to {_MOST_FRAMES}, not {args.frames}")
    return measure.SwayingScene(width, height, args.frames)
