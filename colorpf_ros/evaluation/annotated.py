"""Annotated tracks on disk: footage and its true boxes, from `select --mark` or from a public benchmark."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from colorpf_ros.association.fit import are_corners, may_be_corners
from colorpf_ros.base.turning import turned_size
from colorpf_ros.evaluation import layouts
from colorpf_ros.evaluation.scoring import UNMARKED, is_marked
from colorpf_ros.io.files.box_files import CORNERS, Row, read_box_file
from colorpf_ros.io.files.marks import recording_of, rotation_of
from colorpf_ros.io.sources import open_source
from colorpf_ros.io.sources.span import Boundary, Span

_BOX_SUFFIXES = ".csv", ".txt", ".tsv"
_MOST_FRAMES = 10**7

AnnotatedFrame = tuple[np.ndarray, float, np.ndarray]  # BGR picture, seconds, true box (NaN when absent, or UNMARKED)


@dataclass(frozen=True, eq=False)
class AnnotatedTrack:
    """Footage and its (frames, 4) true boxes from `first_frame` on. If `is_whole`, they last as long as it does."""

    name: str
    footage: Path
    truth_file: Path
    truth: np.ndarray
    first_frame: int = 0
    is_whole: bool = True
    topic: str | None = None
    rotate: int = 0

    def frames(self, mirror: bool = False, reverse: bool = False) -> Iterator[AnnotatedFrame]:
        """Each frame with its time and true box, left and right swapped or last frame first when asked."""
        pictures = _backwards(self._decoded()) if reverse else self._decoded()
        for (picture, seconds), box in zip(pictures, self.truth[::-1] if reverse else self.truth, strict=True):
            if mirror:
                x, y, w, h = box
                yield cv2.flip(picture, 1), seconds, np.array([picture.shape[1] - x - w, y, w, h])
            else:
                yield picture, seconds, box

    @property
    def is_sparse(self) -> bool:
        return not is_marked(self.truth).all()

    def _decoded(self) -> Iterator[tuple[np.ndarray, float]]:
        last = self.first_frame + len(self.truth) - 1
        span = Span(Boundary(self.first_frame), None if self.is_whole else Boundary(last))
        count = 0
        with open_source(str(self.footage), self.topic, span=span, rotate=self.rotate) as source:
            for count, frame in enumerate(source, start=1):
                if count <= len(self.truth):
                    yield frame
        if count != len(self.truth) and self.is_whole:
            raise ValueError(
                f"{self.truth_file} has {len(self.truth)} boxes but {self.footage} has {count} frames; "
                "give a line for every frame, with NaN where the target is absent, or add a frame column"
            )
        if count != len(self.truth):
            frames = self.first_frame + count
            raise ValueError(f"{self.truth_file} marks frame {last}, counted from 0, but {self.footage} has {frames}")


def find_tracks(paths: Iterable[str | Path]) -> list[AnnotatedTrack]:
    """The tracks in box files, in track folders, and in folders of those. All are checked before any is used."""
    found: dict[Path, tuple[Path, Path]] = {}  # a truth file, and what its track is named after
    for path in (Path(each).expanduser() for each in paths):
        if path.is_file() and path.suffix.lower() in _BOX_SUFFIXES:
            folder = path.parent.parent if path.parts[-2:] == ("gt", "gt.txt") else path.parent
            found[path.resolve()] = path, folder if path == layouts.own_truth_file(folder) else path
            continue
        if not path.is_dir():
            advice = "is not a folder or a box file; make one with: colorpf select SOURCE --mark boxes.csv"
            raise ValueError(f"{path} {advice if path.exists() else 'does not exist'}")
        files = {file.resolve(): (file, place) for file, place in layouts.truth_files(path)}
        if not files:
            raise ValueError(
                f"no groundtruth_rect.txt, groundtruth.txt or gt/gt.txt in {path} or in the folders inside it; "
                "a file of marks is named itself"
            )
        found.update(files)
    names = [layouts.name_of(place) for _, place in found.values()]
    return [
        track
        for (file, place), name in zip(found.values(), names)
        for track in _load(file, place, name if names.count(name) == 1 else str(place))
    ]


def _load(truth_file: Path, place: Path, name: str) -> list[AnnotatedTrack]:
    boxes = read_box_file(truth_file)
    footage, topic = recording_of(truth_file, boxes) or layouts.footage_near(place), boxes.notes.get("topic")
    if not footage.exists():
        raise ValueError(f"{truth_file} is for {footage}, which is not there; change the file's `# source:` line")
    with open_source(str(footage), topic) as source:
        stated = source.length
        if not boxes.has_header and may_be_corners(given := [row.box for row in boxes.rows]):
            height, width = next(iter(source))[0].shape[:2]
            if are_corners(given, turned_size(width, height, rotation_of(truth_file, boxes))):
                raise ValueError(f"{truth_file}: {CORNERS}")

        def has_length(count: int) -> bool:  # a container can misstate its length
            return "source" not in boxes.notes and (count == stated or count == sum(1 for _ in source))

        targets = truths(boxes.rows, truth_file, has_length)
    if place.is_dir() and None in targets and targets[None][1]:
        truth = targets[None][0]
        truth[layouts.absences(place, len(truth))] = np.nan
        if (start := layouts.first_boxed_frame(place, len(truth), stated)) is not None:
            targets[None] = np.vstack([np.tile(UNMARKED, (start, 1)), truth]), False
    tracks = []
    for target, (truth, is_whole) in targets.items():
        present = np.flatnonzero(np.isfinite(truth).all(axis=1))
        if len(present) >= 2:
            first, end = (0, len(truth)) if is_whole else (present[0], np.flatnonzero(is_marked(truth))[-1] + 1)
            label = name if len(targets) == 1 else f"{name}#{target}"
            details = int(first), is_whole, topic, rotation_of(truth_file, boxes)
            tracks.append(AnnotatedTrack(label, footage, truth_file, truth[first:end], *details))
            if stated is not None and (end > stated or (is_whole and end != stated)):
                for _ in tracks[-1].frames():  # which raises if they really differ
                    pass
    if not tracks:
        raise ValueError(f"{truth_file} needs the target in two frames or more: one to start from and one to score")
    return tracks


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


def _backwards(frames: Iterable[tuple[np.ndarray, float]]) -> Iterator[tuple[np.ndarray, float]]:
    """Video decodes only forwards, so the frames wait in a temporary file rather than in memory."""
    with tempfile.TemporaryFile() as spool:
        places = []
        for picture, seconds in frames:
            places.append((spool.tell(), seconds))
            try:
                np.save(spool, picture)
            except OSError:
                raise ValueError(f"there is no room for the frames in {tempfile.gettempdir()}; set TMPDIR") from None
        for offset, seconds in reversed(places):
            spool.seek(offset)
            yield np.load(spool), places[-1][1] - seconds
