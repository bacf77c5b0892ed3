"""`colorpf demo`: tracks the drawn scene, and says how well the boxes match its truth."""

import argparse
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np

from colorpf_ros import Status
from colorpf_ros.association.pairing import best_pairs
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.cli.common import interrupts
from colorpf_ros.cli.common.options import (
    add_settings_arguments,
    build_detector,
    build_settings,
    check_outputs,
    read_params,
)
from colorpf_ros.cli.common.run import FootageRun, Outputs, add_output_arguments
from colorpf_ros.cli.common.target_options import Target, add_targets
from colorpf_ros.demo.crowd import CrowdScene
from colorpf_ros.demo.scene import DemoScene, SceneSource
from colorpf_ros.evaluation.crowds import claimed, overlaps
from colorpf_ros.evaluation.scoring import precision, success_auc
from colorpf_ros.io.detections import ListedDetector
from colorpf_ros.io.drawing import draw_tracks
from colorpf_ros.io.files.params import TargetSpec
from colorpf_ros.pipeline.pipeline import Result

_PICTURE_FRAME, _CROWD_PICTURE_FRAME = 31, 100
_DETECTOR_FRAMES = 15
_MOST_FRAMES = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--crowd", action="store_true", help="track a drawn crowd, with a slow, late detector")
    parser.add_argument("--frames", type=int, default=240, metavar="N", help="at 30 a second (default: %(default)s)")
    parser.add_argument("--size", default="640x480", metavar="WxH", help="(default: %(default)s)")
    add_settings_arguments(parser)
    outputs = add_output_arguments(parser, video="colorpf-demo.mp4")
    outputs.add_argument("--picture", metavar="FILE.png", help="save one annotated frame")


def run(args: argparse.Namespace) -> int:
    params = read_params(args)
    settings = build_settings(args.preset, params, args.set)
    scene = (CrowdScene if args.crowd else DemoScene)(*_size(args.size, args.frames), args.frames)
    outputs = [path for path in (args.video, args.output, args.picture) if path is not None]
    check_outputs(outputs, [args.params])
    if args.picture and Path(args.picture).suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise ValueError(f"cannot write the picture {args.picture}: its name must end in .png or .jpg")
    run: list[dict[str, Box]] = []

    def watch(index: int, result: Result) -> None:
        tracks = result.tracks
        run.append(claimed(tracks) if args.crowd else {track.name: track.box for track in tracks})
        if args.picture and index == min(_CROWD_PICTURE_FRAME if args.crowd else _PICTURE_FRAME, len(scene) - 1):
            drawn = draw_tracks(result.record.frame.bgr(), tracks, not args.no_particles, others=result.others)
            _save_picture(Path(args.picture).expanduser(), drawn)

    detector = None
    if isinstance(scene, CrowdScene):
        in_front = scene.width / 2, scene.height, 0, 0
        nearest = min(scene.boxes(0).values(), key=lambda box: boxes.distance(box, in_front))
        targets: list[Target] = [("chosen", TargetSpec(box=nearest))]
        found = {index: scene.detections(index) for index in range(0, len(scene), _DETECTOR_FRAMES)}
        detector = ListedDetector(found, _DETECTOR_FRAMES, _DETECTOR_FRAMES)
    else:
        targets = [(name, TargetSpec(box=box)) for name, box in scene.boxes(0).items()]
    source, detector_settings = SceneSource(scene), build_detector(params, args.set)
    with Outputs(args, source) as written:
        tracking = FootageRun(settings, detector_settings)
        pipeline = written.enter_context(closing(tracking.pipeline))
        pipeline.submit(lambda manager: add_targets(targets, manager)).result()
        tracking.through(source, [written.write, watch], detector)
    if tracking.interrupted:
        return interrupts.INTERRUPTED

    print(tracking.heading())
    if isinstance(scene, CrowdScene):
        _print_crowd_scores(scene, run)
    else:
        _print_scores(scene, run, tracking)
    print(f"Saved {', '.join(outputs)}")
    return 0


def _print_crowd_scores(scene: CrowdScene, run: list[dict[str, Box]]) -> None:
    truth = [scene.boxes(index) for index in range(len(run))]
    tables = (overlaps([*true.values()], [*found.values()]) for true, found in zip(truth, run))
    right = sum(len(best_pairs(table * (table > 0.5))) for table in tables)
    print(
        f"A detector looked twice a second, and answered half a second late. {len(set().union(*truth))} people passed, "
        f"under {len(set().union(*run))} names.\nThey had a box {right / sum(map(len, truth)):.0%} of the time, "
        f"and {right / max(sum(map(len, run)), 1):.0%} of the boxes were on someone."
    )


def _print_scores(scene: DemoScene, run: list[dict[str, Box]], tracking: FootageRun) -> None:
    print(f"{'Target':8}{'Success AUC':>13}{'Precision 20 px':>17}" + "".join(f"{s.value:>10}" for s in Status))
    for name in run[0]:
        found, truth = [each[name] for each in run], [scene.boxes(index)[name] for index in range(len(run))]
        counts = "".join(f"{tracking.statuses[name][status]:10}" for status in Status)
        print(f"{name:8}{success_auc(found, truth):13.3f}{precision(found, truth):17.3f}{counts}")


def _size(size: str, frames: int) -> tuple[int, int]:
    width, _, height = size.lower().partition("x")
    if not (width.isdecimal() and height.isdecimal()) or min(int(width), int(height)) < 48:
        raise ValueError(f"--size takes WIDTHxHEIGHT, each 48 or more, not {size!r}")
    if not 1 <= frames <= _MOST_FRAMES:
        raise ValueError(f"--frames must be from 1 to {_MOST_FRAMES}, not {frames}")
    return int(width), int(height)


def _save_picture(path: Path, bgr: np.ndarray) -> None:
    options = [cv2.IMWRITE_PNG_COMPRESSION, 9] if path.suffix.lower() == ".png" else []
    path.write_bytes(cv2.imencode(path.suffix, bgr, options)[1].tobytes())
