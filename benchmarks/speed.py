"""The speed figures of docs/performance.md, each a ratio of medians from this one run.

python benchmarks/speed.py [--sequences FOLDER] [SECTION...]      (needs gcc for the `textbook` section)
"""

from __future__ import annotations

import argparse
import ctypes
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from colorpf_ros import Settings, Status, Tracker
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute.thread_pool import ThreadPool
from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.demo.warmup import warm_up
from colorpf_ros.evaluation.annotated import find_tracks
from colorpf_ros.evaluation.peers import installed_peers
from colorpf_ros.evaluation.timing import SwayingScene, Timing, time_crowd, time_peer, time_tracker
from colorpf_ros.presets import PRESETS

VGA, FULL_HD = SwayingScene(640, 480, 120), SwayingScene(1920, 1080, 120)
ONE_AND_TWO, BYTES = (ThreadPool(1), ThreadPool(2)), bytes(2**20)
WALKERS = 13  # of whom ten are tracked in the mean frame
Frames = Iterator[tuple[np.ndarray, list[Box]]]


def one(preset: str = "default", **changes: object) -> Settings:
    return Settings.preset(preset, **{"threads": 1, **changes})


def compare(label: str, slow: Callable[[], Timing], fast: Callable[[], Timing], repeats: int = 5) -> None:
    """Takes turns, so that a drift in the machine's speed falls on both."""
    a, b = np.median([[(t.median, t.cpu) for t in (slow(), fast())] for _ in range(repeats)], axis=0)
    print(f"{label}: {a[0]:.3f} / {b[0]:.3f} ms = {a[0] / b[0]:.2f}x  (CPU {a[1] / b[1]:.2f}x)", flush=True)


def timed(settings: Settings, clip: SwayingScene) -> Callable[[], Timing]:
    return partial(time_tracker, settings, clip)


def milliseconds(call: Callable[..., object], *arguments: object) -> float:
    began = time.perf_counter()
    call(*arguments)
    return 1e3 * (time.perf_counter() - began)


def footage(sequences: str) -> None:
    """Each track's mean frame. Those at 30 Hz are of its first two seconds."""
    rows = []

    def paced(call: Callable[..., object], *arguments: object) -> float:
        time.sleep(1 / 30)
        return milliseconds(call, *arguments)

    for track in find_tracks([sequences]):
        (first, start, box), *rest = track.frames()
        trackers, peers = [Tracker(one()), Tracker(one())], [installed_peers()["CSRT"]() for _ in range(2)]
        for tracker, peer in zip(trackers, peers):
            tracker.add(first, box, stamp=start)
            peer.start(first, box)
        theirs = [milliseconds(peers[0].step, frame) for frame, _, _ in rest]
        ours = [milliseconds(trackers[0].update, frame, stamp) for frame, stamp, _ in rest]
        our_paced = [paced(trackers[1].update, frame, stamp) for frame, stamp, _ in rest[:60]]
        their_paced = [paced(peers[1].step, frame) for frame, _, _ in rest[:60]]
        rows.append([*map(np.mean, (theirs, ours, their_paced, our_paced))])
    csrt, default, csrt_paced, slow = np.median(rows, axis=0)
    least = min(row[0] / row[1] for row in rows)
    print(f"CSRT / default on the footage: {csrt:.2f} / {default:.3f} ms = {csrt / default:.1f}x (least {least:.0f}x)")
    print(f"  both at 30 Hz: {csrt_paced:.2f} / {slow:.3f} ms = {csrt_paced / slow:.1f}x")


def pauses() -> None:
    """What slows a frame that follows a pause. The loop is a control, as it stays in the nearest cache."""
    tracker, small, large = Tracker(one()), bytes(8192), np.ones(64 << 20, np.uint8)
    befores = {"nothing": lambda: None, "a sleep of 33 ms": partial(time.sleep, 1 / 30), "reading 64 MB": large.max}
    times: dict[str, list[tuple[float, float]]] = {name: [] for name in befores}
    for index, (frame, (box,)) in enumerate(replace(VGA, frames=360).play()):
        if not tracker.names:
            tracker.add(frame, box)
        name, before = [*befores.items()][index // 20 % len(befores)]
        before()
        ours = milliseconds(tracker.update, frame)
        before()
        times[name].append((ours, milliseconds(lambda: [zlib.adler32(small) for _ in range(50)])))
    for name, rows in times.items():
        ours, loop = np.median(rows, axis=0) / np.median(times["nothing"], axis=0)
        print(f"after {name}: default {ours:.2f}x, a loop over 8 KB {loop:.2f}x", flush=True)


def robot() -> None:
    """What a robot meets, by the mean CPU a frame."""
    paced, strips = replace(VGA, fps=30), one(**{"parts.layout": "strips"})
    for pace, clip in ("back to back", VGA), ("at 30 Hz", paced):
        lone, crowd = timed(one(), clip), partial(time_crowd, one(), replace(clip, targets=WALKERS))
        compare(f"gone for 3 s / in view, {pace}", timed(one(), replace(clip, is_gone=True)), lone)
        compare(f"ten tracks with a slow detector / one target, {pace}", crowd, lone)
        compare(f"strips / default, {pace}", timed(strips, clip), lone)


def textbook() -> None:
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O3", "-march=native", "-ffast-math", "-fopenmp", "-shared", "-fPIC"]
        source, library = Path(__file__).with_name("textbook_likelihood.c"), f"{folder}/textbook.so"
        subprocess.run(["gcc", *flags, str(source), "-o", library, "-lm"], check=True)
        likelihood = ctypes.CDLL(library).bhattacharyya
    likelihood.argtypes = [ctypes.c_void_p, ctypes.c_int] * 2 + [ctypes.c_void_p] * 2 + [ctypes.c_int]

    def time_c(clip: SwayingScene) -> Timing:
        """On the very boxes that the tracker scores, found beforehand so that OpenMP's threads stay awake."""
        tracker, work = Tracker(one("rgb")), []
        for frame, (box,) in clip.play():
            boxes = (tracker.update(frame)[0] if tracker.names else tracker.add(frame, box)).particles
            corners = np.hstack([boxes[:, :2], boxes[:, :2] + boxes[:, 2:]]).round().clip(0, frame.shape[1::-1] * 2)
            work.append((frame.copy(), corners.astype(np.int32)))
        reference, out = np.full(512, 512**-0.5, np.float32), np.empty(300, np.float32)
        rest = 300, reference.ctypes.data, out.ctypes.data, 2
        times = [milliseconds(likelihood, f.ctypes.data, clip.width, c.ctypes.data, *rest) for f, c in work]
        time.sleep(0.2)  # until OpenMP stops spinning
        return Timing(float(np.median(times)), float("nan"))

    for clip in (SwayingScene(320, 240, 120, target=(40, 100)), SwayingScene(640, 480, 120, target=(80, 160))):
        label = f"C likelihood on 2 threads / rgb update, {clip.width}x{clip.height}"
        compare(label, partial(time_c, clip), timed(one("rgb", threads=2), clip))


def papers() -> None:
    for preset, peer in (("parts", "KCF"), ("hue", "KCF"), ("gabor", "CSRT")):
        compare(f"{peer} / {preset}, 640x480", partial(time_peer, peer, VGA), timed(one(preset), VGA), 3)


def in_turns(label: str, *contenders: tuple[Settings, Frames], ceiling: bool = False) -> None:
    """Times two trackers frame by frame, as a shared machine's speed changes within a second."""
    trackers, rows = [Tracker(settings) for settings, _ in contenders], []
    for index, images in enumerate(zip(*(frames for _, frames in contenders), strict=True)):
        times = np.zeros((3, 2))
        for side in (index % 2, 1 - index % 2):
            tracker, (frame, boxes) = trackers[side], images[side]
            for box in () if tracker.names else boxes:
                tracker.add(frame, box)
            began = time.process_time()
            times[side] = milliseconds(tracker.update, frame), 1e3 * (time.process_time() - began)
        if ceiling:
            times[2] = [milliseconds(pool.run, plain_loop, 8) for pool in ONE_AND_TWO]
            ONE_AND_TWO[1].start_workers()
        rows.append(times)
    (a, a_cpu), (b, b_cpu), (alone, shared) = np.median(rows, axis=0)
    note = f"; a plain loop gains {alone / shared:.2f}x" if ceiling else ""
    print(f"{label}: {a:.3f} / {b:.3f} ms = {a / b:.2f}x  (CPU {a_cpu:.3f} / {b_cpu:.3f}){note}", flush=True)


def plain_loop(_: int) -> None:
    """Work that shares nothing and needs no GIL: what the machine's second core is worth at this moment."""
    zlib.crc32(BYTES)


def threads() -> None:
    crowd, large = replace(FULL_HD, frames=400, targets=8), replace(FULL_HD, frames=200, target=(240, 400))
    for preset, clip, changes in [
        *((preset, crowd, {}) for preset in PRESETS),
        ("rgb", large, {"particles": 20_000}), ("gabor", large, {}), ("default", large, {"parts.layout": "grid"}),
    ]:
        pair = [(one(preset, threads=count, **changes), clip.play()) for count in (1, 2)]
        in_turns(f"1 / 2 threads, {preset}, {clip.targets} targets {changes or ''} at 1080p", *pair, ceiling=True)
    light = SwayingScene(320, 240, 3000, target=(15, 15))
    for preset in ("rgb", "default"):
        in_turns(f"threads=0 / 1, lightest {preset}", *[(one(preset, threads=n), light.play()) for n in (0, 1)])


def scaling() -> None:
    def demo(width: int, height: int) -> Frames:
        scene = DemoScene(width, height)
        return ((scene.frame(index), [scene.boxes(index)["robot"]]) for index in range(len(scene)))

    def megabytes(settings: Settings, clip: SwayingScene) -> float:
        frames = [(frame.copy(), boxes) for frame, boxes in replace(clip, frames=30).play()]
        tracemalloc.start()  # it sees numba's allocations as well as NumPy's
        tracker = Tracker(settings)
        for box in frames[0][1]:
            tracker.add(frames[0][0], box)
        for frame, _ in frames[1:]:
            tracker.update(frame)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / 2**20

    in_turns("default at 1920x1080 / 640x480", (one(), demo(1920, 1080)), (one(), demo(640, 480)))
    small = replace(VGA, frames=400, target=(60, 100))
    cases = {
        "default, 1000 / 100 particles": ((one(particles=1000), small), (one(particles=100), small)),
        "rgb, 3000 / 300 particles": ((one("rgb", particles=3000), small), (one("rgb"), small)),
        "default, 10 / 1 targets": ((one(), replace(small, targets=10)), (one(), small)),
    }
    for label, (more, fewer) in cases.items():
        in_turns(label, *[(settings, clip.play()) for settings, clip in (more, fewer)])
        a, b = megabytes(*more), megabytes(*fewer)
        print(f"  memory: {a:.2f} / {b:.2f} MB = {a / b:.2f}x")


def searching() -> None:
    """A seed repeats the same work, so the median of three runs takes the machine's hiccups out of each frame."""
    for clip in (VGA, FULL_HD, replace(FULL_HD, target=(30, 50))):
        searchers, follower = [Tracker(one()) for _ in range(3)], Tracker(one())
        elsewhere, tracking, lost = DemoScene(clip.width, clip.height, seed=1), [], []
        for index, (frame, (box,)) in enumerate(replace(clip, frames=780).play()):
            for tracker in (follower, *searchers) if index == 0 else ():
                tracker.add(frame, box)
            tracking.append(milliseconds(follower.update, frame))
            shown = frame if index < 60 else elsewhere.frame(index % len(elsewhere))
            times = []
            for tracker in searchers:
                began = time.perf_counter()
                (track,) = tracker.update(shown)
                times.append(1e3 * (time.perf_counter() - began))
            if track.status is not Status.TRACKING:
                lost.append(np.median(times))
        worst, usual = np.percentile(lost, 99), np.median(tracking)
        print(f"searching (p99 of {len(lost)}) / tracking, {box[2]}x{box[3]} in {clip.width}x{clip.height}: "
              f"{worst:.3f} / {usual:.3f} ms = {worst / usual:.2f}x")


def compiling() -> None:
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "colorpf_ros.cli", "compile"]
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        for state in ("cold", "warm"):
            run = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
            print(f"colorpf compile, {state}: {milliseconds(run) / 1e3:.1f} s")


def main() -> None:
    measures = robot, pauses, papers, threads, scaling, searching, compiling, textbook
    sections = {each.__name__: each for each in measures}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    parser.add_argument("--sequences", help="annotated tracks, to time default against CSRT on and no more")
    args = parser.parse_args()
    cv2.setNumThreads(1)
    warm_up()
    if args.sequences:
        footage(args.sequences)
    for name in args.sections or (() if args.sequences else sections):
        sections[name]()


if __name__ == "__main__":
    main()
