"""Rewrites each --params-file, so that it means to the node what it means to the command line.

Left to itself, ROS lets a wildcard section override the node's own, lets the node's own override a later file or
argument, skips a file for another node in silence, and refuses a box of [10, 20.5, 30, 40].
"""

import json
from pathlib import Path
from typing import Any

import yaml

from colorpf_ros.io.params import entry_value
from colorpf_ros.io.yaml_sections import ForOtherNodes, read_entries


class ParamFiles:
    """`arguments` are for rclpy. `errors` are of files that could not be read here, and are left for it to try."""

    def __init__(self, arguments: list[str], folder: Path) -> None:
        self.arguments = list(arguments)
        self.warnings: list[str] = []
        self.errors: list[str] = []
        for index, argument in enumerate(arguments[:-1]):
            if argument != "--params-file":
                continue
            try:
                lines = self._lines(arguments[index + 1], _node_name(arguments))
            except ValueError as error:
                self.errors.append(str(error))
                continue
            copy = folder / f"{index}.yaml"
            copy.write_text(f"/**:\n  ros__parameters: {{{', '.join(lines)}}}\n", encoding="utf-8")
            self.arguments[index + 1] = str(copy)

    def _lines(self, path: str, node_name: str) -> list[str]:
        try:
            entries, warnings = read_entries(path, node_name, strict=False)
        except ForOtherNodes as error:
            entries, warnings = {}, [f"ignored: {error}"]
        self.warnings += warnings
        lines = []
        for key, node in entries.items():
            try:
                text = _written(entry_value(key, node))
            except ValueError as error:  # ROS may still read it, and one bad key need not stop a robot
                self.warnings.append(f"{path}: {error}")
                text = _as_spelt(node)
            lines.append(f"{_written(key)}: {text}")
        return lines


def _written(value: Any) -> str:
    if isinstance(value, (list, tuple)) and value:
        mixed = set(map(type, value)) == {int, float}
        return f"[{', '.join(_written(float(item) if mixed else item) for item in value)}]"
    if isinstance(value, (int, float)):
        return str(value)
    return json.dumps(value or "", ensure_ascii=False)  # ROS cannot tell the type of an empty list


def _as_spelt(node: yaml.Node) -> str:
    if isinstance(node, yaml.SequenceNode):
        return f"[{', '.join(map(_as_spelt, node.value))}]"
    text = str(node.value)
    return text if text.lstrip("+-").replace(".", "").isdecimal() and not getattr(node, "style", "") else _written(text)


def _node_name(arguments: list[str]) -> str:
    """The first rule that applies wins, and a rule may be for one node only, as in colorpf:__ns:=/left."""
    rules = [argument.split(":=", 1) for argument in arguments if ":=" in argument]

    def remapped(node: str, *keys: str) -> str:
        return next((value for key, value in rules if key.removeprefix(f"{node}:") in keys), "")

    name = remapped("colorpf", "__node", "__name") or "colorpf"
    return f"{remapped(name, '__ns').rstrip('/')}/{name}"
