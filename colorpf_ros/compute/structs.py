"""Objects that Python and kernels share: a block of memory whose layout is the class's annotations.

numba's own classes cannot be cached (jitclass), or count references atomically at each use and need a compiled
function for each field that Python reads (structref). Here Python owns the memory and a kernel gets a plain pointer.
"""

import ctypes
import functools
import inspect
import operator
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    typeof_impl,
)

from colorpf_ros.compute.compiled import Function, Kernel, helper, kernel
from colorpf_ros.compute.fields import CACHE_LINE, WORD, Field, field_for
from colorpf_ros.compute.hints import StructPointer, hints_of
from colorpf_ros.compute.stepping import in_python

S = TypeVar("S", bound="Struct")
_CLASSES: dict[str, Any] = {}  # by name, as a cached kernel holds its types


class _Pointer(StructPointer):
    def can_convert_to(self, typing: Any, other: Any) -> Any:
        is_base = isinstance(other, _Pointer) and issubclass(_CLASSES[self.name], _CLASSES[other.name])
        return Conversion.safe if is_base else None


class _Class(types.Opaque):
    pass


@functools.cache
def _lower_method(name: str) -> None:
    @lower_builtin((_Pointer, name), types.VarArg(types.Any))
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(context, builder, _member(signature.args[0], name), signature.args, args)


class _Layout(type):
    """Gives each annotation a field, each virtual method a slot, and lets kernels call the methods and properties."""

    def __init__(cls: Any, name: str, bases: Any, members: dict[str, Any]) -> None:
        super().__init__(name, bases, members)
        cls.pointer_type = _Pointer(f"{cls.__module__}.{cls.__qualname__}")
        _CLASSES[cls.pointer_type.name] = cls
        cls.struct_size, cls._slots = getattr(cls, "struct_size", 0), dict(getattr(cls, "_slots", {}))
        for key, hint in hints_of(cls).items():
            if not isinstance(inspect.getattr_static(cls, key, None), Field):
                field = field_for(key, hint, cls.struct_size)
                setattr(cls, key, field)
                cls.struct_size = field.end
        for key, member in members.items():
            if callable(member):
                _lower_method(key)
            if isinstance(member, Kernel) and member.slot is not None:
                member.slot = cls._slots[key] = cls.struct_size + -cls.struct_size % WORD
                cls.struct_size = member.slot + WORD
            elif isinstance(member, property) or (inspect.isfunction(member) and not key.startswith("__")):
                helper(getattr(member, "fget", member))


class Struct(metaclass=_Layout):
    """Every field starts as zero. Methods that kernels call take their arguments by position."""

    def __new__(cls: type[S], *arguments: Any, **keywords: Any) -> S:
        self = super().__new__(cls)
        size = cls.struct_size  # type: ignore[attr-defined]
        spare = np.zeros(size + 2 * CACHE_LINE, np.uint8)  # it shares a cache line with nothing
        start = ctypes.addressof(ctypes.c_char.from_buffer(spare.data))  # NumPy's own way is slower
        skip = -start % CACHE_LINE
        vars(self).update(block=spare.data[skip : skip + size], address=start + skip)
        for name, slot in cls._slots.items():  # type: ignore[attr-defined]
            self.block[slot : slot + WORD].cast("q")[0] = getattr(cls, name).address()
        return self

    def __init__(self) -> None:
        self.block: memoryview
        self.address: int


def virtual(method: Function) -> Function:
    """A kernel that a subclass may override with another."""
    compiled: Any = kernel(method)
    compiled.slot = 0  # until the class is laid out
    return compiled


@in_python(lambda struct_class: struct_class.__new__(struct_class))
@intrinsic
def local(typing: Any, struct_class: Any) -> Any:
    """A struct that lasts until this kernel returns. Its fields start as anything. Ask for it outside any loop."""
    made = _CLASSES[struct_class.name.removeprefix("class ")]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = builder.alloca(ir.IntType(8), made.struct_size)  # only if it is reached, to keep the stack compact
        block.align = CACHE_LINE
        return block

    return made.pointer_type(struct_class), generate


register_model(_Pointer)(models.OpaqueModel)
register_model(_Class)(models.OpaqueModel)
typeof_impl.register(_Layout)(lambda value, context: _Class(f"class {value.pointer_type.name}"))
lower_cast(_Pointer, _Pointer)(lambda context, builder, source, target, value: value)
lower_cast(types.uintp, _Pointer)(lambda context, builder, _, target, value: builder.inttoptr(value, cgutils.voidptr_t))
lower_builtin(operator.is_, _Pointer, _Pointer)(lambda context, builder, _, args: builder.icmp_unsigned("==", *args))


def _member(kind: Any, name: str) -> Any:
    return inspect.getattr_static(_CLASSES[kind.name], name, None)


def _signature(typing: Any, function: Any, arguments: Any) -> Any:
    return typing.resolve_function_type(typing.resolve_value_type(function), tuple(arguments), {})


def _call(context: Any, builder: Any, function: Any, kinds: Any, values: Any) -> Any:
    signature = _signature(context.typing_context, function, kinds)
    values = [context.cast(builder, *each) for each in zip(values, kinds, signature.args, strict=True)]
    return context.get_function(context.typing_context.resolve_value_type(function), signature)(builder, values)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _Pointer

    def generic_resolve(self, kind: Any, name: str) -> Any:
        member = _member(kind, name)
        if isinstance(member, property):
            return _signature(self.context, member.fget, [kind]).return_type
        if not callable(member):
            return member.type if isinstance(member, Field) else None

        class Method(AbstractTemplate):
            key = (_Pointer, name)

            def generic(self, args: Any, keywords: Any) -> Any:
                signature = None if keywords else _signature(self.context, member, [kind, *args])
                return signature and signature.replace(args=signature.args[1:], recvr=kind, pysig=None)

        return types.BoundFunction(Method, kind)


@lower_getattr_generic(_Pointer)
def _read(context: Any, builder: Any, kind: Any, base: Any, name: str) -> Any:
    member = _member(kind, name)
    if isinstance(member, property):
        return _call(context, builder, member.fget, [kind], [base])
    return member.load(context, builder, base)


@lower_setattr_generic(_Pointer)
def _write(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    field = _member(signature.args[0], name)
    field.store(context, builder, args[0], context.cast(builder, args[1], signature.args[1], field.type))
