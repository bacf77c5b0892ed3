"""`colorpf select`: choose a target by dragging a box, on footage or on a running node's camera."""

from __future__ import annotations

import argparse
from contextlib import ExitStack
from typing import TYPE_CHECKING

import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.cli.common.options import SOURCE_HELP, note
from colorpf_ros.io.passwords import redacted
from colorpf_ros.io.sources import open_source

if TYPE_CHECKING:
    from colorpf_ros.cli.common.box_window import BoxWindow

CANCELLED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", nargs="?", metavar="SOURCE", help=SOURCE_HELP)
    parser.add_argument("--topic", help="with no SOURCE, the live image topic to show; with a bag, its topic")
    parser.add_argument("--node", default="/colorpf", help="the node that gets a live box (default: %(default)s)")
    parser.add_argument(
        "--timeout", type=float, default=10, metavar="SECONDS", help="how long to wait for a live image (default: 10)"
    )
    parser.epilog = "It prints X,Y,W,H, so: colorpf track clip.mp4 --box $(colorpf select clip.mp4)"


def run(args: argparse.Namespace) -> int:
    if args.source is None and not args.topic:
        raise ValueError("give a SOURCE, or --topic for a live camera")
    if not 0 < args.timeout <= 3600:
        raise ValueError(f"--timeout must be above 0 and at most 3600 seconds, not {args.timeout:g}")
    chosen = _select_live(args) if args.source is None else _select_in_source(args)
    if not chosen:
        note("No box was chosen.")
    return 0 if chosen else CANCELLED


def _select_in_source(args: argparse.Namespace) -> bool:
    with ExitStack() as stack:
        source = stack.enter_context(open_source(args.source, args.topic))
        window = stack.enter_context(_open_window(redacted(args.source)))
        frames = iter(source)
        first = next(frames, None)
        if first is None:
            raise ValueError(f"{redacted(args.source)} has no frames")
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

        def newer() -> np.ndarray | None:
            return live.latest(0.0)

        first = live.latest(args.timeout)
        if first is None:
            raise ValueError(f"no image came on {args.topic} in {args.timeout:g} s; check `ros2 topic list`")
        window.ask(first, newer, send)
    return bool(sent)


def _open_window(title: str) -> BoxWindow:
    try:
        from colorpf_ros.cli.common.box_window import BoxWindow
    except ImportError as error:
        raise ValueError(f"the window needs tkinter; on Ubuntu or Debian, install python3-tk ({error})") from None
    return BoxWindow(f"colorpf select: {title}")


def _print(box: Box) -> None:
    print(",".join(str(round(value)) for value in box), flush=True)
