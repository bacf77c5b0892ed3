"""ROS 2 parameter files, read and written without ROS, so that the command line takes the file that the node takes."""

import contextlib
import json
import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from colorpf_ros.base.causes import failing_as
from colorpf_ros.io.files.yaml_sections import error_at, read_entries, text_of

NODE_KEYS = frozenset({
    "image_transport", "reliability", "rectified", "autostart", "publish_tf", "targets_file", "history",
    "history_megabytes", "view_rate", "field_of_view", "depth_tolerance", "use_sim_time", "rotate", "keep_headers",
    "follow", "follow_next", "world_frame", "targets_folder",
})  # fmt: skip
_RCLPY_KEYS = ("qos_overrides.", "start_type_description_service")  # in the output of `ros2 param dump`
_TARGET_FIELDS = ("box", "image", "model", "width")
_COMMENT_WIDTH = 110


@dataclass(frozen=True)
class TargetSpec:
    """How a target starts (from a box, a picture's path or a saved target's path), and its width in metres."""

    box: tuple[float, float, float, float] | None = None
    image: str | None = None
    model: str | None = None
    width: float | None = None


@dataclass(frozen=True)
class Params:
    preset: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # by dotted name; `Settings` checks them
    targets: dict[str, TargetSpec] = field(default_factory=dict)
    other: dict[str, Any] = field(default_factory=dict)  # what only the node or a detector uses
    warnings: tuple[str, ...] = field(default=(), compare=False)


def load_params(path: str | Path, node_name: str = "colorpf") -> Params:
    """Read what the file gives `node_name`: a bare name in whatever namespace, or a full one such as /left/colorpf."""
    entries, warnings = read_entries(path, node_name)
    with failing_as(str(path)):
        values = {key: entry_value(key, node) for key, node in entries.items()}
    preset = values.pop("preset", None)
    settings, other = {}, {}
    targets: dict[str, dict[str, Any]] = {}
    for key, value in values.items():
        if key.startswith("targets."):
            name, _, what = key.removeprefix("targets.").rpartition(".")
            targets.setdefault(name, {})[what] = value
        elif key in NODE_KEYS or key.startswith(("detector.", "reid.", "verifier.", "networks.", *_RCLPY_KEYS)):
            other[key] = value
        else:
            settings[key] = value
    specs = {name: TargetSpec(**fields) for name, fields in targets.items()}
    return Params(preset, settings, specs, other, tuple(warnings))


def name_for_a_box(targets: Mapping[str, TargetSpec]) -> str:
    """Whose a box is that comes with no name: that of the only target that was given nothing but a width."""
    waiting = [name for name, spec in targets.items() if spec.width and not (spec.box or spec.image or spec.model)]
    is_clear = len(waiting) == 1 and targets.get("target", TargetSpec()) == TargetSpec()
    return waiting[0] if is_clear else "target"


def entry_value(key: str, node: yaml.Node) -> Any:
    """The value that an entry gives its key, or ValueError with the line."""
    if key in ("preset", "targets_file", "targets_folder", "detector.model", "reid.model", "verifier.model"):
        return text_of(node, key)
    if key.split(".")[0] != "targets":
        return _value(node, key)
    name, _, what = key.removeprefix("targets.").rpartition(".")
    if not name or what not in _TARGET_FIELDS:
        nearest = get_close_matches(what, _TARGET_FIELDS, 1) if name else []
        hint = f"did you mean {nearest[0]}?" if nearest else "use targets.<name>.box, .image, .model or .width"
        raise error_at(node, f"unknown key {key}; {hint}")
    return _target_field(key, what, node)


def _value(node: yaml.Node, key: str) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_value(item, key) for item in node.value]
    text = text_of(node, key)
    # As in ROS, a value is a boolean, a number or text, never a date or a number in base 60.
    if getattr(node, "style", None) is not None or "_" in text:
        return text
    if node.tag.endswith(":bool") or text in ("y", "Y", "n", "N"):
        return text.lower() in ("true", "yes", "on", "y")
    if re.fullmatch(r"[-+]?0+[1-7][0-7]+", text):
        raise error_at(node, f"ROS 2 reads {text} in {key} as the octal number {int(text, 8)}; drop the leading zero")
    if re.fullmatch(r"[-+]?0[xX][0-9a-fA-F]+", text):
        return int(text, 16)
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


def _target_field(key: str, what: str, node: yaml.Node) -> Any:
    """An empty path, an empty box and a width of 0 are how ROS parameters say "unset"."""
    if what in ("image", "model"):
        return text_of(node, key) or None
    if what == "width":
        width = _number(text_of(node, key), key, node)
        if width < 0:
            raise error_at(node, f"{key} must be a width in metres, not {width:g}")
        return width or None
    if isinstance(node, yaml.SequenceNode):
        pieces = [str(item) for item in _value(node, key)]
    else:
        pieces = text_of(node, key).replace(",", " ").split()
    if len(pieces) not in (0, 4):
        raise error_at(node, f"{key} must be four numbers [x, y, w, h], not {len(pieces)}")
    return tuple(_number(piece, key, node) for piece in pieces) or None


def _number(text: str, key: str, node: yaml.Node) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise error_at(node, f"{key} needs a finite number, not {text!r}")


def params_text(heading: Sequence[str], entries: Iterable[tuple[str, Any, str]], nodes: str = "/**") -> str:
    """A parameter file, in which each entry is a dotted name, its value and a comment."""
    lines = [line for text in heading for line in _comment(text, "")] + [f"{nodes}:", "  ros__parameters:"]
    for name, value, comment in entries:
        key = name if name.replace(".", "_").isidentifier() else _scalar(name)
        lines += [*_comment(comment, "    "), f"    {key}: {_scalar(value)}"]
    return "\n".join([*lines, ""])


def _comment(text: str, indent: str) -> list[str]:
    return textwrap.wrap(text, _COMMENT_WIDTH, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")


def _scalar(value: Any) -> str:
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(map(_scalar, value))}]"
    if isinstance(value, float):
        return np.format_float_positional(value, trim="0")
    return json.dumps(value, ensure_ascii=False)
