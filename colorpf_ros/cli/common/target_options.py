"""The targets that `colorpf track` is given, on its command line or in a parameter file."""

import argparse
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from colorpf_ros import Track, Tracker
from colorpf_ros.base import boxes
from colorpf_ros.cli.common.options import note
from colorpf_ros.io.files.box_files import parse_box
from colorpf_ros.io.files.params import Params, TargetSpec
from colorpf_ros.io.pixels.faults import is_blank
from colorpf_ros.io.targets import load_targets, read_picture
from colorpf_ros.tracking.report import unseen

Target = tuple[str | None, TargetSpec]  # None: a default name or, for a model, the names it was saved under


def add_target_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("targets", "Repeat and mix these. They add to the parameter file's targets.")
    for option, value, meaning in (
        ("--box", "X,Y,W,H", "a target's box in the first frame, in pixels from the top left"),
        ("--image", "PICTURE", "a cropped picture to find a target by; alpha is a mask"),
        ("--model", "FILE", "restore and look for saved targets: all in the file, or the one named"),
    ):
        group.add_argument(option, action="append", default=[], metavar=f"[NAME=]{value}", help=meaning)


def given_targets(args: argparse.Namespace, params: Params | None) -> list[Target]:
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
    if not in_file and not targets and args.detections is None:
        raise ValueError(
            "no target: give --box X,Y,W,H (colorpf select finds one), --image, --model, --params or --detections"
        )
    return in_file + targets


class Starter:
    """Adds the targets that are to be searched for at once, and each box on the first frame that is not blank."""

    def __init__(self, tracker: Tracker, targets: list[Target]) -> None:
        self._tracker, self._has_warned = tracker, False
        given = {name for name, _ in targets}
        for name, spec in targets:
            if spec.model:
                load_targets(tracker, spec.model, name)
        default_names = (f"target{number if number > 1 else ''}" for number in itertools.count(1))
        free_names = (name for name in default_names if name not in given and name not in tracker.names)
        named = [(next(free_names) if name is None and not spec.model else name, spec) for name, spec in targets]
        for name, spec in named:
            if spec.image and not spec.model:
                picture = read_picture(spec.image)
                with _blaming(str(spec.image)):
                    tracker.add_picture(picture, name)
        self._waiting = [(name, spec) for name, spec in named if name is not None and spec.box is not None]

    @property
    def waiting(self) -> list[str]:
        return [name for name, _ in self._waiting]

    def with_waiting(self, tracks: list[Track], frame: np.ndarray) -> list[Track]:
        """A box that waits is `lost`."""
        names, size = {track.name for track in tracks}, (frame.shape[1], frame.shape[0])
        return tracks + [unseen(name, size) for name in self.waiting if name not in names]

    def with_boxes(
        self, tracks: list[Track], frame: np.ndarray, stamp: float, depth: np.ndarray | None, **view: Any
    ) -> list[Track]:
        """This frame's tracks, followed by those of the boxes that were waiting. `view` is its pose and lens."""
        if not self._waiting:
            return tracks
        by_name, waiting, self._waiting = {track.name: track for track in tracks}, self._waiting, []
        size = frame.shape[1], frame.shape[0]
        for name, spec in waiting:
            with _blaming(f"target {name!r}"):
                if is_blank(frame, boxes.checked(spec.box, *size)):
                    self._waiting.append((name, spec))
                else:  # as in the node, a box says where a saved or pictured target is now
                    place = self._tracker.correct if spec.model or spec.image else self._tracker.add
                    by_name[name] = place(frame, spec.box, name, stamp, depth=depth, **view)
        if self._waiting and not self._has_warned:
            self._has_warned = True
            note("The first frame is blank, so the box waits for one that shows something.")
        return self.with_waiting(list(by_name.values()), frame)


def _named_file(text: str) -> tuple[str | None, str]:
    name, equals, path = text.partition("=")
    if not (path if equals else name):
        raise ValueError(f"{text!r} names no file")
    return (name, path) if equals and not Path(text).exists() else (None, text)


@contextmanager
def _blaming(subject: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{subject}: {error}") from None
