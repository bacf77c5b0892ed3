"""A JPEG as a Frame."""

import cv2
import numpy as np

from colorpf_ros.base.frame import Frame
from colorpf_ros.base.limits import check_image_size
from colorpf_ros.io.pixels.jpeg import blocks
from colorpf_ros.io.pixels.jpeg.header import Header, read_header

_FEWEST_PIXELS = 640 * 360  # a smaller picture is quickly decoded whole, and its blocks are too few for a thumbnail
_MOST_BYTES = 2**27  # so that a bit's place fits 32 bits
_OVERVIEW_ROWS = 48
_MODES = {
    1: cv2.IMREAD_COLOR, 2: cv2.IMREAD_REDUCED_COLOR_2, 4: cv2.IMREAD_REDUCED_COLOR_4, 8: cv2.IMREAD_REDUCED_COLOR_8,
}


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
    clean, found = np.zeros(len(coded) + blocks.SLACK, np.uint8), np.empty((count, 3), np.int32)
    return _JpegFrame(header, clean, found) if blocks.find_blocks(layout, coded, clean, found) else None


class _JpegFrame(Frame):
    scales = tuple(_MODES)

    def __init__(self, header: Header, clean: np.ndarray, found: np.ndarray) -> None:
        luma = np.empty((-(-header.height // 8), -(-header.width // 8)), np.uint8)
        super().__init__(header.width, header.height, luma, None)
        self.overview = np.empty((_OVERVIEW_ROWS, luma.shape[1], 3), np.uint8)
        self.is_mono = header.components == 1
        self._header, self._clean, self._found = header, clean, found
        blocks.fill_means(header.layout, found, luma, self.overview)

    def _converted(self, x0: int, y0: int, x1: int, y1: int, scale: int) -> np.ndarray:
        header, (wide, high) = self._header, self._header.unit
        # Chroma is smoothed across the edges of units, though not in a picture that is under three samples wide.
        left, right = max(x0 - 3, 0) * scale // wide, min((x1 + 3) * scale // wide + 1, header.layout.columns)
        top, bottom = max(y0 - 1, 0) * scale // high, min(y1 * scale // high + 1, header.layout.rows)
        width, height = min(right * wide, self.width) - left * wide, min(bottom * high, self.height) - top * high
        front = header.for_piece(width, height)
        piece = np.empty(len(front) + 2 * len(self._clean) + 4 * len(self._found), np.uint8)
        piece[: len(front)] = np.frombuffer(front, np.uint8)
        units = left, top, right, bottom
        length = len(front) + blocks.copy_blocks(header.layout, self._clean, self._found, units, piece[len(front) :])
        pixels, x, y = cv2.imdecode(piece[:length], _MODES[scale]), left * wide // scale, top * high // scale
        return pixels[y0 - y : y1 - y, x0 - x : x1 - x]
