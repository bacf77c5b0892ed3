"""A target's usual descriptor, which is an average over the views that it was trusted in."""

import math
from typing import Annotated

import numpy as np

from colorpf_ros.appearance.descriptor import DESCRIPTOR_SIZE, fill_descriptor
from colorpf_ros.appearance.picture import Picture
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.hints import Array
from colorpf_ros.compute.loops import upto
from colorpf_ros.compute.native import scratch
from colorpf_ros.compute.structs import Struct
from colorpf_ros.filter.rotated_box import RotatedBox
from colorpf_ros.tracking.measures import ROUND

_LEAST_UNLIKE = 0.02  # twins are no surer than this


class MeanDescriptor(Struct):
    _views: int
    _mean: Annotated[np.ndarray, Array(np.float32, DESCRIPTOR_SIZE)]

    @kernel
    def learn(self, picture: Picture, rect: RotatedBox) -> None:
        descriptor, self._views = scratch((DESCRIPTOR_SIZE,), np.float32), min(self._views + 1, ROUND)
        fill_descriptor(picture, rect, descriptor)
        for at in upto(DESCRIPTOR_SIZE):
            self._mean[at] = np.sqrt(((self._views - 1) * self._mean[at] ** 2 + descriptor[at] ** 2) / self._views)

    @kernel
    def unlike(self, picture: Picture, rect: RotatedBox) -> float:
        """The log of one less the Bhattacharyya coefficient."""
        descriptor, alike = scratch((DESCRIPTOR_SIZE,), np.float32), np.float32(0)
        fill_descriptor(picture, rect, descriptor)
        for at in upto(DESCRIPTOR_SIZE):
            alike += descriptor[at] * self._mean[at]
        return math.log(max(1.0 - alike, _LEAST_UNLIKE))
