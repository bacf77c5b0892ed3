"""Writes ROS messages in their serialised form, because building rclpy's nested objects costs more than tracking."""

import functools
import struct

import numpy as np

_ENCAPSULATION = b"\0\1\0\0"  # little-endian CDR


class Writer:
    """Takes a message's fields in order. Each number lies at a multiple of its size."""

    def __init__(self, header: tuple[int, int, str] | None = None) -> None:
        self.data = bytearray(_ENCAPSULATION)
        if header:
            self.header(*header)

    def numbers(self, code: str, *values: float) -> None:
        """Of one type, by its letter in `struct`."""
        self.data += _layout(len(self.data) & 7, code, len(values)).pack(*values)

    def text(self, text: str) -> None:
        characters = text.encode() + b"\0"
        self.data += _layout(len(self.data) & 7, "I", 1).pack(len(characters)) + characters

    def sequence(self, code: str, rows: np.ndarray) -> None:
        """Of messages that hold only numbers of one type, with a row for each."""
        self.numbers("I", len(rows))
        if len(rows):
            self.numbers(code)
            self.data += np.asarray(rows, "<" + code).tobytes()

    def header(self, sec: int, nanosec: int, frame_id: str) -> None:
        self.numbers("I", sec & 0xFFFFFFFF, nanosec)
        self.text(frame_id)


@functools.lru_cache(256)
def _layout(place: int, code: str, count: int) -> struct.Struct:
    """With the padding that they need at this place among eight bytes."""
    return struct.Struct(f"<{(len(_ENCAPSULATION) - place) % struct.calcsize(code)}x{count}{code}")
