"""Turns the rows of a box file into a true box for each frame of each target."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from colorpf_ros.evaluation.scoring import UNMARKED
from colorpf_ros.io.files.box_files import Row

_MOST_FRAMES = 10**7


def truths(rows: list[Row], path: Path, has_length: Callable[[int], bool]) -> dict[int | None, tuple[np.ndarray, bool]]:
    """Each target's (frames, 4) boxes, and whether they must last as long as the footage.

    `has_length(n)` says whether the footage has just that many frames.
    """
    if not rows:
        raise ValueError(f"{path} holds no boxes: expected a line of x,y,w,h for each frame")
    by_target: dict[int | None, list[Row]] = defaultdict(list)
    for row in rows:
        by_target[row.target].append(row)
    unnumbered = [index for index, row in enumerate(rows, start=1) if row.frame is None]
    if 0 < len(unnumbered) < len(rows) and not has_length(len(rows)):
        raise ValueError(f"{path}: the frame of box {unnumbered[0]} is not a whole number")
    # With a row for every frame, it does not matter how frames or rows are numbered.
    if unnumbered or (len(by_target) in (1, len(rows)) and has_length(len(rows))):
        return {None: (_line_a_frame(rows), True)}
    # MOT numbers its frames from 1, as does any file that names its targets and has no frame 0.
    first = int(None not in by_target and all(row.frame for row in rows))
    length = max(row.frame or 0 for row in rows) + 1 - first
    if length > _MOST_FRAMES:
        raise ValueError(f"{path} names frame {length + first - 1}; frames are counted from the recording's start")
    return {target: (_numbered(own, path, first, length), False) for target, own in by_target.items()}


def _line_a_frame(rows: list[Row]) -> np.ndarray:
    truth = np.array([row.box if row.is_counted else UNMARKED for row in rows], np.float64)
    present = np.pad(np.isfinite(truth).all(axis=1), 1)
    if present.sum() > 2 and not (present[1:] & present[:-1]).any():  # no target shows for single frames only
        truth[~present[1:-1]] = UNMARKED
    return truth


def _numbered(rows: list[Row], path: Path, first: int, length: int) -> np.ndarray:
    # A MOT track has a row wherever its target is in view. The id -1 is for boxes that belong to no track.
    is_track = rows[0].target is not None and rows[0].target >= 0
    frames = np.array([row.frame for row in rows]) - first
    is_track = is_track and (len(rows) < 3 or bool((np.diff(np.sort(frames)) == 1).any()))
    numbers, counts = np.unique(frames, return_counts=True)
    if counts.max() > 1:
        raise ValueError(f"{path} has several boxes for frame {numbers[counts.argmax()] + first}, and no id for each")
    truth = np.tile([np.nan] * 4 if is_track else UNMARKED, (length, 1))
    truth[frames] = [row.box if row.is_counted else UNMARKED for row in rows]
    return truth
