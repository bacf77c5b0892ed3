"""`colorpf track`: follows targets through footage, and writes a CSV and an annotated video."""

import argparse
import os
from contextlib import ExitStack, closing

from colorpf_ros import Status
from colorpf_ros.cli.common import interrupts
from colorpf_ros.cli.common.detector_options import add_pace_arguments, is_paced, networks_pace, open_detector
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
from colorpf_ros.cli.common.run import FootageRun, Outputs, add_output_arguments
from colorpf_ros.cli.common.target_options import add_target_arguments, add_targets, given_targets
from colorpf_ros.cli.compile import prepare
from colorpf_ros.io.sources import DEPTH_HELP, open_source
from colorpf_ros.io.sources.addresses import live_kind
from colorpf_ros.io.sources.span import Span
from colorpf_ros.io.targets import save_targets
from colorpf_ros.ros.parameters.config import OPTIONS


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


def run(args: argparse.Namespace) -> int:
    params = read_params(args)
    settings = build_settings(args.preset, params, args.set)
    detector_settings = build_detector(params, args.set)
    if args.detections is not None and detector_settings.model:
        raise ValueError("give --detections or detector.model, not both; --set detector.model= takes the model away")
    has_detector = args.detections is not None or bool(detector_settings.model)
    targets = given_targets(args, params, has_detector)
    if is_paced(args) and not has_detector:
        raise ValueError("--detector-every and --detector-delay need --detections or detector.model")
    named = args.output, args.video, args.save_targets, args.explain, args.explain_plot
    outputs = [path for path in named if path is not None]
    Explanation.check(args.explain_plot)
    files = [args.params, args.depth, args.detections, args.poses, args.calibration]
    files += [each for each in detector_settings.models if os.path.exists(each)]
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
            if not has_detector and not any(spec.model for _, spec in targets):
                poses.check_names({name or "target" for name, _ in targets})
        pace = None if source.live and not is_paced(args) else networks_pace(args, source.fps, detector_settings)
        tracking = FootageRun(settings, detector_settings, bool(args.explain or args.explain_plot), pace)
        pipeline = stack.enter_context(closing(tracking.pipeline))
        written = stack.enter_context(Outputs(args, source, has_poses=poses is not None))
        pipeline.submit(lambda manager: add_targets(targets, manager)).result()
        pipeline.submit(lambda manager: manager.set_widths(poses.widths if poses else {})).result()
        try:
            tracking.through(source, [written.write], detector, poses, rotate)
        finally:  # what was learnt outlives a camera that fails
            if args.save_targets and tracking.frames:
                with interrupts.held():
                    pipeline.submit(lambda manager: save_targets(manager.tracker, args.save_targets)).result()
    note(tracking.heading())
    for name, counts in tracking.statuses.items():
        note(f"  {name}: " + ", ".join(f"{counts[status]} {status}" for status in Status))
    if poses:
        note(f"  {poses.frames} frames had a pose.")
    if detector:
        note(f"  The detector gave {detector.answers} answers, which started {len(tracking.others)} tracks.")
    elif has_detector:
        note(f"  The detector started {len(tracking.others)} tracks.")
    note(f"Saved {', '.join(outputs)}" if outputs else "Nothing was saved: add --output or --video.")
    # Ctrl-C is the usual way to end a camera's run, so there it is no failure.
    return interrupts.INTERRUPTED if tracking.interrupted and not source.live else 0
