"""All that has been learnt of one target: its keyframes, each part's appearance model, and what the search goes by."""

from __future__ import annotations

from collections.abc import Sequence

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.filter.part_graph import WHOLE, PartGraph, custom_graph, grid_graph
from colorpf_ros.recovery.search import Search
from colorpf_ros.scene.context import FrameContext
from colorpf_ros.settings import SPECS, Settings
from colorpf_ros.tracking.appearance import AppearanceModel, active_cues
from colorpf_ros.tracking.keyframes import Keyframe

_RECENT_KEYFRAMES = 4
_VIEW_SHARE = 0.3  # of the model, for each view after the first


def graph_for(settings: Settings, box: Box) -> PartGraph:
    parts = settings.parts
    if parts.layout == "none":
        return WHOLE
    if parts.layout == "custom":
        return custom_graph(parts.boxes, parts.edges)
    across = 2 if parts.layout == "grid" else 1
    return grid_graph(parts.count, across) if box[3] >= box[2] else grid_graph(across, parts.count)


def needs_relearning(old: Settings, new: Settings) -> bool:
    before, after = old.flat(), new.flat()
    changed = any(spec.relearn and before[name] != after[name] for name, spec in SPECS.items())
    return changed or active_cues(old) != active_cues(new)


class TargetModel:
    def __init__(self, settings: Settings, frame: Frame, box: Box, keyframes: Sequence[Keyframe]) -> None:
        """Learn the first view, which is `box` in `frame`."""
        self.keyframes = list(keyframes)
        self.graph = graph_for(settings, box)
        places = range(len(self.graph.places))
        self.appearances = [AppearanceModel(settings, self.graph.part_box(index, box)) for index in places]
        self.search = Search(settings)
        self.teach(frame, box, 1.0)

    @classmethod
    def from_keyframes(cls, settings: Settings, keyframes: Sequence[Keyframe], scene: Frame) -> TargetModel:
        model = cls(settings, keyframes[0].as_frame(scene), keyframes[0].box, keyframes)
        for keyframe in keyframes[1:]:
            model.teach(keyframe.as_frame(scene), keyframe.box)
        return model

    def configure(self, settings: Settings) -> None:
        for appearance in self.appearances:
            appearance.configure(settings)

    def teach(self, frame: Frame, box: Box, share: float = _VIEW_SHARE) -> None:
        """Learn a box that is known to be the target."""
        for index, appearance in enumerate(self.appearances):
            appearance.teach(FrameContext(frame), self.graph.part_box(index, box), share)
        self.search.proposals.learn(frame, box, share)

    def remember(self, frame: Frame, box: Box) -> None:
        """Keep this view beside the first one and a few recent ones."""
        first, *recent = *self.keyframes, Keyframe.capture(frame, box)
        self.keyframes = [first, *recent[-_RECENT_KEYFRAMES:]]
        self.search.proposals.learn(frame, box, _VIEW_SHARE)
