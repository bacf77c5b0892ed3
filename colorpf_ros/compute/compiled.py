"""How loops are compiled: cached where a folder allows it, and never on numba's own thread pool.

That pool spins when idle under OpenMP and aborts when entered from two threads under workqueue, so
kernels release the GIL instead and workers.py shares them out.
"""

import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from colorpf_ros.compute.turns import TurnTaking

# NaN and infinity keep their meaning, because guards against them must not be optimised away.
_OPTIONS = {
    "fastmath": {"contract", "reassoc", "arcp", "nsz", "afn"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
KERNELS: list[Any] = []
# numba checks only a kernel's own file, but the code of these is built into kernels elsewhere.
_SHARED_SOURCES = ("compute/*.py", "features/*.py", "filter/noise.py")
_SHARED_FILES = sorted(file for pattern in _SHARED_SOURCES for file in Path(__file__).parents[1].glob(pattern))
_EDITION = zlib.crc32(b"".join(file.read_bytes() for file in _SHARED_FILES))


def is_cacheable() -> bool:
    """Whether numba found a folder to keep every kernel in."""
    return all(each.stats.cache_path for each in KERNELS)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A loop that Python calls, and that other threads can run beside."""
    function.__qualname__ += f"_{_EDITION:x}"  # which names its cache file
    try:
        compiled = numba.njit(cache=True, nogil=True, pipeline_class=TurnTaking, **_OPTIONS)(function)
    except RuntimeError:  # no writable cache folder
        compiled = numba.njit(nogil=True, pipeline_class=TurnTaking, **_OPTIONS)(function)
    KERNELS.append(compiled)
    return compiled


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def on_first_compile(callback: Callable[[], object]) -> AbstractContextManager[None]:
    """Within this, `callback` is called once, when a kernel is first missing from the cache."""
    return event.install_listener("numba:compile", _FirstCompile(callback))


class _FirstCompile(event.Listener):
    def __init__(self, callback: Callable[[], object]) -> None:
        self._callback: Callable[[], object] | None = callback

    def on_start(self, compiling: Any) -> None:
        # Loading a kernel may compile small parts of numba itself, which are not ours to report.
        if self._callback and compiling.data["dispatcher"].py_func.__module__.startswith("colorpf_ros"):
            self._callback()
            self._callback = None

    def on_end(self, compiling: Any) -> None:
        pass
