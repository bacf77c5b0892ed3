"""Whether the camera now shows another scene than the one in which a target was last sure."""

from colorpf_ros.compute import Struct
from colorpf_ros.scene.illumination import Illumination, Tones, scene_change


class SceneCheck(Struct):
    """A camera that turns changes the picture's tones too, so it also takes a sudden jump, as at a cut."""

    other_scene: float  # from 0 to 1
    cut: float  # how far that is so since the last frame
    _tones: Tones
    _jump: float  # the largest since then

    def restart(self, light: Illumination) -> None:
        self._jump = 0.0
        for at in range(len(self._tones)):
            self._tones[at] = light.tones[at]

    def advance(self, light: Illumination) -> None:
        self.cut, self._jump = light.jump, max(self._jump, light.jump)
        self.other_scene = min(scene_change(self._tones, light.tones), self._jump)
