"""Finds the coded blocks of a JPEG. The data may be anything, so every read is bounded."""

from typing import Annotated

import numpy as np

from colorpf_ros.appearance.decoder import Bytes, Canvas, Data, as_byte
from colorpf_ros.compute import native
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.hints import Array, Slots
from colorpf_ros.compute.native import address_of, big_endian_at
from colorpf_ros.compute.structs import Struct

Blocks = Annotated[np.ndarray, Array(np.int32, None, None)]  # for each, its mean, and the first bit of the rest

SLACK = 512  # bytes after the data: more than one block can span
DC, AC = range(2)
_GLANCE, _SHORT = 12, 9  # bits
_END, _INVALID = 64, 255  # as steps along a block's 64 coefficients


class BlockGrid(Struct):
    """A unit has `across` by `down` blocks of luma, and then one of each chroma."""

    across: int
    down: int
    components: int
    columns: int
    rows: int
    restart_every: int
    steps: Annotated[np.ndarray, Array(np.float32, 3, 64)]  # of quantisation
    patterns: Annotated[np.ndarray, Array(np.float32, 4, 2, 64, 64)]  # at each scale, for luma and for chroma
    # For a mean's next bits and for a further term's: how many to skip, the size of the value and the steps taken,
    # in 5, 4 and 7 bits. It is 0 where they are no code.
    terms: Annotated[np.ndarray, Array(np.uint16, 2, 3, 2**16)]
    short_terms: Annotated[np.ndarray, Array(np.uint16, 2, 3, 2**_SHORT)]  # the common ones, which fit the cache
    # For as many further terms as one glance shows: the bits to skip, and in the high byte the steps taken.
    runs: Annotated[np.ndarray, Array(np.uint16, 3, 2**_GLANCE)]

    def term(self, kind: int, component: int, ahead: np.uint64) -> np.int64:
        short = self.short_terms[kind, component, ahead >> np.uint64(64 - _SHORT)]
        return np.int64(short if short else self.terms[kind, component, ahead >> np.uint64(48)])

    @property
    def blocks_a_unit(self) -> int:
        return self.across * self.down + self.components - 1


@helper
def value_of(term: np.int64, ahead: np.uint64) -> np.int64:
    span = 1 << (term >> 5 & 15)
    value = np.int64(ahead >> np.uint64(64 - (term & 31) & 63)) & span - 1
    return value + (1 - span) * (2 * value < span)


@kernel
def _fill(codes: Data, is_ac: bool, terms: Slots, short_terms: Slots) -> bool:
    at, symbols = 0, codes[16:]
    for length in range(1, 17):
        for symbol in symbols[: codes[length - 1]]:
            zeros, size, span = symbol >> 4, symbol & 15, 1 << 16 - length
            if at + span >= len(terms) or (not is_ac and symbol > 11):  # no code is all ones
                return False
            for entry in range(at, at + span):
                terms[entry] = length + size | size << 5 | (zeros + 1 if size or zeros == 15 else _END) << 9
                short_terms[entry >> 16 - _SHORT] = terms[entry] * (length <= _SHORT)
            at += span
        symbols = symbols[codes[length - 1] :]
    return True


@kernel
def fill_tables(layout: BlockGrid, component: int, dc_codes: Data, ac_codes: Data) -> bool:
    """From 16 counts and then the symbols. False if they are no prefix code."""
    for kind, codes in enumerate((dc_codes, ac_codes)):
        if not _fill(codes, kind == AC, layout.terms[kind, component], layout.short_terms[kind, component]):
            return False
    terms = layout.terms[AC, component]
    for glance in range(2**_GLANCE):
        bits = steps = np.int64(0)
        while bits < _GLANCE and steps < _END:
            ahead = glance << 16 - _GLANCE + bits & 0xFFFF
            term = np.int64(terms[ahead])
            # The code must lie within the glance, though the value after it need not.
            if not term or term != terms[ahead | (1 << 16 - _GLANCE + bits) - 1]:
                break
            bits, steps = bits + (term & 31), steps + (term >> 9)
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
def bits_at(clean: np.ndarray, bit: int) -> np.uint64:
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
            component, ahead = max(block - lumas + 1, 0), bits_at(clean, bit)
            term = layout.term(DC, component, ahead)
            means[component] += value_of(term, ahead)
            if not term or not -1024 <= means[component] < 1024:
                return False
            first = bit = bit + (term & 31)
            ahead, steps = ahead << np.uint64(term & 31), np.int64(1)
            while steps < 64:
                fresh = bits_at(clean, bit)  # the look-up need not wait for this
                run = np.int64(layout.runs[component, ahead >> np.uint64(64 - _GLANCE)])
                if steps + (run >> 8 & ~_END) >= 64:  # the block may end within the run
                    term = layout.term(AC, component, fresh)
                    if not term:
                        return False
                    run = term & 31 | term >> 9 << 8
                ahead, bit, steps = fresh << np.uint64(run & 63), bit + (run & 63), steps + (run >> 8)
            row = np.uintp(unit * each + block)
            blocks[row, 0], blocks[row, 1] = means[component], first
    return bit <= end < bit + 64


@kernel
def fill_means(
    layout: BlockGrid, blocks: Blocks, luma: Annotated[np.ndarray, Array(np.uint8, None, None)], colours: Canvas
) -> None:
    """The picture at an eighth of its size: all of its luma, and as BGR some rows from all down it."""
    wide, high, each, width = layout.across - 1, layout.down - 1, layout.blocks_a_unit, luma.shape[1]  # as shifts
    step, blue_step, red_step = np.int64(layout.steps[0, 0]), np.int64(layout.steps[1, 0]), np.int64(layout.steps[2, 0])
    means, places = native.flat(blocks), native.scratch((width,), np.uint32)
    for x in range(width):
        places[x] = 2 * ((x >> wide) * each + (x & wide))
    for y in range(len(luma)):
        line, levels = means[2 * ((y >> high) * layout.columns * each + (y & high) * layout.across) :], luma[y]
        for x in range(width):
            levels[x] = as_byte((line[places[x]] * step >> 3) + 128)
    for row in range(len(colours)):
        y, bgr, blue, red = (2 * row + 1) * len(luma) // (2 * len(colours)), native.flat(colours[row]), 0, 0
        line, levels = means[2 * ((y >> high) * layout.columns * each + each - 2) * (layout.components > 1) :], luma[y]
        for x in range(width):
            if layout.components > 1 and not x & wide:
                blue, red = line[places[x]] * blue_step >> 3, line[places[x] + np.uint32(2)] * red_step >> 3
            level = 256 * np.int64(levels[x]) + 128  # with JFIF's shares, in 256ths
            bgr[3 * x], bgr[3 * x + 2] = as_byte(level + 454 * blue >> 8), as_byte(level + 359 * red >> 8)
            bgr[3 * x + 1] = as_byte(level - 88 * blue - 183 * red >> 8)
