"""ROS 2 parameter files, read without ROS, so that the command line takes the very file that the node takes."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml

NODE_KEYS = frozenset({
    "image_transport", "reliability", "rectified", "autostart", "publish_tf", "targets_file", "history",
    "history_megabytes", "use_sim_time",
})  # fmt: skip
MAX_FILE_BYTES = 1 << 20
_RCLPY_KEYS = ("qos_overrides.", "start_type_description_service")  # in the output of `ros2 param dump`
_SECTION = "ros__parameters"
_TARGET_FIELDS = ("box", "image", "model", "width")
_MAX_DEPTH = 32
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
    other: dict[str, Any] = field(default_factory=dict)  # what only the node uses


def load_params(path: str | Path, node_name: str = "colorpf") -> Params:
    """Read what the file gives `node_name`: a bare name in whatever namespace, or a full one such as /left/colorpf."""
    try:
        root = _parse(_read_text(Path(path).expanduser()))
        return _sort(_entries_for(list(_sections(root)), node_name))
    except OSError as error:
        raise ValueError(f"cannot read the parameter file {path}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _read_text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(f"a parameter file may be {MAX_FILE_BYTES} bytes at most")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    # A legacy code page does no harm in a comment. `_text` refuses it anywhere else.
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise ValueError("this is not UTF-8 text; save it as UTF-8")
    return re.sub(r"[ \t]+(?=[\r\n]|\Z)", "", text) if "\t" in text else text


def _parse(text: str) -> yaml.Node | None:
    """The file as YAML nodes, which keep their lines and their spelling: a target named 007 is not the number 7."""
    try:
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if isinstance(event, yaml.AliasEvent):
                raise _at(event, "ROS 2 parameter files cannot use YAML aliases; write the value out")
            if depth > _MAX_DEPTH:
                raise _at(event, "nested too deeply")
        return yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        problem = ", ".join(filter(None, (error.context, error.problem)))
        if "'\\t'" in problem:
            problem = "YAML does not allow a tab here; use spaces"
        elif spaced := re.search(r"^[^#\n]*\xa0", text, re.MULTILINE):
            line = text.count("\n", 0, spaced.end()) + 1
            problem += f" (line {line} has a no-break space where YAML needs a plain one)"
        raise ValueError(f"line {error.problem_mark.line + 1 if error.problem_mark else 1}: {problem}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"not YAML text: {str(error).splitlines()[0]}") from None


def _at(node: Any, problem: str) -> ValueError:
    return ValueError(f"line {node.start_mark.line + 1}: {problem}")


def _text(node: yaml.Node, what: str) -> str:
    if not isinstance(node, yaml.ScalarNode):
        raise _at(node, f"{what} must be a single value")
    if "\ufffd" in node.value:
        raise _at(node, f"{what} is not in UTF-8; save the file as UTF-8")
    if node.style is None and node.value.startswith(("\u201c", "\u201e", "\u2018")):
        raise _at(node, f"{what} is in curly quotes; use straight ones")
    if node.style is None and node.value.startswith("\xa0"):
        raise _at(node, "a no-break space stands where YAML needs a plain space")
    return node.value


def _sections(node: yaml.Node | None, name: str = "") -> Iterator[tuple[str, yaml.Node]]:
    """Each ros__parameters block with the node it is for. Namespaces may be nested keys."""
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            text = _text(key, "a key")
            if text == _SECTION and name:
                yield name, value
            elif text != _SECTION and isinstance(value, yaml.MappingNode):
                yield from _sections(value, f"{name}/{text.strip('/')}")
            else:
                raise _at(key, f"{text!r} is out of place: parameters go under '/**:' and then '{_SECTION}:', indented")
    elif node is not None:
        raise _at(node, f"not a ROS 2 parameter file, which starts with '/**:' and then '{_SECTION}:'")


def _entries_for(sections: list[tuple[str, yaml.Node]], node_name: str) -> dict[str, yaml.Node]:
    if not sections:
        raise ValueError(f"holds no parameters: they go under '/**:' and then '{_SECTION}:'")
    names = list(dict.fromkeys(name for name, _ in sections))
    if not node_name.startswith("/"):
        ours = [name for name in names if name.endswith(f"/{node_name}") and name != f"/**/{node_name}"]
        if len(ours) > 1 and f"/{node_name}" not in ours:
            raise ValueError(f"has parameters for several nodes ({', '.join(ours)}); keep one, keyed '/**'")
        node_name = ours[0] if len(ours) == 1 else f"/{node_name}"
    matching = [(name, block) for name, block in sections if _matches(name, node_name)]
    if not matching:
        raise ValueError(f"has parameters for {', '.join(names)} but not for {node_name}; key them '/**'")
    entries: dict[str, yaml.Node] = {}
    for _, block in sorted(matching, key=lambda section: "*" not in section[0]):  # the node's own name wins
        seen = set()
        for key, value in _flatten(block):
            if key in seen:
                raise _at(value, f"{key} is given twice")
            seen.add(key)
            entries[key] = value
    return entries


def _matches(key: str, node_name: str) -> bool:
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    pattern = "".join(wildcards.get(piece, "/" + re.escape(piece)) for piece in key.split("/") if piece)
    return re.fullmatch(pattern, node_name) is not None


def _is_empty(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and node.style is None and node.value == ""


def _flatten(node: yaml.Node, prefix: str = "") -> Iterator[tuple[str, yaml.Node]]:
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            yield from _flatten(value, f"{prefix}{_text(key, 'a key')}.")
    elif _is_empty(node):
        if prefix:
            raise _at(node, f"{prefix[:-1]} has no value")
    elif prefix:
        yield prefix[:-1], node
    else:
        raise _at(node, f"{_SECTION} must hold 'name: value' lines")


def _sort(entries: dict[str, yaml.Node]) -> Params:
    preset, settings, other = None, {}, {}
    targets: dict[str, dict[str, Any]] = {}
    for key, node in entries.items():
        if key == "preset":
            preset = _text(node, key)
        elif key.split(".")[0] == "targets":
            name, _, what = key.removeprefix("targets.").rpartition(".")
            if not name or what not in _TARGET_FIELDS:
                nearest = get_close_matches(what, _TARGET_FIELDS, 1) if name else []
                hint = f"did you mean {nearest[0]}?" if nearest else "use targets.<name>.box, .image, .model or .width"
                raise _at(node, f"unknown key {key}; {hint}")
            targets.setdefault(name, {})[what] = _target_field(key, what, node)
        elif key in NODE_KEYS or key.startswith(_RCLPY_KEYS):
            other[key] = _value(node, key)
        else:
            settings[key] = _value(node, key)
    return Params(preset, settings, {name: TargetSpec(**fields) for name, fields in targets.items()}, other)


def _value(node: yaml.Node, key: str) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_value(item, key) for item in node.value]
    text = _text(node, key)
    # As in ROS, a value is a boolean, a number or text, never a date or a number in base 60.
    if getattr(node, "style", None) is not None or "_" in text:
        return text
    if node.tag.endswith(":bool") or text in ("y", "Y", "n", "N"):
        return text.lower() in ("true", "yes", "on", "y")
    if re.fullmatch(r"[-+]?0+[1-7][0-7]+", text):
        raise _at(node, f"ROS 2 reads {text} in {key} as the octal number {int(text, 8)}; drop the leading zero")
    if re.fullmatch(r"[-+]?0[xX][0-9a-fA-F]+", text):
        return int(text, 16)
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _target_field(key: str, what: str, node: yaml.Node) -> Any:
    """An empty path, an empty box and a width of 0 are how ROS parameters say "unset"."""
    if what in ("image", "model"):
        return _text(node, key) or None
    if what == "width":
        width = _number(_text(node, key), key, node)
        if width < 0:
            raise _at(node, f"{key} must be a width in metres, not {width:g}")
        return width or None
    if isinstance(node, yaml.SequenceNode):
        pieces = [str(item) for item in _value(node, key)]
    else:
        pieces = _text(node, key).replace(",", " ").split()
    if len(pieces) not in (0, 4):
        raise _at(node, f"{key} must be four numbers [x, y, w, h], not {len(pieces)}")
    return tuple(_number(piece, key, node) for piece in pieces) or None


def _number(text: str, key: str, node: yaml.Node) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise _at(node, f"{key} needs a finite number, not {text!r}")
