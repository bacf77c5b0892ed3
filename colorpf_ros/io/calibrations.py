"""Reads the YAML file that ROS's camera_calibration writes."""

import math
from pathlib import Path
from typing import Any

import yaml

from colorpf_ros.base.limits import MAX_SIDE

_MOST_BYTES = 2**16
_COEFFICIENTS = {"plumb_bob": (4, 5), "rational_polynomial": (8, 12, 14), "equidistant": (4,), "fisheye": (4,)}


def read_calibration(path: str) -> dict[str, Any]:
    """The fields of a CameraInfo, or ValueError with the cause."""
    file = Path(path.removeprefix("file://")).expanduser()
    try:
        if file.exists() and not file.is_file():
            raise ValueError("it is not a regular file")
        if file.stat().st_size > _MOST_BYTES:
            raise ValueError("it is too large to be one")
        # BaseLoader leaves every value as text, so 1e-05, which YAML 1.1 takes for no number, reads like the rest.
        return _fields(yaml.load(file.read_bytes(), yaml.BaseLoader))
    except OSError as error:
        cause = str(error.strerror)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = "it is not YAML" + (f" at line {mark.line + 1}" if mark else "")
    except ValueError as error:
        cause = str(error)
    raise ValueError(f"cannot read the calibration {path}: {cause}")


def _fields(document: Any) -> dict[str, Any]:
    if not isinstance(document, dict) or "camera_matrix" not in document:
        raise ValueError("it has no camera_matrix, so it is not the YAML file that camera_calibration writes")
    k = _matrix(document, "camera_matrix", (9,))
    if min(k[0], k[4]) <= 0:
        raise ValueError("camera_matrix has no focal length, so the camera is not calibrated")
    model = document.get("distortion_model", "plumb_bob")
    if not isinstance(model, str) or model not in _COEFFICIENTS:
        raise ValueError(f"distortion_model must be one of {', '.join(_COEFFICIENTS)}")
    fields = {"width": _side(document, "image_width"), "height": _side(document, "image_height"), "k": k}
    optional = (
        ("d", "distortion_coefficients", _COEFFICIENTS[model]),
        ("r", "rectification_matrix", (9,)),
        ("p", "projection_matrix", (12,)),
    )
    given = {name: _matrix(document, key, lengths) for name, key, lengths in optional if key in document}
    return {**fields, **given, "distortion_model": model}


def _side(document: dict[str, Any], key: str) -> int:
    text = document.get(key)
    if not (isinstance(text, str) and text.isdecimal() and 0 < int(text) <= MAX_SIDE):
        raise ValueError(f"{key} must be a whole number from 1 to {MAX_SIDE}")
    return int(text)


def _matrix(document: dict[str, Any], key: str, lengths: tuple[int, ...]) -> list[float]:
    data = document[key].get("data") if isinstance(document[key], dict) else None
    if not isinstance(data, list) or len(data) not in lengths:
        found = f", not {len(data)}" if isinstance(data, list) else ""
        raise ValueError(f"{key} needs a list `data` of {' or '.join(map(str, lengths))} numbers{found}")
    try:
        numbers = [float(item) for item in data]
    except (TypeError, ValueError):
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise ValueError(f"{key} holds something that is not a finite number")
    return numbers
