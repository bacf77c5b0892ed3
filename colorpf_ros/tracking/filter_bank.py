"""One target's particle filters: the main one, and in multi-part mode those of its pieces.

The whole box is the more precise, so the pieces place it only while some are hidden. They start each frame from it.
"""

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.appearance.search_region import SearchRegion
from colorpf_ros.base import boxes
from colorpf_ros.compute import Struct, kernel
from colorpf_ros.filter.box_list import BoxList
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.part_graph import WHOLE, whole_box
from colorpf_ros.filter.rotated_box import RotatedBox, in_picture
from colorpf_ros.scene.clock import LONG_INTERVAL
from colorpf_ros.scene.kernel_params import KernelParams
from colorpf_ros.tracking.appearance_model import Similarity, least
from colorpf_ros.tracking.particle_filter import PartFilter, ParticleFilter
from colorpf_ros.tracking.target_model import TargetModel
from colorpf_ros.tracking.thresholds import CLEAR, FAIR_MATCH, GOOD_MATCH, HIDDEN, PARTLY_HIDDEN, POOR_MATCH

_THINNEST = 12.0  # pixels; a thinner piece matches too unevenly to tell of an occluder
_PIECE_INTERVAL = 3  # frames between two updates of a steady target's pieces


class OcclusionDetector(Struct):
    """A change of appearance lowers every piece's similarity together. An occluder takes them one after another, and
    what is left when it has taken the last is not the target, however well it may match.
    """

    _frames_left: int
    _since_whole: int

    @property
    def is_passing(self) -> bool:
        return self._frames_left > 0

    def advance(self, best: float, worst: float) -> None:
        """Take the similarities of a frame's best and worst piece. One that has long been poor is only a poor piece."""
        if worst >= FAIR_MATCH:
            self._frames_left = self._since_whole = 0
        elif best < GOOD_MATCH or worst >= POOR_MATCH:
            self._frames_left = max(self._frames_left - 1, 0)
        elif self.is_passing or self._since_whole < LONG_INTERVAL:
            self._frames_left = 2 * LONG_INTERVAL
        self._since_whole += 1


class FilterBank(Struct):
    main: ParticleFilter
    shown: ParticleFilter  # whose parts and particles are reported
    hidden: int  # as the pieces show
    parts: list[PartFilter]  # the main filter's, then the pieces'
    _pieces: list[ParticleFilter]
    _occlusions: list[OcclusionDetector]
    _before: RotatedBox
    _steady_for: int  # frames for which the target has been steady, with every piece in view

    def __init__(self, params: KernelParams, model: TargetModel, keys: Keys) -> None:
        divided = [ParticleFilter(params, graph, pieces, keys) for graph, pieces in model.divisions]
        if divided and not params.recovery.enabled:
            self.main, self._pieces = divided[0], []
        else:
            self.main, self._pieces = ParticleFilter(params, WHOLE, [model.whole], keys), divided
        self.shown = divided[0] if divided else self.main
        self.parts = [part for each in (self.main, *self._pieces) for part in each.parts]
        self._occlusions = [OcclusionDetector(), OcclusionDetector()]  # of the parts, and of the sides

    @property
    def is_occluded(self) -> bool:
        return self._occlusions[0].is_passing or self._occlusions[1].is_passing

    def start(self, rect: RotatedBox) -> None:
        self.hidden, self._steady_for = CLEAR, 0
        self.main.start(rect)
        for pieces in self._pieces:
            pieces.start(rect)

    def predict(
        self, picture: Picture, steps: float, offset: tuple[float, float], doubt: float, is_steady: bool
    ) -> None:
        """The pieces of a target that is steady take turns."""
        self._before, self._steady_for = self.main.rect, (self._steady_for + 1) * (is_steady and not self.is_occluded)
        self.main.predict(picture, steps, offset, doubt, 1.0)
        for index in range(len(self._pieces)):
            if self._is_due(index):
                self._pieces[index].move_to(self._before)
                self._pieces[index].predict(picture, steps, offset, doubt, 0.0)

    def weigh(self, picture: Picture, rivals: BoxList, seen: SearchRegion) -> None:
        for index in range(len(self._pieces)):
            if self._is_due(index):
                self._pieces[index].weigh(picture, rivals, seen)
        self.main.weigh(picture, rivals, seen)  # last, as what it reads is used again

    @kernel
    def estimate(self, picture: Picture) -> None:
        """Find the main filter's box and its similarity."""
        main, is_occluded, best, centred = self.main, False, Similarity(-1.0, -1.0), self._before.box
        main.estimate()
        main.judge(picture)
        (x, y), (was_x, was_y) = boxes.centre(main.rect.box), boxes.centre(self._before.box)
        for index in range(len(self._pieces)):
            pieces, occlusion = self._pieces[index], self._occlusions[index]
            if not self._is_due(index):
                pieces.carry(picture, (x - was_x, y - was_y))
                continue
            pieces.estimate()
            pieces.judge(picture)
            clearest, worst = pieces.parts[0], least(pieces.parts[0].similarity)
            for part in pieces.parts:
                clearest = part if least(part.similarity) > least(clearest.similarity) else clearest
                worst = min(worst, least(part.similarity))
            occlusion.advance(least(clearest.similarity), worst)
            _, _, w, h = pieces.parts[0].box
            if occlusion.is_passing and min(w, h) >= _THINNEST and least(clearest.similarity) > least(best):
                is_occluded, best = True, clearest.similarity
                centred = in_picture(pieces.upright, whole_box(clearest.vertex.place, clearest.box))
        needs_help = is_occluded and least(main.similarity) < GOOD_MATCH
        self.hidden = CLEAR if not needs_help else HIDDEN if least(best) < FAIR_MATCH else PARTLY_HIDDEN
        if self.hidden == PARTLY_HIDDEN:
            (_, _, w, h), angle = self._before
            main.move_to(RotatedBox(boxes.resized(centred, w, h), angle))
            main.similarity = best if best.confidence > main.similarity.confidence else main.similarity

    def _is_due(self, division: int) -> bool:
        return self._steady_for < _PIECE_INTERVAL or self._steady_for % _PIECE_INTERVAL == division
