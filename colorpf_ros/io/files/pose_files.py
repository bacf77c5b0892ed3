"""Files of poses. With no header, they are in the TUM layout: time x y z qx qy qz qw."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from colorpf_ros.base.rigid import Pose3, normalised
from colorpf_ros.io.files.tables import Column, Table, is_value, number

_LAYOUT = "time x y z qx qy qz qw"
_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_PER_METRE = {"cm": 100.0, "mm": 1000.0}
_TIMES = r".*stamps?(secs?)?", r"t|.*times?", r".*secs?|seconds"  # a message's stamp before when it was recorded
_POSITION = r"|t|p|pos.*|prsr|.*position|.*translation"  # what comes before the x, where there is a velocity too
_SPARSE = 2.0  # seconds between lines
_log = logging.getLogger(__name__)


class PoseColumns(NamedTuple):
    time: int = 0
    pose: tuple[int, ...] = (1, 2, 3, 4, 5, 6, 7)
    nanoseconds: int | None = None  # to add to the time
    per_second: float | None = None
    per_metre: float = 1.0


def read_poses(path: Path, frames: int | None = None) -> tuple[list[float], list[Pose3]]:
    """The times in seconds, in order, and the pose at each. `frames` is the footage's length."""
    table = Table(path)
    columns = table.columns(_named, f"name them {_LAYOUT}, in any order") or PoseColumns()

    def parse(fields: list[str]) -> tuple[float, Pose3]:
        count = sum(bool(field) and is_value(field) for field in fields)
        if not table.has_header and count not in (8, 9):
            raise ValueError(f"found {count} numbers; give the eight of {_LAYOUT}, or a header that names those")
        table.check_width(fields, max(columns.time, columns.nanoseconds or 0, *columns.pose) + 1)
        x, y, z, *rotation = (number(fields[index]) for index in columns.pose)
        fraction = 0.0 if columns.nanoseconds is None else number(fields[columns.nanoseconds]) / 1e9
        time, scale = number(fields[columns.time]) + fraction, columns.per_metre
        try:
            return time, normalised((x / scale, y / scale, z / scale, *rotation))
        except ValueError as error:
            raise ValueError(f"the pose {error}") from None

    poses: dict[float, Pose3] = {}
    clashes = 0
    for time, pose in table.rows(parse, may_be_cut=True):
        clashes += poses.setdefault(time, pose) != pose
    if not poses:
        raise ValueError(f"{path} holds no poses: expected lines of {_LAYOUT}")
    if 2 * clashes > len(poses):
        raise ValueError(f"{path} has several poses for one time; write one frame's poses, with all the times' digits")
    times = sorted(poses)
    per_second = columns.per_second or _per_second(times, path, frames)
    return [time / per_second for time in times], [poses[time] for time in times]


def _named(header: Sequence[Column]) -> PoseColumns | None:
    names = [column.name for column in header]

    def first(*patterns: str) -> int | None:
        return next((at for each in patterns for at, name in enumerate(names) if re.fullmatch(each, name)), None)

    if {"q1", "q2", "q3"} <= {*names}:
        raise ValueError("the header does not give the quaternion's order; name its parts qx, qy, qz and qw")
    vectors = [name[:-1] for name in names if name.endswith("x") and {f"{name[:-1]}y", f"{name[:-1]}z"} <= {*names}]
    rotations = [each for each in vectors if f"{each}w" in names]
    positions = [each for each in vectors if each not in rotations]
    positions = positions if len(positions) == 1 else [each for each in positions if re.fullmatch(_POSITION, each)]
    if not rotations:
        return None
    time = first(*_TIMES)
    if len(rotations) > 1 or len(positions) != 1 or time is None:
        if names.index(f"{rotations[0]}w") < names.index(f"{rotations[0]}x"):  # else a comment does no harm
            raise ValueError(f"the header must name one time, position and rotation, as in {_LAYOUT}")
        return None
    pose = [names.index(positions[0] + axis) for axis in "xyz"] + [names.index(rotations[0] + axis) for axis in "xyzw"]
    nanoseconds = first(r".*(nanosec|nsec)s?") if re.search("secs?$", names[time]) else None
    units = _PER_SECOND.get(header[time].unit), _PER_METRE.get(header[pose[0]].unit, 1.0)
    return PoseColumns(time, tuple(pose), None if nanoseconds == time else nanoseconds, *units)


def _per_second(times: list[float], path: Path, frames: int | None) -> float:
    """The unit of times that the header gives none. It shows in the size of a time since 1970."""
    advice = "if they are not in seconds, name the column `time [ms]`, `time [us]` or `time [ns]`"
    since_1970 = (each for each in _PER_SECOND.values() if 1e9 <= times[0] / each < 4e9)
    unit = next(since_1970, 1e9 if times[0] > 1e14 else 1.0)
    steps = np.diff(times) / unit
    if frames and frames > 2 and abs(len(times) - frames) <= 1 and (steps == 1).all():
        raise ValueError(f"the times in {path} look like frame numbers; give seconds, or name the column `time [s]`")
    if len(steps) > 1 and (step := np.median(steps)) >= _SPARSE:
        _log.warning("the times in %s are %g s apart; %s", path, step, advice)
    return unit
