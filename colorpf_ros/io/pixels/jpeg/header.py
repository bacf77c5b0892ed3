"""Reads the header of a baseline JPEG in grey or YCbCr."""

import functools
import struct
from collections.abc import Iterator

import cv2
import numpy as np

from colorpf_ros.io.pixels.jpeg.blocks import BlockGrid, fill_tables
from colorpf_ros.io.pixels.jpeg.scan import SCALES, block_size, patterns

_BASELINE, _HUFFMAN, _SCAN, _QUANTISATION, _RESTARTS, _ADOBE, _COMMENT = 0xC0, 0xC4, 0xDA, 0xDB, 0xDD, 0xEE, 0xFE
_AC = 0x10
Segments = tuple[tuple[int, bytes], ...]


def read_header(data: memoryview) -> tuple["Header", int]:
    """The header, and where the coded blocks start. Raises ValueError for any other kind of file."""
    try:
        segments, start = _segments(data)
        return _header(segments), start
    except (IndexError, KeyError, struct.error):
        raise ValueError("the header is damaged") from None


class Header:
    def __init__(self, segments: Segments) -> None:
        found = dict(segments)
        frame, scan = found[_BASELINE], found[_SCAN]
        depth, self.height, self.width, self.components = struct.unpack_from(">BHHB", frame)
        names, sampling, quantisers = frame[6::3], frame[7::3], frame[8::3]
        is_ycc = names != b"RGB" and found.get(_ADOBE, b"\1")[-1] == 1 and sampling[1:] == b"\x11\x11"
        is_one_scan = scan[0] == self.components == len(sampling) and scan[1:-3:2] == names and scan[-3:] == b"\0\x3f\0"
        if depth != 8 or not is_one_scan or not (is_ycc or self.components == 1) or len(set(names)) < len(names):
            raise ValueError("it is not one scan of grey or YCbCr")
        across, down = {0x11: (1, 1), 0x21: (2, 1), 0x12: (1, 2), 0x22: (2, 2)}[sampling[0] if is_ycc else 0x11]
        self.layout = layout = BlockGrid()
        layout.across, layout.down, layout.components = across, down, self.components
        layout.columns, layout.rows = -(-self.width // (8 * across)), -(-self.height // (8 * down))
        layout.restart_every = int.from_bytes(found.get(_RESTARTS, b""), "big") & 0xFFFF
        codes = {**_standard_codes(), **dict(_codes(segments))}  # USB cameras leave the standard ones out
        steps = dict(_steps(segments))
        for index in range(self.components):
            dc, ac = divmod(scan[2 + 2 * index], 16)
            if not fill_tables(layout, index, *(np.frombuffer(codes[key], np.uint8) for key in (dc, _AC | ac))):
                raise ValueError("a Huffman table is damaged")
            layout.steps[index] = np.frombuffer(steps[quantisers[index]], np.uint8)
        layout.patterns[:] = [[patterns(*block_size(layout, kind, each)) for kind in (False, True)] for each in SCALES]


_header = functools.lru_cache(4)(Header)  # a camera sends the same one with every frame


def _segments(data: bytes | memoryview) -> tuple[Segments, int]:
    if data[:2] != b"\xff\xd8":
        raise ValueError("it is not a JPEG")
    segments: list[tuple[int, bytes]] = []
    at = 2
    while not segments or segments[-1][0] != _SCAN:
        lead, marker, length = struct.unpack_from(">BBH", data, at)
        if lead != 0xFF or length < 2:
            raise ValueError("the header is damaged")
        if marker in (_BASELINE, _HUFFMAN, _SCAN, _QUANTISATION, _RESTARTS, _ADOBE):
            segments.append((marker, bytes(data[at + 4 : at + 2 + length])))
        elif marker >> 4 != 0xE and marker != _COMMENT:
            raise ValueError("it is not a baseline JPEG")
        at += 2 + length
    return tuple(segments), at


def _codes(segments: Segments) -> Iterator[tuple[int, bytes]]:
    """Each Huffman table's key, with its 16 counts and its symbols."""
    for body in (body for marker, body in segments if marker == _HUFFMAN):
        while body:
            end = 17 + sum(body[1:17])
            if len(body) < end or end > 17 + 256 or body[0] & ~0x13:
                raise ValueError("a Huffman table is damaged")
            yield body[0], body[1:end]
            body = body[end:]


def _steps(segments: Segments) -> Iterator[tuple[int, bytes]]:
    for body in (body for marker, body in segments if marker == _QUANTISATION):
        for at in range(0, len(body), 65):
            if body[at] > 3 or len(body) < at + 65:
                raise ValueError("a quantisation table is not of 8 bits")
            yield body[at], body[at + 1 : at + 65]


@functools.cache
def _standard_codes() -> dict[int, bytes]:
    return dict(_codes(_segments(cv2.imencode(".jpg", np.zeros((8, 8, 3), np.uint8))[1].tobytes())[0]))
