"""Adjustments to how the process holds memory. They are for Linux with glibc, and do nothing elsewhere."""

import contextlib
import ctypes
import gc
import math
import mmap
import re
from pathlib import Path

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_PR_SET_THP_DISABLE = 41
_SPARE_FRAMES = 5
_NOTABLE_BYTES = 2e6
_TOLERATED_GROWTH = 2e6  # bytes
# A read-only mapping of the compiler with no page of its own: every byte can be read from the file again.
_CLEAN_COMPILER_PAGES = re.compile(
    r"^(\w+)-(\w+) r-.p .*libllvmlite\.so\n(?:[A-Z].*\n)*?Anonymous: +0 kB", re.MULTILINE
)


def use_one_heap() -> None:
    """Before any thread starts. Else each gets a heap with spare frames of its own, which malloc_trim leaves alone."""
    with contextlib.suppress(AttributeError, OSError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def use_small_pages() -> None:
    """NumPy asks for huge pages, and the kernel then fills the heap's holes to make them, 16 MB at a time."""
    with contextlib.suppress(AttributeError, OSError):
        ctypes.CDLL(None).prctl(_PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def reuse_frame_buffers(width: int = 1920, height: int = 1080) -> None:
    """glibc gives each freed frame back to the kernel, and faulting the next one in costs more than tracking it."""
    with contextlib.suppress(AttributeError, OSError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, max(_SPARE_FRAMES * 3 * width * height, 3 << 20))


def release_compiler() -> None:
    """Once the kernels are loaded. No cycle of objects that exists now is ever freed, so this is only for a `main`."""
    gc.collect()
    gc.freeze()  # numba's many objects live for good, and would make each later collection stall a frame
    page_out_compiler()


def page_out_compiler() -> None:
    """Let go of LLVM's code, up to 60 MB that is seldom run twice. It is paged in again if needed."""
    with contextlib.suppress(AttributeError, OSError):
        libc = ctypes.CDLL(None)
        for start, end in _CLEAN_COMPILER_PAGES.findall(Path("/proc/self/smaps").read_text(errors="replace")):
            length = int(end, 16) - int(start, 16)
            libc.madvise(ctypes.c_void_p(int(start, 16)), ctypes.c_size_t(length), mmap.MADV_DONTNEED)


def release_free_memory() -> None:
    """Free unreachable cycles, and give back the holes in the heap, which glibc would keep for good."""
    gc.collect()
    with contextlib.suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)


class Trimmer:
    """Releases free memory when the process has grown. Doing so always would throw the spare frames away too."""

    def __init__(self) -> None:
        self._least = math.inf
        self._most_buffered = 0

    def expect_holes(self) -> None:
        """Release at the next check: the load has changed, and what a heavier one left behind is not growth."""
        self._least = -math.inf

    def check(self, buffered_bytes: int) -> None:
        """`buffered_bytes` are those of the frames that are kept."""
        self._most_buffered = max(self._most_buffered, buffered_bytes)
        if self._most_buffered - buffered_bytes > _NOTABLE_BYTES:
            self._most_buffered = buffered_bytes
            self.expect_holes()
        with contextlib.suppress(OSError):
            resident = int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
            self._least = min(self._least, resident)
            if resident > self._least + _TOLERATED_GROWTH:
                release_free_memory()
                self._least = math.inf  # measured again once the spare frames are back
