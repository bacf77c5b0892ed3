"""A target's two models: one for colour frames, and one for when the camera turns grey."""

from collections.abc import Sequence

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.settings import Settings
from colorpf_ros.tracking.keyframes import Keyframe
from colorpf_ros.tracking.target_model import TargetModel, needs_relearning


class DayNightModels:
    """Each is learnt from the keyframes when it is first needed. The colour model waits out the night unharmed."""

    def __init__(self, settings: Settings, keyframes: Sequence[Keyframe]) -> None:
        self.is_grey = False
        self._settings = settings
        self._keyframes = list(keyframes)
        self._models: dict[bool, TargetModel] = {}

    @property
    def keyframes(self) -> list[Keyframe]:
        """In colour, if the target was ever seen so."""
        model = self._models.get(False) or (None if self._keyframes else self._models.get(True))
        return list(model.keyframes if model else self._keyframes)

    @property
    def knows_colours(self) -> bool:
        return False in self._models or bool(self._keyframes)

    def start(self, frame: Frame, box: Box) -> None:
        keyframes = [Keyframe.capture(frame, box)]
        self._models = {self.is_grey: TargetModel(self._settings, frame, box, keyframes, self.is_grey)}

    def current(self, frame: Frame) -> TargetModel:
        if self.is_grey not in self._models:
            self._models[self.is_grey] = TargetModel.from_keyframes(self._settings, self.keyframes, frame, self.is_grey)
        return self._models[self.is_grey]

    def switch(self, frame: Frame, afresh: bool) -> TargetModel:
        """Take the other model. `afresh` learns the grey one again, from what has been seen in colour since."""
        distractors = self.current(frame).search.distractors
        self.is_grey = not self.is_grey
        if afresh and self.is_grey:
            self._models.pop(True, None)
        model = self.current(frame)
        model.search.distractors = distractors
        return model

    def configure(self, settings: Settings) -> None:
        if needs_relearning(self._settings, settings):
            self._keyframes, self._models = self.keyframes, {}
        self._settings = settings
        for model in self._models.values():
            model.configure(settings)
