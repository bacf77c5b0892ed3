"""What all targets share about one frame."""

from dataclasses import dataclass
from time import perf_counter

from colorpf_ros.base.frame import Frame
from colorpf_ros.base.turn import Pose
from colorpf_ros.compute.workers import SERIAL, Workers
from colorpf_ros.features.search_region import Mask
from colorpf_ros.scene.ego_motion import STILL, Shift
from colorpf_ros.scene.illumination import Light

STAGES = ("predict", "likelihood", "estimate", "adapt", "resample", "search")


@dataclass
class FrameContext:
    frame: Frame
    steps: float = 1.0  # frames since the last one
    period: float = 1 / 30  # seconds a frame
    shift: Shift = STILL
    moving: Mask | None = None
    workers: Workers = SERIAL
    light: Light = Light()

    def upright(self, pose: Pose) -> "FrameContext":
        """The same, turned so that the pose's box is upright."""
        if not pose.angle:
            return self
        frame, moving = pose.view(self.frame), self.moving and self.moving.upright(pose.turn)
        return FrameContext(frame, self.steps, self.period, self.shift, moving, self.workers, self.light)


class Stopwatch:
    """Seconds spent in each stage."""

    def __init__(self) -> None:
        self.seconds = dict.fromkeys(STAGES, 0.0)
        self._last = perf_counter()

    def lap(self, stage: str) -> None:
        now = perf_counter()
        self.seconds[stage] += now - self._last
        self._last = now
