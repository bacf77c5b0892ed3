"""A library that will not import gets one line with the cause and the cure, from every way in."""

import os
import subprocess
import sys

import pytest

from colorpf_ros.base import libraries

WAYS_IN = {
    "colorpf": ["-m", "colorpf_ros.cli", "compile"],
    "colorpf_node": ["-m", "colorpf_ros.ros.node_main"],
    "colorpf_player": ["-m", "colorpf_ros.ros.player", "demo"],
    "demo": ["-m", "colorpf_ros.ros.demo"],
}
BUILT_FOR_ANOTHER_NUMPY = """
import sys
print("Traceback (most recent call last):\\nAttributeError: _ARRAY_API not found", file=sys.stderr)
raise ImportError("numpy.core.multiarray failed to import")
"""


@pytest.fixture
def python(tmp_path):
    """Runs Python with modules of the given names and sources first on its path."""

    def run(arguments, **modules):
        for name, source in modules.items():
            (tmp_path / f"{name}.py").write_text(source)
        path = os.pathsep.join([str(tmp_path), *sys.path])
        environment = {**os.environ, "PYTHONPATH": path}
        return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)

    return run


def one_line(run):
    assert run.returncode == 2
    (line,) = run.stderr.splitlines()
    return line


@pytest.mark.parametrize("program", WAYS_IN)
def test_opencv_built_for_another_numpy(python, program):
    line = one_line(python(WAYS_IN[program], cv2=BUILT_FOR_ANOTHER_NUMPY))
    assert line.startswith(program) and "cannot import cv2 (ImportError: numpy.core.multiarray failed" in line
    assert "pip install --upgrade opencv" in line


def test_numba_refuses_numpy(python):
    line = one_line(python(WAYS_IN["colorpf"], sitecustomize="import numpy; numpy.__version__ = '2.99.0'"))
    assert "Numba needs NumPy" in line and "NumPy 2.99.0" in line and "pip " in line


@pytest.mark.parametrize(
    ("program", "absent", "cure"),
    [
        ("colorpf", "numba", "pip install numba"),
        ("colorpf", "numpy", "apt install python3-numpy"),
        ("colorpf", "yaml", "apt install python3-yaml"),
        ("colorpf_player", "rclpy", "source its setup file"),
    ],
)
def test_a_missing_library(python, program, absent, cure):
    assert cure in one_line(python(WAYS_IN[program], sitecustomize=f"import sys; sys.modules['{absent}'] = None"))


def test_python_is_told_the_real_cause(python):
    run = python(["-c", "from colorpf_ros import Tracker"], numba="raise AttributeError('no Tracer')")
    assert "cannot import numba (AttributeError: no Tracer)" in run.stderr.splitlines()[-1]


@pytest.mark.parametrize("first", ["", "import coverage; "])
def test_an_old_coverage_does_not_stop_numba_and_stays_importable(python, first):
    program = f"{first}from colorpf_ros import Tracker; import coverage; print(coverage.__version__)"
    assert python(["-c", program], coverage="__version__ = '7.4.4'").stdout == "7.4.4\n"


def test_a_numpy_from_pip_that_hides_the_systems_is_named(monkeypatch):
    libraries.load("numpy")
    monkeypatch.setattr(libraries, "_is_the_systems", lambda name: name == "numba")
    assert libraries._explained("numba", ImportError("Numba needs NumPy 1.21 or less")).endswith("pip uninstall numpy")


def test_the_packages_own_errors_are_left_alone():
    with pytest.raises(ImportError, match="^ours$"), libraries.checked():
        raise ImportError("ours", name="colorpf_ros.absent")
