"""Options that several subcommands share, and the checks on the files they name."""

import argparse
import importlib.util
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from colorpf_ros import Settings
from colorpf_ros.association.detections import PREFIXES, DetectorSettings
from colorpf_ros.base.turning import DEGREES, ROTATE_HELP
from colorpf_ros.io.files.outputs import refuse_overwrite
from colorpf_ros.io.files.params import Params, load_params
from colorpf_ros.io.sources.span import SPAN_HELP
from colorpf_ros.presets import PRESETS
from colorpf_ros.ros.parameters.config import SOURCE_OPTIONS
from colorpf_ros.settings import held_back

SOURCE_HELP = "a video, a folder of images, a ROS 2 bag, a camera (0), a stream's address, or a GStreamer pipeline"
TRACKS_HELP = "a file from `select --mark`, a track folder as in OTB, VOT or MOT, or a folder of those"


def add_span_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--start", metavar="WHEN", help=f"where to start: {SPAN_HELP}")
    parser.add_argument("--stop", metavar="WHEN", help="the last frame or time to use")


def add_rotate_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rotate", type=int, choices=DEGREES, help=ROTATE_HELP)


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("settings", "The preset comes first, then the file's settings, then --set.")
    group.add_argument("--preset", metavar="NAME", help=f"{', '.join(PRESETS)} (default: the file's, or default)")
    group.add_argument("--params", metavar="FILE.yaml", help="a parameter file, the same that the node takes")
    add_node_and_set_arguments(group)


def add_node_and_set_arguments(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--node", default="colorpf", metavar="NAME", help="the node whose section of the file to read")
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one setting, such as motion.noise=0.2; repeat it",
    )


def read_params(args: argparse.Namespace) -> Params | None:
    return None if args.params is None else load_params(args.params, args.node)


def build_settings(preset: str | None, params: Params | None, assignments: Sequence[str]) -> Settings:
    """The preset (else the file's), changed by the file's settings and then by each KEY=VALUE."""
    changes = {key: value for key, value in params.settings.items() if key not in SOURCE_OPTIONS} if params else {}
    changes |= {key: value for key, value in _assigned(assignments).items() if not key.startswith(PREFIXES)}
    build_detector(params, assignments)  # so that every command refuses a mistake there
    if preset is None:
        preset = params.preset if params and params.preset else "default"
    settings = Settings.preset(preset).changed(changes)
    for warning in params.warnings if params else ():
        note(warning)
    if params and preset != (params.preset or "default") and (held := held_back(preset, settings, params.settings)):
        note(f"{held}; remove them from the file for the preset's own")
    return settings


def build_detector(params: Params | None, assignments: Sequence[str]) -> DetectorSettings:
    changes = {**(params.other if params else {}), **_assigned(assignments)}
    return DetectorSettings().changed({key: value for key, value in changes.items() if key.startswith(PREFIXES)})


def _assigned(assignments: Sequence[str]) -> dict[str, str]:
    values = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.replace(":=", "=", 1).partition("="))
        if not key or not equals:
            raise ValueError(f"--set takes KEY=VALUE, not {assignment!r}")
        if key == "preset":
            raise ValueError(f"preset is not a setting; use --preset {value}")
        values[key] = value
    return values


def check_outputs(outputs: Iterable[str | Path | None], inputs: Iterable[str | Path | None]) -> None:
    """Refuses, before any work is done, outputs that would replace an input or each other or cannot be written."""
    sources = [path for path in inputs if path is not None]
    taken: set[Path] = set()
    for output in (Path(path).expanduser() for path in outputs if path is not None):
        refuse_overwrite(output, sources)
        if output.resolve() in taken:
            raise ValueError(f"{output} is named for two outputs")
        taken.add(output.resolve())
        if output.is_dir():
            raise ValueError(f"cannot write {output}: it is a folder")
        if not output.parent.is_dir():
            raise ValueError(f"cannot write {output}: there is no folder {output.parent}")
        if not os.access(output if output.exists() else output.parent, os.W_OK):
            raise ValueError(f"cannot write {output}: permission denied")


def can_plot() -> bool:
    """If not, it says why."""
    is_installed = importlib.util.find_spec("matplotlib") is not None
    if not is_installed:
        note("No plots: matplotlib is not installed.")
    return is_installed


def table(header: list[str], rows: list[list[str]]) -> str:
    first, *widths = (max(map(len, column)) for column in zip(header, *rows))
    return "\n".join(
        "  ".join([row[0].ljust(first), *(cell.rjust(width) for cell, width in zip(row[1:], widths))])
        for row in (header, *rows)
    )


def note(text: str) -> None:
    """Says something on standard error, which leaves standard output to the results."""
    print(text, file=sys.stderr, flush=True)
