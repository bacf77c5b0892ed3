"""Steps all the targets through a frame, in one call."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.hints import Array
from colorpf_ros.compute.structs import Struct, local
from colorpf_ros.compute.team import share
from colorpf_ros.filter.box_list import BoxList, emptied
from colorpf_ros.filter.pose import bounds
from colorpf_ros.scene.scene import Scene
from colorpf_ros.tracking.belief import TRACKING
from colorpf_ros.tracking.exclusion import are_confusable
from colorpf_ros.tracking.pursuit import Pursuit


class Pursuits(Struct):
    """Each target knows only where the others are expected, so the order of the steps does not matter."""

    _pursuits: list[Pursuit]
    _are_apart: Annotated[np.ndarray, Array(np.bool_, None, None)]  # of each pair, whether they could be rivals
    _seconds: float  # that the last frame's steps took

    def __init__(self, pursuits: Sequence[Pursuit], are_apart: np.ndarray) -> None:
        self._pursuits, self._are_apart = list(pursuits), are_apart

    @kernel
    def step(self, scene: Scene) -> bool:
        """Add the steps' times to the scene's, and say whether more threads could have been used."""
        board, expected, seconds = scene.picture.board, emptied(local(BoxList)), scene.stopwatch.seconds
        for pursuit in self._pursuits:
            is_seen = pursuit.belief.status == TRACKING
            expected.append(bounds(pursuit.expected(scene)) if is_seen else (0.0, 0.0, 0.0, 0.0))
        share(board, board.shares(self._seconds), expected.count, _step_one, (self, scene, expected))
        board.end_frame()
        self._seconds = 0.0
        for pursuit in self._pursuits:
            for stage in range(len(seconds)):
                seconds[stage] += pursuit.stopwatch.seconds[stage]
                self._seconds += pursuit.stopwatch.seconds[stage]
        return board.wanted > board.started


@kernel
def _step_one(pursuits: Pursuits, scene: Scene, expected: BoxList, index: int) -> None:
    pursuit, rivals = pursuits._pursuits[index], emptied(local(BoxList))
    for other in range(expected.count):
        box = expected.items[other]
        could_be_rival = box[2] > 0 and pursuits._are_apart[index, other]
        if could_be_rival and (not pursuit.lookout.is_placed or are_confusable(bounds(pursuit.pose), box)):
            rivals.append(box)
    pursuit.step(scene, rivals)
