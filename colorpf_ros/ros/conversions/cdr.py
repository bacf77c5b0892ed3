"""Writes ROS messages in their serialised form, because building rclpy's nested objects costs more than tracking."""

import struct

import numpy as np

_ENCAPSULATION = b"\0\1\0\0"  # little-endian CDR


class Writer:
    """Takes a message's fields in order. Each number lies at a multiple of its size."""

    def __init__(self) -> None:
        self.data = bytearray(_ENCAPSULATION)

    def numbers(self, code: str, *values: float) -> None:
        """Of one type, by its letter in `struct`."""
        self._align(struct.calcsize(code))
        self.data += struct.pack(f"<{len(values)}{code}", *values)

    def text(self, text: str) -> None:
        characters = text.encode() + b"\0"
        self.numbers("I", len(characters))
        self.data += characters

    def sequence(self, code: str, rows: np.ndarray) -> None:
        """Of messages that hold only numbers of one type, with a row for each."""
        self.numbers("I", len(rows))
        if len(rows):
            self._align(struct.calcsize(code))
            self.data += np.asarray(rows, "<" + code).tobytes()

    def header(self, sec: int, nanosec: int, frame_id: str) -> None:
        self.numbers("i", sec)
        self.numbers("I", nanosec)
        self.text(frame_id)

    def _align(self, size: int) -> None:
        self.data += bytes(-(len(self.data) - len(_ENCAPSULATION)) % size)
