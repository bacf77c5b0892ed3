"""`colorpf track`: follows targets through footage, and writes a CSV and an annotated video."""

import argparse
import itertools
import os
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from tqdm import tqdm

from colorpf_ros import Status, Track
from colorpf_ros.association.tracker import DetectionTracker
from colorpf_ros.base.frame import Frame
from colorpf_ros.cli.common import interrupts
from colorpf_ros.cli.common.detector_options import add_pace_arguments, is_paced, open_detector
from colorpf_ros.cli.common.explanation import Explanation
from colorpf_ros.cli.common.options import (
    SOURCE_HELP,
    add_rotate_argument,
    add_settings_arguments,
    add_span_arguments,
    build_detector,
    build_settings,
    check_outputs,
    note,
    read_params,
)
from colorpf_ros.cli.common.pose_options import PoseFeed, add_pose_arguments
from colorpf_ros.cli.common.target_options import Starter, Target, add_target_arguments, given_targets
from colorpf_ros.cli.compile import prepare
from colorpf_ros.io.detections import FrameTime, RecordedDetector
from colorpf_ros.io.drawing import Palette, draw_tracks
from colorpf_ros.io.files.outputs import TrackCsv
from colorpf_ros.io.files.video import VideoOut
from colorpf_ros.io.sources import DEPTH_HELP, Source, open_source
from colorpf_ros.io.sources.addresses import live_kind
from colorpf_ros.io.sources.playback import prefetched
from colorpf_ros.io.sources.source import Header, WithDepth
from colorpf_ros.io.sources.span import Span
from colorpf_ros.io.targets import save_targets
from colorpf_ros.ros.parameters.config import OPTIONS


@dataclass
class Tally:
    """What a run has done so far."""

    frames: int = 0
    seconds: float = 0.0  # in the tracker
    statuses: dict[str, Counter[Status]] = field(default_factory=lambda: defaultdict(Counter))
    others: set[str] = field(default_factory=set)  # the detector's tracks
    interrupted: bool = False

    def heading(self) -> str:
        return (
            f"{'Interrupted after' if self.interrupted else 'Tracked'} {self.frames} frames, "
            f"at {1000 * self.seconds / max(self.frames - 1, 1):.2f} ms a frame in the tracker."
        )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help=SOURCE_HELP)
    parser.add_argument("--topic", help="the bag's image topic, if it has several")
    parser.add_argument("--depth", metavar="TOPIC|FOLDER", help=DEPTH_HELP)
    add_span_arguments(parser)
    add_rotate_argument(parser)
    add_target_arguments(parser)
    detector = parser.add_argument_group("detector", "It starts tracks of its own, and corrects your targets.")
    detector.add_argument(
        "--detections", metavar="FILE|TOPIC", help="lines of frame,id,x,y,w,h,score from frame 1, or the bag's topic"
    )
    add_pace_arguments(detector)
    add_pose_arguments(parser)
    add_settings_arguments(parser)
    outputs = add_output_arguments(parser)
    outputs.add_argument("--explain", metavar="FILE.csv", help="save each frame's evidence, and what was decided")
    outputs.add_argument("--explain-plot", metavar="FILE.png", help="save a plot of that")
    outputs.add_argument("--save-targets", metavar="FILE", help="save what was learnt, for --model or the node")


def add_output_arguments(parser: argparse.ArgumentParser, video: str | None = None) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("outputs")
    group.add_argument("--output", metavar="FILE.csv", help="save a row for each target and frame")
    default = f" (default: {video})" if video else ""
    group.add_argument("--video", default=video, metavar="FILE.mp4", help=f"save an annotated video, or .webm{default}")
    group.add_argument("--no-particles", action="store_true", help="leave the particles out of the video")
    return group


def run(args: argparse.Namespace) -> int:
    params = read_params(args)
    settings = build_settings(args.preset, params, args.set)
    targets = given_targets(args, params)
    if is_paced(args) and args.detections is None:
        raise ValueError("--detector-every and --detector-delay need --detections")
    named = args.output, args.video, args.save_targets, args.explain, args.explain_plot
    outputs = [path for path in named if path is not None]
    Explanation.check(args.explain_plot)
    files = [args.params, args.depth, args.detections, args.poses, args.calibration]
    files += [file for _, spec in targets for file in (spec.image, spec.model)]
    check_outputs(outputs, [args.source if os.path.exists(os.path.expanduser(args.source)) else None, *files])
    if live_kind(args.source):
        prepare(settings)  # first, or the frame that a box is for would be seconds old
    in_file = OPTIONS["rotate"].checked(params.other.get("rotate", 0) if params else 0)
    span, rotate = Span.parse(args.start, args.stop), in_file if args.rotate is None else args.rotate
    source = open_source(args.source, args.topic, depth=args.depth, span=span, rotate=rotate)
    with source, ExitStack() as stack:
        detector = None if args.detections is None else stack.enter_context(closing(open_detector(args, source)))
        if poses := PoseFeed.open(args, params, source, rotate):
            stack.callback(poses.close)
            if not detector and not any(spec.model for _, spec in targets):
                poses.check_names({name or "target" for name, _ in targets})
        tracker, tally = DetectionTracker(settings, build_detector(params, args.set), has_detector=False), Tally()
        stack.callback(tracker.close)
        try:
            explain_in = args.explain, args.explain_plot
            follow(tracker, targets, source, args, tally, None, detector, rotate, explain_in, poses)
        finally:  # what was learnt outlives a camera that fails
            if args.save_targets and tally.frames:
                with interrupts.held():
                    save_targets(tracker, args.save_targets)
    if tally.frames:
        note(tally.heading())
        for name, counts in tally.statuses.items():
            note(f"  {name}: " + ", ".join(f"{counts[status]} {status}" for status in Status))
        if poses:
            note(f"  {poses.frames} frames had a pose.")
        if detector:
            note(f"  The detector gave {detector.answers} answers, which started {len(tally.others)} tracks.")
        note(f"Saved {', '.join(outputs)}" if outputs else "Nothing was saved: add --output or --video.")
    # Ctrl-C is the usual way to end a camera's run, so there it is no failure.
    return interrupts.INTERRUPTED if tally.interrupted and not source.live else 0


def follow(
    tracker: DetectionTracker,
    targets: list[Target],
    source: Source,
    args: argparse.Namespace,
    tally: Tally,
    watch: Callable[[int, np.ndarray, list[Track]], None] | None = None,
    detector: RecordedDetector | None = None,
    rotate: int = 0,
    explain_in: tuple[str | None, str | None] = (None, None),
    poses: PoseFeed | None = None,
) -> None:
    """Tracks until the source ends or Ctrl-C, and writes the outputs of `add_output_arguments` as it goes.

    The detector's boxes are in the pictures as they were before the source turned them by `rotate`.
    """
    with ExitStack() as stack:
        video = stack.enter_context(VideoOut(args.video, source.fps, source.live)) if args.video else None
        prepare(tracker.settings)
        if detector:
            tracker.expect_detections()
        read = ((each, source.header, source.recorded) for each in source.with_depth())
        frames = read if source.live else stack.enter_context(prefetched(read))
        first = next(frames, None)
        if first is None:
            raise ValueError("the source has no frames")
        starter = Starter(tracker, targets)
        view = _view(poses, *first)
        tracks = tracker.update(*first[0], **view) if tracker.names or detector else []
        tracks = starter.with_boxes(tracks, *first[0], **view)
        # Only now, so that a bad box leaves an earlier run's CSV as it was.
        csv = stack.enter_context(TrackCsv(args.output, source.has_depth, poses is not None)) if args.output else None
        explanation = stack.enter_context(Explanation(*explain_in)) if any(explain_in) else None
        total = source.span.length(source.length, source.fps)
        palette = Palette()
        progress: Iterable[tuple[WithDepth, Header | None, int]] = stack.enter_context(
            tqdm(itertools.chain([first], frames), total=total, unit="frame", leave=False, disable=None)
        )
        try:
            for index, ((picture, seconds, depth), header, recorded) in enumerate(progress):
                with interrupts.held():
                    number, stamp = source.first_frame + index, header[0] if header else 0
                    if index:
                        view = _view(poses, (picture, seconds, depth), header, recorded)
                        began = time.perf_counter()
                        tracks = tracker.update(Frame.of(picture), seconds, depth, **view)  # which is not copied
                        tally.seconds += time.perf_counter() - began
                        tracks = starter.with_boxes(tracks, picture, seconds, depth, **view)
                    if poses:
                        poses.attend(tracker, seconds)
                    for found, then in detector.due(FrameTime(number, seconds, stamp, recorded)) if detector else ():
                        began = time.perf_counter()
                        tracks = starter.with_waiting(tracker.observe(found, then.seconds, rotate), picture)
                        tally.seconds += time.perf_counter() - began
                    others = tracker.others(tracks).difference(starter.waiting)
                    if csv:
                        csv.write(number, seconds, tracks)
                    if explanation is not None:
                        explanation.add(number, seconds, tracker.accounts(tracks))
                    if video:
                        colours = palette.of([track.name for track in tracks])
                        drawn = draw_tracks(picture, tracks, not args.no_particles, colours, others=others)
                        video.write(drawn, seconds)
                    if watch:
                        watch(index, picture, tracks)
                    tally.frames += 1
                    for track in tracks:
                        if track.name not in others:
                            tally.statuses[track.name][track.status] += 1
                        elif track.status != Status.LOST:
                            tally.others.add(track.name)
        except KeyboardInterrupt:
            tally.interrupted = True


def _view(poses: PoseFeed | None, frame: WithDepth, header: Header | None, recorded: int) -> dict[str, Any]:
    picture, seconds, _ = frame
    return poses.view(picture.shape[1], len(picture), seconds, header, recorded) if poses else {}
