"""A fast colour particle filter that follows targets in camera images."""

import importlib
from typing import TYPE_CHECKING, Any

from colorpf_ros.base import libraries

if TYPE_CHECKING:
    from colorpf_ros.association.detections import Detection, DetectorSettings
    from colorpf_ros.association.tracker import DetectionTracker
    from colorpf_ros.geometry.camera import Lens
    from colorpf_ros.settings import Settings
    from colorpf_ros.track import Part, Status, Track, WorldPlace
    from colorpf_ros.tracker import Tracker

__all__ = [
    "Detection", "DetectionTracker", "DetectorSettings", "Lens", "Part", "Settings", "Status", "Track", "Tracker",
    "WorldPlace",
]  # fmt: skip
_HOMES = {
    "Detection": "association.detections", "DetectionTracker": "association.tracker",
    "DetectorSettings": "association.detections", "Part": "track", "Settings": "settings", "Status": "track",
    "Track": "track", "Tracker": "tracker", "Lens": "geometry.camera", "WorldPlace": "track",
}  # fmt: skip


def __getattr__(name: str) -> Any:
    # Numba takes seconds to import on a board, and programs must be able to catch Ctrl-C before that.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with libraries.checked():  # else Python would report a library's AttributeError as this name being absent
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
