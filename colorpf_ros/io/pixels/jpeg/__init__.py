"""JPEG pictures that are decoded only where they are looked at, and no finer than asked.

A JPEG cannot be entered in the middle, and the libraries at hand decode all of it. So one quick pass finds where each
block's bits lie, and only the blocks of a region are then decoded.
"""

import cv2
import numpy as np

from colorpf_ros.base.frame import Frame
from colorpf_ros.base.limits import check_image_size
from colorpf_ros.io.pixels.jpeg import blocks
from colorpf_ros.io.pixels.jpeg.header import Header, read_header
from colorpf_ros.io.pixels.jpeg.scan import SCALES, JpegScan

_FEWEST_PIXELS = 640 * 360  # a smaller picture is quickly decoded whole, and its blocks are too few for a thumbnail
_MOST_BYTES = 2**27  # so that a bit's place fits 32 bits
_OVERVIEW_ROWS = 48


def jpeg_frame(data: memoryview) -> Frame | None:
    """None for what a library should decode whole or refuse: a small, progressive, damaged or other kind of file."""
    try:
        header, start = read_header(data)
        check_image_size(header.width, header.height)
    except ValueError:
        return None
    layout, coded = header.layout, np.frombuffer(data[start:], np.uint8)
    count = layout.columns * layout.rows * layout.blocks_a_unit
    if header.width * header.height < _FEWEST_PIXELS or not count / 4 <= len(coded) <= _MOST_BYTES:
        return None
    clean, found = np.zeros(len(coded) + blocks.SLACK, np.uint8), np.empty((count, 2), np.int32)
    return _JpegFrame(header, data, clean, found) if blocks.find_blocks(layout, coded, clean, found) else None


class _JpegFrame(Frame):
    scales = SCALES
    coding: JpegScan

    def __init__(self, header: Header, file: memoryview, clean: np.ndarray, found: np.ndarray) -> None:
        luma = np.empty((-(-header.height // 8), -(-header.width // 8)), np.uint8)
        super().__init__(header.width, header.height, luma, None)
        self.overview = np.empty((_OVERVIEW_ROWS, luma.shape[1], 3), np.uint8)
        self.is_mono, self._file = header.components == 1, file
        self.data, self.coding = clean, JpegScan(header.layout, found)
        self.nbytes = sum(each.nbytes for each in (file, clean, found, luma, self.overview))
        blocks.fill_means(header.layout, found, luma, self.overview)

    def bgr(self) -> np.ndarray:
        """A picture for people to look at has its colours smoothed, as the library does it."""
        pixels = cv2.imdecode(np.frombuffer(self._file, np.uint8), cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION)
        if pixels is None:
            return super().bgr()
        pixels.flags.writeable = False
        return pixels

    def _converted(self, x0: int, y0: int, x1: int, y1: int, scale: int) -> np.ndarray:
        height, width = -(-self.height // scale), -(-self.width // scale)
        canvas = np.empty((height, width, 3), np.uint8)  # of which only the region's pages are ever touched
        self.coding.decode(self.data, scale, (x0, y0, min(x1, width), min(y1, height)), canvas)
        return canvas[y0:y1, x0:x1]
