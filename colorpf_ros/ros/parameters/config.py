"""The node's parameters as checked values: the preset, the settings, the node's own options and the targets."""

from __future__ import annotations

import dataclasses
import difflib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from colorpf_ros.association.detections import DETECTOR_SPECS, MODELS, DetectorSettings
from colorpf_ros.base.limits import MAX_TARGETS, MIN_BOX_SIDE, check_image_size
from colorpf_ros.base.specs import Spec, setting, specs_of
from colorpf_ros.base.turning import DEGREES
from colorpf_ros.io.files.box_files import parse_box
from colorpf_ros.io.files.params import TargetSpec
from colorpf_ros.io.passwords import redacted
from colorpf_ros.io.pixels.depth import TOLERANCE
from colorpf_ros.presets import PRESETS
from colorpf_ros.settings import SPECS, Settings


@dataclass(frozen=True)
class Options:
    """The parameters that only the node has."""

    preset: str = setting("default", "The tracking method. Settings that you give override it.", *PRESETS)
    source: str = setting(
        "", "Read-only. A device, a stream's address, a GStreamer pipeline or a file to read in place of `image`."
    )
    source_size: str = setting(
        "", "Read-only. The size of the source's frames, such as 1280x720. If it is empty, a USB or Pi camera gives "
        "640x480, and other sources keep their own size.",
    )
    source_rate: float = setting(0.0, "Read-only. The source's frame rate. 0 keeps its own rate.", 0, 1000)
    frame_id: str = setting(
        "camera", "Read-only. The TF frame of the source's images. In a namespace the default is `<namespace>/camera`."
    )
    keep_headers: bool = setting(False, "Read-only. A bag that is the source keeps its recorded stamps and frame.")
    rotate: int = setting(0, "Read-only. Degrees to rotate the images clockwise.", *DEGREES)
    calibration_file: str = setting("", "Read-only. A calibration file to use in place of `camera_info`.")
    image_transport: str = setting("raw", "Read `image`, or `image/compressed`.", "raw", "compressed")
    reliability: str = setting(
        "auto", "The image subscription's reliability. auto matches the camera.", "auto", "reliable", "best_effort"
    )
    rectified: bool = setting(
        False, "Whether the images are already rectified. The default is true on a topic such as `image_rect` or "
        "`image_rect_color`.",
    )
    field_of_view: float = setting(
        0.0, "The camera's horizontal field of view in degrees, before `rotate`. It is used if there is no "
        "calibration.", 0, 170,
    )
    depth_tolerance: float = setting(TOLERANCE, "The most seconds between an image and its depth image.", 0, 10)
    follow: str = setting(
        "", "The name or class of the target that `~/box`, `~/bearing` and `~/pose` describe. If it is empty, they "
        "describe the first target.",
    )
    follow_next: bool = setting(
        False, "With a class in `follow`, take another once the followed one has been gone for `detector.remember`."
    )
    world_frame: str = setting(
        "", "Read-only. A fixed TF frame, such as odom. The node reads the camera's pose in this frame, and "
        "estimates each target's position.",
    )
    autostart: bool = setting(True, "Configure and activate at start. Turn it off under a lifecycle manager.")
    publish_tf: bool = setting(False, "Publish each target that has a pose as a TF frame.")
    view_rate: float = setting(0.0, "The highest rate of annotated images and markers. 0 is no limit.", 0, 1000)
    targets_file: str = setting("", "Where `~/save_targets` writes. The default is `<node name>.targets` in ROS_HOME.")
    targets_folder: str = setting(
        "", "Read-only. The folder for pictures and saved targets that are named while the node runs. The default is "
        "`colorpf` in ROS_HOME.",
    )
    history: float = setting(1.0, "Seconds of frames to keep for late messages on `~/select` and `~/choose`.", 0, 10)
    history_megabytes: float = setting(45.0, "The most memory that the kept frames may take.", 0, 4096)


OPTIONS: dict[str, Spec] = {spec.name: spec for spec in specs_of(Options)}
# Read-only, or any peer on the network could have the node run a pipeline.
SOURCE_OPTIONS = ("source", "source_size", "source_rate", "frame_id", "calibration_file")
READ_ONLY = (*SOURCE_OPTIONS, "keep_headers", "rotate", "world_frame", "targets_folder", *MODELS)
TARGET_FIELDS = {
    "box": "The target's box in the newest frame that is not blank, as [x, y, w, h] or 'x,y,w,h'.",
    "image": "The path of a cropped picture of the target. An alpha channel is used as a mask.",
    "model": "The path of a file that `~/save_targets` wrote.",
    "width": "The target's real width in metres, which gives a distance without depth. 0 means unknown.",
}
_WIDEST = 6.0  # metres; a tennis ball is that many centimetres wide


@dataclass(frozen=True)
class Config:
    options: Options = Options()
    settings: Settings = field(default_factory=Settings.preset)
    overrides: Mapping[str, Any] = field(default_factory=dict)  # the settings that the user gave
    targets: Mapping[str, TargetSpec] = field(default_factory=dict)
    detector: DetectorSettings = DetectorSettings()

    def changed(self, values: Mapping[str, Any]) -> Config:
        """A copy with these parameters set, or ValueError. None puts a setting back to its preset's value."""
        for key, text in zip(values, map(str, values.values())):
            if key != "source" and "://" in text and redacted(text) != text:  # the parameter would show it to all
                raise ValueError(f"{key} cannot hold an address with a password; only source can")
        options, overrides, targets = self.options, dict(self.overrides), dict(self.targets)
        detector = self.detector.changed({key: value for key, value in values.items() if key in DETECTOR_SPECS})
        for key, value in values.items():
            if key in OPTIONS:
                checked = _OPTION_CHECKS[key](key, value) if key in _OPTION_CHECKS else OPTIONS[key].checked(value)
                options = dataclasses.replace(options, **{key: checked})
            elif key in SPECS:
                overrides[key] = value
            elif target := target_key(key):
                name, what = target
                spec = targets.get(name, TargetSpec())
                targets[name] = dataclasses.replace(spec, **{what: _TARGET_CHECKS[what](key, value)})
            elif key not in DETECTOR_SPECS:
                raise ValueError(unknown(key))
        if len(targets) > MAX_TARGETS:
            raise ValueError(f"there may be {MAX_TARGETS} targets at most")
        overrides = {key: value for key, value in overrides.items() if value is not None}
        settings = Settings.preset(options.preset, **overrides)
        if all(key in overrides or spec.kind is tuple for key, spec in SPECS.items()):
            # A whole `ros2 param dump` has come back. Were all of it the user's, no other preset could take effect.
            overrides = _differences(settings.flat(), Settings.preset(options.preset).flat())
        return Config(options, settings, overrides, targets, detector)

    def unusual(self) -> dict[str, Any]:
        """The preset, and every parameter that differs from it or from its default."""
        usual = Config(settings=Settings.preset(self.options.preset)).flat()
        values = _differences(self.flat(), usual)
        return {"preset": self.options.preset, **{key: value for key, value in values.items() if key in usual or value}}

    def for_next_start(self, saved: Mapping[str, Any]) -> dict[str, Any]:
        """What a parameter file needs to start like this. `saved` are the parameters that load the saved targets."""
        values = {key: value for key, value in self.unusual().items() if not (saved and _starts_a_target(key))}
        values.update(saved)
        names = {key.removeprefix("targets.").rpartition(".")[0] for key in values if _starts_a_target(key)}
        if re.search(r"_\d+$", values.get("follow", "")) and values["follow"] not in names:
            del values["follow"]  # a detector's number would then be a stranger's
        return values

    def doubts(self) -> list[str]:
        """Warnings of values that look as if they are in the wrong unit."""
        widths = {name: spec.width for name, spec in self.targets.items() if (spec.width or 0) >= _WIDEST}
        found = [f"targets.{name}.width is {width:g} metres; is it in cm or mm?" for name, width in widths.items()]
        degrees = self.options.field_of_view
        return found + [f"field_of_view is {degrees:g} degrees; is it in radians?"] * (0 < degrees < math.pi)

    def flat(self) -> dict[str, Any]:
        """Every parameter's value. A target's unset fields are empty or 0."""
        values = {**dataclasses.asdict(self.options), **self.detector.flat(), **self.settings.flat()}
        for name, spec in self.targets.items():
            fields = (spec.box or (), spec.image or "", spec.model or "", spec.width or 0.0)
            values.update({f"targets.{name}.{what}": value for what, value in zip(TARGET_FIELDS, fields)})
        return values


def _differences(values: Mapping[str, Any], others: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value != others.get(key)}


def target_key(key: str) -> tuple[str, str] | None:
    """The name and the field in `targets.<name>.<field>`."""
    name, _, what = key.removeprefix("targets.").rpartition(".")
    return (name, what) if key.startswith("targets.") and name and what in TARGET_FIELDS else None


def _starts_a_target(key: str) -> bool:
    return target_key(key) is not None and not key.endswith(".width")


def is_known(key: str) -> bool:
    return key in OPTIONS or key in DETECTOR_SPECS or key in SPECS or target_key(key) is not None


def unknown(key: str) -> str:
    name = key.split(".")[1] if key.count(".") == 2 else "<name>"
    known = [*OPTIONS, *DETECTOR_SPECS, *SPECS, "use_sim_time", *(f"targets.{name}.{what}" for what in TARGET_FIELDS)]
    return f"unknown parameter {key!r}; the nearest is {difflib.get_close_matches(key, known, 1, 0.0)[0]!r}"


def parse_size(text: str, name: str = "source_size") -> tuple[int, int] | None:
    if not text:
        return None
    if not (match := re.fullmatch(r"([0-9]+) *[xX] *([0-9]+)", text)):
        raise ValueError(f"{name} must be WIDTHxHEIGHT, such as 640x480, not {text!r}")
    width, height = map(int, match.groups())
    try:
        check_image_size(width, height)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return width, height


def _size(key: str, value: Any) -> str:
    text = "" if value is None else str(value).strip()
    parse_size(text)
    return text


def _name(key: str, value: Any) -> str:
    """A camera's or a class's number counts as text. The error does not quote the value, which may hold a password."""
    if value is not None and type(value) not in (str, int):
        raise ValueError(f"{key} must be text, not a {type(value).__name__}")
    return "" if value is None else str(value).strip()


def _box(key: str, value: Any) -> tuple[float, ...] | None:
    if value is None or (isinstance(value, (str, list)) and not value):
        return None
    try:
        box = parse_box(",".join(map(str, value)) if isinstance(value, list) else str(value))
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
    if min(box[2:]) < MIN_BOX_SIDE:
        raise ValueError(f"{key} must be at least {MIN_BOX_SIDE:g} pixels wide and high")
    return box


def _text(key: str, value: Any) -> str:
    if value is not None and not isinstance(value, str):
        raise ValueError(f"{key} must be a path, not {value!r}")
    return value or ""


def _width(key: str, value: Any) -> float | None:
    try:
        return Spec(key, float, "", 0.0, math.inf).checked(0 if value in (None, "") else value) or None
    except ValueError:
        raise ValueError(f"{key} must be a width in metres, not {value!r}") from None


def _path(key: str, value: Any) -> str | None:
    return _text(key, value) or None


_OPTION_CHECKS: dict[str, Any] = {
    "targets_file": _text, "calibration_file": _text, "source": _name, "frame_id": _name, "source_size": _size,
    "follow": _name, "world_frame": _name, "targets_folder": _text,
}  # fmt: skip
_TARGET_CHECKS: dict[str, Any] = {"box": _box, "image": _path, "model": _path, "width": _width}
