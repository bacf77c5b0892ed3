"""Finds, in a ROS 2 parameter file, the entries that are for one node. They keep their lines and their spelling."""

import posixpath
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import yaml

from colorpf_ros.base.causes import failing_as
from colorpf_ros.io.files.disk import MAX_SETTINGS_BYTES, read_text

_SECTION = "ros__parameters"
_WHERE = f"go under '/**:' and then '{_SECTION}:'"
_MAX_DEPTH = 32


class ForOtherNodes(ValueError):
    """The file has sections, but none for this node."""


def read_entries(path: str | Path, node_name: str, strict: bool = True) -> tuple[dict[str, yaml.Node], list[str]]:
    """Each value under its dotted key, and warnings. A key given twice is an error if `strict`, else a warning."""
    with failing_as(f"cannot read the parameter file {path}"):
        text = read_text(Path(path).expanduser(), MAX_SETTINGS_BYTES)
    try:
        sections = list(_sections(_parse(re.sub(r"[ \t]+(?=[\r\n]|\Z)", "", text) if "\t" in text else text)))
        entries, warnings = _merged(_sections_for(sections, node_name), strict)
    except ValueError as error:
        raise (ForOtherNodes if isinstance(error, ForOtherNodes) else ValueError)(f"{path}: {error}") from None
    return entries, [f"{path}: {warning}" for warning in warnings]


def texts_for(path: str | Path, namespace: str, node: str, names: Iterable[str]) -> dict[str, str]:
    """Those of these parameters that the file gives a node. It is read as the tracker reads it, and not as ROS does."""
    try:
        entries, _ = read_entries(path, posixpath.join("/", namespace.strip("/"), node), strict=False)
    except ForOtherNodes:
        return {}
    return {name: text_of(entries[name], name) for name in names if name in entries}


def _parse(text: str) -> yaml.Node | None:
    """The file as YAML nodes, which keep their lines and their spelling: a target named 007 is not the number 7."""
    try:
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if isinstance(event, yaml.AliasEvent):
                raise error_at(event, "ROS 2 parameter files cannot use YAML aliases; write the value out")
            if depth > _MAX_DEPTH:
                raise error_at(event, "nested too deeply")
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


def error_at(node: Any, problem: str) -> ValueError:
    return ValueError(f"line {node.start_mark.line + 1}: {problem}")


def text_of(node: yaml.Node, what: str) -> str:
    if not isinstance(node, yaml.ScalarNode):
        raise error_at(node, f"{what} must be a single value")
    if "\ufffd" in node.value:
        raise error_at(node, f"{what} is not in UTF-8; save the file as UTF-8")
    if node.style is None and node.value.startswith(("\u201c", "\u201e", "\u2018")):
        raise error_at(node, f"{what} is in curly quotes; use straight ones")
    if node.style is None and node.value.startswith("\xa0"):
        raise error_at(node, "a no-break space stands where YAML needs a plain space")
    return node.value


def _sections(node: yaml.Node | None, name: str = "") -> Iterator[tuple[str, yaml.Node]]:
    """Each ros__parameters block with the node it is for. Namespaces may be nested keys."""
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            text = text_of(key, "a key")
            if text == _SECTION and name:
                yield name, value
            elif text != _SECTION and isinstance(value, yaml.MappingNode):
                yield from _sections(value, f"{name}/{text.strip('/')}")
            else:
                raise error_at(key, f"{text!r} is out of place: parameters {_WHERE}, indented")
    elif node is not None:
        raise error_at(node, f"not a ROS 2 parameter file, which starts with '/**:' and then '{_SECTION}:'")


def _sections_for(sections: list[tuple[str, yaml.Node]], node_name: str) -> list[tuple[str, yaml.Node]]:
    if not sections:
        raise ValueError(f"holds no parameters: they {_WHERE}")
    names = list(dict.fromkeys(name for name, _ in sections))
    if not node_name.startswith("/"):
        ours = [name for name in names if name.endswith(f"/{node_name}") and name != f"/**/{node_name}"]
        if len(ours) > 1 and f"/{node_name}" not in ours:
            raise ValueError(f"has parameters for several nodes ({', '.join(ours)}); keep one, keyed '/**'")
        node_name = ours[0] if len(ours) == 1 else f"/{node_name}"
    matching = [(name, block) for name, block in sections if _matches(name, node_name)]
    if not matching:
        raise ForOtherNodes(f"has parameters for {', '.join(names)} but not for {node_name}; key them '/**'")
    return matching


def _merged(sections: list[tuple[str, yaml.Node]], strict: bool) -> tuple[dict[str, yaml.Node], list[str]]:
    """The node's own name wins over a wildcard, and otherwise the later section wins."""
    entries: dict[str, yaml.Node] = {}
    owners: dict[str, str] = {}
    warnings = []
    for name, block in sections:
        seen = set()
        for key, value in _flatten(block):
            owner = owners.get(key, name)
            kept = "*" in name and "*" not in owner
            if key in seen and strict:
                raise error_at(value, f"{key} is given twice")
            if key in seen:
                warnings.append(str(error_at(value, f"{key} is given twice")))
            elif kept or (name == "/**" and owner != name):
                problem = f"{name} sets {key} below {owner}, and the value under {owner if kept else name} is used"
                warnings.append(str(error_at(value, f"{problem}; put {name} first, as ROS lets the later section win")))
            seen.add(key)
            if not kept:
                entries[key], owners[key] = value, name
    return entries, warnings


def _matches(key: str, node_name: str) -> bool:
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    pattern = "".join(wildcards.get(piece, "/" + re.escape(piece)) for piece in key.split("/") if piece)
    return re.fullmatch(pattern, node_name) is not None


def _is_empty(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and node.style is None and node.value == ""


def _flatten(node: yaml.Node, prefix: str = "") -> Iterator[tuple[str, yaml.Node]]:
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            yield from _flatten(value, f"{prefix}{text_of(key, 'a key')}.")
    elif _is_empty(node):
        if prefix:
            raise error_at(node, f"{prefix[:-1]} has no value")
    elif prefix:
        yield prefix[:-1], node
    else:
        raise error_at(node, f"{_SECTION} must hold 'name: value' lines")
