"""Reads type annotations as numba types, so that a kernel's signature and a struct's layout are written once."""

from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numpy as np
from numba import from_dtype, types
from numba.core.typeconv import Conversion

from colorpf_ros.base.boxes import Box

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean, type(None): types.none}


class StructPointer(types.Type):
    """What a struct is to a kernel. Its address converts to it."""

    def can_convert_from(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if other == types.uintp else None


class Array:
    """Describes an `np.ndarray` in `Annotated`. A side of None is free. Items are of a NumPy type, or are boxes."""

    def __init__(self, item: Any, *shape: int | None, read_only: bool = False, strided: bool = False) -> None:
        self.shape = shape
        self.dtype: np.dtype = np.dtype(np.float64 if item == Box else item)
        self.item_shape = (4,) if item == Box else ()
        element = numba_type(Box) if item == Box else from_dtype(self.dtype)
        self.type = types.Array(element, len(shape), "A" if strided else "C", readonly=read_only)


def hints_of(owner: Any) -> dict[str, Any]:
    return get_type_hints(owner, include_extras=True)


def members_of(hint: Any) -> list[Any]:
    """The hints of what a tuple or a NamedTuple holds."""
    return list(get_args(hint) or hints_of(hint).values())


def numba_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return get_args(hint)[1].type
    if get_origin(hint) is list:
        return types.Array(numba_type(get_args(hint)[0]), 1, "C")
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hasattr(hint, "pointer_type"):
        return hint.pointer_type
    return types.BaseTuple.from_types([*map(numba_type, members_of(hint))], None if get_origin(hint) else hint)


Doubles = Annotated[np.ndarray, Array(np.float64, None)]
Doubles2 = Annotated[np.ndarray, Array(np.float64, None, None)]
Boxes = Doubles2  # a row of x, y, w and h for each
Indices = Annotated[np.ndarray, Array(np.int64, None)]
Floats = Annotated[np.ndarray, Array(np.float32, None)]
Floats2 = Annotated[np.ndarray, Array(np.float32, None, None)]
Floats3 = Annotated[np.ndarray, Array(np.float32, None, None, None)]
Floats4 = Annotated[np.ndarray, Array(np.float32, None, None, None, None)]
Bfloats = Annotated[np.ndarray, Array(np.uint16, None)]  # see lanes.py
Bins = Annotated[np.ndarray, Array(np.uint16, None, None)]
Slots = Annotated[np.ndarray, Array(np.uint16, None)]
