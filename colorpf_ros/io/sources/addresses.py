"""Tells a device, a stream's address and a GStreamer pipeline from a file, and says how OpenCV is to open each."""

import os
import re
from typing import Literal

import cv2

from colorpf_ros.io.passwords import redacted

Kind = Literal["device", "stream", "pipeline"]
Size = tuple[int, int]

_SCHEMES = ("rtsp", "rtsps", "http", "https", "udp", "tcp")
_PI_CAMERA_SIZE = 640, 480


def live_kind(source: str) -> Kind | None:
    """None for a recording."""
    if source.startswith(("/dev/video", "/dev/v4l/")):
        return "device"
    if os.path.exists(os.path.expanduser(source)):
        return "device" if os.path.realpath(source).startswith("/dev/video") else None  # a udev rule's link
    if re.fullmatch(r"[0-9]{1,3}", source) or re.fullmatch(r"/dev/[^/]+", source):
        return "device"
    if re.match(r"[A-Za-z][\w+]*://", source):
        return "stream"
    return "pipeline" if re.match(r"\s*\w+src(\s|!|$)", source) or re.search(r"\s!\s", source) else None


def for_opencv(source: str, kind: Kind, size: Size | None) -> str:
    """What to give VideoCapture, or ValueError if no retry could ever open it."""
    if kind == "device":
        return source
    if kind == "stream":
        scheme, _, rest = source.partition("://")
        if scheme.lower() not in _SCHEMES:
            raise ValueError(f"cannot open {redacted(source)}: an address starts with one of {', '.join(_SCHEMES)}")
        return f"{scheme.lower()}://{rest}"
    if not cv2.videoio_registry.hasBackend(cv2.CAP_GSTREAMER):
        raise ValueError(
            f"cannot open {redacted(source)}: this OpenCV ({cv2.__version__}) was built without GStreamer, "
            "as those from pip are; use the system's python3-opencv"
        )
    return whole_pipeline(source, size)


def whole_pipeline(source: str, size: Size | None) -> str:
    """The user's part, between what a Pi camera needs and what OpenCV does."""
    source = _with_camera_caps(source, size)
    # Even before the user's own appsink, because OpenCV would pass NV12 off as a tall grey picture.
    head, _, last = source.rpartition("!")
    head, sink = (head, last) if last.split()[:1] == ["appsink"] else (source, "appsink drop=true max-buffers=1")
    caps = "video/x-raw,format=BGR" + (f",width={size[0]},height={size[1]}" if size else "")
    return " ! ".join([head.strip(), *["videoscale"] * bool(size), "videoconvert", caps, sink.strip()])


def _with_camera_caps(source: str, size: Size | None) -> str:
    """Only caps straight after libcamerasrc bind it. With none it takes a cropped size, and on a Pi 5 grey."""
    camera, *rest = (element.strip() for element in source.split("!"))
    own = next((element for element in rest if element.split()[:1] != ["queue"]), "")
    if camera.split()[:1] != ["libcamerasrc"] or re.search(r"image/jpeg|x-bayer|^jpegdec", own):
        return source
    width, height = (re.search(rf"\b{side}=(\(int\))?(\d+)", source) for side in ("width", "height"))
    across, down = (int(width[2]), int(height[2])) if width and height else size or _PI_CAMERA_SIZE
    caps = "video/x-raw" + ",format={NV12,YUY2}" * ("format=" not in own)  # a USB camera has only the second
    caps += f",width={across},height={down}" * bool((width and height) or not re.search(r"\b(width|height)=", source))
    return " ! ".join([camera, f'capsfilter caps="{caps}"', *rest])
