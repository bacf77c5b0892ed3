"""The CSV of tracks, and the rule that no output replaces an input."""

import contextlib
import os
import stat
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from colorpf_ros.base.causes import failing_as
from colorpf_ros.io.sources import source_files
from colorpf_ros.track import Track, WorldPlace

COLUMNS = ("frame", "time", "name", "x", "y", "w", "h", "confidence", "status")
WORLD_COLUMNS = (
    "world_x", "world_y", "world_z", "world_x_error", "world_y_error", "world_z_error", "world_vx", "world_vy",
    "world_vz", "distance", "distance_error",
)  # fmt: skip
Csv = TypeVar("Csv", bound="FrameCsv")


def refuse_overwrite(output: str | Path | None, inputs: Iterable[str | Path | None]) -> None:
    """Raise ValueError if `output` is one of `inputs` under any name, or the footage or boxes in an input folder."""
    if not output:
        return
    target = Path(output).expanduser()
    for given in filter(None, inputs):
        path = Path(given).expanduser()
        boxes = [*path.glob("groundtruth*"), *path.glob("gt/gt.txt")] if path.is_dir() else []
        files = [path, *source_files(path), *boxes]
        if any(_same_file(target, file) for file in files):
            raise ValueError(f"the output {output} would overwrite the input {given}; choose another name")


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:  # not both there yet
        return os.path.realpath(first) == os.path.realpath(second)


def csv_text(name: str) -> str:
    """A CSV field that stays text: always quoted, and with an apostrophe before what a spreadsheet would run.

    A name's own leading apostrophe gets one too, so dropping the first apostrophe always gives the name back.
    """
    guard = "'" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("'", "\t", "\r")) else ""
    return '"' + guard + name.replace('"', '""') + '"'


class FrameCsv:
    """A row a target and frame. Each frame goes to the system whole, so an interrupted run keeps its rows."""

    def __init__(self, path: str | Path, columns: Iterable[str]) -> None:
        self._failure = f"cannot write {path}"
        with failing_as(self._failure):
            self._file = Path(path).expanduser().open("w", encoding="utf-8", errors="replace", newline="")
        self.put(",".join(columns) + "\n")

    def put(self, text: str) -> None:
        try:
            self._file.write(text)
            self._file.flush()
        except OSError as error:
            self.close()
            raise ValueError(f"{self._failure}: {error.strerror}") from None

    def close(self) -> None:
        with contextlib.suppress(OSError):  # all is flushed, or `put` has reported why not
            self._file.close()

    def __enter__(self: Csv) -> Csv:
        return self

    def __exit__(self, *exception: object) -> None:
        # A card may report a failure only now, and the power may go as soon as the run says that it has saved.
        with failing_as(self._failure), contextlib.closing(self):
            if not self._file.closed and stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
                os.fsync(self._file.fileno())


class TrackCsv(FrameCsv):
    def __init__(self, path: str | Path, with_depth: bool = False, with_world: bool = False) -> None:
        super().__init__(path, [*COLUMNS, *["depth"] * with_depth, *WORLD_COLUMNS * with_world])
        self._with_depth, self._with_world = with_depth, with_world

    def write(self, frame_index: int, time: float, tracks: Iterable[Track]) -> None:
        rows = []
        for track in tracks:
            box = ",".join(f"{value:.2f}" for value in track.box)
            row = f"{frame_index},{time:.6f},{csv_text(track.name)},{box},{track.confidence:.3f},{track.status!s}"
            if self._with_depth:
                row += "," if track.depth is None else f",{track.depth:.3f}"
            rows.append(row + (_world_fields(track.world) if self._with_world else "") + "\n")
        self.put("".join(rows))


def _world_fields(place: WorldPlace | None) -> str:
    if not place or place.position is None or place.velocity is None or place.covariance is None:
        return "," * len(WORLD_COLUMNS)
    errors = place.covariance.diagonal()[:3] ** 0.5
    numbers = *place.position, *errors, *place.velocity, place.distance, place.distance_error
    return "".join(f",{each:.3f}" for each in numbers)
