"""Crowds in MOTChallenge's layout: running a detector's recorded boxes through the tracker, and scoring everyone."""

import configparser
import contextlib
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from colorpf_ros.association.detections import Detection
from colorpf_ros.association.pairing import best_pairs
from colorpf_ros.association.tracker import DetectionTracker
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.io.detections import FrameTime, ListedDetector
from colorpf_ros.io.files.disk import MAX_SETTINGS_BYTES, read_text
from colorpf_ros.io.files.mot_files import read_detection_file, read_mot
from colorpf_ros.io.sources import open_source
from colorpf_ros.track import Status, Track

_MATCHED = 0.5  # overlap
_PEDESTRIAN, _LIKE_PEOPLE = "1", ("2", "7", "8", "12")  # classes in MOT16 and later, such as riders and reflections


class Crowd(NamedTuple):
    """For each frame, everyone's true box by their id, and the (id, box) of those who are not scored."""

    folder: Path
    rate: float
    truth: list[dict[int, Box]]
    ignored: list[list[tuple[int, Box]]]
    detections: dict[int, list[Detection]]

    @classmethod
    def load(cls, folder: Path, with_detections: bool = True) -> "Crowd":
        with open_source(folder) as source:
            rate, length = _stated_rate(folder) or source.fps, source.length or sum(1 for _ in source)
        truth_file, ignore_file = file_in(folder, "gt"), file_in(folder, "ignore")
        crowd = cls(
            folder, rate, [{} for _ in range(length)], [[] for _ in range(length)],
            read_detection_file(file_in(folder, "det"), length) if with_detections else {},
        )  # fmt: skip
        for file in truth_file, *[ignore_file] * ignore_file.exists():
            rows, _, has_classes = read_mot(file)
            for row in rows:
                if not 1 <= row.frame <= length or not np.isfinite(row.box).all():
                    raise ValueError(f"{file} needs finite boxes in frames 1 to {length}; see frame {row.frame}")
                if file == ignore_file or (row.label in _LIKE_PEOPLE if has_classes else row.score == 0):
                    crowd.ignored[row.frame - 1].append((row.target, row.box))
                elif row.score and (not has_classes or row.label in (_PEDESTRIAN, "")):
                    crowd.truth[row.frame - 1][row.target] = row.box
        if not any(crowd.truth):
            raise ValueError(f"{truth_file} has nobody to score")
        return crowd

    def frames(self) -> Iterator[np.ndarray]:
        with open_source(self.folder) as source:
            for _, (picture, _) in zip(self.truth, source):
                picture.flags.writeable = False  # so that the tracker need not copy it
                yield picture

    def run(
        self, tracker: DetectionTracker, frames: Iterable[np.ndarray], every: int, delay: int
    ) -> Iterator[list[Track]]:
        """What is known at each frame, with a detector that looks at every so many and answers so many later.

        A tracker that has a detector of its own is given no recorded boxes.
        """
        detector = None if tracker.detector.model else ListedDetector(self.detections, every, delay)
        for number, frame in enumerate(frames):
            tracks = tracker.update(frame, number / self.rate)
            for detections, then in detector.due(FrameTime(number, number / self.rate)) if detector else ():
                tracks = tracker.observe(detections, then.seconds)
            yield tracks

    def score(self, run: Sequence[Mapping[str, Box]]) -> tuple[float, float]:
        """HOTA and IDF1. As in MOTChallenge, a box that matches an ignored one does not count."""
        people: dict[int, int] = {}
        tracks: dict[str, int] = {}
        true_ids, our_ids, similarities = [], [], []
        for truth, ignored, boxed in zip(self.truth, self.ignored, run):
            every = overlaps([*truth.values(), *(box for _, box in ignored)], [*boxed.values()])
            excused = {column for row, column in best_pairs(every * (every >= _MATCHED)) if row >= len(truth)}
            kept = {index: name for index, name in enumerate(boxed) if index not in excused}
            true_ids.append(np.array([people.setdefault(each, len(people)) for each in truth], int))
            our_ids.append(np.array([tracks.setdefault(each, len(tracks)) for each in kept.values()], int))
            similarities.append(every[: len(truth), [*kept]])
        data = {
            "gt_ids": true_ids, "tracker_ids": our_ids, "similarity_scores": similarities, "num_timesteps": len(run),
            "num_gt_ids": len(people), "num_gt_dets": sum(map(len, true_ids)),
            "num_tracker_ids": len(tracks), "num_tracker_dets": sum(map(len, our_ids)),
        }  # fmt: skip
        hota, identity = (each.eval_sequence(data) for each in metrics())
        return float(hota["HOTA"].mean()), float(identity["IDF1"])


def claimed(tracks: Iterable[Track]) -> dict[str, Box]:
    return {track.name: track.box for track in tracks if track.status != Status.LOST}


def metrics() -> tuple[Any, Any]:
    """trackeval's HOTA and Identity, or ValueError."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # it names the optional libraries that it lacks
            from trackeval.metrics import HOTA, Identity
    except ImportError:
        raise ValueError("scoring a crowd needs the trackeval library: pip install --no-deps trackeval") from None
    return HOTA(), Identity({"PRINT_CONFIG": False})


def find_crowds(paths: Iterable[str], in_any_layout: bool, needs_detections: bool = True) -> list[Path]:
    """Those of the folders, or of the folders in them, that have det.txt and gt.txt, or also det/ and gt/."""

    names = ("det", "gt") if needs_detections or not in_any_layout else ("gt",)

    def is_crowd(folder: Path) -> bool:
        files = [file_in(folder, name) if in_any_layout else folder / f"{name}.txt" for name in names]
        return all(file.is_file() for file in files)

    found: list[Path] = []
    for path in (Path(each).expanduser() for each in paths):
        inside = [path] if is_crowd(path) else sorted(filter(is_crowd, path.iterdir())) if path.is_dir() else []
        if not inside and (in_any_layout or found):
            raise ValueError(f"{path} is not a crowd: that has gt.txt and det.txt, or gt/gt.txt and det/det.txt")
        if not inside:
            return []
        found += inside
    return found


def file_in(folder: Path, name: str) -> Path:
    nested = folder / name / f"{name}.txt"
    return nested if nested.is_file() else folder / f"{name}.txt"


def overlaps(these: Sequence[Box], those: Sequence[Box]) -> np.ndarray:
    return np.reshape([boxes.overlap(this, that) for this in these for that in those], (len(these), len(those)))


def _stated_rate(folder: Path) -> float | None:
    parser = configparser.ConfigParser()
    with contextlib.suppress(configparser.Error, ValueError, OSError):
        parser.read_string(read_text(folder / "seqinfo.ini", MAX_SETTINGS_BYTES))
        return rate if 0 < (rate := parser.getfloat("Sequence", "frameRate")) <= 1000 else None
    return None
