"""Boxes as people write them: one on a command line, or a file of them (OTB, VOT, MOT or a table with a header)."""

import codecs
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.io.files.box_columns import MOT, MOT_WIDTHS, Columns, named_columns, plain_names

_ABSENT: Box = (math.nan, math.nan, math.nan, math.nan)
_LARGEST_FILE = 64 << 20
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_COMMENT = re.compile(r"(?:^|\s)#(?!N/A|[A-Z/0]+[!?])")  # not a spreadsheet's #N/A or #DIV/0!
_NO_VALUE = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}
_MASK = re.compile(r"\s*m-?\d+,")
_NOTE = re.compile(r'"?# *(source|topic|rotate): *(.*?)"?[,;\t ]*')  # a spreadsheet adds the quotes and separators


class Row(NamedTuple):
    box: Box  # NaN for an absent target
    frame: int | None = None
    target: int | None = None
    is_counted: bool = True


class BoxFile(NamedTuple):
    rows: list[Row]
    notes: dict[str, str]  # the source, its topic and how it was turned, if comments name them


def parse_box(text: str) -> Box:
    """The box in "X,Y,W,H". Spaces may stand for the commas, and brackets round it are ignored."""
    fields = _split(text)
    if len(fields) != 4 or not all(_NUMBER.fullmatch(field) and math.isfinite(float(field)) for field in fields):
        raise ValueError(f"box {text!r} is not four numbers X,Y,W,H")
    x, y, w, h = map(float, fields)
    if w <= 0 or h <= 0:
        raise ValueError(f"box {text!r} needs a width and a height above 0")
    return x, y, w, h


def read_boxes(path: str | Path) -> np.ndarray:
    """The (rows, 4) boxes of a file, whatever frames they are for."""
    rows = read_box_file(path).rows
    if not rows:
        raise ValueError(f"{path} holds no boxes: expected a line of x,y,w,h for each frame")
    return np.array([row.box for row in rows], dtype=np.float64)


def read_box_file(path: str | Path) -> BoxFile:
    """A polygon or a mask gives its bounding box."""
    rows: list[Row] = []
    notes: dict[str, str] = {}
    heading, decimal_commas, width = "", False, 0
    columns: Columns | None = None
    for number, line in enumerate(re.split(r"\r*\n|\r", _read_text(Path(path))), start=1):
        text, comment = (*_COMMENT.split(line, maxsplit=1), "")[:2]
        fields = _split(text)
        try:
            if note := _NOTE.fullmatch(line):
                notes[note[1]] = note[2]
            elif _MASK.match(text):
                rows.append(Row(_mask_box(text)))
            elif not any(fields):
                if not rows and len(_split(comment)) >= 4 and named_columns(plain_names(_split(comment))):
                    heading = comment  # as numpy.savetxt writes a header
            elif not rows and _is_heading(fields):
                heading = text if len(fields) >= 4 else heading
            else:
                if not rows:
                    columns, width = _columns(heading, text)
                decimal_commas = decimal_commas or any("," in field for field in fields)
                rows.append(_parse_row(_with_points(fields) if decimal_commas else fields, columns, width))
        except ValueError as error:
            raise ValueError(f"{path}, line {number}: {error}") from None
    return BoxFile(rows, notes)


def lines_of(path: Path) -> Iterator[tuple[int, list[str], bool]]:
    """Each line that is not empty or a comment: its number, its fields, and whether those are words."""
    for number, line in enumerate(re.split(r"\r*\n|\r", _read_text(path)), start=1):
        if any(fields := _split(_COMMENT.split(line, maxsplit=1)[0])):
            yield number, _trimmed(fields), _is_heading(fields)


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > _LARGEST_FILE:
        raise ValueError(f"{path} is over {_LARGEST_FILE >> 20} MB, too large for a box file")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # The numbers are ASCII in every code page, so only a heading can suffer from the replacement.
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file: save it as UTF-8")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _split(line: str) -> list[str]:
    line = unicodedata.normalize("NFKC", line).replace("\u2212", "-").strip(" \r\n")
    if line[:1] + line[-1:] in ("()", "[]"):
        line = line[1:-1]
    for separator in (";", "|", "\t"):
        fields = [field.strip(" \t\"'") for field in line.split(separator)]
        if len(fields) >= 4 and not any(field.endswith(",") for field in fields):
            filled = [field for field in fields if field]
            padded = separator == "\t" and len(filled) in (4, 8) and all(map(_is_value, filled))
            return filled if padded else fields
    return [field.strip(" \t\"'") for field in (line.split(",") if "," in line else line.split())]


def _with_points(fields: list[str]) -> list[str]:
    for field in fields:
        if "." in field:
            raise ValueError(f"{field!r} has a point, but this file has decimal commas; write no thousands separators")
    return [field.replace(",", ".") for field in fields]


def _trimmed(fields: list[str]) -> list[str]:
    last = max((index for index, field in enumerate(fields) if field), default=0)
    return fields[: last + 1]


def _is_value(field: str) -> bool:
    return field.lower() in _NO_VALUE or _NUMBER.fullmatch(field.replace(",", ".")) is not None


def _is_heading(fields: list[str]) -> bool:
    """Whether a line is words. A mistyped first box is not: skipping it would shift every frame."""
    filled = [field for field in fields if field]
    if _is_value(filled[0]) or _NUMBER.match(filled[0]) or not any(map(str.isalpha, "".join(filled))):
        return False
    return len(filled) < 4 or 2 * sum(map(_is_value, filled)) < len(filled)


def _columns(heading: str, first_row: str) -> tuple[Columns | None, int]:
    """What the columns are, unless they are only a box or a polygon, and how many there are."""
    header, fields = plain_names(_split(heading)), _trimmed(_split(first_row))
    if columns := named_columns(header):
        return columns, len(header)
    is_title = not re.search(r"[,;|\t]", heading) and re.search(r"[,;|\t]", first_row)
    if any(header) and not is_title and len(_trimmed(header)) != 8 and len(_trimmed(header)) >= len(fields):
        raise ValueError(
            f"the header {heading.strip()[:80]!r} does not say which columns are the box; name them x,y,w,h "
            "for the top left and the size, or x1,y1,x2,y2 for two corners"
        )
    if len(fields) in MOT_WIDTHS and _whole(fields[0]) is not None and _whole(fields[1]) is not None:
        return MOT, len(fields)
    return None, 0


def _parse_row(fields: list[str], columns: Columns | None, width: int) -> Row:
    if columns is None or len(fields) == 1:
        return Row(_parse_box(_trimmed(fields), False))
    if len(_trimmed(fields)) > width or len(fields) <= max(columns.box):
        raise ValueError(f"found {len(fields)} values {'in a file' if columns is MOT else 'under a header'} of {width}")
    frame, target, counted = (
        None if index is None or index >= len(fields) else _whole(fields[index])
        for index in (columns.frame, columns.target, columns.counted)
    )
    if frame is not None and frame < 0:
        raise ValueError(f"a frame's number cannot be {frame}")
    return Row(
        _parse_box([fields[index] for index in columns.box], columns.has_far_corner), frame, target, counted != 0
    )


def _whole(field: str) -> int | None:
    return int(float(field)) if _NUMBER.fullmatch(field) and float(field).is_integer() else None


def _parse_box(fields: list[str], corners: bool) -> Box:
    if all(field.lower() in _NO_VALUE for field in fields):
        return _ABSENT
    values = [_parse_number(field) for field in fields]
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


def _parse_number(field: str) -> float:
    if field.lower() in _NO_VALUE:
        raise ValueError("part of the box is missing; for an absent target, write NaN for every value")
    if not _NUMBER.fullmatch(field) or not math.isfinite(float(field)):
        raise ValueError(f"{field[:40]!r} is not a number")
    return float(field)
