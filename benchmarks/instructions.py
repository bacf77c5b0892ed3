"""Instructions and cache misses a frame on an emulated Raspberry Pi 4, by kernel. They are no measure of its time.

    make instructions [ARGS='TRACK...']      (needs gcc, and Debian 12's qemu-user, as the static QEMU takes no plugin)

With no tracks it uses the drawn scene. The first run compiles the kernels under emulation, which takes minutes.
"""

import argparse
import bisect
import contextlib
import itertools
import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np

from colorpf_ros import Settings, Tracker
from colorpf_ros.compute.compiled import KERNELS
from colorpf_ros.demo.art import another_room
from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.demo.warmup import warm_up
from colorpf_ros.evaluation.annotated import find_tracks
from colorpf_ros.evaluation.peers import installed_peers

ARM = Path(__file__).parents[1] / ".matrix" / "arm"
MARK = 987654  # as in count_work.c
SETTLING, COUNTED, GONE_FOR, PEER_FRAMES = 24, 48, 90, 3  # frames


def clips(tracks):
    """Each one's name, frames and first box, and frames of another place, in which the target is gone."""
    length = 1 + SETTLING + COUNTED
    drawn = DemoScene(640, 480)
    found = [(each.name, [*itertools.islice(each.frames(), length)]) for each in tracks]
    found = found or [("drawn", [(drawn.frame(at), 0, drawn.boxes(0)["robot"]) for at in range(length)])]
    for index, (name, frames) in enumerate(found):
        size, before = frames[0][0].shape[1::-1], (frame for frame, _, _ in found[index - 1][1])
        other = before if len(found) > 1 else itertools.islice(another_room(*size), length)
        yield name, [frame for frame, _, _ in frames], frames[0][2], [cv2.resize(frame, size) for frame in other]


def mark():
    with contextlib.suppress(OSError):
        os.close(MARK)


def guest(folder):
    """Runs under emulation. It marks each stretch of work, and says what they were and where the code lies."""
    cv2.setNumThreads(1)
    stretches = []
    warm_up()
    mark()  # which starts the plugin
    mark()

    def count(name, case, step, frames):
        mark()
        for frame in frames:
            step(frame)
        mark()
        stretches.append((name, case, len(frames)))

    for path in sorted(folder.glob("*.npz")):
        frames, box, other = np.load(path).values()
        peer, tracker = installed_peers()["CSRT"](), Tracker(Settings(threads=1))
        peer.start(frames[0], box)
        count(path.stem, "CSRT", peer.step, frames[1 : 1 + PEER_FRAMES])
        tracker.add(frames[0], box)
        for frame in frames[1 : 1 + SETTLING]:
            tracker.update(frame)
        count(path.stem, "in view", tracker.update, frames[1 + SETTLING :])
        to_and_fro = itertools.cycle([*other, *other[-2:0:-1]])
        for frame in itertools.islice(to_and_fro, GONE_FOR):
            tracker.update(frame)
        count(path.stem, "gone", tracker.update, [*itertools.islice(to_and_fro, COUNTED)])
    places = [(each.address(), each.name.split(".", 2)[2]) for each in KERNELS if each.compiled]
    for span, *_, name in (line.split(None, 5) for line in Path("/proc/self/maps").read_text().splitlines()):
        if "/" in name:
            start, end = (int(each, 16) for each in span.split("-"))
            places += [(start, Path(name).name.split(".")[0]), (end, "")]
    (folder / "guest.json").write_text(json.dumps([stretches, sorted(places)]))


def emulate(folder):
    """For each clip and case, the instructions, first-level and last-level misses a frame, by kernel and library."""
    plugin, root = folder / "count.so", ARM / "root"
    source = Path(__file__).with_name("count_work.c")
    subprocess.run(["gcc", "-O2", "-shared", "-fPIC", source, "-o", plugin], check=True)
    environment = {
        "PYTHONHOME": root / "usr", "PYTHONPATH": f"{ARM / 'wheels'}:{Path(__file__).parents[1]}",
        "NUMBA_CACHE_DIR": ARM / "numba-cache", "COUNTS": folder / "counts", "OPENBLAS_NUM_THREADS": "1",
    }
    qemu = ["qemu-aarch64", "-cpu", "cortex-a72", "-L", root, "-plugin", plugin, root / "usr/bin/python3.11"]
    subprocess.run([*qemu, __file__, "--guest", folder], env={**os.environ, **environment}, check=True)
    stretches, places = json.loads((folder / "guest.json").read_text())
    starts, counts = [start for start, _ in places], {}
    for (name, case, frames), line in zip(stretches, (folder / "counts").read_text().splitlines()[3::2], strict=True):
        own = counts.setdefault(name, {}).setdefault(case, defaultdict(float))
        for address, *work in np.array(line.split(), np.int64).reshape(-1, 4).tolist():
            own[places[bisect.bisect(starts, address) - 1][1] or "other"] += np.divide(work, frames)
    return counts


def report(counts):
    totals = {name: np.array([sum(each.values()) for each in cases.values()]) for name, cases in counts.items()}
    for title, column, unit in ("Million instructions", 0, 1e6), ("Thousand L2 misses", 2, 1e3):
        print(f"{title:24}{'CSRT':>8}{'in view':>9}{'gone':>8}{'CSRT / in view':>16}{'gone / in view':>16}")
        rows = {name: each[:, column] / unit for name, each in totals.items()}
        rows = {name: [peer, seen, gone, peer / seen, gone / seen] for name, (peer, seen, gone) in rows.items()}
        for name, row in {**rows, "median": np.median([*rows.values()], axis=0)}.items():
            print("{:24.23}{:8.1f}{:9.2f}{:8.2f}{:16.1f}{:16.2f}".format(name, *row))
        print()
    for case in "in view", "gone":
        means = defaultdict(float)
        for name, work in itertools.chain(*(cases[case].items() for cases in counts.values())):
            means[name] += work / len(counts)
        print(f"{f'A frame, {case}':50}{'instructions':>14}{'L1 misses':>11}{'L2 misses':>11}")
        shares = {name: (work / sum(means.values())).max() for name, work in means.items()}
        for name in sorted(shares, key=shares.get, reverse=True)[:30]:
            print("  {:48}{:14,.0f}{:11,.0f}{:11,.0f}".format(name, *means[name]))
        print()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tracks", nargs="*", help="annotated tracks, or folders of them")
    parser.add_argument("--guest", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.guest:
        return guest(args.guest)
    with tempfile.TemporaryDirectory() as folder:
        for name, *arrays in clips(find_tracks(args.tracks) if args.tracks else []):
            np.savez(Path(folder, name.replace("/", " ") + ".npz"), *arrays)
        report(emulate(Path(folder)))


if __name__ == "__main__":
    sys.exit(main())
