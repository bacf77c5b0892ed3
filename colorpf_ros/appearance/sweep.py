"""Exact histograms of many overlapping boxes, at a cost of their union's area and not of boxes times area.

The sweep goes down the rows, keeping one histogram for each run of columns between box edges (after the column
histograms of Medeiros et al.). Only at a row where some box starts or ends does it sum across the runs; a box then
takes two look-ups at its top and two at its bottom. Bins are "slots": those the reference uses, and one for the rest.
"""

from typing import Annotated

import numpy as np

from colorpf_ros.appearance.sampling import Grid
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import clear, counts, helper, kernel, lanes, upto
from colorpf_ros.compute.hints import Array, Bins, Boxes, Doubles, Floats3, Slots

Counts = Annotated[np.ndarray, Array(np.int32, None)]


@helper
def _edge(place: float, origin: float, step: float, size: int) -> int:
    """The boundary between cells that is nearest a place."""
    return int(min(max((place - origin) * (1 / step) + 0.5, 0.0), size))


@kernel
def extent(boxes: Boxes, width: int, height: int) -> tuple[int, int, int, int, float, float]:
    """The pixels that the boxes cover, as left, top, right and bottom, then the greatest width and height."""
    left = top = np.inf
    right = bottom = widest = tallest = -np.inf
    for i in range(len(boxes)):
        left, top = min(left, boxes[i, 0]), min(top, boxes[i, 1])
        right, bottom = max(right, boxes[i, 0] + boxes[i, 2]), max(bottom, boxes[i, 1] + boxes[i, 3])
        widest, tallest = max(widest, boxes[i, 2]), max(tallest, boxes[i, 3])
    return (
        _edge(left, 0.0, 1.0, width), _edge(top, 0.0, 1.0, height),
        _edge(right, 0.0, 1.0, width), _edge(bottom, 0.0, 1.0, height), widest, tallest,
    )


@kernel
def count(cells: Bins, grid: Grid, box: Box, rectangles: Boxes, slot_of_cell: Slots, histogram: Counts) -> None:
    """Fill the histogram of one box."""
    (height, width), (x, y, w, h), (left, top, step_x, step_y) = cells.shape, box, grid
    clear(histogram)
    for r in range(len(rectangles)):
        a, b, c, d = rectangles[r]
        x0, x1 = _edge(x + w * a, left, step_x, width), _edge(x + w * c, left, step_x, width)
        y0, y1 = _edge(y + h * b, top, step_y, height), _edge(y + h * d, top, step_y, height)
        for row in range(y0, y1):
            for column in range(x0, x1):
                histogram[slot_of_cell[cells[row, np.uintp(column)]]] += 1


@helper
def coefficient(histograms: np.ndarray, index: int, reference: np.ndarray) -> float:
    """The Bhattacharyya coefficient of one of some histograms. `reference` is as for `sweep`."""
    similarity = pixels = lanes.splat(0)
    for v in range(len(reference)):
        histogram = lanes.load(histograms, index * len(reference) + v)
        similarity += lanes.sqrt(histogram) * lanes.load(reference, 2 * v)
        pixels += histogram * lanes.load(reference, 2 * v + 1)
    return lanes.total(similarity) / np.sqrt(max(lanes.total(pixels), np.float32(1)))


@helper
def _choose(boxes: np.ndarray, grid: Grid, height: int, share: int, shares: int, chosen: np.ndarray) -> int:
    """List one of `shares` equal groups of the boxes, split by height in the picture. Returns how many."""
    rank = np.empty(height + 2, np.int32)
    clear(rank)
    for i in range(len(boxes)):
        rank[_edge(boxes[i, 1], grid.top, grid.step_y, height) + 1] += 1
    for y in range(height):
        rank[y + 1] += rank[y]
    first, last = len(boxes) * share // shares, len(boxes) * (share + 1) // shares
    for i in range(len(boxes)):
        y = _edge(boxes[i, 1], grid.top, grid.step_y, height)
        chosen[rank[y] - first if first <= rank[y] < last else len(chosen) - 1] = i
        rank[y] += 1
    return last - first


@kernel
def _add_row(cells: Slots, run_of: Counts, slot_of_cell: Slots, columns: Slots) -> None:
    for x in upto(len(cells)):
        columns[np.uint32(run_of[x]) + slot_of_cell[cells[x]]] += 1


@helper
def _sum_across(columns: np.ndarray, vectors: int, stops: np.ndarray, before: np.ndarray, stride: int) -> None:
    """For each stop, the sum of the columns from the first stop up to it."""
    for v in range(0, vectors if len(stops) else 0, 4):
        a = b = c = d = counts.zero()
        at = stops[0] + v
        for index in range(len(stops)):
            while at < stops[index] + v:
                a, b = a + counts.load(columns, at), b + counts.load(columns, at + 1)
                c, d, at = c + counts.load(columns, at + 2), d + counts.load(columns, at + 3), at + vectors
            for offset, total in enumerate((a, b, c, d)):
                counts.store(before, index * stride + v + offset, total)


@kernel
def sweep(
    cells: Bins, grid: Grid, boxes: Boxes, rectangles: Boxes, slot_of_cell: Slots, reference: Floats3,
    coefficients: Doubles, shares: int, share: int,
) -> None:
    """Write the Bhattacharyya coefficient of one share of the boxes.

    A box's histogram is the sum over `rectangles`, (r, 4) corners in fractions of the box, none of which may hold
    more than counts.LARGEST pixels. `reference` is (v, 2, 16): the root of the reference histogram, then 1 for each
    slot whose pixels count at all.
    """
    height, width = cells.shape
    vectors, pieces, stride = len(reference), len(rectangles), len(reference) + 3 & ~3
    chosen = np.empty(len(boxes) // shares + 2, np.int32)
    number = _choose(boxes, grid, height, share, shares, chosen)

    # Event 2k opens rectangle k and event 2k + 1 closes it. Each row heads a linked list of its events.
    first_event, run_of = np.empty(height + 1, np.int32), np.empty(width + 1, np.int32)
    next_event, sides = np.empty(2 * number * pieces, np.int32), np.empty(2 * number * pieces, np.int32)
    closed = np.empty(number, np.int32)
    for y in range(height + 1):
        first_event[y] = -1
    clear(run_of)
    highest, lowest = height, 0
    for k in range(number):
        i, closed[k] = chosen[k], 0
        for r in range(pieces):
            for end in range(1, -1, -1):  # so that a rectangle with no height still opens first
                event = 2 * (k * pieces + r) + end
                x = _edge(boxes[i, 0] + boxes[i, 2] * rectangles[r, 2 * end], grid.left, grid.step_x, width)
                y = _edge(boxes[i, 1] + boxes[i, 3] * rectangles[r, 2 * end + 1], grid.top, grid.step_y, height)
                sides[event], run_of[x] = x, 1
                next_event[event], first_event[y] = first_event[y], event
                highest, lowest = min(highest, y), max(lowest, y)
    runs = 0
    for x in range(width + 1):
        runs += run_of[x]
        run_of[x] = runs * vectors * 16
    for event in range(len(sides)):
        sides[event] = run_of[sides[event]] >> 4

    # Sums are taken four vectors at a time, so there are some to spare. A stop is a side of one of a row's events.
    columns = np.empty(((runs + 1) * vectors + 3) * 16, np.uint16)
    before = np.empty((runs + 1) * stride * 16, np.uint16)
    stops, stop_at = np.empty(runs + 2, np.int32), np.empty((runs + 1) * vectors, np.int32)
    clear(columns)
    for at in range(0, len(stop_at), vectors):
        stop_at[at] = -1
    at_opening = np.empty(number * pieces * vectors * 16, np.uint16)
    histograms = np.empty(((number if pieces > 1 else 1) * vectors, 16), np.float32)
    for y in range(highest, lowest + 1):
        event, leftmost, rightmost, count = first_event[y], len(columns), -1, 0
        while event >= 0:
            left, right = sides[event & ~1], sides[event | 1]
            leftmost, rightmost, stop_at[left], stop_at[right] = min(leftmost, left), max(rightmost, right), 0, 0
            event = next_event[event]
        for at in range(leftmost, rightmost + 1, vectors):
            is_stop, stops[count] = stop_at[np.uintp(at)] >= 0, at
            stop_at[np.uintp(at)] = stride * count if is_stop else -1
            count += is_stop
        _sum_across(columns, vectors, stops[:count], before, stride)
        event = first_event[y]
        while event >= 0:
            piece, minus, plus = event >> 1, stop_at[sides[event & ~1]], stop_at[sides[event | 1]]
            if event & 1:
                k = piece if pieces == 1 else piece // pieces
                kept = 0 if pieces == 1 else k
                for v in range(vectors):
                    between = counts.load(before, plus + v) - counts.load(before, minus + v)
                    inside = counts.as_lanes(between - counts.load(at_opening, piece * vectors + v))
                    if closed[k]:
                        inside += lanes.load(histograms, kept * vectors + v)
                    lanes.store(histograms, kept * vectors + v, inside)
                closed[k] += 1
                if closed[k] == pieces:
                    coefficients[chosen[k]] = coefficient(histograms, kept, reference)
            else:
                for v in range(vectors):
                    between = counts.load(before, plus + v) - counts.load(before, minus + v)
                    counts.store(at_opening, piece * vectors + v, between)
            event = next_event[event]
        for stop in stops[:count]:
            stop_at[stop] = -1
        if y < lowest:
            _add_row(cells[y], run_of, slot_of_cell, columns)
