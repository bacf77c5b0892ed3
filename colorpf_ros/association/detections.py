"""What a detector gives, the settings for using it, and the check that its boxes must pass."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.limits import MAX_TARGETS
from colorpf_ros.base.specs import setting, specs_of

_MOST_DETECTIONS = 200
_TO_CONTINUE = 2 / 3  # of min_score


class Detection(NamedTuple):
    box: Box
    score: float = 1.0  # 0 to 1
    label: str = "object"  # its class


@dataclass(frozen=True)
class DetectorSettings:
    classes: tuple[str, ...] = setting((), "The classes to use. With none, all are used.")
    min_score: float = setting(0.75, "The least score that starts a track. Two thirds of it continue one.", 0, 1)
    start_tracks: bool = setting(True, "Start a track on each new thing. If false, only your targets are corrected.")
    remember: float = setting(4.0, "Seconds for which a track that is not seen can get its name back.", 0, 3600)
    max_tracks: int = setting(32, "The most tracks. When that is reached, the weakest gives way.", 1, MAX_TARGETS)

    def __post_init__(self) -> None:
        for spec in specs_of(DetectorSettings):
            object.__setattr__(self, spec.name, spec.checked(getattr(self, spec.name)))


def usable(
    detections: Iterable[Any], size: tuple[int, int], settings: DetectorSettings, warn: Callable[[str, str], None]
) -> list[Detection]:
    """Those that are sound and wanted, clipped to a picture of this size, with the best first."""
    found = []
    for given in detections:
        try:
            box, score, label = Detection(*given)
            if not math.isfinite(score) or not 0 <= score <= 1:
                raise ValueError(f"its score must be from 0 to 1, not {score}")
            if score >= _TO_CONTINUE * settings.min_score and (not settings.classes or str(label) in settings.classes):
                found.append(Detection(boxes.checked(box, *size), float(score), str(label)))
        except (ValueError, TypeError) as error:
            warn("ignoring a detection", str(error))
    if len(found) > _MOST_DETECTIONS:
        warn("too many detections", f"using the best {_MOST_DETECTIONS} of {len(found)}")
    return sorted(found, key=lambda each: -each.score)[:_MOST_DETECTIONS]
