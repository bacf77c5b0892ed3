"""What `colorpf tune` gains from one box in every 15 frames, scored on the other frames and on other seeds.

    python benchmarks/tuning.py TRACKS... [--minutes 3]
"""

import argparse
import dataclasses
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from colorpf_ros import Settings
from colorpf_ros.evaluation.annotated import AnnotatedTrack, find_tracks
from colorpf_ros.evaluation.runs import run_track, seeded, summarise
from colorpf_ros.evaluation.scoring import UNMARKED
from colorpf_ros.io.files.marks import Marks
from colorpf_ros.io.files.params import load_params

EVERY = 15
SEEDS = range(100, 110)


def tuned(track: AnnotatedTrack, minutes: float) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        boxes, output = Path(folder, "boxes.csv"), Path(folder, "robot.yaml")
        marks = Marks(boxes, track.footage, track.topic)
        for frame in range(0, len(track.truth), EVERY):
            marks.set(frame, None if np.isnan(track.truth[frame]).any() else tuple(track.truth[frame].tolist()))
        command = ["tune", str(boxes), "--output", str(output), "--minutes", str(minutes)]
        subprocess.run([sys.executable, "-m", "colorpf_ros.cli", *command], check=True, stdout=sys.stderr)
        return load_params(output).settings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tracks", nargs="+", help="tracks with a box on every frame")
    parser.add_argument("--minutes", type=float, default=3.0)
    args = parser.parse_args()
    print("| Track | Marks | AUC before | After | Seed spread | Wrong before | After | Settings changed |")
    for track in find_tracks(args.tracks):
        changes, truth = tuned(track, args.minutes), track.truth.copy()
        truth[EVERY::EVERY] = UNMARKED
        contenders = seeded("before", Settings(), SEEDS) + seeded("after", Settings().changed(changes), SEEDS)
        before, after = summarise(run_track(dataclasses.replace(track, truth=truth), contenders)).values()
        scores = f"{before.auc:.3f} | {after.auc:.3f} | {before.spread:.3f} | {before.wrong:.0%} | {after.wrong:.0%}"
        print(f"| {track.name} | {len(truth[::EVERY])} | {scores} | {len(changes)} |", flush=True)


if __name__ == "__main__":
    main()
