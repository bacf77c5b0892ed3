"""How functions are compiled: each kernel by itself, and cached where a folder allows it.

numba builds a callee into every caller and optimises it there again, which for a whole frame's step would take
minutes. So kernels call each other by address, as C functions do, and only small helpers are built in.
"""

import ctypes
import functools
import inspect
import threading
import types as python_types
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import event
from numba.extending import register_jitable

from colorpf_ros.base import boxes, rigid, vectors
from colorpf_ros.base.uninterrupted import stop_if_interrupted, uninterrupted
from colorpf_ros.compute import cache, stepping
from colorpf_ros.compute.hints import StructPointer, hints_of, numba_type
from colorpf_ros.compute.instructions import declare

Function = TypeVar("Function", bound=Callable[..., Any])
# NaN and infinity keep their meaning, because guards against them must not be optimised away.
_OPTIONS = {"fastmath": {"contract", "reassoc", "arcp", "nsz", "afn"}, "error_model": "numpy"}
_LOADING = threading.RLock()
KERNELS: list["Kernel"] = []


class Kernel:
    """A function with annotated types that Python and other kernels call. It runs without the GIL.

    What it raises passes up through its callers to Python.

    `slot` says where in its first argument, a struct, the address to call is kept, for a method that is overridden.
    """

    def __init__(self, function: Any) -> None:
        self.function, self.__name__ = function, function.__name__
        self.name = f"{function.__module__}.{function.__qualname__}"
        self.compiled: Any = None
        self.owner: Any = None
        self.slot: int | None = None
        self._address = ctypes.c_void_p()
        function.__qualname__ += f"_{cache.fingerprint(function.__module__)}"  # which names its cache file
        binding.add_symbol(self.name, ctypes.addressof(self._address))  # cached code cannot hold an address
        declare(self, self._types, lambda context, builder, _, args: self.call(context, builder, args))
        KERNELS.append(self)

    def __set_name__(self, owner: type, name: str) -> None:
        self.owner = owner

    def __get__(self, instance: Any, owner: type) -> Any:
        return self if instance is None else python_types.MethodType(self, instance)

    def __call__(self, *arguments: Any) -> Any:
        return self._entry(*arguments)

    @functools.cached_property
    def signature(self) -> Any:
        hints = {"self": self.owner, **hints_of(self.function)}
        arguments = (numba_type(hints[name]) for name in inspect.signature(self.function).parameters)
        return numba_type(hints["return"])(*arguments)

    @uninterrupted
    def load(self) -> None:
        """Compile this one alone, or fetch it from the cache."""
        with _LOADING:
            if self.compiled is None:
                stop_if_interrupted()
                compiler = functools.partial(numba.cfunc, self.signature, **_OPTIONS)
                self.compiled = cache.compiled(compiler, self.function, self.function.__module__)
                # The C function would print an exception and carry on. The one inside it returns a status.
                inner = self.compiled.native_name.removeprefix("cfunc.")
                self._address.value = self.compiled._library.get_pointer_to_function(inner)

    def address(self) -> int:
        """Where it is, once it and every kernel that it might call are loaded."""
        _load_all(self.function.__module__)
        return self._address.value or 0

    def call(self, context: Any, builder: Any, arguments: Any) -> Any:
        """Generate a call, and a return with whatever it raises."""
        status, value = self.attempt(context, builder, arguments)
        with builder.if_then(status.is_error, likely=False):
            context.call_conv.return_status_propagate(builder, status)
        return value

    def attempt(self, context: Any, builder: Any, arguments: Any) -> tuple[Any, Any]:
        """Generate a call, and give its status and its value."""
        result, parameters = self._types()
        pointer = context.call_conv.get_function_type(result, parameters).as_pointer()
        if self.slot is None:
            place = builder.module.globals.get(self.name) or ir.GlobalVariable(builder.module, pointer, self.name)
        else:
            place = builder.bitcast(builder.gep(arguments[0], [ir.IntType(64)(self.slot)]), pointer.as_pointer())
        return context.call_conv.call_function(builder, builder.load(place), result, parameters, arguments)

    def _types(self) -> tuple[Any, Any]:
        return self.signature.return_type, self.signature.args

    @functools.cached_property
    @uninterrupted
    def _entry(self) -> Any:
        return stepping.entry(self.function, self._compiled_entry)

    def _compiled_entry(self) -> Any:
        self.address()
        # numba takes microseconds to find the type of an object, so a struct goes in as its address.
        kinds = dict(zip(inspect.signature(self.function).parameters, self.signature.args, strict=True))
        structs = {name for name, kind in kinds.items() if isinstance(kind, StructPointer)}
        names, values = ", ".join(kinds), ", ".join(name + ".address" * (name in structs) for name in kinds)
        scope: dict[str, Any] = {"__name__": __name__, "called_kernel": self}
        exec(compile(f"def enter({names}): return called_kernel({names})", __file__, "exec"), scope)
        scope["enter"].__qualname__ = f"{self.name}_{cache.fingerprint(self.function.__module__)}"
        signature = tuple(types.uintp if name in structs else kind for name, kind in kinds.items())
        compiler = functools.partial(numba.njit, [signature], nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
        with _LOADING:
            enter = cache.compiled(compiler, scope["enter"], self.function.__module__)
        return eval(f"lambda {names}: enter({values})", {"enter": enter})


def kernel(function: Function) -> Function:
    return cast(Function, Kernel(function))


def helper(function: Any) -> Callable[..., Any]:
    """A function that is built into the kernels that call it. Called from Python, it runs as Python."""
    return register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def cache_trouble() -> str:
    """Why some kernel is not kept for the next run, or nothing."""
    return next(filter(None, (cache.trouble_with(each.function) for each in KERNELS)), "")


def on_first_compile(callback: Callable[[], object]) -> AbstractContextManager[None]:
    """Within this, `callback` is called once, when a kernel is first missing from the cache."""
    return event.install_listener("numba:compile", _FirstCompile(callback))


class _FirstCompile(event.Listener):
    def __init__(self, callback: Callable[[], object]) -> None:
        self._callback: Callable[[], object] | None = callback

    def on_start(self, compiling: Any) -> None:
        # Loading a kernel may compile small parts of numba itself, which are not ours to report.
        if self._callback and compiling.data["dispatcher"].py_func.__module__.startswith("colorpf_ros"):
            callback, self._callback = self._callback, None
            callback()

    def on_end(self, compiling: Any) -> None:
        pass


@functools.cache
@uninterrupted
def _load_all(module: str) -> None:
    for each in KERNELS:
        if each.function.__module__ in cache.imported_by(module):
            each.load()


for _function in (*boxes.ARITHMETIC, *rigid.ARITHMETIC, *vectors.ARITHMETIC):
    helper(_function)
