"""What all targets share about one frame."""

import numpy as np

from colorpf_ros.base.frame import Frame
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.structs import Struct
from colorpf_ros.features.dials import Dials
from colorpf_ros.features.picture import UNCHANGED, Picture
from colorpf_ros.scene.ego_motion import STILL, Brightness, EgoMotion, Shift
from colorpf_ros.scene.illumination import Illumination
from colorpf_ros.scene.stopwatch import PREDICT, Stopwatch


class Scene(Struct):
    picture: Picture
    steps: float  # frames since the last one
    period: float  # seconds a frame
    shift: Shift
    light: Illumination
    stopwatch: Stopwatch
    _ego_motion: EgoMotion
    _dials: Dials

    def __init__(self, dials: Dials, light: Illumination | None = None) -> None:
        """It goes on from a copy of `light`."""
        self.picture, self.light, self.stopwatch, self._ego_motion = Picture(), Illumination(), Stopwatch(), EgoMotion()
        self._dials, self.is_grey = dials, False
        if light is not None:
            self.light.block[:] = light.block

    def show(
        self, frame: Frame, steps: float, period: float, coarsest: float = 1.0, depth: np.ndarray | None = None
    ) -> None:
        self.picture.show(frame, coarsest)
        self.picture.depth.show(depth)
        self.is_grey = self._measure(frame.brightness, steps, period)

    @kernel
    def _measure(self, brightness: Brightness, steps: float, period: float) -> bool:
        picture, dials = self.picture, self._dials
        picture.board.begin_frame()
        self.stopwatch.start()
        self.steps, self.period, self.shift, picture.gains = steps, period, STILL, UNCHANGED
        if dials.motion.camera:
            self.shift = self._ego_motion.measure(brightness, picture.width, picture.height, steps)
        else:
            self._ego_motion.forget()
        if dials.follow_light:
            picture.gains = self.light.measure(picture)
        self.stopwatch.lap(PREDICT)
        return dials.follow_light and self.light.is_grey
