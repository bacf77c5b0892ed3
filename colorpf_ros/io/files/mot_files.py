"""Files in MOTChallenge's layout, with a row for each thing in each frame: frame, id, x, y, w, h, score and more."""

import logging
import statistics
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from colorpf_ros.association.detections import Detection
from colorpf_ros.base.boxes import Box
from colorpf_ros.io.files.box_columns import MOT, named_columns, plain_names
from colorpf_ros.io.files.box_files import lines_of

_log = logging.getLogger(__name__)


class MotRow(NamedTuple):
    frame: int  # as written
    target: int
    box: Box
    score: float
    rest: list[str]


def read_mot(path: Path) -> list[MotRow]:
    rows: list[MotRow] = []
    has_corners = False
    for number, fields, is_heading in lines_of(path):
        try:
            if is_heading and not rows:
                columns = named_columns(plain_names(fields))
                if columns and columns.box != MOT.box:
                    raise ValueError("the columns must be frame, id, x, y, w, h and score, in that order")
                has_corners = bool(columns and columns.has_far_corner)
            else:
                rows.append(_row(fields, has_corners))
        except ValueError as error:
            raise ValueError(f"{path}, line {number}: {error}") from None
    return rows


def read_detection_file(path: Path) -> dict[int, list[Detection]]:
    """By frame, from 0. The file counts from 1, unless it has a frame 0.

    All are of the class `person`, unless the eighth column has words, or whole numbers that differ.
    """
    rows = read_mot(path)
    if not rows:
        raise ValueError(f"{path} holds no detections: expected lines of frame,id,x,y,w,h,score")
    first, kinds = min(1, *(row.frame for row in rows)), [row.rest[0] if row.rest else "" for row in rows]
    has_classes = all(kind[:1].isalpha() and kind.lower() != "nan" for kind in kinds)
    has_classes |= all(kind.isdecimal() for kind in kinds) and len(set(kinds)) > 1
    found = defaultdict(list)
    for row, score, kind in zip(rows, _from_0_to_1([row.score for row in rows], path), kinds):
        found[row.frame - first].append(Detection(row.box, score, kind if has_classes else "person"))
    return dict(found)


def _row(fields: list[str], has_corners: bool) -> MotRow:
    if len(fields) < 6:
        raise ValueError(f"expected frame,id,x,y,w,h,score, and found {len(fields)} values")
    numbers = []
    for index, field in enumerate([*fields, ""][:7]):
        try:
            numbers.append(float(field.replace(",", ".") or {1: "-1", 6: "1"}.get(index, "nan")))
        except ValueError:
            raise ValueError(f"{field[:40]!r} is not a number") from None
    frame, target, x, y, w, h, score = numbers
    if not (frame >= 0 and frame.is_integer() and target.is_integer()):
        raise ValueError(f"the frame and the id must be whole numbers, not {fields[0]!r} and {fields[1]!r}")
    return MotRow(int(frame), int(target), (x, y, w - x * has_corners, h - y * has_corners), score, fields[7:])


def _from_0_to_1(scores: list[float], path: Path) -> list[float]:
    """A stray score is left for the tracker to warn of."""
    if set(scores) == {-1}:  # the layout's mark for a value that is not given
        return [1.0] * len(scores)
    if 10 * sum(score < 0 or score > 1 for score in scores) <= len(scores) + 10:
        return scores
    full = 100 if statistics.median(scores) > 10 else 1
    _log.warning("the scores in %s do not run from 0 to 1, and are taken as running from 0 to %d", path, full)
    return [min(max(score / full, 0.0), 1.0) for score in scores]
