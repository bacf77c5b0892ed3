"""Reads and writes images in their serialised (CDR) form, which saves copying the pixels."""

import struct
from typing import Any, NamedTuple

import numpy as np

from colorpf_ros.base.frame import Frame
from colorpf_ros.io.pixels.depth import decode_compressed_depth, decode_depth
from colorpf_ros.io.pixels.encodings import decode_compressed, decode_image
from colorpf_ros.io.pixels.levels import Levels
from colorpf_ros.ros.conversions.cdr import Writer

JPEG_FORMAT = "bgr8; jpeg compressed bgr8"  # as image_transport writes it
_ENCAPSULATION = 4  # bytes; the lowest bit of the second says little-endian


class ImageHeader(NamedTuple):
    sec: int
    nanosec: int
    frame_id: str

    @property
    def stamp(self) -> float:
        return self.sec + self.nanosec * 1e-9


class ReceivedImage(NamedTuple):
    """One image message as it arrived."""

    header: ImageHeader
    payload: bytes
    body: int  # where the fields after the header start
    compressed: bool
    levels: Levels | None = None  # of its stream

    def decode(self) -> Frame:
        """The picture, or ValueError with the cause."""
        decode: Any = decode_compressed if self.compressed else decode_image
        frame: Frame = decode(*self._contents(), levels=self.levels)
        if not self.compressed:  # it refers to the message
            frame.nbytes = len(self.payload)
        return frame

    def decode_depth(self) -> np.ndarray:
        return (decode_compressed_depth if self.compressed else decode_depth)(*self._contents())

    def _contents(self) -> tuple[Any, ...]:
        payload, order = self.payload, _order(self.payload)
        try:
            if self.compressed:
                kind, at = _text(payload, order, self.body)
                return _sequence(payload, order, at)[0], kind
            at = _aligned(self.body)
            height, width = struct.unpack_from(order + "II", payload, at)
            encoding, at = _text(payload, order, at + 8)
            big_endian, at = payload[at], _aligned(at + 1)
            (step,) = struct.unpack_from(order + "I", payload, at)
            return _sequence(payload, order, at + 4)[0], width, height, step, encoding, big_endian != 0
        except (struct.error, IndexError):
            raise ValueError("the image message is cut short") from None


def read_image(payload: bytes, compressed: bool = False, levels: Levels | None = None) -> ReceivedImage:
    """Read the header of a serialised message that starts with one."""
    try:
        order = _order(payload)
        sec, nanosec = struct.unpack_from(order + "iI", payload, _ENCAPSULATION)
        frame_id, body = _text(payload, order, _ENCAPSULATION + 8)
    except (struct.error, IndexError):
        raise ValueError("the image message is cut short") from None
    return ReceivedImage(ImageHeader(sec, nanosec, frame_id), payload, body, compressed, levels)


def blank_image(header: ImageHeader, width: int, height: int) -> tuple[np.ndarray, np.ndarray]:
    """A BGR Image under that header, and the picture within it, to be filled in."""
    writer = Writer(header)
    writer.numbers("I", height, width)
    writer.text("bgr8")
    writer.numbers("?", False)
    writer.numbers("I", 3 * width, 3 * width * height)
    payload = np.empty(len(writer.data) + 3 * width * height, np.uint8)
    payload[: len(writer.data)] = writer.data
    return payload, payload[len(writer.data) :].reshape(height, width, 3)


def jpeg_payload(header: ImageHeader, jpeg: np.ndarray) -> bytearray:
    """A CompressedImage under that header."""
    writer = Writer(header)
    writer.text(JPEG_FORMAT)
    writer.sequence("B", jpeg.reshape(-1))
    return writer.data


def _order(payload: bytes) -> str:
    return "<" if payload[1] & 1 else ">"


def _aligned(at: int) -> int:
    return (at + 3) & ~3


def _sequence(payload: bytes, order: str, at: int) -> tuple[memoryview, int]:
    start = _aligned(at) + 4
    (length,) = struct.unpack_from(order + "I", payload, start - 4)
    return memoryview(payload)[start : start + length], start + length


def _text(payload: bytes, order: str, at: int) -> tuple[str, int]:
    characters, end = _sequence(payload, order, at)
    return str(characters[:-1], "utf-8", "replace"), end
