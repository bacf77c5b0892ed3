"""`colorpf select`: choose a target by dragging a box, on footage or on a running node's camera."""

from __future__ import annotations

import argparse
import itertools
import shlex
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from colorpf_ros import Settings
from colorpf_ros.base.boxes import Box
from colorpf_ros.cli.common.options import SOURCE_HELP, add_rotate_argument, add_span_arguments, check_outputs, note
from colorpf_ros.cli.compile import prepare
from colorpf_ros.evaluation.marking import mark
from colorpf_ros.io.files.marks import Marks
from colorpf_ros.io.passwords import redacted
from colorpf_ros.io.pixels.faults import is_blank
from colorpf_ros.io.sources import open_source
from colorpf_ros.io.sources.addresses import live_kind
from colorpf_ros.io.sources.span import Boundary, Span

if TYPE_CHECKING:
    from colorpf_ros.cli.common.box_window import BoxWindow

CANCELLED = 1
_EVERY = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", nargs="?", metavar="SOURCE", help=SOURCE_HELP)
    parser.add_argument("--topic", help="with no SOURCE, the live image topic to show; with a bag, its topic")
    parser.add_argument("--node", default="/colorpf", help="the node that gets a live box (default: %(default)s)")
    parser.add_argument(
        "--timeout", type=float, default=10, metavar="SECONDS", help="how long to wait for a live image (default: 10)"
    )
    add_span_arguments(parser)
    add_rotate_argument(parser)
    marking = parser.add_argument_group("marking", "Boxes on a few frames are enough for `evaluate` and `tune`.")
    marking.add_argument("--mark", metavar="FILE.csv", help="step through a recording, and save or resume its boxes")
    marking.add_argument("--every", type=int, metavar="N", help=f"frames from one mark to the next (default: {_EVERY})")
    marking.add_argument("--review", action="store_true", help="show the frames that are already marked too")
    parser.epilog = "It prints X,Y,W,H, so: colorpf track clip.mp4 --box $(colorpf select clip.mp4)"


def run(args: argparse.Namespace) -> int:
    if args.source is None and not args.topic:
        raise ValueError("give a SOURCE, or --topic for a live camera")
    if not 0 < args.timeout <= 3600:
        raise ValueError(f"--timeout must be above 0 and at most 3600 seconds, not {args.timeout:g}")
    span = Span.parse(args.start, args.stop)
    if args.source is None and span != Span():
        raise ValueError("--start and --stop need a SOURCE")
    if args.source is None and args.rotate is not None:
        raise ValueError("--rotate needs a SOURCE; a live topic is shown turned as the node's `rotate` says")
    if args.mark is not None:
        return _mark(args, span)
    if args.every is not None or args.review:
        raise ValueError("--every and --review need --mark")
    chosen = _select_live(args) if args.source is None else _select_in_source(args, span)
    if not chosen:
        note("No box was chosen.")
    return 0 if chosen else CANCELLED


def _mark(args: argparse.Namespace, span: Span) -> int:
    if args.source is None or live_kind(args.source):
        raise ValueError("--mark needs a recording: a video, a folder of images or a bag")
    every = _EVERY if args.every is None else args.every
    if every < 1:
        raise ValueError(f"--every must be 1 or more, not {every}")
    path, recording = Path(args.mark).expanduser(), Path(args.source).expanduser()
    if path.suffix.lower() not in (".csv", ".txt"):
        raise ValueError(f"--mark takes a name that ends in .csv, not {args.mark!r}")
    marks = Marks(path, recording, args.topic, args.rotate)
    check_outputs([path], [])  # Marks has refused any other file
    resume = -1 if args.review else max(marks.boxes, default=-1)
    if resume >= 0:
        note(f"Resuming after frame {resume}. To look at earlier frames, add --review.")
        if span == Span():  # the tracker needs only the last box
            span = Span(Boundary(max((frame for frame, box in marks.boxes.items() if box), default=resume)))
    source = open_source(args.source, marks.topic, span=span, rotate=marks.rotate or 0)
    with source, _open_window(args.source) as window:
        prepare(Settings())
        try:
            is_finished = mark(source, marks, every, window.review, resume)
        finally:
            if marks.boxes:
                gone = sum(box is None for box in marks.boxes.values())
                note(f"{args.mark} has {len(marks.boxes)} marked frames, with the target gone in {gone}.")
    if not marks.boxes:
        note("No frame was marked.")
        return CANCELLED
    tune = f"colorpf tune {shlex.quote(args.mark)} --output robot.yaml"
    note(f"That was the end. Next: {tune}" if is_finished else f"Run the same command to go on, or: {tune}")
    return 0


def _select_in_source(args: argparse.Namespace, span: Span) -> bool:
    source = open_source(args.source, args.topic, span=span, rotate=args.rotate or 0)
    with source, _open_window(redacted(args.source)) as window:
        frames = iter(source)
        first = next(frames, None)
        if first is None:
            raise ValueError(f"{redacted(args.source)} has no frames")
        if not source.live:  # the frame that `track` will take the box to be for
            first = next((each for each in itertools.chain([first], frames) if not is_blank(each[0])), first)
        box = window.ask(first[0], newer=(lambda: next(frames, (None,))[0]) if source.live else None)
    if box is not None:
        _print(box)
    return box is not None


def _select_live(args: argparse.Namespace) -> bool:
    from colorpf_ros.ros.runtime.dds import use_large_frame_profile
    from colorpf_ros.ros.tools.selector import LiveSelection

    use_large_frame_profile()
    sent: list[Box] = []
    with _open_window(args.topic) as window, LiveSelection(args.topic, node=args.node) as live:

        def send(box: Box) -> None:
            live.send(box)
            sent.append(box)
            _print(box)

        first = live.latest(args.timeout)
        if first is None:
            raise ValueError(f"no image came on {args.topic} in {args.timeout:g} s; check `ros2 topic list`")
        window.ask(first, partial(live.latest, 0.0), send)
    return bool(sent)


def _open_window(title: str) -> closing[BoxWindow]:
    try:
        from colorpf_ros.cli.common.box_window import BoxWindow
    except ImportError as error:
        raise ValueError(f"the window needs tkinter; on Ubuntu or Debian, install python3-tk ({error})") from None
    return closing(BoxWindow(f"colorpf select: {title}"))


def _print(box: Box) -> None:
    print(",".join(str(round(value)) for value in box), flush=True)
