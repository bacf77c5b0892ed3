"""The direction of imports. docs/architecture.md draws the same order."""

import ast
import graphlib
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "colorpf_ros"
# From the bottom up. Each imports only from itself and from those before it.
LAYERS = [
    "base", "compute", "filter", "presets", "settings", "track", "geometry", "appearance", "scene",
    "tracking", "tracker", "inference", "association", "__init__", "io", "following", "demo", "evaluation", "pipeline",
    "ros", "cli",
]  # fmt: skip
ROS_LAYERS = [
    "runtime", "conversions", "parameters", "inputs", "outputs", "runner", "node", "node_main", "following", "follower",
    "web", "web_main", "tools",
]  # fmt: skip


def name_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


FILES = {name_of(path): path for path in PACKAGE.rglob("*.py")}


def imports_of(path):
    """The modules that a file imports anywhere, in functions and for typing too."""
    found = set()
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            found.update(member if member in FILES else node.module for member in members)
    return found


IMPORTS = {name: imports_of(path) for name, path in FILES.items()}


def layer(name, depth=1):
    return [*name.split("."), "__init__"][depth]


def upward_imports(order, prefix):
    depth = prefix.count(".")
    layers = {name: layer(name, depth) for name in FILES if f"{name}.".startswith(prefix)}
    ranks = {name: order.index(each) for name, each in layers.items() if each in order}
    return [(name, other) for name in ranks for other in IMPORTS[name] if ranks.get(other, -1) > ranks[name]]


def test_every_folder_has_a_place_in_the_order_and_imports_point_down():
    assert {layer(name) for name in FILES} == set(LAYERS)
    assert upward_imports(LAYERS, "colorpf_ros.") == []
    assert {path.parent.name for path in PACKAGE.glob("ros/*/__init__.py")} <= set(ROS_LAYERS)
    assert upward_imports(ROS_LAYERS, "colorpf_ros.ros.") == []


def test_no_modules_import_each_other_in_a_circle():
    assert set(FILES) <= set(graphlib.TopologicalSorter(IMPORTS).static_order())


@pytest.mark.parametrize(
    ("folder", "is_theirs"),
    [
        ("ros", lambda library: library.startswith("rcl") or library.endswith(("_msgs", "_srvs", "_interfaces"))),
        ("compute", lambda library: library in ("numba", "llvmlite")),
    ],
)
def test_only_one_folder_imports_ros_and_only_one_numba(folder, is_theirs):
    assert {layer(name) for name in FILES for other in IMPORTS[name] if is_theirs(other.split(".")[0])} == {folder}


def test_the_top_level_is_what_a_user_imports_and_each_folder_states_its_job():
    assert {path.stem for path in PACKAGE.glob("*.py")} == {"__init__", "tracker", "track", "settings", "presets"}
    for folder in {path.parent for path in FILES.values()}:
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_bytes())), folder


def test_each_module_in_cues_is_one_cue():
    from colorpf_ros.appearance.cues import CUES

    modules = [name for name in FILES if name.startswith("colorpf_ros.appearance.cues.")]
    assert sorted(cue.__module__ for cue in CUES.values()) == sorted(modules)


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_bytes()) for path in FILES.values())
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name in names if names.count(name) > 1] == []
