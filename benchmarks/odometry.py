"""What the camera's poses add on the kitchen's tracks, and what wrong ones take away.

    python benchmarks/odometry.py KITCHEN KITCHEN_DEPTH [--seeds 100,101,102,103,104]

The first folder has the tracks, and the second their camera's poses.txt and calibration.yaml. No depth is
given, and a width only where the name says so. Each seed is that of both the tracker and the drift.
"""

import argparse
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np
from drift import drifting

from colorpf_ros import Lens, Settings, Status, Tracker
from colorpf_ros.base.rigid import Pose3, checked_pose
from colorpf_ros.evaluation import scoring
from colorpf_ros.evaluation.annotated import AnnotatedFrame, find_tracks
from colorpf_ros.io.files.calibrations import read_calibration

# Model-labelled, in metres.
PLACES = {
    "mug": (-0.69, -0.14, 1.95), "booklet": (-0.18, 0.06, 1.65), "lunchbox": (0.59, -0.05, 1.72),
    "gamepad": (0.79, 0.06, 1.61),
}  # fmt: skip
BASELINE = 0.3  # metres across the line of sight, from which on the distance is scored
WITH_WIDTH = "drifting, with a width"  # that of the first box
POSES: dict[str, Callable[[list[Pose3]], Sequence[Pose3 | None]]] = {
    "none": lambda poses: [None] * len(poses),
    "drifting": list,
    WITH_WIDTH: list,
    "another run's": lambda poses: poses[300:] + poses[:-301:-1],
    "x mirrored": lambda poses: [(-x, y, z, a, -b, -c, d) for x, y, z, a, b, c, d in poses],
    "y mirrored": lambda poses: [(x, -y, z, -a, b, -c, d) for x, y, z, a, b, c, d in poses],
    "only the position mirrored": lambda poses: [(-pose[0], *pose[1:]) for pose in poses],
    "0.1 s late": lambda poses: poses[:1] * 3 + poses[:-3],
}


class Scores(NamedTuple):
    held: float
    wrong: float
    distance_error: float  # the median share. A frame with no distance counts as infinitely wrong
    covered: float  # share of the distances that are within three stated deviations
    cost_when_absent: float  # as a share of a frame's in which it is there


def run(name: str, frames: Sequence[AnnotatedFrame], true: list[Pose3], how: str, lens: Lens, seed: int) -> Scores:
    poses, tracker = POSES[how](drifting(true, seed)), Tracker(Settings(threads=1, seed=seed))
    tracks, seconds = [tracker.add(frames[0][0], frames[0][2], stamp=frames[0][1], pose=poses[0], lens=lens)], [0.0]
    if how == WITH_WIDTH:
        x, y, w, h = frames[0][2]
        left, right = lens.camera(*frames[0][0].shape[1::-1]).rays(np.array([(x, y + h / 2), (x + w, y + h / 2)]))
        tracker.set_width(tracks[0].name, math.dist(PLACES[name], true[0][:3]) * math.dist(left, right))
    for (picture, stamp, _), pose in zip(frames[1:], poses[1:], strict=True):
        began = perf_counter()
        tracks += tracker.update(picture, stamp, pose=pose, lens=lens)
        seconds.append(perf_counter() - began)
    truth, cameras = np.array([box for _, _, box in frames]), np.array(true)[:, :3]
    answers = [track.box for track in tracks], truth, [track.status == Status.TRACKING for track in tracks]
    distances = np.linalg.norm(PLACES[name] - cameras, axis=1)
    across = np.linalg.norm(np.cross(cameras - cameras[0], PLACES[name] - cameras[0]), axis=1) / distances[0]
    told = np.array(
        [(each.world.distance, each.world.distance_error) if each.world else (None, None) for each in tracks], float
    )
    errors, is_absent = np.abs(told[:, 0] - distances), np.isnan(truth[:, 0])
    error = np.median(np.nan_to_num(errors / distances, nan=np.inf)[np.maximum.accumulate(across) >= BASELINE])
    covered = (errors < 3 * told[:, 1]).sum() / max(np.isfinite(errors).sum(), 1)
    cost = np.mean(seconds, where=is_absent) / np.mean(seconds, where=~is_absent)
    return Scores(scoring.held(*answers), scoring.wrong(*answers), error, covered, cost)


def scored(kitchen: Path, camera: Path, ways: Sequence[str], seeds: Sequence[int]) -> Iterator[tuple[str, str, Scores]]:
    """For each track and kind of poses, the means over the seeds."""
    lens = Lens(read_calibration(str(camera / "calibration.yaml"))["k"])
    true = [*map(checked_pose, np.loadtxt(camera / "poses.txt").reshape(-1, 3, 4))]
    for track in find_tracks([kitchen]):
        frames = [*track.frames()]
        for how in ways:
            runs = [run(track.name, frames, true[-len(frames) :], how, lens, seed) for seed in seeds]
            yield track.name, how, Scores(*np.mean(runs, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kitchen", type=Path)
    parser.add_argument("camera", type=Path)
    parser.add_argument("--seeds", default="100,101,102,103,104")
    arguments = parser.parse_args()
    rows = [*scored(arguments.kitchen, arguments.camera, [*POSES], [*map(int, arguments.seeds.split(","))])]
    for way in POSES:
        mean = Scores(*np.mean([scores for _, how, scores in rows if how == way], axis=0))
        print(
            f"{way:28} held {mean.held:.1%}, wrong {mean.wrong:.1%}, {mean.cost_when_absent:.2f}x the time when absent"
        )
    for name, how, (held, wrong, error, covered, _) in (row for row in rows if row[1].startswith("drifting")):
        print(f"  {name:10}{how:24} held {held:.1%}, wrong {wrong:.1%}, off by {error:.1%}, covered {covered:.1%}")


if __name__ == "__main__":
    main()
