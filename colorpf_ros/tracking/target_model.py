"""All that has been learnt of one target: its keyframes, its appearance models, and what the search goes by."""

from __future__ import annotations

from collections.abc import Sequence

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.turn import Pose
from colorpf_ros.filter.part_graph import WHOLE, PartGraph, custom_graph, grid_graph
from colorpf_ros.recovery.search import Search
from colorpf_ros.scene.context import FrameContext
from colorpf_ros.settings import SPECS, Settings
from colorpf_ros.tracking.appearance import AppearanceModel, active_cues
from colorpf_ros.tracking.cover import LIKELY, PLAIN, Cover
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


def divisions_of(settings: Settings, box: Box) -> list[PartGraph]:
    """The parts, if any, and with them a left and a right half, as people pass in front from the side."""
    graph = graph_for(settings, box)
    if not graph.edges:
        return []
    return [graph, grid_graph(1, 2)] if settings.recovery.enabled else [graph]


def needs_relearning(old: Settings, new: Settings) -> bool:
    before, after = old.flat(), new.flat()
    changed = any(spec.relearn and before[name] != after[name] for name, spec in SPECS.items())
    return changed or active_cues(old) != active_cues(new)


class TargetModel:
    """`whole` adapts all the time. `trusted` is how it stood at its last good audit, and `first` at the start."""

    def __init__(
        self, settings: Settings, frame: Frame, box: Box, keyframes: Sequence[Keyframe], is_grey: bool
    ) -> None:
        """Learn the first view, which is `box` in `frame`."""
        self.keyframes = list(keyframes)
        self.whole = self.trusted = AppearanceModel(settings, box, is_grey)
        self.divisions = [
            (graph, [AppearanceModel(settings, graph.part_box(i, box), is_grey) for i in range(len(graph.places))])
            for graph in divisions_of(settings, box)
        ]
        self.covers = Cover(PLAIN), Cover(LIKELY)  # of the parts, where a change of pose can look like one, and sides
        self.search = Search(settings)
        self.teach(frame, Pose(box), 1.0)
        self.first = self.trusted

    @classmethod
    def from_keyframes(
        cls, settings: Settings, keyframes: Sequence[Keyframe], scene: Frame, is_grey: bool
    ) -> TargetModel:
        keyframes = [each.in_grey() if is_grey else each for each in keyframes]
        model = cls(settings, keyframes[0].as_frame(scene), keyframes[0].box, keyframes, is_grey)
        for keyframe in keyframes[1:]:
            model.teach(keyframe.as_frame(scene), Pose(keyframe.box))
        return model

    def configure(self, settings: Settings) -> None:
        pieces = (piece for _, pieces in self.divisions for piece in pieces)
        for appearance in self.whole, self.trusted, self.first, *pieces:
            appearance.configure(settings)

    def pieces_of(self, box: Box) -> list[tuple[AppearanceModel, Box]]:
        return [(piece, graph.part_box(i, box)) for graph, pieces in self.divisions for i, piece in enumerate(pieces)]

    def teach(self, frame: Frame, pose: Pose, share: float = _VIEW_SHARE) -> None:
        """Learn a view that is known to be the target."""
        view = FrameContext(pose.view(frame))
        self.whole.teach(view, pose.box, share)
        for piece, place in self.pieces_of(pose.box):
            piece.teach(view, place, share)
        self._trust(frame, pose, share)

    def remember(self, frame: Frame, pose: Pose) -> None:
        """Trust what has been learnt, and keep this view beside the first one and a few recent ones."""
        first, *recent = *self.keyframes, Keyframe.capture(pose.view(frame), pose.box)
        self.keyframes = [first, *recent[-_RECENT_KEYFRAMES:]]
        self._trust(frame, pose, _VIEW_SHARE)

    def roll_back(self, to: AppearanceModel) -> None:
        if to is not self.whole:
            self.whole = to.copy()

    def _trust(self, frame: Frame, pose: Pose, share: float) -> None:
        self.trusted = self.whole.copy()
        self.search.proposals.learn(frame, pose.bounds, share)
