"""How hard a lost target is searched for: eagerly while there is news, and otherwise patiently."""

from colorpf_ros.compute.structs import Struct
from colorpf_ros.scene.scene import Scene
from colorpf_ros.tracking.measures import BEAT

_AFTER_LOSS, _AFTER_NEWS = 1.5, 0.3  # seconds of eagerness
_USUAL_RATE = 30.0  # frames a second


class SearchSchedule(Struct):
    """A patient frame scans less. On a beat, it instead reviews the target's size and the best candidate."""

    is_patient: bool
    is_woken: bool  # by a change in the picture, in this frame
    effort: float  # of a patient frame, so that a second holds as much at any frame rate
    frames: int
    _idle_for: float

    def advance(self, scene: Scene, is_lost: bool, has_hope: bool) -> None:
        seconds, self.is_woken = scene.steps * scene.period, self.is_patient and scene.change.is_sudden
        self._idle_for, self.frames = (self._idle_for + seconds) * is_lost, self.frames + 1
        if has_hope or scene.change.is_sudden:
            self._idle_for = min(self._idle_for, _AFTER_LOSS - _AFTER_NEWS)
        self.is_patient = self._idle_for > _AFTER_LOSS and scene.is_quick
        self.effort = max(seconds * _USUAL_RATE, 1.0)

    @property
    def reviews(self) -> bool:
        return not self.is_patient or self.frames % BEAT == 0
