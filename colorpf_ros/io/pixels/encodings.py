"""The pixel encodings of sensor_msgs/Image and CompressedImage, as frames that are converted only where looked at."""

import contextlib
import io
import re
from typing import Any, NamedTuple

import cv2
import numpy as np

from colorpf_ros.base.causes import failing_as
from colorpf_ros.base.frame import Frame, Packing
from colorpf_ros.base.limits import check_image_size
from colorpf_ros.io.pixels.jpeg import jpeg_frame
from colorpf_ros.io.pixels.levels import Levels, high_bytes
from colorpf_ros.io.pixels.pictures import decode_picture

# Bytes a sample, samples a pixel, and the conversion to BGR.
_PACKED: dict[str, tuple[int, int, int | None]] = {
    f"{name}{8 * depth}": (depth, channels, code)
    for depth in (1, 2)
    for name, channels, code in (
        ("mono", 1, cv2.COLOR_GRAY2BGR),
        ("bgr", 3, None),
        ("rgb", 3, cv2.COLOR_RGB2BGR),
        ("bgra", 4, cv2.COLOR_BGRA2BGR),
        ("rgba", 4, cv2.COLOR_RGBA2BGR),
    )
}
# OpenCV names a pattern by the second row's second and third sites, and ROS by the top-left four.
_BAYER = {
    f"bayer_{pattern}{8 * depth}": (depth, code)
    for depth in (1, 2)
    for pattern, code in (
        ("rggb", cv2.COLOR_BayerBG2BGR),
        ("bggr", cv2.COLOR_BayerRG2BGR),
        ("gbrg", cv2.COLOR_BayerGR2BGR),
        ("grbg", cv2.COLOR_BayerGB2BGR),
    )
}
# Which of a pixel's two bytes is its brightness, and the conversion.
_YUV422 = {"uyvy": (1, cv2.COLOR_YUV2BGR_UYVY), "yuyv": (0, cv2.COLOR_YUV2BGR_YUY2)}
_YUV420 = {"nv12": cv2.COLOR_YUV2BGR_NV12, "nv21": cv2.COLOR_YUV2BGR_NV21}
_ALIASES = {
    "yuv422": "uyvy",
    "yuv422_yuy2": "yuyv",
    "8uc1": "mono8",
    "8uc3": "bgr8",
    "8uc4": "bgra8",
    "16uc3": "bgr16",
    "16uc4": "bgra16",
}
_JPEG_START = b"\xff\xd8\xff"
_DEPTH = re.compile(r"(16[us]|32[sf]|64f)c1?")
# Limited-range BT.601, which OpenCV applies to the other YUV encodings but does not offer for 4:4:4.
_YUV_TO_BGR = np.array([[1.164, 2.018, 0.0], [1.164, -0.391, -0.813], [1.164, 0.0, 1.596]])
_YUV_TO_BGR = np.column_stack([_YUV_TO_BGR, -_YUV_TO_BGR @ (16, 128, 128)])

ENCODINGS = (*_PACKED, *_BAYER, *_YUV422, *_YUV420, "nv24", *_ALIASES)

_VIDEO = re.compile(r"[hx]\.?26[45]|hevc|avc|vp[89]|av1|theora")
VIDEO_PACKETS = (
    "ffmpeg_image_transport_msgs/msg/FFMPEGPacket",
    "foxglove_msgs/msg/CompressedVideo",
    "theora_image_transport/msg/Packet",
)


def video_advice(what: str) -> str:
    return (
        f"holds compressed video ({what}), not single pictures; decode it with the camera's image_transport plugin "
        "and republish it raw, as in: ros2 run image_transport republish --ros-args -p in_transport:=ffmpeg "
        "-p out_transport:=raw -r in/ffmpeg:=TOPIC -r out:=/image"
    )


class _Raw(NamedTuple):
    data: np.ndarray
    width: int
    height: int
    step: int
    encoding: str
    big_endian: bool

    def __str__(self) -> str:
        return f"{self.width}x{self.height} {self.encoding} image"

    def plane(self, rows: int, columns: int, channels: int, step: int, start: int = 0, depth: int = 1) -> np.ndarray:
        """A checked (rows, columns, channels) view of the data."""
        row_bytes, end = columns * channels * depth, start + rows * step
        if step < row_bytes:
            raise ValueError(f"the {self} has a step of {self.step} bytes, but a row needs {row_bytes}")
        if self.data.size < end:
            raise ValueError(f"the {self} is cut short: it has {self.data.size} bytes of data and needs {end}")
        kind = "u1" if depth == 1 else ">u2" if self.big_endian else "<u2"
        return np.ndarray((rows, columns, channels), kind, self.data.data, start, (step, channels * depth, depth))

    def pixels(self, channels: int, depth: int = 1, levels: Levels | None = None, is_colour: bool = True) -> np.ndarray:
        samples = self.plane(self.height, self.width, channels, self.step, depth=depth)
        if depth == 1:
            return samples
        return levels.eight_bit(samples, is_colour) if levels else high_bytes(samples)


def decode_image(
    data: Any, width: int, height: int, step: int, encoding: str, big_endian: bool = False, levels: Levels | None = None
) -> Frame:
    """Wrap the fields of a sensor_msgs/Image. The frame refers to `data`, any buffer of bytes, and copies nothing.

    Every check is made here, so a frame that is returned converts without error. 16-bit samples are scaled by the
    stream's `levels`, or else give their high byte.
    """
    check_image_size(width, height)
    raw = _Raw(np.frombuffer(data, np.uint8), int(width), int(height), int(step), encoding, bool(big_endian))
    if raw.data[:3].tobytes() == _JPEG_START:
        with contextlib.suppress(ValueError):  # then it is only a pale pink first pixel
            frame = decode_compressed(raw.data.data, "jpeg")
            frame.caveat = f"the images are labelled {encoding} but hold JPEG, and are read as that; check the driver"
            return frame
    name = encoding.strip().lower()
    name = _ALIASES.get(name, name)
    if name in _PACKED:
        depth, channels, code = _PACKED[name]
        pixels, order = raw.pixels(channels, depth, levels, is_colour=channels > 1), name.rstrip("168")
        frame = _packed(pixels, code)
        if depth == 1:
            frame.data, frame.coding = raw.data, Packing(order, raw.step)
        elif pixels.flags.c_contiguous:
            frame.data, frame.coding = pixels.reshape(-1), Packing(order, width * channels)
        return frame
    if name in _BAYER:
        depth, code = _BAYER[name]
        return _bayer(raw.pixels(1, depth, levels)[..., 0], code)
    if name in _YUV422:
        return _yuv422(raw, name)
    if name in _YUV420:
        return _yuv420(raw, name)
    if name == "nv24":
        return _nv24(raw)
    if _DEPTH.fullmatch(name):
        raise ValueError(f"encoding {encoding!r} is a depth image; use the camera's colour or mono topic")
    raise ValueError(f"unknown encoding {encoding!r}; have the driver publish another, such as rgb8, yuyv or mono8")


def decode_compressed(data: Any, format: str = "", levels: Levels | None = None) -> Frame:
    """Decode the fields of a sensor_msgs/CompressedImage. Its size is checked before it is decoded."""
    # image_transport writes "<the camera's encoding>; <codec> compressed <the channel order given to the codec>".
    original, _, transport = (piece.strip() for piece in format.lower().partition(";"))
    if "compresseddepth" in format.lower() or _DEPTH.fullmatch(original):
        raise ValueError(f"format {format!r} is a depth image; use the camera's colour or mono topic")
    if _VIDEO.search(format.lower()) and bytes(data[:2]) not in (b"\xff\xd8", b"\x89P"):
        raise ValueError(f"the topic {video_advice(f'format {format!r}')}")
    if bytes(data[:4]).startswith((b"\0\0\1", b"\0\0\0\1")):
        raise ValueError(f"the topic {video_advice('H.264 or H.265')}")
    turned_grey = "compressed mono" in transport  # with no order named, the codec was given the mosaic as it is
    mosaic, order = original in _BAYER and not turned_grey, "rgb" if "compressed rgb" in transport else "bgr"
    frame = jpeg_frame(memoryview(data).cast("B")) if order == "bgr" else None
    if frame is None or (mosaic and frame.is_mono):
        with failing_as(f"cannot decode the compressed image (format {format!r})"):
            pixels = decode_picture(io.BytesIO(data), levels=levels, is_mosaic=mosaic)
        if pixels.ndim == 3:
            return _packed(pixels, _PACKED[order + ("a8" if pixels.shape[2] == 4 else "8")][2])
        frame = _bayer(pixels, _BAYER[original][1]) if mosaic else Frame.of(pixels)
    if frame.is_mono and turned_grey and original.startswith(("bayer", "yuv", "uyvy", "yuyv", "nv")):
        frame.caveat = (
            f"image_transport has turned these {original} images grey, which is harder to track in; to keep the "
            "colour, use the raw topic, or have the camera or image_proc publish rgb8 or bgr8"
        )
    return frame


def _packed(pixels: np.ndarray, code: int | None) -> Frame:
    height, width, channels = pixels.shape
    if (width, height) == (1, 1):  # which OpenCV 4.5 cannot convert
        raise ValueError("a 1x1 image is too small to track in")
    if (channels == 1 and pixels.strides[1] == 1) or (code is None and pixels.flags.c_contiguous):
        return Frame.of(pixels)

    def convert(x0: int, y0: int, x1: int, y1: int) -> np.ndarray:
        region = pixels[y0:y1, x0:x1]
        if region.strides[2] != 1:
            region = np.ascontiguousarray(region)
        return region if code is None else cv2.cvtColor(region, code)

    return Frame(width, height, pixels[..., min(1, channels - 1)], convert)


def _bayer(mosaic: np.ndarray, code: int) -> Frame:
    height, width = mosaic.shape
    if min(width, height) < 3:
        raise ValueError(f"a {width}x{height} Bayer image is too small to have colours")

    def convert(x0: int, y0: int, x1: int, y1: int) -> np.ndarray:
        # A margin of one whole pattern gives the region's edge its true neighbours, and keeps the pattern's phase.
        left, top = max(x0 - 2, 0), max(y0 - 2, 0)
        bgr = cv2.cvtColor(mosaic[top : y1 + 2, left : x1 + 2], code)
        return bgr[y0 - top : y1 - top, x0 - left : x1 - left]

    first_green = int(code in (cv2.COLOR_BayerBG2BGR, cv2.COLOR_BayerRG2BGR))
    return Frame(width, height, mosaic[::2, first_green::2], convert)


def _even(size: int) -> int:
    return size + size % 2


def _yuv422(raw: _Raw, name: str) -> Frame:
    (luma_byte, code), pixels = _YUV422[name], raw.plane(raw.height, _even(raw.width), 2, raw.step)

    def convert(x0: int, y0: int, x1: int, y1: int) -> np.ndarray:
        return cv2.cvtColor(pixels[y0:y1, x0 : _even(x1)], code)[:, : x1 - x0]

    frame = Frame(raw.width, raw.height, pixels[:, : raw.width, luma_byte], convert)
    if not raw.width % 2:
        frame.data, frame.coding = raw.data, Packing(name, raw.step)
    return frame


def _luma_step(raw: _Raw, bytes_a_pixel: float) -> int:
    """Some drivers count both planes in `step`, to keep the rule that the data is height x step bytes long."""
    counts_both = raw.step == raw.width * bytes_a_pixel and raw.data.size == raw.height * raw.step
    return raw.width if counts_both else raw.step


def _yuv420(raw: _Raw, name: str) -> Frame:
    step = _luma_step(raw, 1.5)
    chroma = raw.plane(_even(raw.height) // 2, _even(raw.width), 1, step, start=raw.height * step)[..., 0]
    luma = raw.plane(raw.height, raw.width, 1, step)[..., 0]

    def convert(x0: int, y0: int, x1: int, y1: int) -> np.ndarray:
        rows, columns = _even(y1 - y0), _even(x1 - x0)
        planes = np.zeros((rows * 3 // 2, columns), np.uint8)
        planes[: y1 - y0, : x1 - x0] = luma[y0:y1, x0:x1]
        planes[rows:] = chroma[y0 // 2 : (y0 + rows) // 2, x0 : x0 + columns]
        return cv2.cvtColor(planes, _YUV420[name])[: y1 - y0, : x1 - x0]

    frame = Frame(raw.width, raw.height, luma, convert)
    if not raw.width % 2:
        frame.data, frame.coding = raw.data, Packing(name, step, raw.height * step)
    return frame


def _nv24(raw: _Raw) -> Frame:
    step = _luma_step(raw, 3)
    luma = raw.plane(raw.height, raw.width, 1, step)[..., 0]
    chroma = raw.plane(raw.height, raw.width, 2, 2 * step, start=raw.height * step)

    def convert(x0: int, y0: int, x1: int, y1: int) -> np.ndarray:
        yuv = cv2.merge([np.maximum(luma[y0:y1, x0:x1], 16), chroma[y0:y1, x0:x1]])
        return cv2.transform(yuv, _YUV_TO_BGR)

    return Frame(raw.width, raw.height, luma, convert)
