"""Where the public benchmarks keep their boxes and their frames, as they are downloaded."""

import glob
import logging
import re
from pathlib import Path

import numpy as np

from colorpf_ros.io.files.tables import Table, whole
from colorpf_ros.io.sources import RECORDING_SUFFIXES, source_files

TRUTH_FILES = ("groundtruth_rect.txt", "groundtruth.txt", "groundtruth_rect.csv", "groundtruth.csv", "gt/gt.txt")
_ONE_OF_SEVERAL = re.compile(r"groundtruth(?:_rect\.(\d+)|_(\d+))\.txt")  # as in OTB and in VOTS
_ABSENCE_FILES = "absence.label", "out_of_view.txt", "full_occlusion.txt"  # of GOT-10k and LaSOT
_DEEPEST = 3  # folders; LaSOT's tracks lie in classes, and UAV123's boxes in anno/UAV123
# OTB has boxes for only part of these. By the name and the number of boxes, the frame of the first.
_OTB_STARTS = {
    ("David", 471): 299, ("Diving", 215): 0, ("Football1", 74): 0, ("Freeman3", 460): 0, ("Freeman4", 283): 0,
}  # fmt: skip
_log = logging.getLogger(__name__)


def own_truth_file(folder: Path) -> Path | None:
    """The one that is named after no target, but after the folder or nothing."""
    names = *TRUTH_FILES, f"{folder.resolve().name}_gt.txt"
    return next((folder / name for name in names if (folder / name).is_file()), None)


def truth_files(folder: Path, depth: int = _DEEPEST) -> list[tuple[Path, Path]]:
    """Each box file in or under the folder, with what its track is named after: its folder, or else itself."""
    if own := own_truth_file(folder):
        return [(own, folder)]
    inside = sorted(folder.iterdir())
    files = [file for file in inside if _ONE_OF_SEVERAL.fullmatch(file.name) and any(map(str.strip, Table(file).lines))]
    if "anno" in folder.resolve().parts[-2:]:
        listed = [file for file in inside if file.suffix == ".txt"]
        files += filter(_frames_apart, listed)
        if files and (left := len(listed) - len(files)):
            _log.warning("left out %d box files in %s that have no frames of their name", left, folder)
    if files or not depth:
        return [(file, file) for file in files]
    return [each for child in inside if child.is_dir() for each in truth_files(child, depth - 1)]


def name_of(place: Path) -> str:
    number = _ONE_OF_SEVERAL.fullmatch(place.name)
    return f"{place.resolve().parent.name}#{number[1] or number[2]}" if number else place.resolve().name


def footage_near(place: Path) -> Path:
    if place.is_file():
        others = sorted(place.parent.glob(f"{glob.escape(place.stem)}.*")) + [place.with_suffix("")]
        twins = [path for path in others if path.is_dir() or path.suffix.lower() in RECORDING_SUFFIXES]
        if twin := (twins[0] if twins else _frames_apart(place)):
            return twin
        if not (source_files(place.parent) or (place.parent / "color").is_dir()):
            raise ValueError(f"{place} does not say what it is for; add a first line such as `# source: clip.mp4`")
        place = place.parent
    return place / "color" if (place / "color").is_dir() else place  # where VOT keeps its frames


def first_boxed_frame(folder: Path, boxes: int, frames: int | None) -> int | None:
    """For a track that is known to have boxes for only a stretch of its frames."""
    name = folder.resolve().name
    if frames is None or frames <= boxes:
        return None
    stretch = folder / f"{name}_frames.txt"  # Temple Colour 128 gives the first and the last, from 1
    if stretch.is_file() and (first := whole("".join(Table(stretch).first[:1]))):
        return max(first - 1, 0)
    return _OTB_STARTS.get((name, boxes))


def absences(folder: Path, frames: int) -> np.ndarray:
    """Whether the target is absent in each frame, by the files that lie beside the boxes."""
    absent = np.zeros(frames, bool)
    for file in filter(Path.is_file, (folder / name for name in _ABSENCE_FILES)):
        flags = [flag for row in Table(file).rows(list) for flag in row if flag]
        if len(flags) != frames or not set(flags) <= {"0", "1"}:
            raise ValueError(f"{file} must hold a 0 or a 1 for each of the {frames} boxes")
        absent |= np.array(flags) == "1"
    return absent


def _frames_apart(file: Path) -> Path | None:
    """TrackingNet has anno/NAME.txt and frames/NAME. UAV123 has anno/SET/NAME.txt and data_seq/SET/NAME."""
    folder = file.resolve().parent
    places = folder.parent / "frames" / file.stem, folder.parent.parent / "data_seq" / folder.name / file.stem
    return next(filter(Path.is_dir, places), None)
