"""What all targets share about one frame."""


from typing import Annotated

import numpy as np

from colorpf_ros.appearance.picture import UNCHANGED, Picture
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.rigid import Pose3
from colorpf_ros.compute import Struct, kernel
from colorpf_ros.compute.hints import Array
from colorpf_ros.compute.native import nanoseconds
from colorpf_ros.geometry.optics import Optics
from colorpf_ros.scene.change_detection import ChangeDetector
from colorpf_ros.scene.clock import true_gap
from colorpf_ros.scene.ego_motion import STILL, Brightness, EgoMotion, Shift
from colorpf_ros.scene.illumination import Illumination
from colorpf_ros.scene.kernel_params import KernelParams
from colorpf_ros.scene.odometry import Odometry

_QUICK = 0.08  # seconds
STAGES = ("predict", "likelihood", "estimate", "adapt", "resample", "search")
PREDICT, LIKELIHOOD, ESTIMATE, ADAPT, RESAMPLE, SEARCH = range(len(STAGES))


class Stopwatch(Struct):
    """Times the stages of a frame."""

    seconds: Annotated[np.ndarray, Array(np.float64, len(STAGES))]
    _last: int

    def start(self) -> None:
        for stage in range(len(STAGES)):
            self.seconds[stage] = 0
        self._last = nanoseconds()

    @kernel
    def lap(self, stage: int) -> None:
        now = nanoseconds()
        self.seconds[stage] += max(now - self._last, 0) * 1e-9
        self._last = now


class Scene(Struct):
    picture: Picture
    steps: float  # frames since the last one
    period: float  # seconds a frame
    shift: Shift
    light: Illumination
    odometry: Odometry
    change: ChangeDetector
    stopwatch: Stopwatch
    _ego_motion: EgoMotion
    _params: KernelParams

    def __init__(self, params: KernelParams, optics: Optics, light: Illumination | None = None) -> None:
        """It goes on from a copy of `light`."""
        self.picture, self.light, self.stopwatch, self._ego_motion = Picture(), Illumination(), Stopwatch(), EgoMotion()
        self._params, self.is_grey, self.odometry, self.change = params, False, Odometry(optics), ChangeDetector()
        if light is not None:
            self.light.block[:] = light.block

    def show(
        self, frame: Frame, steps: float, period: float, coarsest: float = 1.0, depth: np.ndarray | None = None,
        pose: Pose3 | None = None, gap: float = 0.0,
    ) -> None:
        """`gap` is the true seconds since the last frame, which `steps` rounds and limits."""
        self.picture.show(frame, coarsest)
        self.picture.depth.let_go()
        if depth is not None:
            self.picture.depth.show(depth)
        self.is_grey = self._measure(frame.brightness, steps, period, pose is not None)
        if pose is None and not self.odometry.has_begun:
            return
        gap = true_gap(gap, period, self._ego_motion.has_aligned)
        if pose:
            self.odometry.take(pose, gap, steps, self._ego_motion, frame.width, frame.height)
        else:
            self.odometry.miss(gap)

    @property
    def is_quick(self) -> bool:
        """Whether this frame follows the last so closely that some work can wait for the next."""
        return self.steps * self.period < _QUICK

    def shift_at(self, box: Box) -> Shift:
        return self.odometry.shift_at(box) if self.odometry.is_continuous else self.shift

    @kernel
    def _measure(self, brightness: Brightness, steps: float, period: float, has_pose: bool) -> bool:
        picture, params, motion = self.picture, self._params, self._ego_motion
        picture.jobs.begin_frame()
        self.stopwatch.start()
        self.steps, self.period, self.shift, picture.gains = steps, period, STILL, UNCHANGED
        if params.motion.camera or has_pose or params.recovery.enabled:
            motion.add_frame(brightness)
            self.change.update(motion.last_thumbnail, motion.thumbnail, steps * period)
        if params.motion.camera or has_pose:
            shift = motion.measure(picture.width, picture.height, steps)
            self.shift = shift if params.motion.camera else STILL
        else:
            motion.forget()
        if params.follow_light:
            picture.gains = self.light.measure(picture)
        self.stopwatch.lap(PREDICT)
        return params.follow_light and self.light.is_grey
