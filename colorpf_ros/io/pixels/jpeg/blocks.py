"""Finds the coded blocks of a JPEG, and copies some of them out. The data may be anything, so every read is bounded."""

from typing import Annotated

import numpy as np

from colorpf_ros.compute import native
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.hints import Array
from colorpf_ros.compute.native import address_of, big_endian_at
from colorpf_ros.compute.structs import Struct

Data = Annotated[np.ndarray, Array(np.uint8, None, read_only=True)]
Bytes = Annotated[np.ndarray, Array(np.uint8, None)]
Blocks = Annotated[np.ndarray, Array(np.int32, None, 3)]  # the mean, then the first bit of the rest and the one after

SLACK = 512  # bytes after the data: more than one block can span
_GLANCE = 12  # bits
_END, _INVALID = 64, 255  # as steps along a block's 64 coefficients
_SIZES = np.array([value.bit_length() for value in range(2048)], np.int8)


class BlockGrid(Struct):
    """A unit has `across` by `down` blocks of luma, and then one of each chroma."""

    across: int
    down: int
    components: int
    columns: int
    rows: int
    restart_every: int
    dc_steps: Annotated[np.ndarray, Array(np.int64, 3)]
    # For the next bits, how many to skip, and in the high byte the size of the difference or the steps taken.
    dc: Annotated[np.ndarray, Array(np.uint16, 3, 2**16)]
    ac: Annotated[np.ndarray, Array(np.uint16, 3, 2**16)]
    runs: Annotated[np.ndarray, Array(np.uint16, 3, 2**_GLANCE)]  # of as many AC codes as one glance shows

    @property
    def blocks_a_unit(self) -> int:
        return self.across * self.down + self.components - 1


@kernel
def _fill(codes: Data, is_ac: bool, table: Annotated[np.ndarray, Array(np.uint16, None)]) -> bool:
    at, symbols = 0, codes[16:]
    for length in range(1, 17):
        for symbol in symbols[: codes[length - 1]]:
            zeros, size, span = symbol >> 4, symbol & 15, 1 << 16 - length
            if at + span >= len(table) or (not is_ac and symbol > 11):  # no code is all ones
                return False
            steps = zeros + 1 if size or zeros == 15 else _END
            for entry in range(at, at + span):
                table[entry] = length + size | (steps if is_ac else size) << 8
            at += span
        symbols = symbols[codes[length - 1] :]
    for entry in range(at, len(table)):
        table[entry] = _INVALID << 8
    return True


@kernel
def fill_tables(layout: BlockGrid, component: int, dc_codes: Data, ac_codes: Data) -> bool:
    """From 16 counts and then the symbols. False if they are no prefix code."""
    ac = layout.ac[component]
    if not _fill(dc_codes, False, layout.dc[component]) or not _fill(ac_codes, True, ac):
        return False
    for glance in range(2**_GLANCE):
        bits = steps = np.int64(0)
        while bits < _GLANCE and steps < _END:
            ahead = glance << 16 - _GLANCE + bits & 0xFFFF
            entry = np.int64(ac[ahead])
            # The code must lie within the glance, though the value after it need not.
            if entry != ac[ahead | (1 << 16 - _GLANCE + bits) - 1] or entry >> 8 == _INVALID:
                break
            bits, steps = bits + (entry & 255), steps + (entry >> 8)
        layout.runs[component, glance] = bits | (steps or _INVALID) << 8
    return True


@helper
def _unstuff(data: np.ndarray, clean: np.ndarray, blocks: np.ndarray, between_restarts: int) -> int:
    """Copy the coded bytes without their escapes and restart markers. How many, or -1 if the markers are amiss.

    The bit that follows each restart marker is noted in the row of the block that should start there.
    """
    at = count = restarts = blocks[0, 1] = 0
    while at < len(data) - 1:
        found = native.find_byte(address_of(data) + at, 0xFF, len(data) - 1 - at) - address_of(data)
        if found < 0:
            break
        marker = data[found + 1]
        length = found - at + (marker == 0)
        native.copy_bytes(address_of(clean) + count, address_of(data) + at, length)
        at, count = found + 2 - (marker == 0xFF), count + length
        if marker == 0xD0 + restarts % 8:
            restarts += 1
            if restarts * between_restarts < len(blocks):
                blocks[restarts * between_restarts, 1] = 8 * count
            elif data[min(at + 1, len(data) - 1)] != 0xD9:  # some cameras end with a spare one
                break
        elif marker and marker != 0xFF:
            return count if marker == 0xD9 and (restarts + 1) * between_restarts >= len(blocks) else -1
    return -1


@helper
def _bits_at(clean: np.ndarray, bit: int) -> np.uint64:
    """At least 57 bits, at the top."""
    return big_endian_at(clean, bit >> 3) << np.uint64(bit & 7)


@kernel
def find_blocks(layout: BlockGrid, data: Data, clean: Bytes, blocks: Blocks) -> bool:
    """Fill `clean`, which is zeros and SLACK longer than `data`, and `blocks`. False unless the data is just those."""
    lumas, each = layout.across * layout.down, layout.blocks_a_unit
    means, every, bit = native.scratch((3,), np.int64), layout.restart_every or len(blocks), np.int64(0)
    end, until_restart = 8 * _unstuff(data, clean, blocks, every * each), 0
    for unit in range(len(blocks) // each):
        if not until_restart:
            bit, until_restart = bit + 7 & ~7, every
            means[0] = means[1] = means[2] = 0
            if bit != blocks[unit * each, 1]:  # damage, which OpenCV confines to one interval
                return False
        until_restart -= 1
        for block in range(each):
            if bit > end:
                return False
            component, ahead = max(block - lumas + 1, 0), _bits_at(clean, bit)
            entry = np.int64(layout.dc[component, ahead >> np.uint64(48)])
            length, size = entry & 255, entry >> 8
            value = np.int64(ahead >> np.uint64(64 - length & 63)) & (1 << (size & 15)) - 1
            means[component] += value if 2 * value >= 1 << (size & 15) else value + 1 - (1 << (size & 15))
            if size == _INVALID or not -1024 <= means[component] < 1024:
                return False
            first = bit = bit + length
            ahead, steps = ahead << np.uint64(length), np.int64(1)
            while steps < 64:
                fresh = _bits_at(clean, bit)  # the look-up need not wait for this
                entry = np.int64(layout.runs[component, ahead >> np.uint64(64 - _GLANCE)])
                if steps + (entry >> 8 & ~_END) >= 64:  # the block may end within the run
                    entry = np.int64(layout.ac[component, fresh >> np.uint64(48)])
                    if entry >> 8 == _INVALID:
                        return False
                ahead, bit, steps = fresh << np.uint64(entry & 63), bit + (entry & 63), steps + (entry >> 8)
            row = np.uintp(unit * each + block)
            blocks[row, 0], blocks[row, 1], blocks[row, 2] = means[component], first, bit
    return bit <= end < bit + 64


@helper
def _mean_at(layout: BlockGrid, blocks: np.ndarray, unit: int, block: int, component: int) -> int:
    return blocks[unit * layout.blocks_a_unit + block, 0] * layout.dc_steps[component] >> 3


@kernel
def fill_means(
    layout: BlockGrid, blocks: Blocks, luma: Annotated[np.ndarray, Array(np.uint8, None, None)],
    colours: Annotated[np.ndarray, Array(np.uint8, None, None, None)],
) -> None:
    """The picture at an eighth of its size: all of its luma, and as BGR some rows from all down it."""
    wide, high, lumas = layout.across - 1, layout.down - 1, layout.across * layout.down  # as shifts and masks
    for y in range(len(luma)):
        for x in range(luma.shape[1]):
            unit, block = (y >> high) * layout.columns + (x >> wide), (y & high) * layout.across + (x & wide)
            luma[y, x] = min(max(_mean_at(layout, blocks, unit, block, 0) + 128, 0), 255)
    for row in range(len(colours)):
        y, blue, red = (2 * row + 1) * len(luma) // (2 * len(colours)), 0, 0
        for x in range(luma.shape[1]):
            if layout.components > 1:
                unit = (y >> high) * layout.columns + (x >> wide)
                blue, red = _mean_at(layout, blocks, unit, lumas, 1), _mean_at(layout, blocks, unit, lumas + 1, 2)
            for channel, tint in enumerate((454 * blue, -88 * blue - 183 * red, 359 * red)):  # JFIF's, in 256ths
                colours[row, x, channel] = min(max(luma[y, x] + (tint + 128 >> 8), 0), 255)


@helper
def _put(coded: np.ndarray, at: int, held: np.uint64, bits: np.uint64, length: int) -> tuple[int, np.uint64]:
    """Write the top `length` bits, from 1 to 56, at bit `at`. `held` is the unfinished byte, at the top."""
    held |= bits >> np.uint64(64 - length) << np.uint64(64 - length - (at & 7))
    native.put_big_endian(coded, at >> 3, held)
    return at + length, held << np.uint64((at & 7) + length & ~7)


@kernel
def copy_blocks(layout: BlockGrid, clean: Bytes, blocks: Blocks, units: tuple[int, int, int, int], piece: Bytes) -> int:
    """Code the units from left, top to right, bottom as a scan, with four-bit codes for the means. Gives its length.

    `piece` needs twice the length of `clean`, and four bytes a block.
    """
    (left, top, right, bottom), lumas, each = units, layout.across * layout.down, layout.blocks_a_unit
    means, coded, held = native.scratch((3,), np.int64), piece[len(piece) // 2 :], np.uint64(0)
    at = means[0] = means[1] = means[2] = 0
    for y in range(top, bottom):
        for unit in range(y * layout.columns + left, y * layout.columns + right):
            for block in range(each):
                row, component = np.uintp(unit * each + block), np.uintp(max(block - lumas + 1, 0))
                change, means[component] = blocks[row, 0] - means[component], blocks[row, 0]
                size, bit, end = np.int64(_SIZES[np.uintp(abs(change))]), np.int64(blocks[row, 1]), blocks[row, 2]
                code = size << size | (change - (change < 0)) & (1 << size) - 1
                at, held = _put(coded, at, held, np.uint64(code) << np.uint64(60 - size), 4 + size)
                while bit < end:
                    at, held = _put(coded, at, held, _bits_at(clean, bit), min(end - bit, 56))
                    bit += 56
    at, _ = _put(coded, at, held, ~np.uint64(0), 7)
    return _stuff(coded[: at >> 3], piece)


@helper
def _stuff(coded: np.ndarray, piece: np.ndarray) -> int:
    """Copy with a 0 after each 0xFF, and end the picture. The bytes may lie in the later half of `piece`."""
    at = count = 0
    while at < len(coded):
        found = native.find_byte(address_of(coded) + at, 0xFF, len(coded) - at)
        length = found + 1 - address_of(coded) - at if found else len(coded) - at
        native.copy_bytes(address_of(piece) + count, address_of(coded) + at, length)
        piece[count + length] = 0
        at, count = at + length, count + length + (found != 0)
    piece[count], piece[count + 1] = 0xFF, 0xD9
    return count + 2
