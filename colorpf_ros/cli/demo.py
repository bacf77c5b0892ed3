"""`colorpf demo`: tracks the drawn scene, and says how well the boxes match its truth."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np

from colorpf_ros import Status, Track, Tracker
from colorpf_ros.cli.common import interrupts
from colorpf_ros.cli.common.options import add_settings_arguments, build_settings, check_outputs, read_params
from colorpf_ros.cli.common.target_options import Target
from colorpf_ros.cli.track import Tally, add_output_arguments, follow
from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.evaluation.scoring import precision, success_auc
from colorpf_ros.io.drawing import draw_tracks
from colorpf_ros.io.params import TargetSpec
from colorpf_ros.io.sources import Source

_PICTURE_FRAME = 31
_MOST_FRAMES = 100_000


class _SceneSource(Source):
    def __init__(self, scene: DemoScene) -> None:
        self._scene = scene
        self.fps, self.length = scene.fps, len(scene)

    def __iter__(self) -> Iterator[tuple[np.ndarray, float]]:
        return ((self._scene.frame(index), index / self.fps) for index in range(len(self._scene)))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--frames", type=int, default=240, metavar="N", help="at 30 a second (default: %(default)s)")
    parser.add_argument("--size", default="640x480", metavar="WxH", help="(default: %(default)s)")
    add_settings_arguments(parser)
    outputs = add_output_arguments(parser, video="colorpf-demo.mp4")
    outputs.add_argument("--picture", metavar="FILE.png", help="save one annotated frame")


def run(args: argparse.Namespace) -> int:
    settings = build_settings(args.preset, read_params(args), args.set)
    scene = _scene(args.size, args.frames)
    outputs = [path for path in (args.video, args.output, args.picture) if path is not None]
    check_outputs(outputs, [args.params])
    if args.picture and Path(args.picture).suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise ValueError(f"cannot write the picture {args.picture}: its name must end in .png or .jpg")
    boxes = defaultdict(list)

    def watch(index: int, picture: np.ndarray, tracks: list[Track]) -> None:
        for track in tracks:
            boxes[track.name].append(track.box)
        if args.picture and index == min(_PICTURE_FRAME, len(scene) - 1):
            _save_picture(Path(args.picture).expanduser(), draw_tracks(picture, tracks, not args.no_particles))

    targets: list[Target] = [(name, TargetSpec(box=box)) for name, box in scene.boxes(0).items()]
    tally = Tally()
    with closing(Tracker(settings)) as tracker:
        follow(tracker, targets, _SceneSource(scene), args, tally, watch)
    if tally.interrupted:
        return interrupts.INTERRUPTED

    print(tally.heading())
    print(f"{'Target':8}{'Success AUC':>13}{'Precision 20 px':>17}" + "".join(f"{s.value:>10}" for s in Status))
    for name, found in boxes.items():
        truth = [scene.boxes(index)[name] for index in range(len(found))]
        counts = "".join(f"{tally.statuses[name][status]:10}" for status in Status)
        print(f"{name:8}{success_auc(found, truth):13.3f}{precision(found, truth):17.3f}{counts}")
    print(f"Saved {', '.join(outputs)}")
    return 0


def _scene(size: str, frames: int) -> DemoScene:
    width, _, height = size.lower().partition("x")
    if not (width.isdecimal() and height.isdecimal()) or min(int(width), int(height)) < 48:
        raise ValueError(f"--size takes WIDTHxHEIGHT, each 48 or more, not {size!r}")
    if not 1 <= frames <= _MOST_FRAMES:
        raise ValueError(f"--frames must be from 1 to {_MOST_FRAMES}, not {frames}")
    return DemoScene(int(width), int(height), frames)


def _save_picture(path: Path, bgr: np.ndarray) -> None:
    options = [cv2.IMWRITE_PNG_COMPRESSION, 9] if path.suffix.lower() == ".png" else []
    path.write_bytes(cv2.imencode(path.suffix, bgr, options)[1].tobytes())
