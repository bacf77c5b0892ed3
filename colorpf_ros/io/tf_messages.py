"""Reads TF's messages, live or from a bag."""

import struct
from collections.abc import Collection

from colorpf_ros.geometry.transforms import TransformHistory

_LAYOUTS = [(struct.Struct(order + "I"), struct.Struct(order + "iII"), struct.Struct(order + "7d")) for order in "><"]


def add_transforms(history: TransformHistory, payload: bytes, is_static: bool, only: Collection[bytes] = ()) -> None:
    """From a TFMessage: those of the `only` child frames, or else all. One that is cut short gives what it has.

    It is read in its serialised (CDR) form, which needs no tf2_msgs and is many times quicker.
    """
    try:
        number, header, numbers = _LAYOUTS[payload[1] & 1]
        at = 8
        for _ in range(number.unpack_from(payload, 4)[0]):
            sec, nanosec, length = header.unpack_from(payload, at)
            parent, at = payload[at + 12 : at + 11 + length], (at + 15 + length) & ~3
            (length,) = number.unpack_from(payload, at)
            child = payload[at + 4 : at + 3 + length].lstrip(b"/")
            at = aligned_for_a_double(at + 4 + length) + numbers.size
            if not only or child in only:
                time = None if is_static else sec + nanosec * 1e-9
                pose = numbers.unpack_from(payload, at - numbers.size)
                history.add(parent.decode(errors="replace"), child.decode(errors="replace"), time, pose)
    except (struct.error, IndexError):
        return


def aligned_for_a_double(at: int) -> int:
    """It counts from after the first four bytes."""
    return ((at + 3) & ~7) + 4
