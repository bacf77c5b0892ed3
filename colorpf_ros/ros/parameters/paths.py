"""Where a running node may read and write. Any program in the domain can set its parameters and call its services."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from colorpf_ros.ros.parameters.config import Config, target_key


class AllowedPaths:
    """The paths that the node was started with, its own default file, and all in one folder.

    Paths are compared once links and `..` are resolved. A refusal does not tell whether the file exists.
    """

    def __init__(self, started: Config, node_name: str) -> None:
        home = _absolute(os.environ.get("ROS_HOME") or "~/.ros")
        self._folder = _absolute(started.options.targets_folder or home / "colorpf")
        self._default_file = home / f"{node_name.strip('/').replace('/', '.')}.targets"
        self._given = _paths_in(started.flat())

    def placed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The parameters, with each new relative path taken to be in the folder."""
        new = {key: path for key, path in _paths_in(values).items() if path not in self._given.values()}
        return {**values, **{key: os.path.join(self._folder, os.path.expanduser(path)) for key, path in new.items()}}

    def check(self, values: Mapping[str, Any]) -> None:
        """Raise ValueError if one of these parameters names a file that is not allowed."""
        for key, path in _paths_in(values).items():
            writes = key == "targets_file"
            given = [_resolved(each) for name, each in self._given.items() if name == key or not writes]
            file = _resolved(path)
            if file not in (_resolved(self._default_file), *given) and _resolved(self._folder) not in file.parents:
                raise ValueError(
                    f"{key}: {path} leads outside {self._folder}, and was not given for "
                    f"{'writing' if writes else 'reading'} when the node started; use that folder, or start the node "
                    "with this parameter or with another targets_folder"
                )

    def file_to_save_in(self, targets_file: str) -> Path:
        self.check({"targets_file": targets_file})  # again, as a link may have changed
        file = _resolved(targets_file or self._default_file)
        if not targets_file or file.parent == _resolved(self._folder):
            file.parent.mkdir(parents=True, exist_ok=True)
        return file


def _paths_in(values: Mapping[str, Any]) -> dict[str, str]:
    keys = (key for key in values if key == "targets_file" or (target_key(key) and key.endswith((".image", ".model"))))
    return {key: values[key] for key in keys if values[key] and isinstance(values[key], str)}


def _absolute(path: str | Path) -> Path:
    return Path(os.path.expanduser(path)).absolute()


def _resolved(path: str | Path) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))
