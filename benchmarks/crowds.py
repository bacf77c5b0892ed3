"""Accuracy and cost on crowds, with a detector that answers twice a second and half a second late.

python benchmarks/crowds.py everyone|chosen|cost CROWD... [--seeds 100,101,102] [--every-frame] [--set KEY=VALUE]
python benchmarks/crowds.py memory [--frames 100000]

With `--set detector.model=FILE`, that network is the detector, at 5 Hz and 0.2 s late.
`everyone` needs trackeval. `memory` uses the drawn crowd.
"""

import argparse
import functools
import os
from pathlib import Path
from time import perf_counter

import numpy as np
from chosen_people import follow, people_to_choose

from colorpf_ros import DetectionTracker, Tracker
from colorpf_ros.cli.common.options import build_detector, build_settings
from colorpf_ros.demo.crowd import CrowdScene
from colorpf_ros.demo.warmup import warm_up
from colorpf_ros.evaluation import scoring
from colorpf_ros.evaluation.crowds import Crowd, claimed


def everyone(crowd, frames, settings, make, every, delay):
    """HOTA and IDF1."""
    return [crowd.score([*map(claimed, crowd.run(make(), frames, every, delay))])]


def chosen(crowd, frames, settings, make, every, delay):
    """Held and wrong for each person, and the same with no detector."""
    rows = []
    for first, truth in people_to_choose(crowd):
        row = []
        for answers in crowd, crowd._replace(detections={}):
            tracker = make() if answers is crowd else DetectionTracker(settings)
            tracks = follow(answers, tracker, frames, every, delay, first, truth)
            run = [each.box for each in tracks], truth, [each.status == "tracking" for each in tracks]
            row += scoring.held(*run), scoring.wrong(*run)
        rows.append(row)
    return rows


def cost(crowd, frames, settings, make, every, delay):
    """Milliseconds for a lone target and for each track, their ratio, and an answer's frame against the mean frame.

    The last two figures are for the mean answer, and for the slowest twentieth of them.
    """
    lone = []
    for first, truth in people_to_choose(crowd):
        tracker = Tracker(settings)
        tracker.add(frames[first], truth[0], stamp=first / crowd.rate)
        for number in range(first + 1, first + round(3 * crowd.rate)):
            began = perf_counter()
            tracker.update(frames[number], number / crowd.rate)
            lone.append(perf_counter() - began)
    tracker, seconds, followed = make(), [], 0
    began = perf_counter()
    for _ in crowd.run(tracker, frames, every, delay):
        seconds.append(perf_counter() - began)
        followed += len(tracker.targets)  # those that are not yet claimed cost as much
        began = perf_counter()
    each, answers = sum(seconds) / followed, np.array(seconds[delay::every]) / np.mean(seconds)
    return [(np.mean(lone) * 1e3, each * 1e3, each / np.mean(lone), answers.mean(), np.percentile(answers, 95))]


def memory(settings, frames):
    scene, tracker, names = CrowdScene(320, 240, frames, count=8), DetectionTracker(settings), set()
    for index in range(frames):
        tracks = tracker.update(scene.frame(index), index / scene.fps)
        if index and index % 15 == 0:
            names.update(claimed(tracker.observe(scene.detections(index - 15), (index - 15) / scene.fps)))
        if (index + 1) % (frames // 10) == 0:
            resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
            print(f"{index + 1:7} frames {len(names):5} names {len(tracks):3} tracks {resident:.1f} MB", flush=True)


def main() -> None:
    measures = {each.__name__: each for each in (everyone, chosen, cost)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measure", choices=[*measures, "memory"])
    parser.add_argument("crowds", nargs="*", type=Path)
    parser.add_argument("--seeds", default="100,101,102")
    parser.add_argument("--every-frame", action="store_true", help="with a detector on every frame, and no delay")
    parser.add_argument("--frames", type=int, default=100_000)
    parser.add_argument("--set", action="append", default=["threads=1"], metavar="KEY=VALUE")
    args, rows = parser.parse_args(), []
    settings, detector = build_settings(None, None, args.set), build_detector(None, args.set)
    warm_up(settings)
    if args.measure == "memory":
        return memory(settings, args.frames)
    print(measures[args.measure].__doc__.splitlines()[0])
    for crowd in map(Crowd.load, args.crowds):
        frames, period, own = [*crowd.frames()], round(crowd.rate * (0.2 if detector.model else 0.5)), []
        for seed in map(int, args.seeds.split(",")):
            pace = (1, 0) if args.every_frame else (period, period)
            seeded = settings.changed({"seed": seed})
            make = functools.partial(DetectionTracker, seeded, detector, pace=pace if detector.model else (1, 1))
            own += measures[args.measure](crowd, frames, seeded, make, *pace)
        rows += own
        if own:
            print(f"{crowd.folder.name:20}", *(f"{each:.3f}" for each in np.mean(own, axis=0)), flush=True)
    print(f"{'mean':20}", *(f"{each:.3f}" for each in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
