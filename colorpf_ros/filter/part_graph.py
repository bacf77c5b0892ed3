"""The graph of a target's parts: where each lies in the whole box, and which are joined."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.limits import MAX_PARTS
from colorpf_ros.compute import helper


@dataclass(frozen=True)
class PartGraph:
    """`places` are boxes in fractions of the whole box. A target with no parts is a graph of one node."""

    names: tuple[str, ...]
    places: tuple[Box, ...]
    edges: tuple[tuple[int, int], ...]

    def neighbours(self, index: int) -> list[int]:
        return [b if a == index else a for a, b in self.edges if index in (a, b)]


@helper
def part_box(place: Box, whole: Box) -> Box:
    x, y, w, h = whole
    return x + place[0] * w, y + place[1] * h, place[2] * w, place[3] * h


@helper
def whole_box(place: Box, part: Box) -> Box:
    """The whole box that one part's box implies."""
    w, h = part[2] / place[2], part[3] / place[3]
    return part[0] - place[0] * w, part[1] - place[1] * h, w, h


WHOLE = PartGraph(("whole",), ((0.0, 0.0, 1.0, 1.0),), ())


def grid_graph(rows: int, columns: int) -> PartGraph:
    """Equal cells, each joined to those beside it."""
    cells = [(row, column) for row in range(rows) for column in range(columns)]
    edges = [(i, i + 1) for i, (_, column) in enumerate(cells) if column + 1 < columns]
    edges += [(i, i + columns) for i, (row, _) in enumerate(cells) if row + 1 < rows]
    return PartGraph(
        tuple(f"part{i + 1}" for i in range(len(cells))),
        tuple((column / columns, row / rows, 1 / columns, 1 / rows) for row, column in cells),
        tuple(edges),
    )


def custom_graph(boxes: Sequence[str], edges: Sequence[str]) -> PartGraph:
    """The graph that `parts.boxes` and `parts.edges` describe, or ValueError."""
    if not 2 <= len(boxes) <= MAX_PARTS:
        raise ValueError(f"parts.boxes needs 2 to {MAX_PARTS} parts when parts.layout is custom, not {len(boxes)}")
    names, places = zip(*map(_parse_part, boxes), strict=True)
    if len(set(names)) < len(names):
        raise ValueError(f"parts.boxes names a part twice: {', '.join(names)}")
    pairs = [_parse_edge(edge, names) for edge in edges] or [(i, i + 1) for i in range(len(names) - 1)]
    graph = PartGraph(names, places, tuple(dict.fromkeys(pairs)))
    joined = {0}
    for _ in names:
        joined.update([other for index in joined for other in graph.neighbours(index)])
    if apart := [name for index, name in enumerate(names) if index not in joined]:
        raise ValueError(f"parts.edges does not join {', '.join(apart)} to {names[0]}")
    return graph


def _words(text: str) -> list[str]:
    return text.replace(",", " ").replace(":", " ").split()


def _parse_part(text: str) -> tuple[str, Box]:
    try:
        name, *numbers = _words(text)
        x, y, w, h = map(float, numbers)
    except ValueError:
        raise ValueError(f"parts.boxes takes 'name x y w h', not {text!r}") from None
    if not math.isfinite(x + y + w + h) or min(x, y) < 0 or min(w, h) < 0.05 or max(x + w, y + h) > 1.001:
        raise ValueError(f"parts.boxes takes fractions inside the target's box, at least 0.05 a side, not {text!r}")
    return name, (x, y, w, h)


def _parse_edge(text: str, names: Sequence[str]) -> tuple[int, int]:
    ends = _words(text)
    if len(ends) != 2 or ends[0] == ends[1] or not set(ends) <= set(names):
        raise ValueError(f"parts.edges takes two different names among {', '.join(names)}, not {text!r}")
    first, second = sorted(map(names.index, ends))
    return first, second
