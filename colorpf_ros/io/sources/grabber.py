"""The process that holds a live camera open. It is run as a script, and imports nothing of the package.

OpenCV cannot interrupt a read, its GStreamer has no time-out before 4.7, and its libraries print addresses with their
passwords. A process can be killed, and what it prints can be kept from the log.

Standard input takes a line of JSON for each order: what to open, or the time before which no frame will be wanted.
Standard output gives a HEADER for each event, and then its bytes. A picture goes instead into a slot of the shared
memory whose descriptor is the one argument, while a slot is free.
"""

import contextlib
import ctypes
import json
import mmap
import os
import queue
import struct
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import cv2
import numpy as np

HEADER = struct.Struct("=BIIIdd")  # event, width, height, bytes or slot, monotonic time of arrival, frames a second
PIXELS, JPEG, SKIPPED, THINNED, CLOSED, IN_SLOT = range(6)
SLOTS, SLOT_BYTES = 64, 2**23  # each holds a picture of 1920x1200
Event = tuple[int, np.ndarray | None, float, float]

_MJPG = int.from_bytes(b"MJPG", "little")
_MJPE = int.from_bytes(b"mjpe", "little")  # as OpenCV 4.6 names it in a stream
_END_OF_JPEG = b"\xff\xd9"
_USUAL_RATE = 30


def slot_start(slot: int) -> int:
    return mmap.PAGESIZE + slot * SLOT_BYTES


def events(
    what: str, kind: str, size: list[int] | None, rate: float, wanted: Callable[[], bool],
    room: Callable[[], np.ndarray | None] = lambda: None,
) -> Iterator[Event]:
    """One for each frame until the source ends. Only a frame that is sent is converted, into `room()` if that fits."""
    capture = _open(what, kind)
    try:
        if not capture.isOpened():
            return
        jpeg = kind == "device" and _set_up_device(capture, size, rate)
        jpeg = jpeg or (kind == "stream" and _keep_jpeg(capture, size))
        fps = capture.get(cv2.CAP_PROP_FPS)
        # A file on a web server comes as fast as it is read.
        period = 1 / fps if kind == "stream" and fps > 0 and capture.get(cv2.CAP_PROP_FRAME_COUNT) > 1 else 0.0
        arrived = due = 0.0
        while capture.grab():
            time.sleep(max(arrived + period - time.monotonic(), 0))
            arrived = time.monotonic()
            if rate and arrived < due - 0.25 / rate:  # the slack lets a camera at just this rate jitter
                yield THINNED, None, arrived, fps
                continue
            due = max(due, arrived - 0.25 / rate) + 1 / rate if rate else 0.0
            if not wanted():
                yield SKIPPED, None, arrived, fps
            elif jpeg and (picture := capture.retrieve()[1]) is not None:
                yield JPEG, _ended(picture.ravel()) if kind == "stream" else picture, arrived, fps
            elif not jpeg and (picture := capture.retrieve(room())[1]) is not None:
                if kind == "stream" and size and list(picture.shape[1::-1]) != size:
                    picture = cv2.resize(picture, tuple(size), interpolation=cv2.INTER_AREA)
                if picture.ndim == 2:
                    picture = cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR)
                yield PIXELS, picture, arrived, fps
    finally:
        capture.release()


def _open(what: str, kind: str) -> cv2.VideoCapture:
    if kind == "device":
        backend = cv2.CAP_V4L2 if sys.platform == "linux" else cv2.CAP_ANY
        return cv2.VideoCapture(int(what) if what.isdecimal() else what, backend)
    if kind == "pipeline" and (error := _parse_error(what)):
        print("parse error:", error, file=sys.stderr)
        return cv2.VideoCapture()
    if kind == "stream" and hasattr(cv2, "CAP_PROP_N_THREADS"):  # each further thread would hold a frame back
        return cv2.VideoCapture(what, cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, 1])
    return cv2.VideoCapture(what, cv2.CAP_FFMPEG if kind == "stream" else cv2.CAP_GSTREAMER)


def _set_up_device(capture: cv2.VideoCapture, size: list[int] | None, rate: float) -> bool:
    """Ask for the size and the rate, and say whether frames will come as JPEG."""
    sides = dict(zip((cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT), size or ()))

    def ask() -> bool:
        # The rate comes last and every time: OpenCV carries over what was granted for the last size and format.
        for key, value in {**sides, cv2.CAP_PROP_FPS: max(rate or _USUAL_RATE, 1)}.items():
            capture.set(key, value)
        fast_enough = capture.get(cv2.CAP_PROP_FPS) >= 0.9 * (rate or 25)
        return fast_enough and all(capture.get(key) == value for key, value in sides.items())

    # OpenCV prefers uncompressed formats, which USB 2 carries only small or slowly.
    if not ask() and capture.set(cv2.CAP_PROP_FOURCC, _MJPG):
        ask()
    return bool(capture.get(cv2.CAP_PROP_FOURCC) == _MJPG and capture.set(cv2.CAP_PROP_CONVERT_RGB, 0))


def _keep_jpeg(capture: cv2.VideoCapture, size: list[int] | None) -> bool:
    """Have an MJPEG stream's pictures come as they are, as the tracker decodes only what it looks at."""
    own_size = [capture.get(cv2.CAP_PROP_FRAME_WIDTH), capture.get(cv2.CAP_PROP_FRAME_HEIGHT)]
    is_jpeg = capture.get(cv2.CAP_PROP_FOURCC) in (_MJPG, _MJPE)
    return is_jpeg and size in (None, own_size) and bool(capture.set(cv2.CAP_PROP_FORMAT, -1))


def _ended(jpeg: np.ndarray) -> np.ndarray:
    """Some cameras leave out the last marker, which FFmpeg does without."""
    return jpeg if jpeg[-2:].tobytes() == _END_OF_JPEG else np.append(jpeg, np.frombuffer(_END_OF_JPEG, np.uint8))


def _parse_error(pipeline: str) -> str:
    """OpenCV does not say which element or property is missing, and may wait for frames from what is left."""

    class Error(ctypes.Structure):
        _fields_ = (("domain", ctypes.c_uint32), ("code", ctypes.c_int), ("message", ctypes.c_char_p))

    with contextlib.suppress(OSError):
        gstreamer, error = ctypes.CDLL("libgstreamer-1.0.so.0"), ctypes.POINTER(Error)()
        gstreamer.gst_init(None, None)
        gstreamer.gst_parse_launch.restype = ctypes.c_void_p
        if parsed := gstreamer.gst_parse_launch(pipeline.encode(), ctypes.byref(error)):
            gstreamer.gst_object_unref(ctypes.c_void_p(parsed))
        if error:
            message: str = error.contents.message.decode(errors="replace")
            gstreamer.g_error_free(error)
            return message
    return ""


def main() -> None:
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # OpenCV prints FFmpeg's messages on standard output
    cv2.setNumThreads(1)
    orders: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
    not_before, width, height, slot = 0.0, 0, 0, -1
    offered: np.ndarray | None = None
    memory = mmap.mmap(int(sys.argv[1]), 0) if sys.argv[1:] else None

    def listen() -> None:
        nonlocal not_before
        try:
            for order in map(json.loads, sys.stdin):
                if isinstance(order, dict):
                    orders.put(order)
                else:
                    not_before = order
        finally:
            os._exit(0)  # the parent has gone, and the camera must not stay held

    def room() -> np.ndarray | None:
        """The first free slot, in the shape of the last picture."""
        nonlocal offered, slot
        slot = memory.find(b"\0", 0, SLOTS) if memory and 0 < width * height * 3 <= SLOT_BYTES else -1
        offered = np.ndarray((height, width, 3), np.uint8, memory, slot_start(slot)) if slot >= 0 else None
        return offered

    def send(event: int, data: np.ndarray | None, arrived: float, fps: float) -> None:
        nonlocal width, height
        if data is not None and event == PIXELS:
            height, width = data.shape[:2]
        if memory and data is not None and data is offered:
            memory[slot] = 1
            output.write(HEADER.pack(IN_SLOT, width, height, slot, arrived, fps))
        else:
            output.write(HEADER.pack(event, width, height, 0 if data is None else data.nbytes, arrived, fps))
            output.write(b"" if data is None else np.ascontiguousarray(data).data)
        output.flush()

    threading.Thread(target=listen, daemon=True).start()
    while True:
        with contextlib.suppress(cv2.error):
            for event in events(**orders.get(), wanted=lambda: time.monotonic() >= not_before, room=room):
                send(*event)
        send(CLOSED, None, 0.0, 0.0)


if __name__ == "__main__":
    main()
