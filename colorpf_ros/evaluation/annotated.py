"""Annotated tracks on disk: a folder with footage and a file of true boxes, laid out as in OTB or VOT."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from colorpf_ros.io.box_files import read_boxes
from colorpf_ros.io.sources import open_source

_TRUTH_FILES = ("groundtruth_rect.txt", "groundtruth.txt", "groundtruth_rect.csv", "groundtruth.csv")

AnnotatedFrame = tuple[np.ndarray, float, np.ndarray]  # BGR picture, seconds, true box (NaN when absent)


@dataclass(frozen=True, eq=False)
class AnnotatedTrack:
    """Footage and its (frames, 4) true boxes."""

    name: str
    footage: Path
    truth_file: Path
    truth: np.ndarray

    def frames(self, mirror: bool = False, reverse: bool = False) -> Iterator[AnnotatedFrame]:
        """Each frame with its time and true box, left and right swapped or last frame first when asked."""
        pictures = _backwards(self._decoded()) if reverse else self._decoded()
        for (picture, seconds), box in zip(pictures, self.truth[::-1] if reverse else self.truth, strict=True):
            if mirror:
                x, y, w, h = box
                yield cv2.flip(picture, 1), seconds, np.array([picture.shape[1] - x - w, y, w, h])
            else:
                yield picture, seconds, box

    def _decoded(self) -> Iterator[tuple[np.ndarray, float]]:
        count = 0
        with open_source(str(self.footage)) as source:
            for count, frame in enumerate(source, start=1):
                if count <= len(self.truth):
                    yield frame
        if count != len(self.truth):
            raise ValueError(
                f"{self.truth_file} has {len(self.truth)} boxes but {self.footage} has {count} frames; "
                "give a line for every frame, with NaN where the target is absent or not marked"
            )


def find_tracks(folders: Iterable[str | Path]) -> list[AnnotatedTrack]:
    """The tracks in `folders`, each of which is a track or a folder of tracks. All are checked before any is used."""
    found: dict[Path, Path] = {}
    for folder in map(Path, folders):
        if not folder.is_dir():
            raise ValueError(f"{folder} is not a folder" if folder.exists() else f"{folder} does not exist")
        inside = [folder] if _truth_file(folder) else sorted(child for child in folder.iterdir() if child.is_dir())
        truth_files = [path for path in map(_truth_file, inside) if path]
        if not truth_files:
            raise ValueError(f"no {_TRUTH_FILES[0]} or {_TRUTH_FILES[1]} in {folder} or in the folders inside it")
        found.update({path.parent.resolve(): path for path in truth_files})
    names = [folder.name for folder in found]
    return [
        _load(path, folder.name if names.count(folder.name) == 1 else str(path.parent))
        for folder, path in found.items()
    ]


def _truth_file(folder: Path) -> Path | None:
    return next((folder / name for name in _TRUTH_FILES if (folder / name).is_file()), None)


def _load(truth_file: Path, name: str) -> AnnotatedTrack:
    folder = truth_file.parent
    footage = folder / "color" if (folder / "color").is_dir() else folder  # where VOT keeps its frames
    track = AnnotatedTrack(name, footage, truth_file, read_boxes(truth_file))
    if np.isfinite(track.truth).all(axis=1).sum() < 2:
        raise ValueError(f"{truth_file} needs the target in two frames or more: one to start from and one to score")
    with open_source(str(track.footage)) as source:
        stated = source.length
    if stated is not None and stated != len(track.truth):
        # A container can misstate its length, so count the frames: that raises if they really differ.
        for _ in track.frames():
            pass
    return track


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
