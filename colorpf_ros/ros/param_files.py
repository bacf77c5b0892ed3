"""Catches what rcl does badly with --params-file: files it ignores in silence, and files it needlessly refuses."""

import dataclasses
from pathlib import Path

import yaml

from colorpf_ros.io.params import load_params


def ignored_files(arguments: list[str]) -> list[str]:
    """A warning for each parameter file that has no section for this node."""
    warnings = []
    for index in _file_positions(arguments):
        try:
            load_params(arguments[index], _node_name(arguments))
        except ValueError as error:
            if "but not for" in str(error):
                warnings.append(f"ignored: {error}")
    return warnings


def tidied(arguments: list[str], folder: Path) -> list[str]:
    """The arguments with each file rewritten into `folder`. rcl refuses, for one, a box of [10, 20.5, 30, 40]."""
    result = list(arguments)
    for index in _file_positions(arguments):
        params = load_params(arguments[index], _node_name(arguments))
        values = {"preset": params.preset, **params.settings, **params.other}
        for name, spec in params.targets.items():
            values.update({f"targets.{name}.{key}": value for key, value in dataclasses.asdict(spec).items()})
        given = {key: value for key, value in values.items() if value is not None}
        copy = folder / f"{index}.yaml"
        copy.write_text(yaml.safe_dump({"/**": {"ros__parameters": given}}, sort_keys=False))
        result[index] = str(copy)
    return result


def _file_positions(arguments: list[str]) -> list[int]:
    return [index + 1 for index, argument in enumerate(arguments[:-1]) if argument == "--params-file"]


def _node_name(arguments: list[str]) -> str:
    remapped = dict(argument.split(":=", 1) for argument in reversed(arguments) if ":=" in argument)
    return f"{remapped.get('__ns', '').rstrip('/')}/{remapped.get('__node', remapped.get('__name', 'colorpf'))}"
