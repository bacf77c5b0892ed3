"""Writes and reads ROS messages in their serialised form, because rclpy's nested objects cost more than tracking."""

import functools
import struct
from typing import Any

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


class Reader:
    """Gives in order the fields of a message that starts with a header. The middleware has checked its type."""

    def __init__(self, payload: bytes) -> None:
        self.payload, self._at, self._order = payload, len(_ENCAPSULATION), "><"[payload[1] & 1]
        self.stamp, self.frame_id = self.number("i") + self.number("I") * 1e-9, self.text()

    def number(self, code: str) -> Any:
        return self.numbers(code, 1)[0]

    def numbers(self, code: str, count: int) -> tuple[Any, ...]:
        layout = _layout(self._at & 7, code, count, self._order)
        self._at += layout.size
        return layout.unpack_from(self.payload, self._at - layout.size)

    def text(self) -> str:
        return self.sequence("B").tobytes()[:-1].decode(errors="replace")

    def sequence(self, code: str, each: int = 1) -> np.ndarray:
        """Of messages that hold `each` numbers of one type."""
        if count := each * self.number("I"):
            self.numbers(code, 0)
        numbers = np.frombuffer(self.payload, self._order + code, count, self._at)
        self._at += numbers.nbytes
        return numbers


@functools.lru_cache(256)
def _layout(place: int, code: str, count: int, order: str = "<") -> struct.Struct:
    """With the padding that they need at this place among eight bytes."""
    return struct.Struct(f"{order}{(len(_ENCAPSULATION) - place) % struct.calcsize(code)}x{count}{code}")
