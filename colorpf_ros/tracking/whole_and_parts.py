"""Multi-part mode beside the whole box. The whole is the more precise, so parts lead only while some are hidden."""

from collections.abc import Sequence

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.turn import Pose
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.part_graph import WHOLE
from colorpf_ros.scene.context import FrameContext
from colorpf_ros.settings import Settings
from colorpf_ros.tracking.appearance import AppearanceModel, Likeness
from colorpf_ros.tracking.cover import SEEN
from colorpf_ros.tracking.hypothesis import Hypothesis
from colorpf_ros.tracking.target_model import TargetModel

_HIDDEN = Likeness(0.3, 0.3)  # the most that a covered target is given, so that it coasts
_SURE_ALONE = 0.8  # the likeness at which the whole box needs no help
_THINNEST = 12.0  # pixels; a thinner piece matches too unevenly to tell of a cover


class WholeAndParts(Hypothesis):
    """The filter on the whole box. Those on the parts, and on the two sides, start each frame from its last pose."""

    def __init__(self, settings: Settings, model: TargetModel, pose: Pose, keys: Keys) -> None:
        super().__init__(settings, WHOLE, [model.whole], pose, keys)
        self._model = model
        self._pieces = [Hypothesis(settings, graph, pieces, pose, keys) for graph, pieces in model.divisions]

    @property
    def shown(self) -> Hypothesis:
        return self._pieces[0]

    def predict(
        self, context: FrameContext, drift: tuple[float, float], doubt: float = 1.0, resize: float = 1.0
    ) -> None:
        self._before = self.pose
        super().predict(context, drift, doubt, resize)
        for pieces in self._pieces:
            pieces.move_to(self._before)
            pieces.predict(context, drift, doubt, 0.0)

    def weigh(self, rivals: Sequence[Box] = ()) -> None:
        super().weigh(rivals)
        for pieces in self._pieces:
            pieces.weigh(rivals)

    def judge(self) -> None:
        super().judge()
        covered = []
        for pieces, cover in zip(self._pieces, self._model.covers, strict=True):
            pieces.estimate()
            pieces.judge()
            cover.advance([each.least for each in pieces.likenesses])
            if cover.is_passing and min(pieces.part_boxes[0][2:]) >= _THINNEST:
                covered.append(pieces)
        self.is_partly_hidden = bool(covered) and self.likeness.least < _SURE_ALONE
        if not self.is_partly_hidden:
            return
        pieces = max(covered, key=lambda pieces: max(each.least for each in pieces.likenesses))
        best = max(pieces.likenesses, key=lambda each: each.least)
        if best.least >= SEEN:
            index = pieces.likenesses.index(best)
            box = pieces.turn.box(pieces.graph.whole_box(index, pieces.part_boxes[index]))
            self.move_to(Pose(boxes.around(*boxes.centre(box), *self._before.box[2:]), self._before.angle))
            self.likeness = max(self.likeness, best)
        else:
            self.likeness = min(self.likeness, _HIDDEN)

    def lessons(self) -> list[tuple[AppearanceModel, Box, float]]:
        if self.is_partly_hidden:
            return []
        (whole,) = super().lessons()
        _, box, confidence = whole
        return [whole, *((piece, place, confidence) for piece, place in self._model.pieces_of(box))]
