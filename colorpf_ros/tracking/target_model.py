"""All that has been learnt of one target: its appearance models, pictures of it, and what the search goes by."""

from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np

from colorpf_ros.appearance.descriptor import MeanDescriptor
from colorpf_ros.appearance.picture import Picture
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, kernel
from colorpf_ros.compute.hints import Array
from colorpf_ros.filter.part_graph import PartGraph, part_box
from colorpf_ros.filter.rotated_box import RotatedBox, bounds
from colorpf_ros.scene.kernel_params import KernelParams
from colorpf_ros.tracking.appearance_model import AppearanceModel
from colorpf_ros.tracking.keyframes import KeyframeBuffer
from colorpf_ros.tracking.recovery.search import Search

TRUSTED, ADAPTING, FIRST = range(3)
VIEW_SHARE = 0.3  # of the model, for each view after the first


class TargetModel(Struct):
    """`whole` adapts all the time. The trusted model is how it stood when last sure, and the first at the start."""

    whole: AppearanceModel
    versions: list[AppearanceModel]  # trusted, whole and first
    pieces: list[AppearanceModel]
    search: Search
    keyframe_buffer: KeyframeBuffer
    descriptor: MeanDescriptor
    views_trusted: int
    _places: Annotated[np.ndarray, Array(np.float64, None, None)]
    _params: KernelParams

    def __init__(
        self, params: KernelParams, box: Box, divisions: Sequence[PartGraph],
        appearance_of: Callable[[Box, bool], AppearanceModel],
    ) -> None:
        """One that has yet to be trained on its first view, whose box is this. True asks for a piece's model."""
        self.versions = [appearance_of(box, False) for _ in range(3)]
        self.whole = self.versions[ADAPTING]
        self.divisions = [
            (each, [appearance_of(part_box(place, box), True) for place in each.places]) for each in divisions
        ]
        self.pieces = [piece for _, pieces in self.divisions for piece in pieces]
        self._places = np.array([place for graph in divisions for place in graph.places]).reshape(-1, 4)
        self.search, self.keyframe_buffer, self.descriptor = Search(), KeyframeBuffer(), MeanDescriptor()
        self._params = params

    def is_first(self, version: int) -> bool:
        return version == FIRST or (version == TRUSTED and self.views_trusted == 1)

    @kernel
    def train(self, picture: Picture, rect: RotatedBox, share: float) -> None:
        """Learn a view that is known to be the target."""
        self.whole.train(picture, rect, rect.box, share)
        for index in range(len(self.pieces)):
            x, y, w, h = self._places[index]
            self.pieces[index].train(picture, rect, part_box((x, y, w, h), rect.box), share)
        if not self.views_trusted:
            self.versions[FIRST].copy_from(self.whole)
        self._trust(picture, rect, share, True)

    def remember(self, picture: Picture, rect: RotatedBox, is_clear: bool) -> None:
        """Trust what has been learnt. Keep this view and its colours, unless an occluder may be in it."""
        if is_clear:
            self.keyframe_buffer.capture(picture, rect)
        if self._params.recovery.enabled:
            self._trust(picture, rect, VIEW_SHARE, is_clear)

    def _trust(self, picture: Picture, rect: RotatedBox, share: float, is_clear: bool) -> None:
        self.views_trusted += 1
        self.versions[TRUSTED].copy_from(self.whole)
        if is_clear:
            self.descriptor.learn(picture, rect)
            self.search.proposals.learn(picture, bounds(rect), share, self._params.memory)
