"""The near end of the grabber process: its frames, its time-outs, and why it failed."""

import contextlib
import fcntl
import json
import mmap
import os
import re
import selectors
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Iterator

import numpy as np

from colorpf_ros.base.limits import check_image_size
from colorpf_ros.io.passwords import redacted, scrubbed
from colorpf_ros.io.sources import grabber
from colorpf_ros.io.sources.addresses import Kind, Size, for_opencv

OPEN_SECONDS = 15.0  # to the first frame, which in H.264 waits for a key frame
STALL_SECONDS = 5.0

_KEPT_BYTES = 8192  # of what the libraries print
# The most telling first. Nothing else that they print is passed on.
_CAUSES = (
    r"parse error: (.+)",
    r"(?:HTTP error|Server returned|method \w+ failed:) (\d{3}) ?\(?([ A-Za-z]*)",
    r"(Connection (?:refused|reset by peer|timed out)|No route to host|Network is unreachable|Failed to resolve host)",
    r"module (\w+ reported: .+)",
    r"^(\w+Error: .+)",
)
_ENVIRONMENT = {
    "OPENCV_LOG_LEVEL": "WARNING",
    "OPENCV_FFMPEG_LOGLEVEL": "24",  # an HTTP status is only a warning
    "OPENCV_FFMPEG_DEBUG": "1",  # OpenCV 4.5 reads this one alone
    "OPENBLAS_NUM_THREADS": "1",
}
# Frames that FFmpeg reads to guess the rate would all come late, in one burst.
_FFMPEG_OPTIONS = {"OPENCV_FFMPEG_CAPTURE_OPTIONS": "rtsp_flags;prefer_tcp|fpsprobesize;0"}


class Connection:
    """One thread iterates `events`. Any may call `skip_until` and `interrupt`."""

    def __init__(self, source: str, kind: Kind, size: Size | None, rate: float) -> None:
        self.name = f"camera {source}" if kind == "device" else redacted(source)
        self._source, self._kind = source, kind
        self._order = {"what": for_opencv(source, kind, size), "kind": kind, "size": size, "rate": rate}
        self._stall_seconds = max(STALL_SECONDS, 2 / rate if rate else 0)
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._interrupted = False
        self._printed = b""

    def events(self) -> Iterator[grabber.Event]:
        """Open the source, and read until a stream ends. Anything else that ends it is a ValueError."""
        self._check_device()
        started, self._printed = False, b""
        seconds = max(OPEN_SECONDS, self._stall_seconds)
        try:
            self._start()
            while (event := self._receive(time.monotonic() + seconds))[0] != grabber.CLOSED:
                started, seconds = True, self._stall_seconds
                yield event
        except (OSError, EOFError, ValueError) as error:
            self.close()
            if isinstance(error, TimeoutError):
                cause = f"no frame came for {seconds:g} s"
            elif isinstance(error, EOFError):
                cause = self._cause() or "the process that reads it died"
            else:
                cause = str(error)
        else:
            if started and self._kind != "device" and not self._cause():
                return
            unknown = "it is in use, or is no camera" if self._kind == "device" else "it gives no video"
            cause = self._cause() or ("it may have been unplugged" if started else unknown)
        failure = f"{self.name} stopped giving frames" if started else f"cannot open {self.name}"
        raise ValueError(f"{failure}: {cause}")

    def skip_until(self, moment: float) -> None:
        """Frames that arrive before this monotonic time need not be converted."""
        self._send(moment)

    def interrupt(self) -> None:
        """End a read that blocks, and refuse any later one."""
        with self._lock:
            self._interrupted = True
            if self._process:
                self._process.kill()

    def close(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process:
            with process:
                process.kill()
            self._selector.close()

    def _check_device(self) -> None:
        if self._kind == "device" and sys.platform == "linux":
            path = f"/dev/video{int(self._source)}" if self._source.isdecimal() else self._source
            if not os.path.exists(path):
                raise ValueError(f"cannot open {self.name}: there is no such device")
            if not os.access(path, os.R_OK | os.W_OK):
                raise ValueError(f"cannot open {self.name}: permission denied; join the video group")

    def _start(self) -> None:
        """The process outlives a failed attempt, because starting one costs far more than the attempt."""
        with self._lock:
            if self._interrupted:
                raise EOFError
            if self._process is None:
                shared = []
                with contextlib.suppress(OSError, AttributeError):  # the pipe then carries every picture
                    self._slots = _Slots()
                    shared.append(self._slots.descriptor)
                self._process = process = subprocess.Popen(
                    [sys.executable, "-u", grabber.__file__, *map(str, shared)], bufsize=0, pass_fds=shared,
                    stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                    env={**_FFMPEG_OPTIONS, **os.environ, **_ENVIRONMENT},
                    start_new_session=True,  # Ctrl-C is for the parent
                )  # fmt: skip
                assert process.stdin and process.stdout and process.stderr
                self._frames, self._messages = process.stdout.fileno(), process.stderr.fileno()
                os.set_blocking(process.stdin.fileno(), False)
                with contextlib.suppress(OSError, AttributeError):
                    fcntl.fcntl(self._frames, fcntl.F_SETPIPE_SZ, 2**20)
                self._selector = selectors.DefaultSelector()
                for pipe in (self._frames, self._messages):
                    self._selector.register(pipe, selectors.EVENT_READ)
        self._send(self._order)  # not as an argument, which `ps` would show

    def _send(self, order: object) -> None:
        with self._lock, contextlib.suppress(OSError):  # the reader learns of a dead process
            if self._process and self._process.stdin:
                self._process.stdin.write(json.dumps(order).encode() + b"\n")

    def _receive(self, deadline: float) -> grabber.Event:
        header = self._read(grabber.HEADER.size, deadline)
        event, width, height, length, arrived, fps = grabber.HEADER.unpack(header.data)
        if event == grabber.IN_SLOT:
            return grabber.PIXELS, self._slots.picture(length, width, height), arrived, fps
        if event == grabber.PIXELS:
            check_image_size(width, height)
            return event, self._read(length, deadline).reshape(height, width, 3), arrived, fps
        return event, self._read(length, deadline) if length else None, arrived, fps

    def _read(self, length: int, deadline: float) -> np.ndarray:
        data = np.empty(length, np.uint8)
        rest = data.data
        while rest:
            ready = [key.fd for key, _ in self._selector.select(deadline - time.monotonic())]
            if self._messages in ready:
                self._printed = (self._printed + os.read(self._messages, 2**16))[-_KEPT_BYTES:]
            if self._frames in ready:
                if not (count := os.readv(self._frames, [rest])):
                    raise EOFError
                rest = rest[count:]
            elif time.monotonic() >= deadline:
                raise TimeoutError
        return data

    def _cause(self) -> str:
        printed = self._printed.decode(errors="replace")
        found = next(filter(None, (re.search(cause, printed, re.MULTILINE) for cause in _CAUSES)), None)
        return scrubbed(" ".join(found.groups()).strip(), self._source) if found else ""


class _Slots:
    """Memory that the grabber decodes pictures into, so that they need not be copied through its pipe.

    The first bytes are a flag for each slot. The grabber sets one, and it is cleared once the picture is let go.
    """

    def __init__(self) -> None:
        """Only the pages that are used take memory. Raises OSError or AttributeError where it cannot be had."""
        self.descriptor = os.memfd_create("colorpf-frames")
        weakref.finalize(self, os.close, self.descriptor)
        os.ftruncate(self.descriptor, grabber.slot_start(grabber.SLOTS))
        self._memory = mmap.mmap(self.descriptor, 0)

    def picture(self, slot: int, width: int, height: int) -> np.ndarray:
        if not (0 <= slot < grabber.SLOTS and 3 * width * height <= grabber.SLOT_BYTES):
            raise ValueError("the process that reads it sent nonsense")
        pixels = np.frombuffer(self._memory, np.uint8, 3 * width * height, grabber.slot_start(slot))
        weakref.finalize(pixels, self._memory.__setitem__, slot, 0)  # every view of it keeps it alive
        return pixels.reshape(height, width, 3)
