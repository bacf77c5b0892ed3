"""Picks the subcommand, and turns every expected failure into one line and an exit status."""

import argparse
import importlib
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from colorpf_ros.base import libraries
from colorpf_ros.cli.common import interrupts

BAD_INPUT = 2

# Each is a module of this package, imported only when it is chosen.
COMMANDS = {
    "demo": "track a scene that the package draws, and save an annotated video",
    "track": "track targets through a video, an image folder, a camera or a ROS 2 bag",
    "evaluate": "score presets, parameter files and OpenCV's trackers on annotated footage",
    "tune": "search for the settings that suit annotated footage, and write a parameter file",
    "bench": "time the presets on this machine and advise settings",
    "select": "drag a box in a window, on a file or a live topic, or mark a recording for tuning",
    "models": "list the optional networks, or download one",
    "compile": "compile the kernels now, so that the first run starts at once",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command line and returns its exit status."""
    arguments = _attach_negative_boxes(sys.argv[1:] if argv is None else argv)
    command = arguments[0] if arguments and arguments[0] in COMMANDS else None
    # FFmpeg and OpenCV would add their own lines to ours.
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "OFF")
    libraries.tune_for_a_program()
    try:
        with interrupts.handled():
            status = _run(command, arguments)
            sys.stdout.flush()
            return status
    except KeyboardInterrupt:
        return interrupts.INTERRUPTED
    except BrokenPipeError:  # as in `colorpf track ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, OSError, libraries.LibraryError) as error:
        print(f"colorpf{' ' + command if command else ''}: {_one_line(error)}", file=sys.stderr)
        return BAD_INPUT


def _run(command: str | None, arguments: list[str]) -> int:
    parser = _Parser(prog="colorpf", description="A fast colour particle filter that follows targets in images.")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    parsers = {
        name: subparsers.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        for name, summary in COMMANDS.items()
    }
    if command is None:
        parser.parse_args(arguments)
        parser.error(f"choose a command: {', '.join(COMMANDS)}")
    with libraries.checked():
        module = importlib.import_module(f"colorpf_ros.cli.{command}")
        module.add_arguments(parsers[command])
        return module.run(parsers[command].parse_args(arguments[1:]))


def _attach_negative_boxes(arguments: Sequence[str]) -> list[str]:
    """argparse would take the value in `--box -5,0,20,20` for an option."""
    attached: list[str] = []
    for argument in arguments:
        if attached[-1:] == ["--box"] and re.match(r"-[\d.]", argument):
            attached[-1] += f"={argument}"
        else:
            attached.append(argument)
    return attached


def _one_line(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return " ".join(str(error).splitlines())
