"""The kinds of field in a struct. Each lies at an offset, where Python and compiled code both read and write it."""

import functools
import math
import struct
from collections.abc import Iterator
from typing import Annotated, Any, get_args, get_origin

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from colorpf_ros.compute.hints import Array, members_of, numba_type

WORD, CACHE_LINE = 8, 64
_INTEGER = ir.IntType(64)
_FORMATS = {float: "d", int: "q", bool: "?7x"}


def field_for(name: str, hint: Any, free: int) -> "Field":
    """The field that an annotation asks for, at the first offset from `free` on that suits it."""
    if get_origin(hint) is Annotated:
        array = get_args(hint)[1]
        return (Borrowed if None in array.shape else Inline)(name, hint, free)
    if get_origin(hint) is list:
        return References(name, hint, free)
    return (Reference if hasattr(hint, "pointer_type") else Value)(name, hint, free)


def array_at(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """Generate a C-ordered array on memory that something else owns."""
    array, item = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    strides = [_INTEGER(context.get_abi_sizeof(item))]
    for side in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], side))
    populate_array(array, builder.bitcast(data, item.as_pointer()), shape, strides, strides[-1], meminfo=None)
    return array._getvalue()


class Field:
    alignment = WORD

    def __init__(self, name: str, hint: Any, free: int) -> None:
        self.name, self.hint, self.type = name, hint, numba_type(hint)
        self.offset = free + -free % self.alignment
        self.end = self.offset + self._size()

    def load(self, context: Any, builder: Any, base: Any) -> Any:
        """Generate a read from the struct at `base`."""
        return _build(context, builder, self.type, self._words(builder, base))

    def store(self, context: Any, builder: Any, base: Any, value: Any) -> None:
        _take_apart(context, builder, self.type, value, self._words(builder, base))

    def _size(self) -> int:
        return WORD

    def _words(self, builder: Any, base: Any) -> Iterator[Any]:
        return (builder.gep(base, [_INTEGER(offset)]) for offset in range(self.offset, self.end, WORD))


class Value(Field):
    """A number, a truth value, or tuples of those."""

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return self
        values = self._packing.unpack_from(instance.block, self.offset)
        return values[0] if self._nest is next else self._nest(iter(values))

    def __set__(self, instance: Any, value: Any) -> None:
        self._packing.pack_into(instance.block, self.offset, *leaves(value))

    def _size(self) -> int:
        self._packing, self._nest = struct.Struct("=" + _format(self.hint)), nesting(self.hint)
        return self._packing.size


class Inline(Field):
    """An array of a fixed shape, inside the struct."""

    alignment = CACHE_LINE

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return self
        view: np.ndarray = np.ndarray(self._shape, self._array.dtype, instance.block, self.offset)
        return vars(instance).setdefault(self.name, view)

    def load(self, context: Any, builder: Any, base: Any) -> Any:
        data = next(self._words(builder, base))
        return array_at(context, builder, self.type, data, [*map(_INTEGER, self._array.shape)])

    def _size(self) -> int:
        self._array = get_args(self.hint)[1]
        self._shape = self._array.shape + self._array.item_shape
        return math.prod(self._shape) * self._array.dtype.itemsize


class Reference(Field):
    """Another struct. Python keeps alive what it sets, and does not see what a kernel sets."""

    def __set__(self, instance: Any, value: Any) -> None:
        if not isinstance(value, self.hint):
            raise TypeError(f"{self.name} must be a {self.hint.__name__}")
        vars(instance)[self.name] = value
        struct.pack_into("=q", instance.block, self.offset, value.address)

    def load(self, context: Any, builder: Any, base: Any) -> Any:
        address = super().load(context, builder, base)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, address)):
            cause = f"the {self.hint.__name__} {self.name} is not set"
            context.call_conv.return_user_exc(builder, AttributeError, (cause,))
        return address


class Borrowed(Field):
    """An array of any size, which lies elsewhere and is kept alive as a Reference is: only if Python sets it."""

    def __set__(self, instance: Any, value: Any) -> None:
        if value.dtype != self._dtype or value.ndim != self.type.ndim or not value.flags.c_contiguous:
            raise TypeError(f"{self.name} must be an {self.type}")
        self._point(instance, value)
        vars(instance)[self.name] = value

    def load(self, context: Any, builder: Any, base: Any) -> Any:
        data, *shape = (builder.load(builder.bitcast(at, _INTEGER.as_pointer())) for at in self._words(builder, base))
        return array_at(context, builder, self.type, builder.inttoptr(data, cgutils.voidptr_t), shape)

    def store(self, context: Any, builder: Any, base: Any, value: Any) -> None:
        array = context.make_array(self.type)(context, builder, value)
        words = builder.ptrtoint(array.data, _INTEGER), *cgutils.unpack_tuple(builder, array.shape)
        for word, at in zip(words, self._words(builder, base), strict=True):
            builder.store(word, builder.bitcast(at, _INTEGER.as_pointer()))

    @functools.cached_property
    def _dtype(self) -> np.dtype:
        array: Array = get_args(self.hint)[1]
        return array.dtype

    def _point(self, instance: Any, array: np.ndarray) -> None:
        self._packing.pack_into(instance.block, self.offset, array.ctypes.data, *array.shape)

    def _size(self) -> int:
        self._packing = struct.Struct(f"={1 + self.type.ndim}q")
        return self._packing.size


class References(Borrowed):
    """A list of structs. To change it, set it again."""

    def __set__(self, instance: Any, value: Any) -> None:
        addresses = np.array([each.address for each in value], np.int64)
        self._point(instance, addresses)
        vars(instance).update({self.name: list(value), f"{self.name} addresses": addresses})


def _format(hint: Any) -> str:
    return _FORMATS.get(hint) or "".join(map(_format, members_of(hint)))


def nesting(hint: Any) -> Any:
    """A function that takes one value of this type from an iterator of numbers."""
    if hint in _FORMATS:
        return next
    make, members = tuple if get_origin(hint) else hint._make, [*map(nesting, members_of(hint))]
    return lambda numbers: make([member(numbers) for member in members])


def leaves(value: Any) -> Any:
    return [leaf for member in value for leaf in leaves(member)] if isinstance(value, (tuple, np.ndarray)) else (value,)


def _build(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_build(context, builder, member, words) for member in kind])
    return context.unpack_value(builder, kind, builder.bitcast(next(words), context.get_data_type(kind).as_pointer()))


def _take_apart(context: Any, builder: Any, kind: Any, value: Any, words: Iterator[Any]) -> None:
    if isinstance(kind, types.BaseTuple):
        for member, piece in zip(kind, cgutils.unpack_tuple(builder, value), strict=True):
            _take_apart(context, builder, member, piece, words)
    else:
        context.pack_value(builder, kind, value, builder.bitcast(next(words), context.get_data_type(kind).as_pointer()))
