"""Depth images as REP 118 and image_transport send them, as arrays of uint16 millimetres or float32 metres."""

import io
import struct
from pathlib import Path
from typing import Annotated, Any

import cv2
import numpy as np

from colorpf_ros.base.causes import failing_as
from colorpf_ros.base.limits import check_image_size
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.hints import Array, Slots
from colorpf_ros.io.pixels.pictures import decode_values

TOLERANCE = 0.07  # seconds between an image and its depth; at 15 Hz the last depth still serves
PNG_FORMAT = "16UC1; compressedDepth png"
_TYPES = {"16uc1": "u2", "mono16": "u2", "32fc1": "f4"}
_QUANTISATION = struct.Struct("<4xff")  # a float depth d was sent as the integer A / d + B
_RVL_SIZE = struct.Struct("<II")
Words = Annotated[np.ndarray, Array(np.uint32, None, read_only=True)]


def decode_depth(data: Any, width: int, height: int, step: int, encoding: str, big_endian: bool = False) -> np.ndarray:
    """Wrap the fields of a sensor_msgs/Image."""
    if (name := encoding.strip().lower()) not in _TYPES:
        raise ValueError(f"depth must be 16UC1 in millimetres or 32FC1 in metres, not {encoding!r}")
    check_image_size(width, height)
    kind, data = np.dtype("<>"[bool(big_endian)] + _TYPES[name]), memoryview(data).cast("B")
    if step < width * kind.itemsize or len(data) < height * step:
        raise ValueError(f"the {width}x{height} {encoding} image is cut short: {len(data)} bytes, {step} a row")
    return np.ndarray((height, width), kind, data, 0, (step, kind.itemsize))


def decode_compressed_depth(data: Any, format: str) -> np.ndarray:
    """Decode the fields of a sensor_msgs/CompressedImage: compressedDepth, in PNG or RVL, or a plain 16-bit PNG."""
    data, (encoding, _, transport) = memoryview(data).cast("B"), format.lower().partition(";")
    with failing_as(f"cannot decode the depth image (format {format!r})"):
        if "compresseddepth" not in transport or data[:4] == b"\x89PNG":
            return decode_values(io.BytesIO(data))
        body = data[_QUANTISATION.size :]
        values = _decode_rvl(body) if "rvl" in transport else decode_values(io.BytesIO(body))
    if not encoding.strip().startswith("32f"):
        return values
    a, b = _QUANTISATION.unpack_from(data)
    with np.errstate(all="ignore"):
        return np.where(values > 0, np.float32(a) / (values.astype(np.float32) - np.float32(b)), np.float32(0))


def compressed_depth(depth: np.ndarray) -> bytes:
    """The data of a CompressedImage in `PNG_FORMAT`."""
    if depth.dtype.kind == "f":
        depth = np.where((depth > 0) & (depth < 65.535), depth * 1000 + 0.5, 0)
    return bytes(_QUANTISATION.size) + cv2.imencode(".png", depth.astype(np.uint16))[1].tobytes()


def read_depth(path: Path) -> np.ndarray:
    with failing_as(f"cannot read the depth image {path}"), path.open("rb") as file:
        return decode_values(file)


def _decode_rvl(data: memoryview) -> np.ndarray:
    if len(data) < _RVL_SIZE.size:
        raise ValueError("the RVL data is cut short")
    width, height = _RVL_SIZE.unpack_from(data)
    check_image_size(width, height)
    values, words = np.zeros((height, width), np.uint16), np.frombuffer(data, "<u4", len(data) // 4 - 2, _RVL_SIZE.size)
    if not _unpack_rvl(np.require(words, np.uint32, ["A"]), values.reshape(-1)):
        raise ValueError("the RVL data is corrupt or cut short")
    return values


@kernel
def _unpack_rvl(words: Words, values: Slots) -> bool:
    """Wilson's format: a count of zeros, a count of others, then each of those as a step from the last; and again."""
    at = done = value = 0
    while done < len(values):
        zeros, at = _number(words, at)
        others, at = _number(words, at)
        done += zeros
        if zeros < 0 or others < 0 or done + others > len(values):
            return False
        for _ in range(others):
            folded, at = _number(words, at)
            if folded < 0:
                return False
            value += (folded >> 1) ^ -(folded & 1)
            values[done], done = value & 0xFFFF, done + 1
    return True


@helper
def _number(words: np.ndarray, at: int) -> tuple[int, int]:
    """From nibble `at` on: three bits in each, the lowest first, while the fourth is set. -1 if it does not end."""
    number = shift = 0
    while at < 8 * len(words) and shift < 33:
        nibble = int(words[at >> 3]) >> (28 - 4 * (at & 7)) & 15
        number, shift, at = number | (nibble & 7) << shift, shift + 3, at + 1
        if nibble < 8:
            return number, at
    return -1, at
