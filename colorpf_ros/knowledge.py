"""All that has been learnt of one target: its views, its parts' cues, and what the search goes by."""

from __future__ import annotations

from collections.abc import Sequence

from colorpf_ros.appearance import Appearance, active_cues
from colorpf_ros.filter.layout import WHOLE, Graph, custom_graph, grid_graph
from colorpf_ros.frame import Frame
from colorpf_ros.moment import Moment
from colorpf_ros.search import Search
from colorpf_ros.settings import SPECS, Settings
from colorpf_ros.track import Box
from colorpf_ros.views import View

_RECENT_VIEWS = 4
_VIEW_SHARE = 0.3  # of the model, for each view after the first


def graph_for(settings: Settings, box: Box) -> Graph:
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


class Knowledge:
    def __init__(self, settings: Settings, frame: Frame, box: Box, views: Sequence[View]) -> None:
        """Learn the first view, which is `box` in `frame`."""
        self.views = list(views)
        self.graph = graph_for(settings, box)
        places = range(len(self.graph.places))
        self.appearances = [Appearance(settings, self.graph.part_box(index, box)) for index in places]
        self.search = Search(settings)
        self.teach(frame, box, 1.0)

    @classmethod
    def from_views(cls, settings: Settings, views: Sequence[View], scene: Frame) -> Knowledge:
        knowledge = cls(settings, views[0].as_frame(scene), views[0].box, views)
        for view in views[1:]:
            knowledge.teach(view.as_frame(scene), view.box)
        return knowledge

    def configure(self, settings: Settings) -> None:
        for appearance in self.appearances:
            appearance.configure(settings)

    def teach(self, frame: Frame, box: Box, share: float = _VIEW_SHARE) -> None:
        """Learn a box that is known to be the target."""
        for index, appearance in enumerate(self.appearances):
            appearance.teach(Moment(frame), self.graph.part_box(index, box), share)
        self.search.finder.learn(frame, box, share)

    def remember(self, frame: Frame, box: Box) -> None:
        """Keep this view beside the first one and a few recent ones."""
        self.views = [self.views[0], *[*self.views[1:], View.capture(frame, box)][-_RECENT_VIEWS:]]
        self.search.finder.learn(frame, box, _VIEW_SHARE)
