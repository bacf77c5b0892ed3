"""The options for a detector on recorded footage."""

import argparse
import re
from pathlib import Path

from colorpf_ros.association.detections import DetectorSettings
from colorpf_ros.association.frame_buffer import LONGEST_DELAY
from colorpf_ros.association.networks import VERIFIER_PACE
from colorpf_ros.cli.common.options import note
from colorpf_ros.io.detections import BagDetector, ListedDetector, RecordedDetector
from colorpf_ros.io.files.mot_files import read_detection_file
from colorpf_ros.io.sources import Source, is_bag

_MODEL_PACE = "0.2s"


def add_pace_arguments(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--detector-every", metavar="N", help="it looks at one frame in N; or seconds, as 0.5s")
    group.add_argument("--detector-delay", metavar="N", help="each answer comes N frames late; or seconds, as 0.5s")


def is_paced(args: argparse.Namespace) -> bool:
    return args.detector_every is not None or args.detector_delay is not None


def pace(args: argparse.Namespace, rate: float, default: str | None = None) -> tuple[int, int]:
    """The detector's period and its delay, in frames."""
    every = _frames("--detector-every", default if args.detector_every is None else args.detector_every, rate, 1)
    delay = _frames("--detector-delay", default if args.detector_delay is None else args.detector_delay, rate, 0)
    if delay > LONGEST_DELAY * rate:
        raise ValueError(f"--detector-delay may be {LONGEST_DELAY:g} s at most, or {LONGEST_DELAY * rate:.0f} frames")
    return every, delay


def networks_pace(args: argparse.Namespace, rate: float, detector: DetectorSettings) -> tuple[int, int]:
    """Without a detector of their own, they embed each recorded answer at once."""
    if detector.model:
        return pace(args, rate, _MODEL_PACE)
    return VERIFIER_PACE if detector.verifier_model else (1, 0)


def open_detector(args: argparse.Namespace, source: Source) -> RecordedDetector:
    path = Path(args.detections).expanduser()
    if source.live:
        raise ValueError("--detections can be given only with a recording; for a live detector, run the node")
    if is_bag(args.source) and not path.is_file():
        return BagDetector(Path(args.source).expanduser(), args.detections, *pace(args, source.fps))
    found = read_detection_file(path, source.length)
    if source.length and max(found) > source.length:
        note(f"{path} goes on to frame {max(found) + 1}, and the source has {source.length}. Is it for this footage?")
    return ListedDetector(found, *pace(args, source.fps))


def _frames(option: str, text: str | None, rate: float, least: int) -> int:
    if text is None:
        return least
    if re.fullmatch(r"\d{1,4}(\.\d*)?s|\.\d+s", text, re.ASCII):
        return max(round(float(text[:-1]) * rate), least)
    if not re.fullmatch(r"\d{1,9}", text, re.ASCII) or int(text) < least:
        raise ValueError(f"{option} takes a number of frames, {least} or more, or seconds such as 0.5s, not {text!r}")
    return int(text)
