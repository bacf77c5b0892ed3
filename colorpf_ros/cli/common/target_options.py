"""The targets that `colorpf track` is given, on its command line or in a parameter file."""

import argparse
import itertools
from pathlib import Path

from colorpf_ros.io.files.box_files import parse_box
from colorpf_ros.io.files.params import Params, TargetSpec
from colorpf_ros.io.targets import load_targets, read_picture
from colorpf_ros.pipeline.target_manager import Selection, TargetManager

Target = tuple[str | None, TargetSpec]  # None: a default name or, for a model, the names it was saved under


def add_target_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("targets", "Repeat and mix these. They add to the parameter file's targets.")
    for option, value, meaning in (
        ("--box", "X,Y,W,H", "a target's box in the first frame, in pixels from the top left"),
        ("--image", "PICTURE", "a cropped picture to find a target by; alpha is a mask"),
        ("--model", "FILE", "restore and look for saved targets: all in the file, or the one named"),
    ):
        group.add_argument(option, action="append", default=[], metavar=f"[NAME=]{value}", help=meaning)


def given_targets(args: argparse.Namespace, params: Params | None, has_detector: bool) -> list[Target]:
    """The file's targets, then the command line's, which replace those of the same name."""
    targets: list[Target] = []
    for text in args.box:
        name, equals, numbers = text.rpartition("=")
        targets.append((name if equals else None, TargetSpec(box=parse_box(numbers))))
    targets += [(name, TargetSpec(image=path)) for name, path in map(_named_file, args.image)]
    targets += [(name, TargetSpec(model=path)) for name, path in map(_named_file, args.model)]
    names = [name for name, _ in targets if name is not None]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two targets are named {name!r}")
    in_file: list[Target] = [
        (name, spec)
        for name, spec in (params.targets if params else {}).items()
        if name not in names and (spec.box is not None or spec.image or spec.model)
    ]
    if not in_file and not targets and not has_detector:
        raise ValueError(
            "no target: give --box X,Y,W,H (colorpf select finds one), --image, --model, --params, --detections or "
            "--set detector.model=yolox_nano"
        )
    return in_file + targets


def add_targets(targets: list[Target], manager: TargetManager) -> None:
    """Those from files are searched for at once. A box starts on the first frame that is not blank."""
    tracker, given = manager.tracker, {name for name, _ in targets}
    for name, spec in targets:
        if spec.model:
            load_targets(tracker, spec.model, name)
    default_names = (f"target{number if number > 1 else ''}" for number in itertools.count(1))
    free_names = (name for name in default_names if name not in given and name not in tracker.names)
    named = [(next(free_names) if name is None and not spec.model else name, spec) for name, spec in targets]
    for name, spec in named:
        if spec.image and not spec.model:
            picture = read_picture(spec.image)
            try:
                tracker.add_picture(picture, name)
            except ValueError as error:
                raise ValueError(f"{spec.image}: {error}") from None
    for name in tracker.names:
        manager.enlist(name)
    for name, spec in named:
        if name is not None and spec.box is not None:  # for a saved or pictured target, it says where that is now
            manager.start_on_next_frame(name, Selection(spec.box))


def _named_file(text: str) -> tuple[str | None, str]:
    name, equals, path = text.partition("=")
    if not (path if equals else name):
        raise ValueError(f"{text!r} names no file")
    return (name, path) if equals and not Path(text).exists() else (None, text)
