"""Boxes as people write them: one on a command line, or a file with one a frame (OTB and VOT)."""

import codecs
import math
import re
import unicodedata
from pathlib import Path

import numpy as np

from colorpf_ros.base.boxes import Box

_ABSENT: Box = (math.nan, math.nan, math.nan, math.nan)
_LARGEST_FILE = 64 << 20
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_COMMENT = re.compile(r"(?:^|\s)#(?!N/A|[A-Z/0]+[!?])")  # not a spreadsheet's #N/A or #DIV/0!
_NO_VALUE = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}
# The names that a header may give the four columns, and whether the last two are the far corner.
_HEADERS = (
    ("x y w h", False),
    ("x y width height", False),
    ("left top width height", False),
    ("xmin ymin width height", False),
    ("x1 y1 w h", False),
    ("xmin ymin xmax ymax", True),
    ("left top right bottom", True),
    ("x1 y1 x2 y2", True),
    ("x0 y0 x1 y1", True),
)
_CENTRE_NAMES = {"cx", "xc", "xcenter", "xcentre", "centerx", "centrex"}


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
    """The (frames, 4) boxes of a file. A polygon gives its bounding box, and an absent target a row of NaN."""
    boxes: list[Box] = []
    header: list[str] = []
    decimal_commas = False
    for number, line in enumerate(re.split(r"\r*\n|\r", _read_text(Path(path))), start=1):
        row, comment = (*_COMMENT.split(line, maxsplit=1), "")[:2]
        fields = _split(row)
        if not any(fields):
            if not boxes and _named_columns(_names(_split(comment))):  # as numpy.savetxt writes a header
                header = _names(_split(comment))
        elif not boxes and _is_heading(fields):
            header = _names(fields) if len(fields) >= 4 else header
        else:
            decimal_commas = decimal_commas or any("," in field for field in fields)
            try:
                boxes.append(_parse_row(_with_points(fields) if decimal_commas else fields, header))
            except ValueError as error:
                raise ValueError(f"{path}, line {number}: {error}") from None
    if not boxes:
        raise ValueError(f"{path} holds no boxes: expected a line of x,y,w,h for each frame")
    return np.array(boxes, dtype=np.float64)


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
    last = max(index for index, field in enumerate(fields) if field)
    return fields[: last + 1]


def _is_value(field: str) -> bool:
    return field.lower() in _NO_VALUE or _NUMBER.fullmatch(field.replace(",", ".")) is not None


def _is_heading(fields: list[str]) -> bool:
    """Whether a line is words. A mistyped first box is not: skipping it would shift every frame."""
    filled = [field for field in fields if field]
    if _is_value(filled[0]) or _NUMBER.match(filled[0]) or not any(map(str.isalpha, "".join(filled))):
        return False
    return len(filled) < 4 or 2 * sum(map(_is_value, filled)) < len(filled)


def _names(fields: list[str]) -> list[str]:
    return [re.sub(r"\(.*|\[.*|[^a-z0-9]", "", field.lower()) for field in fields]


def _named_columns(header: list[str]) -> tuple[list[int], bool] | None:
    if "x3" not in header:  # else the corners of a polygon
        for names, corners in _HEADERS:
            if set(names.split()) <= set(header):
                return [header.index(name) for name in names.split()], corners
    return None


def _parse_row(fields: list[str], header: list[str]) -> Box:
    if _CENTRE_NAMES.intersection(header):
        raise ValueError("the header says these boxes are given by their centres; give x,y,w,h from the top left")
    corners = False
    if len(fields) > 1 and (named := _named_columns(header)):
        indices, corners = named
        if len(_trimmed(fields)) > len(header) or len(fields) <= max(indices):
            raise ValueError(f"found {len(fields)} values under a header of {len(header)}")
        fields = [fields[index] for index in indices]
    else:
        fields = _trimmed(fields)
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
