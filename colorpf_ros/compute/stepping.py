"""Runs chosen kernels as plain Python, so that a debugger can step through them.

COLORPF_STEP names modules by their last word, as in `batch,target_filter`. A compiled kernel always calls the
compiled form of another, so every kernel on the way to a breakpoint must be in one of them.
"""

import inspect
import os
from collections.abc import Callable
from typing import Any, get_origin

import numpy as np
from numba.core.registry import cpu_target
from numba.extending import typeof_impl

from colorpf_ros.compute.fields import leaves, nesting
from colorpf_ros.compute.hints import hints_of

_MODULES = os.environ.get("COLORPF_STEP", "").replace(",", " ").split()


def entry(function: Any, compiled: Callable[[], Any]) -> Any:
    """What Python calls for a kernel. `compiled` gives the way into its compiled form."""
    if not _MODULES:
        return compiled()
    called = function if function.__module__.rpartition(".")[2] in _MODULES else compiled()
    hints = hints_of(function)
    kinds = [hints.get(name) for name in inspect.signature(function).parameters]
    return lambda *values: called(*map(_as_declared, kinds, values))


def _as_declared(hint: Any, value: Any) -> Any:
    """Python reads a box in an array as a row, where a kernel reads a tuple."""
    if get_origin(hint) is tuple or hasattr(hint, "_fields"):
        return nesting(hint)(each.item() if isinstance(each, np.generic) else each for each in leaves(value))
    return value


class DualFunction:
    """An intrinsic or a helper for kernels, with a stand-in for Python."""

    def __init__(self, in_python: Callable[..., Any], intrinsic: Any) -> None:
        self._in_python, self.intrinsic = in_python, intrinsic

    def __call__(self, *arguments: Any) -> Any:
        return self._in_python(*arguments)


def in_python(stand_in: Callable[..., Any]) -> Callable[[Any], Any]:
    return lambda intrinsic: DualFunction(stand_in, intrinsic)


typeof_impl.register(DualFunction)(lambda value, _: cpu_target.typing_context.resolve_value_type(value.intrinsic))
