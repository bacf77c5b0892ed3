"""Memory that the grabber process decodes pictures into, so that they need not be copied through its pipe."""

import mmap
import os
import weakref

import numpy as np

from colorpf_ros.io.sources.grabber import SLOT_BYTES, SLOTS, slot_start


class Slots:
    """The first bytes are a flag for each slot. The grabber sets one, and it is cleared once the picture is let go."""

    def __init__(self) -> None:
        """Only the pages that are used take memory. Raises OSError or AttributeError where it cannot be had."""
        self.descriptor = os.memfd_create("colorpf-frames")
        weakref.finalize(self, os.close, self.descriptor)
        os.ftruncate(self.descriptor, slot_start(SLOTS))
        self._memory = mmap.mmap(self.descriptor, 0)

    def picture(self, slot: int, width: int, height: int) -> np.ndarray:
        if not (0 <= slot < SLOTS and 3 * width * height <= SLOT_BYTES):
            raise ValueError("the process that reads it sent nonsense")
        pixels = np.frombuffer(self._memory, np.uint8, 3 * width * height, slot_start(slot))
        weakref.finalize(pixels, self._memory.__setitem__, slot, 0)  # every view of it keeps it alive
        return pixels.reshape(height, width, 3)
