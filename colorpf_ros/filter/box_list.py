"""A short list of boxes, for kernels."""

from typing import Annotated

import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, helper
from colorpf_ros.compute.hints import Array

MOST_BOXES = 192


class BoxList(Struct):
    count: int
    _boxes: Annotated[np.ndarray, Array(Box, MOST_BOXES)]

    @property
    def items(self) -> np.ndarray:
        return self._boxes[: self.count]

    def append(self, box: Box) -> None:
        if self.count < MOST_BOXES:
            self._boxes[self.count] = box
            self.count += 1

    def drop_first(self) -> None:
        self.count = max(self.count - 1, 0)
        for index in range(self.count):
            self._boxes[index] = self._boxes[index + 1]

    def most_overlap(self, box: Box) -> float:
        most = 0.0
        for each in self.items:
            most = max(most, boxes.overlap(box, each))
        return most


@helper
def emptied(listed: BoxList) -> BoxList:
    listed.count = 0
    return listed
