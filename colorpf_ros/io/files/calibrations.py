"""Reads the YAML file that ROS's camera_calibration writes, or what OpenCV's FileStorage does."""

import math
import re
from pathlib import Path
from typing import Any

import cv2
import yaml

from colorpf_ros.base.causes import failing_as
from colorpf_ros.base.limits import MAX_SIDE
from colorpf_ros.io.files.disk import MAX_SETTINGS_BYTES, read_text
from colorpf_ros.io.files.tables import whole

_DISTORTION_KEYS = "distortion_coefficients", "dist_coeffs", "dist_coeff"
_COEFFICIENTS = {"plumb_bob": (4, 5), "rational_polynomial": (8, 12, 14), "equidistant": (4,), "fisheye": (4,)}


def read_calibration(path: str) -> dict[str, Any]:
    """The fields of a CameraInfo, or ValueError with the cause."""
    file = Path(path.removeprefix("file://")).expanduser()
    with failing_as(f"cannot read the calibration {path}"):
        if file.exists() and not file.is_file():
            raise ValueError("it is not a regular file")
        return _fields(_parsed(read_text(file, MAX_SETTINGS_BYTES)))


def _parsed(text: str) -> Any:
    """Every value is left as text, so 1e-05, which YAML 1.1 takes for no number, reads like the rest."""
    try:
        if not text.lstrip().startswith(("%YAML:", "<")):  # only OpenCV reads its XML and its dialect of YAML
            return yaml.load(text, yaml.BaseLoader)
        storage = cv2.FileStorage(text.lstrip(), cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
        return _as_yaml(storage.root())
    except (cv2.error, SystemError):
        raise ValueError("it looks like OpenCV's, but OpenCV cannot read it") from None
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        raise ValueError("it is not YAML" + (f" at line {mark.line + 1}" if mark else "")) from None


def _as_yaml(node: Any) -> Any:
    if node.isMap():
        return {key: _as_yaml(node.getNode(key)) for key in node.keys()}  # noqa: SIM118 - not a dict
    if node.isSeq():
        return [_as_yaml(node.at(index)) for index in range(node.size())]
    return node.string() if node.isString() else f"{node.real():.17g}"


def _fields(parsed: Any) -> dict[str, Any]:
    # OpenCV's samples also write cameraMatrix and Camera_Matrix.
    entries = parsed.items() if isinstance(parsed, dict) else ()
    document = {re.sub(r"(?<=[a-z])(?=[A-Z])", "_", key).lower(): value for key, value in entries}
    if "camera_matrix" not in document:
        raise ValueError("it has no camera_matrix; it needs the keys camera_matrix, image_width and image_height")
    k = _matrix(document, "camera_matrix", (9,))
    if min(k[0], k[4]) <= 0:
        raise ValueError("camera_matrix has no focal length, so the camera is not calibrated")
    fields = {"width": _side(document, "image_width"), "height": _side(document, "image_height"), "k": k}
    for name, key, length in ("r", "rectification_matrix", 9), ("p", "projection_matrix", 12):
        if key in document:
            fields[name] = _matrix(document, key, (length,))
    return fields | _distortion(document)


def _distortion(document: dict[str, Any]) -> dict[str, Any]:
    key = next((key for key in _DISTORTION_KEYS if key in document), "")
    usual = "rational_polynomial" if len(_data(document.get(key))) > 5 else "plumb_bob"  # as OpenCV names no model
    is_fisheye = document.get("fisheye_model") in ("1", "1.", "1.0", "true")
    model = document.get("distortion_model", "equidistant" if is_fisheye else usual)
    if not isinstance(model, str) or model not in _COEFFICIENTS:
        raise ValueError(f"distortion_model must be one of {', '.join(_COEFFICIENTS)}")
    if key:
        return {"distortion_model": model, "d": _matrix(document, key, _COEFFICIENTS[model])}
    for other, value in document.items():
        if re.fullmatch(r"d|dist.*", other) and _data(value):
            raise ValueError(f"if `{other}` is the lens's distortion, name it distortion_coefficients; else delete it")
    return {"distortion_model": model}


def _side(document: dict[str, Any], key: str) -> int:
    text = document.get(key)
    side = whole(text) if isinstance(text, str) else None
    if side is None or not 0 < side <= MAX_SIDE:
        raise ValueError(f"{key} must be a whole number from 1 to {MAX_SIDE}")
    return side


def _data(matrix: Any) -> list[Any]:
    data = matrix.get("data") if isinstance(matrix, dict) else matrix
    return data if isinstance(data, list) else []


def _matrix(document: dict[str, Any], key: str, lengths: tuple[int, ...]) -> list[float]:
    data = _data(document[key])
    if len(data) not in lengths:
        raise ValueError(f"{key} needs a list `data` of {' or '.join(map(str, lengths))} numbers, not {len(data)}")
    try:
        numbers = [float(item) for item in data]
    except (TypeError, ValueError):
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise ValueError(f"{key} holds something that is not a finite number")
    return numbers
