"""Scores every preset on one short track.

python test/arm/scores.py FILE      Saves the track and this processor's scores, for the emulated one to be held to.

The frames go along because OpenCV decodes video about a grey level brighter on ARM, which alone moves a score.
"""

import itertools
import os
import pickle
import sys
from contextlib import closing
from pathlib import Path

from colorpf_ros import Settings, Tracker
from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.evaluation.annotated import find_tracks
from colorpf_ros.evaluation.scoring import success_auc
from colorpf_ros.presets import PRESETS

FRAMES = 100
REFERENCE_SEEDS = 30


def load_track():
    """Its name, and each frame's picture, time and true box."""
    if folder := os.environ.get("COLORPF_SEQUENCES"):
        (track,) = find_tracks([Path(folder) / "vot_ball"])
        return track.name, list(itertools.islice(track.frames(), FRAMES))
    scene = DemoScene(320, 240)
    frames = [(scene.frame(index), index / scene.fps, scene.boxes(index)["ball"]) for index in range(FRAMES)]
    return "the drawn scene (COLORPF_SEQUENCES is not set)", frames


def score(frames, preset, seed):
    (picture, stamp, first_box), *later = frames
    with closing(Tracker(Settings.preset(preset).changed({"seed": seed, "threads": 1}))) as tracker:
        tracker.add(picture, tuple(first_box), stamp=stamp)
        boxes = [first_box, *(tracker.update(picture, stamp)[0].box for picture, stamp, _ in later)]
    return success_auc(boxes, [box for _, _, box in frames])


if __name__ == "__main__":
    name, frames = load_track()
    by_preset = {preset: [score(frames, preset, seed) for seed in range(REFERENCE_SEEDS)] for preset in PRESETS}
    Path(sys.argv[1]).write_bytes(pickle.dumps((name, frames, by_preset)))
