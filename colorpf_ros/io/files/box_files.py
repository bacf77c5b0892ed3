"""Boxes as people write them: one on a command line, or a file of them (OTB, VOT, MOT or a table with a header)."""

import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from colorpf_ros.association.fit import are_corners
from colorpf_ros.base.boxes import Box
from colorpf_ros.io.files.tables import NO_VALUE, Column, Table, number, split, trimmed, whole

# MOTChallenge's own header has x and y too, for a place in the world, so those come after left and top.
_NEAR = "left top,x y,xmin ymin,minx miny,x0 y0,x1 y1,xtl ytl,tlx tly,topleftx toplefty"
_SIZE = "w h,width height,breite hhe,largeur hauteur,ancho alto"
_FAR = "right bottom,xmax ymax,maxx maxy,x2 y2,x1 y1,xbr ybr,brx bry,bottomrightx bottomrighty"
_CENTRE = {"cx", "xc", "xcenter", "xcentre", "centerx", "centrex"}
_OTHERS = {
    "frame": "frame frameid frameno framenum framenumber frameindex frameidx imageid",
    "target": "id trackid targetid objectid",
    "counted": "notignored conf",
    "score": "score confidence conf probability prob notignored",
    "label": "classname label class cls category classid categoryid type name",
    "visibility": "visibility",
}
HOW_TO_NAME = "x,y,w,h for the top left and the size, or x1,y1,x2,y2 for two corners"
CORNERS = f"the boxes look like two corners, and not a corner and a size; add a header that names them {HOW_TO_NAME}"
_ABSENT: Box = (math.nan, math.nan, math.nan, math.nan)
_MASK = re.compile(r"m-?\d+")
_NOTE = re.compile(r'"?# *(source|topic|rotate): *(.*?)"?[,;\t ]*')  # a spreadsheet adds the quotes and separators


class Columns(NamedTuple):
    box: tuple[int, ...]
    has_far_corner: bool = False  # and not the width and height
    frame: int | None = None
    target: int | None = None
    counted: int | None = None  # 0 there says to ignore the row
    score: int | None = None
    label: int | None = None
    visibility: int | None = None


MOT = Columns((2, 3, 4, 5), frame=0, target=1, counted=6, score=6, label=7)
_MOT_WIDTHS = 6, 7, 9, 10  # 8 numbers are a polygon
_UNNAMED = Columns(())  # a line is a box, a polygon or a mask, and nothing else


def named_columns(header: Sequence[Column]) -> Columns | None:
    """None unless it names a box."""
    names = [re.sub(r"^(bbox|bb|box)(?=.)", "", column.name) for column in header]

    def pairs(known: str) -> list[tuple[int, ...]]:
        return [tuple(map(names.index, pair.split())) for pair in known.split(",") if set(pair.split()) <= set(names)]

    def first(known: str) -> int | None:
        return next((names.index(name) for name in known.split() if name in names), None)

    if "x3" not in names:  # else the corners of a polygon
        for known, has_far_corner in (_SIZE, False), (_FAR, True):
            for near in pairs(_NEAR)[:1]:
                for other in pairs(known):
                    if other != near:
                        return Columns(near + other, has_far_corner, **{key: first(_OTHERS[key]) for key in _OTHERS})
    if _CENTRE.intersection(names):
        raise ValueError("the header says these boxes are given by their centres; give x,y,w,h from the top left")
    return None


class Row(NamedTuple):
    box: Box  # NaN for an absent target
    frame: int | None = None
    target: int | None = None
    is_counted: bool = True


class BoxFile(NamedTuple):
    rows: list[Row]
    notes: dict[str, str]  # the source, its topic and how it was turned, if comments name them
    has_header: bool


def parse_box(text: str) -> Box:
    """The box in "X,Y,W,H". Spaces may stand for the commas, and brackets round it are ignored."""
    try:
        x, y, w, h = map(number, split(unicodedata.normalize("NFKC", text).replace("\u2212", "-")))
    except ValueError:
        raise ValueError(f"box {text!r} is not four numbers X,Y,W,H") from None
    if w <= 0 or h <= 0:
        raise ValueError(f"box {text!r} needs a width and a height above 0")
    return x, y, w, h


def read_box_file(path: str | Path) -> BoxFile:
    """A polygon or a mask gives its bounding box."""
    table = Table(Path(path))
    columns = table.columns(_named, f"name them {HOW_TO_NAME}")
    first = trimmed(table.first)
    if columns is None:
        columns = MOT if len(first) in _MOT_WIDTHS and None not in map(whole, first[:2]) else _UNNAMED
    rows = [*table.rows(lambda fields: _parse_row(fields, columns, table))]
    if not table.has_header and len(first) != 8 and are_corners([row.box for row in rows]):
        raise ValueError(f"{path}: {CORNERS}")
    notes = {note[1]: note[2] for line in table.lines if "#" in line[:2] and (note := _NOTE.fullmatch(line))}
    return BoxFile(rows, notes, table.has_header)


def _named(header: Sequence[Column]) -> Columns | None:
    is_polygon = len(header) == 8 and all(re.search(r"\d|^[xy]|[xy]$", column.name) for column in header)
    return _UNNAMED if is_polygon else named_columns(header)


def _parse_row(fields: list[str], columns: Columns, table: Table) -> Row:
    if _MASK.fullmatch(fields[0]) and columns is _UNNAMED:
        return Row(_mask_box(",".join(fields)))
    if columns is _UNNAMED or len(fields) == 1:
        return Row(_parse_box(trimmed(fields), False))
    table.check_width(fields, max(columns.box) + 1)
    frame, target, counted = (
        None if index is None or index >= len(fields) else whole(fields[index])
        for index in (columns.frame, columns.target, columns.counted)
    )
    if frame is not None and frame < 0:
        raise ValueError(f"a frame's number cannot be {frame}")
    box = _parse_box([fields[index] for index in columns.box], columns.has_far_corner)
    return Row(box, frame, target, counted != 0)


def _parse_box(fields: list[str], corners: bool) -> Box:
    if all(field.lower() in NO_VALUE for field in fields):
        return _ABSENT
    if any(field.lower() in NO_VALUE for field in fields):
        raise ValueError("part of the box is missing; for an absent target, write NaN for every value")
    values = [number(field) for field in fields]
    if len(values) not in (4, 8):
        raise ValueError(f"expected 4 numbers (x,y,w,h) or 8 (a polygon's corners), found {len(values)}")
    if len(values) == 8:
        if "." not in "".join(fields) and not _is_convex(values):
            raise ValueError("these 8 numbers are not a polygon's corners; if the commas are decimal marks, use points")
        values, corners = [min(values[::2]), min(values[1::2]), max(values[::2]), max(values[1::2])], True
    x, y, w, h = values
    if corners:
        w, h = w - x, h - y
    if w == h == 0 or x == y == w == h == -1:  # how some data sets mark an absent target
        return _ABSENT
    if w <= 0 or h <= 0:
        raise ValueError(f"the width and height must be above 0, not {w:g} and {h:g}")
    return x, y, w, h


def _mask_box(text: str) -> Box:
    """VOT writes m, a region's x, y, w and h, and then how many of its pixels are out and in by turns, row by row."""
    if not re.fullmatch(r"(-?\d{1,9},){2}\d{1,9}(,\d{1,9})+", numbers := text.strip()[1:]):
        raise ValueError("a mask must be m, then x,y,w,h, then the lengths of its runs, all whole numbers")
    x, y, w, h, *runs = map(int, numbers.split(","))
    if sum(runs) > w * h:
        raise ValueError(f"the runs of this mask cover more than its {w}x{h} pixels")
    ends = list(itertools.accumulate(runs))
    spans = [(divmod(start, w), divmod(end - 1, w)) for start, end in zip(ends[::2], ends[1::2]) if end > start]
    if not spans:
        return _ABSENT
    columns = [side for first, last in spans for side in ((first[1], last[1]) if first[0] == last[0] else (0, w - 1))]
    top, bottom = spans[0][0][0], spans[-1][1][0]
    return x + min(columns), y + top, max(columns) - min(columns) + 1, bottom - top + 1


def _is_convex(polygon: list[float]) -> bool:
    corners = np.reshape(polygon, (4, 2))
    sides = np.roll(corners, -1, axis=0) - corners
    following = np.roll(sides, -1, axis=0)
    turns = sides[:, 0] * following[:, 1] - sides[:, 1] * following[:, 0]
    return bool((turns >= 0).all() or (turns <= 0).all())
