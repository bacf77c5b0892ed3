"""Files with a row for each thing in each frame. With no header, they are in MOTChallenge's layout."""

import logging
import math
import statistics
import sys
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from colorpf_ros.association.detections import Detection
from colorpf_ros.association.fit import are_corners
from colorpf_ros.base.boxes import Box
from colorpf_ros.io.files.box_files import CORNERS, HOW_TO_NAME, MOT, Columns, named_columns
from colorpf_ros.io.files.tables import NO_VALUE, Column, Table, is_value, number, trimmed, whole

_LAYOUT = "frame,id,x,y,w,h,score"
_NOT_YOLO = f"YOLO's labels are not read: write one file with a line of {_LAYOUT},class for each box, in pixels"
_log = logging.getLogger(__name__)


class MotRow(NamedTuple):
    frame: int  # as written
    target: int
    box: Box
    score: float
    label: str


class MotFile(NamedTuple):
    rows: list[MotRow]
    has_header: bool
    has_visibility: bool  # as the true boxes of MOT16 and later do, whose labels are that benchmark's classes


def read_mot(path: Path, of_detections: bool = False) -> MotFile:
    table = Table(path)
    columns = table.columns(_named, f"name them frame, id, score, class, and {HOW_TO_NAME}") or MOT
    used = [each for each in (*columns.box, columns.frame, columns.target, columns.score) if each is not None]
    least = max(used) + 1 if table.has_header else min(len(trimmed(table.first)), MOT.box[-1] + 2)

    def parse(fields: list[str]) -> MotRow:
        if not table.has_header and len(fields) in (5, 6, 7) and all(0 < _number(each) < 1 for each in fields[1:3]):
            raise ValueError(_NOT_YOLO)
        if len(fields) < 6 and not table.has_header:
            raise ValueError(f"expected {_LAYOUT}, and found {len(fields)} values")
        table.check_width(fields, least)
        return _row(fields, columns)

    rows = [*table.rows(parse, may_be_cut=of_detections)]
    if not table.has_header and are_corners([row.box for row in rows]):
        raise ValueError(f"{path}: {CORNERS}")
    has_visibility = columns.visibility is not None if table.has_header else len(trimmed(table.first)) == 9
    spare = [each for index, each in enumerate(table.first) if index > max(used) and each not in ("", "-1")]
    if of_detections and columns.label is None and spare:
        _log.warning("no column of %s is named `class`, so every box is taken for a person", path)
    return MotFile(rows, table.has_header, has_visibility)


def read_detection_file(path: Path, frames: int | None = None) -> dict[int, list[Detection]]:
    """By frame, from 0. The file counts from 1, unless it has a frame 0. `frames` is the footage's length."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder. {_NOT_YOLO}")
    rows, has_header, _ = read_mot(path, of_detections=True)
    if not rows:
        raise ValueError(f"{path} holds no detections: expected lines of {_LAYOUT}")
    labels = {row.label for row in rows}
    if not has_header:
        _check_order(rows, labels, path, frames)
    are_numbers = len(labels - {""}) > 1 and all(label.isdecimal() for label in labels - {""})
    has_classes = any(labels) and (has_header or are_numbers or not all(map(is_value, labels)))
    first, found = min(1, min(row.frame for row in rows)), defaultdict(list)
    for row, score in zip(rows, _from_0_to_1([row.score for row in rows], path)):
        found[row.frame - first].append(Detection(row.box, score, (row.label or "object") if has_classes else "person"))
    return dict(found)


def _named(header: Sequence[Column]) -> Columns | None:
    columns = named_columns(header)
    if columns and columns.frame is None:
        raise ValueError("the header has no column named `frame`")
    if columns and columns.score is None:
        known = {*columns.box, columns.frame, columns.target, columns.label, columns.visibility}
        if others := [column.name for index, column in enumerate(header) if index not in known and column.name]:
            raise ValueError(f"the header does not say whether `{others[0]}` is the score; name one column `score`")
    return columns


def _row(fields: list[str], columns: Columns) -> MotRow:
    frame, target, score, label = (
        fields[index] if index is not None and index < len(fields) else ""
        for index in (columns.frame, columns.target, columns.score, columns.label)
    )
    x, y, w, h = (_number(fields[index]) for index in columns.box)
    frame_number, target_number = whole(frame), whole(target or "-1")
    if frame_number is None or frame_number < 0 or target_number is None:
        raise ValueError(f"the frame and the id must be whole numbers, not {frame[:40]!r} and {target[:40]!r}")
    box = (x, y, w - x, h - y) if columns.has_far_corner else (x, y, w, h)
    return MotRow(frame_number, target_number, box, _number(score or "1"), _label(label))


def _number(field: str) -> float:
    """A network can give NaN. The tracker warns of that one box, and uses the rest."""
    return math.nan if field.lower().lstrip("-") in {*NO_VALUE, "inf"} else number(field)


def _label(text: str) -> str:
    """NumPy writes the class 16 as 16.0 or 1.6e+01, and the layout marks one that is not given with -1."""
    if "\ufffd" in text:
        raise ValueError(f"the class {text!r} is not in UTF-8; save the file as that")
    if "." in text and (value := whole(text)) is not None:
        text = str(value)
    return "" if text == "-1" or text.lower() in NO_VALUE else sys.intern(unicodedata.normalize("NFC", text))


def _check_order(rows: list[MotRow], labels: set[str], path: Path, frames: int | None) -> None:
    """Refuses a file with no header whose columns look swapped."""
    advice = f"add a header that names the columns, such as {_LAYOUT},class"
    are_fractions = all(each and is_value(each) and 0 <= float(each) <= 1 for each in labels) and labels - {"0", "1"}
    if are_fractions and all(row.score.is_integer() for row in rows):
        raise ValueError(f"{path} seems to have the class before the score; {advice}")
    if frames and 2 * max(row.frame for row in rows) < frames <= len({row.target for row in rows}) <= frames + 1:
        raise ValueError(f"{path} seems to have the id before the frame; {advice}")


def _from_0_to_1(scores: list[float], path: Path) -> list[float]:
    """A stray score is left for the tracker to warn of."""
    if set(scores) == {-1}:  # the layout's mark for a value that is not given
        return [1.0] * len(scores)
    if 10 * sum(score < 0 or score > 1 for score in scores) <= len(scores) + 10:
        return scores
    full = 100 if statistics.median(scores) > 10 else 1
    _log.warning("the scores in %s do not run from 0 to 1, and are taken as running from 0 to %d", path, full)
    return [min(max(score / full, 0.0), 1.0) for score in scores]
