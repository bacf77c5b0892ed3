"""A Python function that kernels can call."""

import ctypes
from collections.abc import Callable
from typing import Annotated

import numpy as np
from numba import types

from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.hints import Array
from colorpf_ros.compute.native import address_of, c_function
from colorpf_ros.compute.structs import Struct

# A ctypes callback would print and drop a KeyboardInterrupt that is raised as it is entered, before any `try`.
_PYTHON = ctypes.pythonapi
_take_gil = c_function(_PYTHON.PyGILState_Ensure, types.intc)
_drop_gil = c_function(_PYTHON.PyGILState_Release, types.void, types.intc)
_get_item = c_function(_PYTHON.PySequence_GetItem, types.intp, types.intp, types.intp)
_decref = c_function(_PYTHON.Py_DecRef, types.void, types.intp)
_take_error = c_function(_PYTHON.PyErr_Fetch, types.void, types.intp, types.intp, types.intp)
_drop_error = c_function(_PYTHON.PyErr_Clear, types.void)
_raise = ctypes.PYFUNCTYPE(None, *[ctypes.c_void_p] * 3)(("PyErr_Restore", _PYTHON))


class _Items:
    """Asking for an item is the one way in CPython's stable interface to pass a function a bare number."""

    def __init__(self, job: Callable[[int], object]) -> None:
        self._job = job

    def __getitem__(self, number: int) -> None:
        self._job(number)


class PythonCallback(Struct):
    """A function of one number, from 0 up. The first exception from Python waits for `check`."""

    _items_address: int
    _error: Annotated[np.ndarray, Array(np.int64, 3)]  # its type, value and traceback

    def __init__(self, job: Callable[[int], object]) -> None:
        self._items = _Items(job)
        self._items_address = id(self._items)

    @kernel
    def run(self, number: int) -> None:
        state, error = _take_gil(), self._error
        result = _get_item(self._items_address, number)
        if result:
            _decref(result)
        elif error[0]:
            _drop_error()
        else:
            _take_error(address_of(error), address_of(error) + 8, address_of(error) + 16)
        _drop_gil(state)

    def check(self) -> None:
        if self._error[0]:
            error, self._error[:] = self._error.tolist(), 0
            _raise(*error)
