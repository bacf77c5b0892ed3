"""Exact histograms of many overlapping boxes, at a cost of their union's area and not of boxes times area.

The sweep goes down the rows, keeping one histogram for each run of columns between box edges (after the column
histograms of Medeiros et al.). Only at a row where some box starts or ends does it sum across the runs; a box then
takes two look-ups at its top and two at its bottom. Bins are "slots": those the reference uses, and one for the rest.
"""

import numpy as np

from colorpf_ros import lanes
from colorpf_ros.compiled import helper, kernel, short_kernel


@helper
def _edge(start: float, length: float, fraction: float, origin: int, size: int) -> int:
    """The pixel boundary nearest a point along a box's side, counted from the region's origin."""
    return int(min(max(start + length * fraction + 0.5 - origin, 0.0), float(size)))


@short_kernel
def extent(boxes: np.ndarray, width: int, height: int) -> tuple[int, int, int, int]:
    """The pixels that the boxes cover, as left, top, right and bottom."""
    left = top = np.inf
    right = bottom = -np.inf
    for i in range(len(boxes)):
        left, top = min(left, boxes[i, 0]), min(top, boxes[i, 1])
        right, bottom = max(right, boxes[i, 0] + boxes[i, 2]), max(bottom, boxes[i, 1] + boxes[i, 3])
    return (
        _edge(left, 0.0, 0.0, 0, width), _edge(top, 0.0, 0.0, 0, height),
        _edge(right, 0.0, 0.0, 0, width), _edge(bottom, 0.0, 0.0, 0, height),
    )


@kernel
def assign_slots(
    pixels: np.ndarray, left: int, top: int, tables: np.ndarray, slot_of_cell: np.ndarray,
    start: int, stop: int, slots: np.ndarray,
) -> None:
    """Fill rows `start` to `stop` of `slots`, the region of `pixels` whose corner is (left, top)."""
    for y in range(start, stop):
        row = pixels[top + y, left:]
        for x in range(slots.shape[1]):
            slots[y, x] = slot_of_cell[tables[0, row[x, 0]] + tables[1, row[x, 1]] + tables[2, row[x, 2]]]


@helper
def _count(
    slots: np.ndarray, left: int, top: int, x: float, y: float, w: float, h: float,
    rectangles: np.ndarray, stride: int, counts: np.ndarray,
) -> None:
    height, width = slots.shape
    for r in range(len(rectangles)):
        x0, x1 = _edge(x, w, rectangles[r, 0], left, width), _edge(x, w, rectangles[r, 2], left, width)
        y0, y1 = _edge(y, h, rectangles[r, 1], top, height), _edge(y, h, rectangles[r, 3], top, height)
        for line in range(y0, y1, stride):
            for column in range(np.uintp(x0), np.uintp(x1)):
                counts[slots[line, column]] += 1


@short_kernel
def count(
    slots: np.ndarray, left: int, top: int, x: float, y: float, w: float, h: float,
    rectangles: np.ndarray, counts: np.ndarray,
) -> None:
    """Add one box's pixels to `counts`."""
    _count(slots, left, top, x, y, w, h, rectangles, 1, counts)


@helper
def _similarity(histograms: np.ndarray, index: int, reference: np.ndarray) -> float:
    vectors = reference.shape[1]
    similarity = pixels = lanes.splat(0)
    for v in range(vectors):
        counts = lanes.maximum(lanes.load(histograms, index * vectors + v), 0)
        similarity += lanes.sqrt(counts) * lanes.load(reference, v)
        pixels += counts * lanes.load(reference, vectors + v)
    return lanes.total(similarity) / np.sqrt(max(lanes.total(pixels), np.float32(1)))


@short_kernel
def coefficient(
    slots: np.ndarray, left: int, top: int, x: float, y: float, w: float, h: float,
    rectangles: np.ndarray, stride: int, reference: np.ndarray,
) -> float:
    """The Bhattacharyya coefficient of one box, from every `stride`th row. `reference` is as for `sweep`."""
    counts = np.empty(reference.shape[1] * 16, np.int32)
    for k in range(len(counts)):
        counts[k] = 0
    _count(slots, left, top, x, y, w, h, rectangles, stride, counts)
    return _similarity(counts, 0, reference)


@helper
def _choose(boxes: np.ndarray, top: int, height: int, share: int, shares: int, chosen: np.ndarray) -> int:
    """List one of `shares` equal groups of the boxes, split by height in the picture. Returns how many."""
    rank = np.empty(height + 2, np.int32)
    for y in range(height + 2):
        rank[y] = 0
    for i in range(len(boxes)):
        rank[_edge(boxes[i, 1], 0.0, 0.0, top, height) + 1] += 1
    for y in range(height):
        rank[y + 1] += rank[y]
    first, last = len(boxes) * share // shares, len(boxes) * (share + 1) // shares
    for i in range(len(boxes)):
        y = _edge(boxes[i, 1], 0.0, 0.0, top, height)
        chosen[rank[y] - first if first <= rank[y] < last else len(chosen) - 1] = i
        rank[y] += 1
    return last - first


@kernel
def sweep(
    slots: np.ndarray, left: int, top: int, boxes: np.ndarray, rectangles: np.ndarray, reference: np.ndarray,
    share: int, shares: int, coefficients: np.ndarray,
) -> None:
    """Write the Bhattacharyya coefficient of one share of the boxes.

    A box's histogram is the sum over `rectangles`, (r, 4) corners in fractions of the box. `reference` is (2, v, 16):
    the root of the reference histogram, then 1 for each slot whose pixels count at all.
    """
    height, width = slots.shape
    vectors, pieces = reference.shape[1], len(rectangles)
    chosen = np.empty(len(boxes) // shares + 2, np.int32)
    number = _choose(boxes, top, height, share, shares, chosen)

    # Event 2k opens rectangle k and event 2k + 1 closes it. Each row heads a linked list of its events.
    first_event, run_of = np.empty(height + 1, np.int32), np.empty(width + 1, np.int32)
    next_event, sides = np.empty(2 * number * pieces, np.int32), np.empty(2 * number * pieces, np.int32)
    waiting = np.empty(number, np.int32)
    for y in range(height + 1):
        first_event[y] = -1
    for x in range(width + 1):
        run_of[x] = 0
    highest, lowest = height, 0
    for k in range(number):
        i, waiting[k] = chosen[k], 2 * pieces
        for r in range(pieces):
            for end in range(2):
                event = 2 * (k * pieces + r) + end
                x = _edge(boxes[i, 0], boxes[i, 2], rectangles[r, 2 * end], left, width)
                y = _edge(boxes[i, 1], boxes[i, 3], rectangles[r, 2 * end + 1], top, height)
                sides[event], run_of[x] = x, 1
                next_event[event], first_event[y] = first_event[y], event
                highest, lowest = min(highest, y), max(lowest, y)
    runs = 0
    for x in range(width + 1):
        runs += run_of[x]
        run_of[x] = runs * vectors

    columns = np.empty((runs + 1) * vectors * 16, np.int32)
    for k in range(len(columns)):
        columns[k] = 0
    before = np.empty(((runs + 1) * vectors, 16), np.float32)
    histograms = np.empty((number * vectors, 16), np.float32)
    for y in range(highest, lowest + 1):
        event = first_event[y]
        if event >= 0:
            for v in range(vectors):
                running = lanes.splat(0)
                for run in range(runs + 1):
                    lanes.store(before, run * vectors + v, running)
                    running += lanes.load(columns, run * vectors + v)
        while event >= 0:
            k = event >> 1 if pieces == 1 else (event >> 1) // pieces
            plus, minus = run_of[sides[event]], run_of[sides[event ^ 1]]
            for v in range(vectors):
                value = lanes.load(before, plus + v) - lanes.load(before, minus + v)
                if waiting[k] < 2 * pieces:
                    value += lanes.load(histograms, k * vectors + v)
                lanes.store(histograms, k * vectors + v, value)
            waiting[k] -= 1
            if waiting[k] == 0:
                coefficients[chosen[k]] = _similarity(histograms, k, reference)
            event = next_event[event]
        if y < lowest:
            row = slots[y]
            for x in range(width):
                columns[np.uintp(run_of[x] * 16 + row[x])] += 1
