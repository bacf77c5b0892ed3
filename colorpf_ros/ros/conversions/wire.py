"""Reads and writes pictures, and writes results, in their serialised (CDR) form, which saves copying the pixels."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.geometry.place import Place
from colorpf_ros.geometry.rigid import Pose3
from colorpf_ros.io.pixels.depth import decode_compressed_depth, decode_depth
from colorpf_ros.io.pixels.encodings import decode_compressed, decode_image
from colorpf_ros.io.pixels.levels import Levels
from colorpf_ros.io.poses import aligned_for_a_double
from colorpf_ros.ros.conversions.cdr import Writer
from colorpf_ros.track import Status, Track

JPEG_FORMAT = "bgr8; jpeg compressed bgr8"  # as image_transport writes it
_ENCAPSULATION = 4  # bytes; the lowest bit of the second says little-endian
_LEVELS = {Status.TRACKING: 0, Status.OCCLUDED: 1, Status.LOST: 2}  # DiagnosticStatus's OK, WARN and ERROR


class ReceivedImage(NamedTuple):
    """One image message as it arrived."""

    sec: int
    nanosec: int
    frame_id: str
    payload: bytes
    body: int  # where the fields after the header start
    compressed: bool
    levels: Levels | None = None  # of its stream

    @property
    def stamp(self) -> float:
        return self.sec + self.nanosec * 1e-9

    @property
    def nbytes(self) -> int:
        return len(self.payload)

    def decode(self) -> Frame:
        """The picture, or ValueError with the cause."""
        decode: Any = decode_compressed if self.compressed else decode_image
        return decode(*self._contents(), levels=self.levels)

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


class InputImage(Protocol):
    """A frame with its header, from a topic or from the node's own source."""

    @property
    def sec(self) -> int: ...
    @property
    def nanosec(self) -> int: ...
    @property
    def frame_id(self) -> str: ...
    @property
    def stamp(self) -> float: ...
    @property
    def nbytes(self) -> int: ...
    def decode(self) -> Frame: ...


def read_image(payload: bytes, compressed: bool = False, levels: Levels | None = None) -> ReceivedImage:
    """Read the header of a serialised message that starts with one."""
    try:
        order = _order(payload)
        sec, nanosec = struct.unpack_from(order + "iI", payload, _ENCAPSULATION)
        frame_id, body = _text(payload, order, _ENCAPSULATION + 8)
    except (struct.error, IndexError):
        raise ValueError("the image message is cut short") from None
    return ReceivedImage(sec, nanosec, frame_id, payload, body, compressed, levels)


def read_pose(payload: bytes) -> tuple[str, float, Pose3]:
    """The frame, the stamp and the pose of a PoseStamped."""
    header = read_image(payload)
    pose = struct.unpack_from(_order(payload) + "7d", payload, aligned_for_a_double(header.body))
    return header.frame_id, header.stamp, pose


def blank_image(image: InputImage, width: int, height: int) -> tuple[np.ndarray, np.ndarray]:
    """A BGR Image under that image's header, and the picture within it, to be filled in."""
    writer = _under_header(image)
    writer.numbers("I", height, width)
    writer.text("bgr8")
    writer.numbers("?", False)
    writer.numbers("I", 3 * width, 3 * width * height)
    payload = np.empty(len(writer.data) + 3 * width * height, np.uint8)
    payload[: len(writer.data)] = writer.data
    return payload, payload[len(writer.data) :].reshape(height, width, 3)


def jpeg_payload(image: InputImage, jpeg: np.ndarray) -> bytearray:
    """A CompressedImage under that image's header."""
    writer = _under_header(image)
    writer.text(JPEG_FORMAT)
    writer.sequence("B", jpeg.reshape(-1))
    return writer.data


def box_payload(image: InputImage, box: Box | None) -> bytes:
    """A PolygonStamped of four corners, or of none."""
    writer = _under_header(image)
    writer.numbers("I", 4 if box else 0)
    if box:
        x, y, w, h = box
        writer.numbers("f", x, y, 0, x + w, y, 0, x + w, y + h, 0, x, y + h, 0)
    return bytes(writer.data)


def status_payload(image: InputImage, tracks: Sequence[Track], node: str) -> bytes:
    """A DiagnosticArray with a status for each target."""
    writer = _under_header(image)
    writer.numbers("I", len(tracks))
    for track in tracks:
        writer.numbers("B", _LEVELS[track.status])
        for text in (track.name, track.status.value, node):
            writer.text(text)
        writer.numbers("I", 2)
        for text in ("confidence", f"{track.confidence:.3f}", "probability", f"{track.probability:.3f}"):
            writer.text(text)
    return bytes(writer.data)


def bearing_payload(image: InputImage, ray: np.ndarray) -> bytes:
    """A Vector3Stamped."""
    writer = _under_header(image)
    writer.numbers("d", *ray.tolist())
    return bytes(writer.data)


def pose_payload(image: InputImage, place: Place) -> bytes:
    """A PoseWithCovarianceStamped."""
    writer = _under_header(image)
    writer.numbers("d", *place.position.tolist(), 0, 0, 0, 1, *place.covariance.tolist())
    return bytes(writer.data)


def pose_stamped_payload(sec: int, nanosec: int, frame_id: str, pose: Sequence[float]) -> bytes:
    writer = Writer()
    writer.header(sec, nanosec, frame_id)
    writer.numbers("d", *pose)
    return bytes(writer.data)


def _under_header(image: InputImage) -> Writer:
    writer = Writer()
    writer.header(image.sec, image.nanosec, image.frame_id)
    return writer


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
