"""HOTA and IDF1 on crowds, with a detector that answers twice a second and half a second late.

python benchmarks/crowds.py CROWD... [--seeds 100,101,102] [--every-frame]      Needs trackeval.
"""

import argparse
from pathlib import Path

import numpy as np

from colorpf_ros import Settings
from colorpf_ros.association.tracker import DetectionTracker
from colorpf_ros.evaluation.crowds import Crowd


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("crowds", nargs="+", type=Path)
    parser.add_argument("--seeds", default="100,101,102")
    parser.add_argument("--every-frame", action="store_true", help="with a detector on every frame, and no delay")
    args, means = parser.parse_args(), []
    for crowd in map(Crowd.load, args.crowds):
        frames, period, scores = crowd.frames(), round(crowd.rate / 2), []
        for seed in map(int, args.seeds.split(",")):
            tracker = DetectionTracker(Settings(seed=seed, threads=1))
            run = crowd.run(tracker, frames, *((1, 0) if args.every_frame else (period, period)))
            scores.append(crowd.score([{t.name: t.box for t in tracks if t.status != "lost"} for tracks in run]))
        means.append(np.mean(scores, axis=0))
        print("{:20} HOTA {:.3f}  IDF1 {:.3f}".format(crowd.folder.name, *means[-1]), flush=True)
    print("{:20} HOTA {:.3f}  IDF1 {:.3f}".format("mean", *np.mean(means, axis=0)))


if __name__ == "__main__":
    main()
