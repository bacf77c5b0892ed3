"""The file of `colorpf select --mark`: boxes on a few frames, under the name of their recording."""

import math
import os
from pathlib import Path

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.turning import DEGREES
from colorpf_ros.io.files.box_files import BoxFile, read_box_file
from colorpf_ros.io.files.disk import replace_file


def recording_of(path: Path, boxes: BoxFile) -> Path | None:
    """The recording that a box file names, which is relative to the file."""
    name = boxes.notes.get("source")
    return Path(os.path.normpath(path.resolve().parent / Path(name).expanduser())) if name else None


def rotation_of(path: Path, boxes: BoxFile) -> int:
    """The degrees by which the recording was turned when the boxes were drawn."""
    degrees = boxes.notes.get("rotate", "0")
    if degrees not in map(str, DEGREES):
        raise ValueError(f"{path}: `# rotate:` must be 0, 90, 180 or 270, not {degrees!r}")
    return int(degrees)


class Marks:
    """`boxes` has a box for each marked frame, or None where the target is gone. An existing file is read."""

    def __init__(self, path: Path, recording: Path, topic: str | None, rotate: int | None = None) -> None:
        self._path, self._recording, self.topic, self.rotate = path, recording.resolve(), topic, rotate
        self.boxes: dict[int, Box | None] = {}
        if path.exists() and path.stat().st_size:
            self._read()

    def set(self, frame: int, box: Box | None) -> None:
        self.boxes[frame] = box
        self._save()

    def _read(self) -> None:
        saved = read_box_file(self._path)
        theirs, topic = recording_of(self._path, saved), saved.notes.get("topic")
        if theirs is None or any(row.frame is None for row in saved.rows):
            raise ValueError(f"{self._path} is not a file of marks, and would be overwritten; choose another name")
        if theirs.resolve() != self._recording:
            raise ValueError(f"{self._path} holds the marks of {theirs}; if that has moved, edit its first line")
        if self.topic and topic and self.topic.strip("/") != topic.strip("/"):
            raise ValueError(f"{self._path} holds the marks of the topic {topic}, not {self.topic}")
        rotate = rotation_of(self._path, saved)
        if self.rotate not in (None, rotate):
            raise ValueError(f"{self._path} holds marks that were made with --rotate {rotate}, not {self.rotate}")
        self.topic, self.rotate = self.topic or topic, rotate
        self.boxes = {row.frame or 0: None if math.isnan(row.box[0]) else row.box for row in saved.rows}

    def _save(self) -> None:
        lines = [f"# source: {os.path.relpath(self._recording, self._path.resolve().parent)}"]
        lines += [f"# {key}: {value}" for key, value in (("topic", self.topic), ("rotate", self.rotate)) if value]
        lines.append("frame,x,y,w,h")
        for frame, box in sorted(self.boxes.items()):
            lines.append(",".join([str(frame), *([f"{round(value, 1):g}" for value in box] if box else ["NaN"] * 4)]))
        replace_file(self._path, "\n".join([*lines, ""]).encode())
