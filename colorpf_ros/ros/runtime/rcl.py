"""The C library under rclpy, for the two things that rclpy does not offer."""

import ctypes
import functools
from typing import Any

Payload = Any  # a bytearray, or a row of bytes in NumPy


class _SerialisedMessage(ctypes.Structure):
    """rcl_serialized_message_t. Publishing only reads it, so its allocator stays empty."""

    _fields_ = (
        ("buffer", ctypes.c_void_p),
        ("length", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
        ("allocator", ctypes.c_void_p * 5),
    )


def has(function: str) -> bool:
    """Whether the installed release has this function."""
    return hasattr(_library(), function)


def publish(publisher: Any, message: Payload) -> None:
    """Publish a serialised message while other threads run.

    Publisher.publish holds the GIL, so while it waits for a slow link it stops every thread in the process.
    """
    serialised = _SerialisedMessage(ctypes.addressof(ctypes.c_char.from_buffer(message)), len(message), len(message))
    with publisher.handle:
        pointer = ctypes.c_void_p(publisher.handle.pointer)
        if code := _library().rcl_publish_serialized_message(pointer, ctypes.byref(serialised), None):
            _library().rcutils_reset_error()
            raise RuntimeError(f"rcl returned {code}")


@functools.cache
def _library() -> ctypes.CDLL:
    from rclpy.impl.implementation_singleton import rclpy_implementation

    return ctypes.CDLL(rclpy_implementation.__file__)  # through it, the very librcl that rclpy is linked to
