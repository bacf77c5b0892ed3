"""All that is believed of where one target is: the leading filter, and in multi-part mode those of its pieces.

The whole box is the more precise, so the pieces lead only while some are hidden. They start each frame from its pose.
"""

from colorpf_ros.base import boxes
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.structs import Struct, local
from colorpf_ros.features.dials import Dials
from colorpf_ros.features.picture import Picture
from colorpf_ros.features.search_region import SearchRegion
from colorpf_ros.filter.box_list import BoxList
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.part_graph import WHOLE, whole_box
from colorpf_ros.filter.pose import Pose, in_picture
from colorpf_ros.recovery.measures import FAIR_MATCH, GOOD_MATCH
from colorpf_ros.tracking.appearance import Likeness, least
from colorpf_ros.tracking.cover import CLEAR, HIDDEN, PARTLY_HIDDEN, Cover
from colorpf_ros.tracking.particle_filter import PartFilter, ParticleFilter
from colorpf_ros.tracking.target_model import TargetModel

_THINNEST = 12.0  # pixels; a thinner piece matches too unevenly to tell of a cover
_TURNS = 3  # frames from one look at a calm target's pieces to the next


class Locator(Struct):
    lead: ParticleFilter
    shown: ParticleFilter  # whose parts and particles are reported
    hidden: int  # as the pieces show
    parts: list[PartFilter]  # the lead's, then the pieces'
    _pieces: list[ParticleFilter]
    _covers: list[Cover]
    _before: Pose
    _calm: int  # frames for which the target has been steady, with every piece in view

    def __init__(self, dials: Dials, model: TargetModel, keys: Keys) -> None:
        divided = [ParticleFilter(dials, graph, pieces, keys) for graph, pieces in model.divisions]
        if divided and not dials.recovery.enabled:
            self.lead, self._pieces = divided[0], []
        else:
            self.lead, self._pieces = ParticleFilter(dials, WHOLE, [model.whole], keys), divided
        self.shown = divided[0] if divided else self.lead
        self.parts = [part for each in (self.lead, *self._pieces) for part in each.parts]
        self._covers = [Cover(), Cover()]  # of the parts, and of the sides

    @property
    def is_covered(self) -> bool:
        return self._covers[0].is_passing or self._covers[1].is_passing

    def start(self, pose: Pose) -> None:
        self.hidden, self._calm = CLEAR, 0
        self.lead.start(pose)
        for pieces in self._pieces:
            pieces.start(pose)

    def predict(
        self, picture: Picture, steps: float, drift: tuple[float, float], doubt: float, is_steady: bool
    ) -> None:
        """The pieces of a target that is steady take turns."""
        self._before, self._calm = self.lead.pose, (self._calm + 1) * (is_steady and not self.is_covered)
        self.lead.predict(picture, steps, drift, doubt, 1.0)
        for index in range(len(self._pieces)):
            if self._is_due(index):
                self._pieces[index].move_to(self._before)
                self._pieces[index].predict(picture, steps, drift, doubt, 0.0)

    def weigh(self, picture: Picture, rivals: BoxList, seen: SearchRegion) -> None:
        self.lead.weigh(picture, rivals, seen)
        for index in range(len(self._pieces)):
            if self._is_due(index):
                self._pieces[index].weigh(picture, rivals, local(SearchRegion))

    @kernel
    def estimate(self, picture: Picture) -> None:
        """Find the lead's pose and its likeness."""
        lead, is_covered, best, centred = self.lead, False, Likeness(-1.0, -1.0), self._before.box
        lead.estimate()
        lead.judge(picture)
        (x, y), (was_x, was_y) = boxes.centre(lead.pose.box), boxes.centre(self._before.box)
        for index in range(len(self._pieces)):
            pieces, cover = self._pieces[index], self._covers[index]
            if not self._is_due(index):
                pieces.carry(picture, (x - was_x, y - was_y))
                continue
            pieces.estimate()
            pieces.judge(picture)
            clearest, worst = pieces.parts[0], least(pieces.parts[0].likeness)
            for part in pieces.parts:
                clearest = part if least(part.likeness) > least(clearest.likeness) else clearest
                worst = min(worst, least(part.likeness))
            cover.advance(least(clearest.likeness), worst)
            _, _, w, h = pieces.parts[0].box
            if cover.is_passing and min(w, h) >= _THINNEST and least(clearest.likeness) > least(best):
                is_covered, best = True, clearest.likeness
                centred = in_picture(pieces.upright, whole_box(clearest.vertex.place, clearest.box))
        needs_help = is_covered and least(lead.likeness) < GOOD_MATCH
        self.hidden = CLEAR if not needs_help else HIDDEN if least(best) < FAIR_MATCH else PARTLY_HIDDEN
        if self.hidden == PARTLY_HIDDEN:
            (_, _, w, h), angle = self._before
            lead.move_to(Pose(boxes.resized(centred, w, h), angle))
            lead.likeness = best if best.confidence > lead.likeness.confidence else lead.likeness

    def _is_due(self, division: int) -> bool:
        return self._calm < _TURNS or self._calm % _TURNS == division
