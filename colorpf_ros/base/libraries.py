"""Imports the libraries that the package rests on, and gives the cause and the cure when one will not load."""

import atexit
import contextlib
import gc
import importlib.util
import io
import os
import sys
import traceback
from collections.abc import Iterator
from types import ModuleType

_EXTRAS = "aiohttp", "onnxruntime", "pooch", "psutil", "qrcode"
_LIBRARIES = "cv2", "llvmlite", "matplotlib", "numba", "numpy", "PIL", "scipy", "tqdm", "yaml", *_EXTRAS
# The packages that are not named after their modules.
_APT_NAMES = {"cv2": "opencv", "PIL": "pil"}
_PIP_NAMES = {"cv2": "opencv-contrib-python-headless", "PIL": "pillow", "yaml": "PyYAML"}
_SYSTEM_FOLDERS = ("/usr/lib/", "/opt/ros/")


class LibraryError(ImportError):
    """A library will not load. The message is one line."""


def tune_for_a_program() -> None:
    """Call this before NumPy is imported. It saves about a second of CPU in each run."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no matrix here is large, and its threads spin as they start
    atexit.register(gc.freeze)  # or the last collection would go through all of numba's objects


def load(name: str) -> ModuleType:
    """Import a library, or raise LibraryError."""
    if module := sys.modules.get(name):
        return module
    printed = io.StringIO()  # NumPy prints a traceback of its own at a module built for another NumPy
    try:
        with contextlib.redirect_stderr(printed), _coverage_hidden():
            module = importlib.import_module(name)
    except Exception as error:
        raise LibraryError(_explained(name.partition(".")[0], error), name=name) from error
    print(printed.getvalue(), end="", file=sys.stderr)
    return module


@contextlib.contextmanager
def checked() -> Iterator[None]:
    """Within this, a library that fails to import raises LibraryError."""
    for name in ("numpy", "cv2"):
        load(name)
    try:
        yield
    except Exception as error:
        if isinstance(error, LibraryError) or not (library := _being_imported(error)):
            raise
        raise LibraryError(_explained(library, error), name=library) from error


@contextlib.contextmanager
def _coverage_hidden() -> Iterator[None]:
    """numba 0.62 and later raise at import beside the coverage 7.4 that colcon brings on Ubuntu 24.04.

    They use it only under NUMBA_JIT_COVERAGE, and do without it when it seems absent.
    """
    if os.environ.get("NUMBA_JIT_COVERAGE", "0") != "0":
        yield
        return
    coverage = sys.modules.get("coverage")
    sys.modules["coverage"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules["coverage"]
        if coverage:
            sys.modules["coverage"] = coverage


def _being_imported(error: Exception) -> str | None:
    """The library whose import the error came out of, if any."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__) if frame.f_code.co_name == "<module>"]
    names = [*(each.f_globals.get("__name__") for each in frames), isinstance(error, ImportError) and error.name]
    return next((top for name in names if _is_library(top := str(name).partition(".")[0])), None)


def _is_library(name: str) -> bool:
    return name in (*_LIBRARIES, "rclpy") or name.endswith(("_msgs", "_srvs", "_interfaces"))


def _explained(name: str, error: Exception) -> str:
    cause = " ".join(str(error).split()).rstrip(".")
    missing = isinstance(error, ModuleNotFoundError) and error.name == name
    if missing and name == "rclpy":
        return "ROS 2 was not found: source its setup file first"
    return f"cannot import {name} ({type(error).__name__}: {cause}); {_cure(name, cause, missing)}"


def _cure(name: str, cause: str, missing: bool) -> str:
    if name not in _LIBRARIES:
        return "source the ROS 2 setup file, run rosdep install, and use the Python that ROS was built for"
    apt = f"python3-{_APT_NAMES.get(name, name)}"
    pip = _PIP_NAMES.get(name, name)
    numpy = sys.modules.get("numpy") if name != "numpy" else None
    # Left to itself, pip would replace the system's NumPy and break all that was built for it.
    pip += ' "numpy<2"' if numpy and numpy.__version__.startswith("1.") else ""
    if missing and name == "onnxruntime":  # it would ask for a newer NumPy than Humble's numba takes, and needs none
        return "networks need it: pip install --no-deps onnxruntime"
    if missing:
        return f"install it with pip install {pip}, or apt install {apt}"
    if numpy and "numpy" in cause.lower():
        if _is_the_systems(name) and not _is_the_systems("numpy"):
            return f"the NumPy {numpy.__version__} from pip hides the system's, which this needs: pip uninstall numpy"
        return f"it does not suit NumPy {numpy.__version__}; get a pair that fits: pip install --upgrade {pip}"
    again = f"apt reinstall {apt}" if _is_the_systems(name) else f"pip install --force-reinstall {pip}"
    return f"install it again: {again}"


def _is_the_systems(name: str) -> bool:
    spec = importlib.util.find_spec(name)
    return bool(spec and str(spec.origin).startswith(_SYSTEM_FOLDERS))
