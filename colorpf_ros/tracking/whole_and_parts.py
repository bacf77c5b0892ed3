"""Multi-part mode beside the whole box. The whole is the more precise, so parts lead only while some are hidden."""

from collections.abc import Sequence

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.turn import Pose
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.part_graph import WHOLE
from colorpf_ros.scene.context import FrameContext
from colorpf_ros.settings import Settings
from colorpf_ros.tracking.appearance import AppearanceModel
from colorpf_ros.tracking.hypothesis import Hypothesis
from colorpf_ros.tracking.target_model import TargetModel

_CLEAR = 0.75  # the likeness at which a part can place the target without the rest
_COVERED = 0.6  # share of the best part's likeness under which another part is being covered


class WholeAndParts(Hypothesis):
    """The filter on the whole box. `pieces` is the filter on the parts, which starts each frame from the prediction."""

    def __init__(self, settings: Settings, model: TargetModel, pose: Pose, keys: Keys) -> None:
        super().__init__(settings, WHOLE, [model.whole], pose, keys)
        self._model = model
        self.pieces = Hypothesis(settings, model.graph, model.parts, pose, keys)

    @property
    def shown(self) -> Hypothesis:
        return self.pieces

    def predict(
        self, context: FrameContext, drift: tuple[float, float], doubt: float = 1.0, resize: float = 1.0
    ) -> None:
        self._before, before = self.pose, self.pieces
        super().predict(context, drift, doubt, resize)
        self.pieces = Hypothesis(self.settings, self._model.graph, self._model.parts, self._before, self._keys)
        self.pieces.visibility = before.visibility
        self.pieces.predict(context, drift, doubt, 0.0)

    def weigh(self, rivals: Sequence[Box] = ()) -> None:
        super().weigh(rivals)
        self.pieces.weigh(rivals)

    def judge(self) -> None:
        super().judge()
        self.pieces.estimate()
        self.pieces.judge()
        best = max(self.pieces.likenesses, key=lambda each: each.least)
        worst = min(each.least for each in self.pieces.likenesses)
        self.is_partly_hidden = best.least >= _CLEAR and worst < _COVERED * min(best.least, 1.0)
        if self.is_partly_hidden:
            index = self.pieces.likenesses.index(best)
            box = self.pieces.turn.box(self._model.graph.whole_box(index, self.pieces.part_boxes[index]))
            self.move_to(Pose(boxes.around(*boxes.centre(box), *self._before.box[2:]), self._before.angle))
            self.likeness = max(self.likeness, self.pieces.likeness)

    def lessons(self) -> list[tuple[AppearanceModel, Box, float]]:
        if self.is_partly_hidden:
            return []
        (whole,) = super().lessons()
        graph, (_, box, confidence) = self._model.graph, whole
        return [whole, *((part, graph.part_box(i, box), confidence) for i, part in enumerate(self._model.parts))]
