"""How loops are compiled: cached where a folder allows it, and never on numba's own thread pool.

That pool spins when idle under OpenMP and aborts when entered from two threads under workqueue, so
kernels release the GIL instead and workers.py shares them out.
"""

from collections.abc import Callable
from typing import Any

import numba

# NaN and infinity keep their meaning, because guards against them must not be optimised away.
_OPTIONS = {
    "fastmath": {"contract", "reassoc", "arcp", "nsz", "afn"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
KERNELS: list[Any] = []


def is_cacheable() -> bool:
    """Whether numba found a folder to keep every kernel in."""
    return all(each.stats.cache_path for each in KERNELS)


def _cached(function: Callable[..., Any], nogil: bool) -> Callable[..., Any]:
    try:
        compiled = numba.njit(cache=True, nogil=nogil, **_OPTIONS)(function)
    except RuntimeError:  # no writable cache folder
        compiled = numba.njit(nogil=nogil, **_OPTIONS)(function)
    KERNELS.append(compiled)
    return compiled


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A loop long enough for other threads to run beside it."""
    return _cached(function, nogil=True)


def short_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A loop that is over sooner than the GIL could change hands."""
    return _cached(function, nogil=False)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
