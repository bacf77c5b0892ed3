"""What all targets share about one frame."""

from __future__ import annotations

from dataclasses import dataclass
from time import perf_counter

from colorpf_ros.camera import STILL, Shift
from colorpf_ros.cues.look import Mask
from colorpf_ros.frame import Frame
from colorpf_ros.workers import SERIAL, Workers

STAGES = ("predict", "likelihood", "estimate", "adapt", "resample", "search")


@dataclass
class Moment:
    frame: Frame
    steps: float = 1.0  # frames since the last one
    period: float = 1 / 30  # seconds a frame
    shift: Shift = STILL
    moving: Mask | None = None
    workers: Workers = SERIAL


class Stopwatch:
    """Seconds spent in each stage."""

    def __init__(self) -> None:
        self.seconds = dict.fromkeys(STAGES, 0.0)
        self._last = perf_counter()

    def lap(self, stage: str) -> None:
        now = perf_counter()
        self.seconds[stage] += now - self._last
        self._last = now
