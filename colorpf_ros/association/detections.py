"""What a detector gives, and the settings for using it."""

import dataclasses
import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from colorpf_ros.association.fit import RESIZINGS
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.limits import MAX_SIDE
from colorpf_ros.base.specs import setting, specs_of

PREFIXES = "detector.", "reid.", "verifier.", "networks."  # of these settings, as parameters and in `--set`
AUTOMATIC_SCORES = 0.5, 0.75  # for a small detector, and for one whose best boxes are all but certain
MODELS = "detector.model", "reid.model", "verifier.model"
PEOPLE = "person", "pedestrian", "0", "object"  # COCO's name and number, and the class of a box that has none


class Detection(NamedTuple):
    """One thing that a detector saw: its (x, y, w, h) in pixels, a score from 0 to 1, and its class."""

    box: Box
    score: float = 1.0
    label: str = "object"


@dataclass(frozen=True)
class DetectorSettings:
    """How a DetectionTracker uses its detector, and its own networks. `reid_model` is the parameter `reid.model`."""

    classes: tuple[str, ...] = setting((), "The classes to track. If the list is empty, all are tracked.")
    min_score: float = setting(
        0.0, "The score that starts a track. Two thirds of this score continue a track. 0 chooses from 0.5 to 0.75, by "
        "how high the detector's scores are.", 0, 1,
    )
    start_tracks: bool = setting(True, "Start tracks on new objects. If false, only correct your own targets.")
    remember: float = setting(8.0, "Seconds for which a lost track can be matched again.", 0, 3600)
    max_tracks: int = setting(32, "The most tracks. At this limit, a new track may replace the weakest.", 1, 100)
    width: int = setting(0, "The width of the detector's input. 0 means the camera's image.", 0, MAX_SIDE)
    height: int = setting(0, "The input's height. If only one side is given, the input is square.", 0, MAX_SIDE)
    resize: str = setting("stretch", "How the camera's image was resized for the detector.", *RESIZINGS)
    model: str = setting("", "Read-only. A detector for the tracker to run itself: an ONNX file, or yolox_nano.")
    reid_model: str = setting("", "Read-only. A network that tells people apart: an ONNX file, or osnet.")
    verifier_model: str = setting("", "Read-only. A network that checks the followed box: a folder, or nanotrack.")
    networks_cpu_share: float = setting(0.5, "The most of one core that the networks may use.", 0.01, 1)

    def __post_init__(self) -> None:
        object.__setattr__(self, "classes", _listed(self.classes))
        for key, value in self.flat().items():
            object.__setattr__(self, _field_of(key), DETECTOR_SPECS[key].checked(value))

    @property
    def least_score(self) -> float:
        """The lowest that `min_score` can come to."""
        return self.min_score or AUTOMATIC_SCORES[0]

    @property
    def models(self) -> tuple[str, str, str]:
        return self.model, self.reid_model, self.verifier_model

    def changed(self, changes: Mapping[str, Any]) -> "DetectorSettings":
        """A copy with other values, keyed as in `flat`. None puts one back to its default."""
        for key in changes.keys() - DETECTOR_SPECS.keys():
            nearest = difflib.get_close_matches(key, DETECTOR_SPECS, 1, 0.0)[0]
            raise ValueError(f"unknown setting {key!r}; the nearest is {nearest!r}")
        values = {_field_of(key): value for key, value in changes.items()}
        return dataclasses.replace(
            self, **{key: getattr(DetectorSettings, key) if value is None else value for key, value in values.items()}
        )

    def flat(self) -> dict[str, Any]:
        """Every value under its name as a parameter, such as `detector.min_score`."""
        return {key: getattr(self, _field_of(key)) for key in DETECTOR_SPECS}


def _listed(classes: Any) -> Any:
    """Classes may be numbers, or one text such as `person,dog` or `[person, dog]`."""
    if type(classes) in (str, int):
        return [each.strip(" '\"") for each in str(classes).strip("[] ").replace(";", ",").split(",")]
    is_list = isinstance(classes, (list, tuple, set))
    return [str(each) if type(each) is int else each for each in classes] if is_list else classes


def _field_of(key: str) -> str:
    return key.removeprefix("detector.").replace(".", "_")


def _key_of(field: str) -> str:
    return key if (key := field.replace("_", ".", 1)).startswith(PREFIXES) else f"detector.{field}"


DETECTOR_SPECS = {
    _key_of(spec.name): dataclasses.replace(spec, name=_key_of(spec.name)) for spec in specs_of(DetectorSettings)
}
