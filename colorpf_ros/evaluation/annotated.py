"""Annotated tracks on disk: footage and its true boxes, from `select --mark` or from a public benchmark."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from colorpf_ros.association.fit import are_corners, may_be_corners
from colorpf_ros.base.turning import turned_size
from colorpf_ros.evaluation import layouts
from colorpf_ros.evaluation.scoring import UNMARKED, is_marked
from colorpf_ros.evaluation.truth import truths
from colorpf_ros.io.files.box_files import CORNERS, read_box_file
from colorpf_ros.io.files.marks import recording_of, rotation_of
from colorpf_ros.io.sources import open_source
from colorpf_ros.io.sources.span import Boundary, Span

_BOX_SUFFIXES = ".csv", ".txt", ".tsv"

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


def _backwards(frames: Iterable[tuple[np.ndarray, float]]) -> Iterator[tuple[np.ndarray, float]]:
    """Video decodes only forwards, so the frames wait in a temporary file rather than in memory."""
    with tempfile.TemporaryFile() as spool:
        places = []
        for picture, seconds in frames:
            places.append((spool.tell(), picture.shape, seconds))
            try:
                spool.write(np.ascontiguousarray(picture).data)
            except OSError as error:
                raise ValueError(
                    f"cannot hold the frames to reverse in {tempfile.gettempdir()}: {error.strerror}; set TMPDIR"
                ) from None
        for offset, shape, seconds in reversed(places):
            picture = np.empty(shape, np.uint8)
            spool.seek(offset)
            spool.readinto(picture.data)
            yield picture, places[-1][2] - seconds
