"""Makes and keeps a target's two models: one for colour frames, and one for when the camera turns grey."""

from collections.abc import Sequence

from colorpf_ros.appearance.cues import CUES
from colorpf_ros.appearance.picture import Picture
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.filter.part_graph import PartGraph, custom_graph, grid_graph
from colorpf_ros.filter.rotated_box import RotatedBox
from colorpf_ros.scene.kernel_params import KernelParams
from colorpf_ros.settings import SPECS, Settings
from colorpf_ros.tracking.appearance_model import AppearanceModel
from colorpf_ros.tracking.keyframes import KEPT, Keyframe
from colorpf_ros.tracking.target_model import VIEW_SHARE, TargetModel


class DayNightModels:
    """Each is learnt from the keyframes when it is first needed. The colour model waits out the night unharmed."""

    def __init__(self, settings: Settings, params: KernelParams, keyframes: Sequence[Keyframe]) -> None:
        self.is_grey = False
        self._settings, self._params = settings, params
        self._keyframes = list(keyframes)
        self._models: dict[bool, TargetModel] = {}
        self._trained: dict[bool, list[Keyframe]] = {}  # what each model began with

    @property
    def keyframes(self) -> list[Keyframe]:
        """The first and a few recent ones: in colour, if the target was ever seen so."""
        is_grey = not self.knows_colours
        if is_grey not in self._models:
            return list(self._keyframes)
        first, *later = self._trained[is_grey]
        recent = self._models[is_grey].keyframe_buffer.keyframes()
        return [first, *([*later, *recent][-KEPT:] if recent else later)]

    @property
    def knows_colours(self) -> bool:
        return False in self._models or bool(self._keyframes)

    @property
    def is_blank(self) -> bool:
        return not self._models and not self._keyframes

    def start(self, picture: Picture, box: Box) -> None:
        model = self._learn_first(picture, box)
        model.keyframe_buffer.capture(picture, RotatedBox(box, 0.0))
        self._trained[self.is_grey] = model.keyframe_buffer.keyframes()
        model.keyframe_buffer.taken = 0

    def current(self, scene: Frame) -> TargetModel:
        if self.is_grey not in self._models:
            first, *later = self._trained[self.is_grey] = [
                each.in_grey() if self.is_grey else each for each in self.keyframes
            ]
            picture = Picture(first.as_frame(scene))
            model = self._learn_first(picture, first.box)
            for keyframe in later:
                picture.show(keyframe.as_frame(scene))
                model.train(picture, RotatedBox(keyframe.box, 0.0), VIEW_SHARE)
        return self._models[self.is_grey]

    def switch(self, scene: Frame, afresh: bool) -> TargetModel:
        """Take the other model. `afresh` learns the grey one again, from what has been seen in colour since."""
        self.is_grey = not self.is_grey
        if afresh and self.is_grey:
            self._models.pop(True, None)
        return self.current(scene)

    def configure(self, settings: Settings) -> None:
        before, after = self._settings.flat(), settings.flat()
        must_relearn = any(spec.relearn and before[name] != after[name] for name, spec in SPECS.items())
        if must_relearn or _active_cues(self._settings) != _active_cues(settings):
            self._keyframes, self._models = self.keyframes, {}
        self._settings = settings
        for model in self._models.values():
            for appearance in *model.versions, *model.pieces:
                appearance.configure(settings)

    def _learn_first(self, picture: Picture, box: Box) -> TargetModel:
        settings = self._settings

        def appearance_of(place: Box, is_piece: bool) -> AppearanceModel:
            cues = {name: CUES[name](settings) for name in _active_cues(settings)}
            if is_piece and settings.recovery.enabled:  # it then takes its size from the whole
                cues = {name: cue for name, cue in cues.items() if not cue.sizes_only}
            return AppearanceModel(cues, settings, place, self.is_grey)

        model = TargetModel(self._params, box, _divisions(settings, box), appearance_of)
        model.train(picture, RotatedBox(box, 0.0), 1.0)
        self._models[self.is_grey] = model
        return model


def _active_cues(settings: Settings) -> list[str]:
    return [name for name in CUES if getattr(settings, name).weight > 0]


def _divisions(settings: Settings, box: Box) -> list[PartGraph]:
    """The parts, if any, and with them a left and a right half, as people pass in front from the side."""
    parts, across = settings.parts, 2 if settings.parts.layout == "grid" else 1
    if parts.layout == "none":
        return []
    if parts.layout == "custom":
        graph = custom_graph(parts.boxes, parts.edges)
    else:
        graph = grid_graph(parts.count, across) if box[3] >= box[2] else grid_graph(across, parts.count)
    return [graph, grid_graph(1, 2)] if settings.recovery.enabled else [graph]
