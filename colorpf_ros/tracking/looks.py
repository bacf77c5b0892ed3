"""A target's usual looks, which are an average over the views that it was trusted in."""

import math
from typing import Annotated

import numpy as np

from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.hints import Array
from colorpf_ros.compute.loops import upto
from colorpf_ros.compute.native import scratch
from colorpf_ros.compute.structs import Struct
from colorpf_ros.features.looks import LOOKS, take_looks
from colorpf_ros.features.picture import Picture
from colorpf_ros.filter.pose import Pose
from colorpf_ros.recovery.measures import ROUND

_LEAST_UNLIKE = 0.02  # twins are no surer than this


class UsualLooks(Struct):
    _views: int
    _looks: Annotated[np.ndarray, Array(np.float32, LOOKS)]

    @kernel
    def learn(self, picture: Picture, pose: Pose) -> None:
        looks, self._views = scratch((LOOKS,), np.float32), min(self._views + 1, ROUND)
        take_looks(picture, pose, looks)
        for at in upto(LOOKS):
            self._looks[at] = np.sqrt(((self._views - 1) * self._looks[at] ** 2 + looks[at] ** 2) / self._views)

    @kernel
    def unlike(self, picture: Picture, pose: Pose) -> float:
        """The log of one less the Bhattacharyya coefficient."""
        looks, alike = scratch((LOOKS,), np.float32), np.float32(0)
        take_looks(picture, pose, looks)
        for at in upto(LOOKS):
            alike += looks[at] * self._looks[at]
        return math.log(max(1.0 - alike, _LEAST_UNLIKE))
