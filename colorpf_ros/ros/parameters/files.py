"""Rewrites each --params-file, so that it means to the node what it means to the command line.

Left to itself, ROS lets a wildcard section override the node's own, lets the node's own override a later file or
argument, skips a file for another node in silence, and refuses a box of [10, 20.5, 30, 40]. It can also keep an
earlier value over a later one of another type, such as a launch argument's text.
"""

import json
from pathlib import Path
from typing import Any

import yaml

from colorpf_ros.io.files.params import entry_value
from colorpf_ros.io.files.yaml_sections import ForOtherNodes, read_entries


class ParamFiles:
    """`arguments` are for rclpy. `errors` are of files that could not be read here, and are left for it to try."""

    def __init__(self, arguments: list[str], folder: Path) -> None:
        self.arguments = list(arguments)
        self.warnings: list[str] = []
        self.errors: list[str] = []
        files: dict[int, dict[str, str]] = {}
        last_given: dict[str, int] = {}
        for index, (argument, value) in enumerate(zip(arguments, arguments[1:])):
            if argument in ("-p", "--param"):
                last_given[value.partition(":=")[0]] = index
            elif argument == "--params-file":
                try:
                    files[index] = self._values(value, _node_name(arguments))
                    last_given |= dict.fromkeys(files[index], index)
                except ValueError as error:
                    self.errors.append(str(error))
        for index, values in files.items():
            lines = [f"{_written(key)}: {text}" for key, text in values.items() if last_given[key] == index]
            copy = folder / f"{index}.yaml"
            copy.write_text(f"/**:\n  ros__parameters: {{{', '.join(lines)}}}\n", encoding="utf-8")
            self.arguments[index + 1] = str(copy)

    def _values(self, path: str, node_name: str) -> dict[str, str]:
        try:
            entries, warnings = read_entries(path, node_name, strict=False)
        except ForOtherNodes as error:
            entries, warnings = {}, [f"ignored: {error}"]
        self.warnings += warnings
        values = {}
        for key, node in entries.items():
            try:
                text = _written(entry_value(key, node))
            except ValueError as error:  # ROS may still read it, and one bad key need not stop a robot
                self.warnings.append(f"{path}: {error}")
                text = _as_spelt(node)
            values[key] = text
        return values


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
