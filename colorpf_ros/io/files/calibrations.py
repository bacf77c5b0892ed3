"""Reads the YAML file that ROS's camera_calibration writes, or what OpenCV's FileStorage does."""

import math
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import yaml

from colorpf_ros.base.limits import MAX_SIDE
from colorpf_ros.io.files.reading import MAX_SETTINGS_BYTES, read_bytes

# Other names that OpenCV's samples and tutorials use, in lower case and with no underscores.
_OPENCV_NAMES = {
    "camera_matrix": ("k", "mtx", "intrinsics", "intrinsicmatrix"),
    "distortion_coefficients": ("d", "dist", "distcoeffs", "distcoeff", "distortioncoeffs", "distortion"),
    "image_width": ("width",),
    "image_height": ("height",),
    "image_size": ("cameraresolution", "resolution"),
    "fisheye_model": (),
    "distortion_model": (),
    "rectification_matrix": (),
    "projection_matrix": (),
}
_COEFFICIENTS = {"plumb_bob": (4, 5), "rational_polynomial": (8, 12, 14), "equidistant": (4,), "fisheye": (4,)}


def read_calibration(path: str) -> dict[str, Any]:
    """The fields of a CameraInfo, or ValueError with the cause."""
    file = Path(path.removeprefix("file://")).expanduser()
    try:
        if file.exists() and not file.is_file():
            raise ValueError("it is not a regular file")
        return _parsed(read_bytes(file, MAX_SETTINGS_BYTES))
    except OSError as error:
        cause = str(error.strerror)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = "it is not YAML" + (f" at line {mark.line + 1}" if mark else "")
    except ValueError as error:
        cause = str(error)
    raise ValueError(f"cannot read the calibration {path}: {cause}")


def _parsed(text: bytes) -> dict[str, Any]:
    try:
        # BaseLoader leaves every value as text, so 1e-05, which YAML 1.1 takes for no number, reads like the rest.
        document = yaml.load(text, yaml.BaseLoader)
        if b"opencv-matrix" not in text or (isinstance(document, dict) and "distortion_model" in document):
            return _fields(document)
    except yaml.YAMLError:
        if b"opencv-matrix" not in text and not text.lstrip().startswith((b"%YAML:", b"<?xml")):
            raise
    return _fields(_from_opencv(text))


def _from_opencv(text: bytes) -> dict[str, Any]:
    """Its YAML, XML or JSON, in ROS's layout."""
    try:
        source = text.decode("utf-8-sig", errors="replace").lstrip()
        source = source if source.startswith(("%", "<", "{")) else f"%YAML:1.0\n{source}"  # people cut it off
        storage = cv2.FileStorage(source, cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
        keys = {key.lower().replace("_", ""): key for key in storage.root().keys()}  # noqa: SIM118 - not a dict
        found = {
            name: _opencv_value(storage.getNode(keys[key]))
            for name, others in _OPENCV_NAMES.items()
            for key in (*others, name.replace("_", ""))
            if key in keys
        }
    except (cv2.error, SystemError):
        raise ValueError("it looks like OpenCV's, but OpenCV cannot read it") from None
    sides = [*found.get("image_width", ()), *found.get("image_height", ())] or found.get("image_size", ())
    if "camera_matrix" not in found or len(sides) != 2 or not np.isfinite(np.array(sides, float)).all():
        raise ValueError("it is OpenCV's, and needs the keys camera_matrix, image_width and image_height")
    d = found.setdefault("distortion_coefficients", [0.0] * 4)
    usual = "equidistant" if found.get("fisheye_model") == [1] else "rational_polynomial" if len(d) > 5 else "plumb_bob"
    return {
        "image_width": f"{sides[0]:g}", "image_height": f"{sides[1]:g}",
        **{name: {"data": data} for name, data in found.items() if name.endswith(("_matrix", "_coefficients"))},
        "distortion_model": found.get("distortion_model", usual),
    }  # fmt: skip


def _opencv_value(node: Any) -> Any:
    """Text, or a list of numbers."""
    if node.isString():
        return node.string()
    if node.isMap():
        return np.ravel(node.mat()).tolist()
    return [node.at(index).real() for index in range(node.size())] if node.isSeq() else [node.real()]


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
