"""Steps all the targets through a frame, in one call."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, helper, kernel, local, share
from colorpf_ros.compute.hints import Array
from colorpf_ros.filter.box_list import BoxList, emptied
from colorpf_ros.filter.rotated_box import bounds
from colorpf_ros.scene.scene import Scene
from colorpf_ros.tracking.belief import TRACKING
from colorpf_ros.tracking.target_filter import TargetFilter
from colorpf_ros.tracking.thresholds import SIMILAR_SIZE


class TargetBatch(Struct):
    """Each target knows only where the others are expected, so the order of the steps does not matter."""

    _filters: list[TargetFilter]
    _are_apart: Annotated[np.ndarray, Array(np.bool_, None, None)]  # of each pair, whether they could be rivals
    _seconds: float  # that the last frame's steps took

    def __init__(self, filters: Sequence[TargetFilter], are_apart: np.ndarray) -> None:
        self._filters, self._are_apart = list(filters), are_apart

    @kernel
    def step(self, scene: Scene) -> bool:
        """Add the steps' times to the scene's, and say whether more threads could have been used."""
        jobs, expected, seconds = scene.picture.jobs, emptied(local(BoxList)), scene.stopwatch.seconds
        for filter in self._filters:
            is_seen = filter.belief.status == TRACKING
            expected.append(bounds(filter.expected(scene)) if is_seen else (0.0, 0.0, 0.0, 0.0))
        share(jobs, jobs.shares(self._seconds), expected.count, _step_one, (self, scene, expected))
        jobs.end_frame()
        self._seconds = 0.0
        for filter in self._filters:
            for stage in range(len(seconds)):
                seconds[stage] += filter.stopwatch.seconds[stage]
                self._seconds += filter.stopwatch.seconds[stage]
        return jobs.wanted > jobs.started


@kernel
def _step_one(batch: TargetBatch, scene: Scene, expected: BoxList, index: int) -> None:
    filter, rivals = batch._filters[index], emptied(local(BoxList))
    for other in range(expected.count):
        box = expected.items[other]
        could_be_rival = box[2] > 0 and batch._are_apart[index, other]
        if could_be_rival and (not filter.redetector.is_placed or _are_confusable(bounds(filter.rect), box)):
            rivals.append(box)
    filter.step(scene, rivals)


@helper
def _are_confusable(box: Box, other: Box) -> bool:
    return 1 / SIMILAR_SIZE < boxes.size(box) / boxes.size(other) < SIMILAR_SIZE
