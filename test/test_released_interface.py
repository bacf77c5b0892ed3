"""Everything in released_interface.yaml still works, where it was. test/io holds the released file formats."""

import ast
import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import colorpf_ros
from colorpf_ros.cli.main import main
from colorpf_ros.io.files.outputs import COLUMNS
from colorpf_ros.ros.parameters.config import Config

ROOT = Path(__file__).parents[1]
RELEASED = yaml.safe_load(Path(__file__).with_name("released_interface.yaml").read_text())


def test_the_five_names_are_at_the_top_and_in_their_modules():
    homes = {"Tracker": "tracker", "Settings": "settings", "Track": "track", "Part": "track", "Status": "track"}
    for name, module in homes.items():
        assert getattr(colorpf_ros, name) is pkgutil.resolve_name(f"colorpf_ros.{module}:{name}")
    assert {"tracking", "occluded", "lost"} <= set(map(str, colorpf_ros.Status))
    assert all(hasattr(colorpf_ros.Tracker(), name) for name in ("settings", "names", "threads", "timings"))


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_a_call_keeps_its_arguments_and_new_ones_are_optional(name):
    released = RELEASED["calls"][name].split()
    now = [each for each in inspect.signature(pkgutil.resolve_name(name)).parameters.values() if each.name != "self"]
    assert [each.name for each in now[: len(released)]] == released
    assert all(each.default is not each.empty for each in now[len(released) :])


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_program_keeps_its_flags(command, capsys):
    module, *words = command.split()
    if module == "colorpf_ros.cli":
        with pytest.raises(SystemExit):
            main([*words, "--help"])
        usage = capsys.readouterr().out
    else:
        pytest.importorskip("rclpy", reason="ROS 2 is not installed")
        usage = subprocess.check_output([sys.executable, "-m", module, "--help"], text=True)
    assert set(RELEASED["flags"][command].split()) <= set(re.findall(r"--[a-z-]+", usage))


@pytest.mark.parametrize("key", RELEASED["parameters"])
def test_a_parameter_accepts_what_it_did(key):
    enough = {"gabor.weight": 1, "histogram.weight": 1, "parts.boxes": ["a 0 0 1 0.5", "b 0 0.5 1 0.5"]}
    for value in RELEASED["parameters"][key]:
        assert key in Config().changed({**enough, key: value}).flat()


def test_the_topics_and_services_remain():
    """test/ros/test_shipped_files.py holds this table to the running node."""
    page = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (in|out|service) \| `(\S+)` \| `(\S+)` \|", page, re.MULTILINE)
    assert set(RELEASED["topics"]) <= set(map(" ".join, rows))


@pytest.mark.parametrize("file", RELEASED["launch"])
def test_a_launch_file_keeps_its_arguments(file):
    declared = set()
    for node in ast.walk(ast.parse((ROOT / f"launch/{file}.launch.py").read_text())):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "DeclareLaunchArgument":
            declared.add(getattr(node.args[0], "value", None))
        elif isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") == "ARGUMENTS":
            declared.update(key.value for key in node.value.keys)
    assert set(RELEASED["launch"][file].split()) <= declared


def test_the_executables_and_the_csv_remain():
    scripts = dict(re.findall(r'"(colorpf\w*) = (\S+)"', (ROOT / "setup.py").read_text()))
    assert all(callable(pkgutil.resolve_name(scripts[name])) for name in ("colorpf", "colorpf_node", "colorpf_player"))
    assert COLUMNS[:9] == ("frame", "time", "name", "x", "y", "w", "h", "confidence", "status")
