import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from colorpf_ros.base import limits
from colorpf_ros.io.files import disk, tables

ROOT = Path(__file__).parents[1]
# Module: its rosdep key and its name on PyPI.
LIBRARIES = {
    "cv2": ("python3-opencv", "opencv-contrib-python-headless"),
    "llvmlite": ("python3-numba", "numba"),
    "matplotlib": ("python3-matplotlib", "matplotlib"),
    "numba": ("python3-numba", "numba"),
    "numpy": ("python3-numpy", "numpy"),
    "PIL": ("python3-pil", "pillow"),
    "scipy": ("python3-scipy", "scipy"),
    "tqdm": ("python3-tqdm", "tqdm"),
    "yaml": ("python3-yaml", "PyYAML"),
}
FOR_THE_PAGE = {name: f"python3-{name}" for name in ("aiohttp", "psutil", "qrcode")}  # which pip gets as [web]
OPTIONAL = {"onnxruntime", "optuna", "pooch", "rosbags", "trackeval"}


def imported_modules():
    modules = set()
    for file in [*ROOT.glob("colorpf_ros/**/*.py"), *ROOT.glob("launch/*.py")]:
        modules.update(re.findall(r'libraries\.load\("([\w.]+)"', file.read_text(encoding="utf-8")))
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module)
    return {module.split(".")[0] for module in modules} - {"colorpf_ros", *sys.stdlib_module_names, *OPTIONAL}


@pytest.fixture(scope="module")
def manifest():
    return ElementTree.parse(ROOT / "package.xml").getroot()


@pytest.fixture(scope="module")
def setup_arguments():
    body = ast.parse((ROOT / "setup.py").read_bytes()).body
    given = {each.arg: each.value for each in body[-1].value.keywords}
    given |= {each.targets[0].id: each.value for each in body if isinstance(each, ast.Assign)}
    return {name: ast.literal_eval(given[name]) for name in ("version", "license", "FOR_PIP")}


def test_rosdep_and_pip_are_told_of_everything_that_is_imported(manifest, setup_arguments):
    modules = imported_modules()
    assert {"numba", "rclpy"} <= modules
    for_rosdep = {LIBRARIES[each][0] if each in LIBRARIES else FOR_THE_PAGE.get(each, each) for each in modules}
    assert for_rosdep <= {each.text for each in manifest.iter("exec_depend")}
    for_pip = {LIBRARIES[module][1] for module in modules if module in LIBRARIES}
    assert for_pip == {requirement.split(">")[0] for requirement in setup_arguments["FOR_PIP"]}


@pytest.mark.parametrize(
    ("arguments", "required"),
    [
        (["-c", "from setuptools import build_meta; build_meta.get_requires_for_build_wheel()"], True),
        (["setup.py", "egg_info"], False),
    ],
    ids=["pip", "colcon"],
)
def test_only_pip_is_given_the_requirements(tmp_path, arguments, required):
    pytest.importorskip("setuptools", reason="setuptools is not installed")
    shutil.copy(ROOT / "setup.py", tmp_path)
    subprocess.run([sys.executable, *arguments], cwd=tmp_path, check=True, capture_output=True)
    assert ("opencv" in (tmp_path / "colorpf_ros.egg-info/requires.txt").read_text()) == required


@pytest.mark.parametrize("field", ["version", "license"])
def test_the_two_manifests_agree(manifest, setup_arguments, field):
    assert manifest.findtext(field) == setup_arguments[field]


def test_the_stated_limits_are_the_real_ones():
    table = (ROOT / "docs/files.md").read_text(encoding="utf-8").split("## Limits")[1]
    stated = [int(number.replace(",", "")) for number in re.findall(r"\b\d[\d,]*\b", table)]
    real = [limits.MAX_SIDE, limits.MAX_PIXELS, limits.MAX_PARTICLES, limits.MAX_TARGETS, limits.MAX_PARTS]
    real += [disk.MAX_TABLE_BYTES >> 20, tables.MAX_LINES, tables.MAX_LINE_LENGTH, disk.MAX_SETTINGS_BYTES >> 20]
    assert stated[: len(real)] == real


def test_a_missing_python_is_named(tmp_path):
    command = ["sh", ROOT / "requirements/make-venv", tmp_path / "venv", os.devnull, "3.99"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 1 and "needs Python 3.99" in run.stderr
    assert not (tmp_path / "venv").exists()
