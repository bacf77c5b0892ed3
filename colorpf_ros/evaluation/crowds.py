"""Crowds in MOTChallenge's layout: running a detector's recorded boxes through the tracker, and scoring everyone."""

import contextlib
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from colorpf_ros.association.detections import Detection
from colorpf_ros.association.matching import best_pairs
from colorpf_ros.association.tracker import DetectionTracker
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.io.sources import open_source
from colorpf_ros.track import Track

_MATCHED = 0.5  # overlap


class Crowd(NamedTuple):
    """For each frame: everyone's true box by their id, the boxes that are not scored, and the detections."""

    folder: Path
    rate: float
    truth: list[dict[int, Box]]
    ignored: list[list[Box]]
    detections: list[list[Detection]]

    @classmethod
    def load(cls, folder: Path) -> "Crowd":
        """From a video beside gt.txt, det.txt and ignore.txt."""
        with open_source(folder) as source:
            rate, length = source.fps, source.length or 0
        truth, ignored, found = (_by_frame(folder / name, length) for name in ("gt.txt", "ignore.txt", "det.txt"))
        return cls(
            folder, rate, [{int(row[1]): _box(row) for row in rows} for rows in truth],
            [[*map(_box, rows)] for rows in ignored],
            [[Detection(_box(row), row[6], "person") for row in rows] for rows in found],
        )  # fmt: skip

    def frames(self) -> list[np.ndarray]:
        with open_source(self.folder) as source:
            return [picture for picture, _ in source]

    def run(
        self, tracker: DetectionTracker, frames: Iterable[np.ndarray], every: int, delay: int, first: int = 0
    ) -> Iterator[list[Track]]:
        """What is known at each frame, with a detector that looks at every so many and answers so many later."""
        for number, frame in enumerate(frames, first):
            tracks = tracker.update(frame, number / self.rate)
            if (seen := number - delay) >= first and seen % every == 0:
                tracks = tracker.observe(self.detections[seen], seen / self.rate)
            yield tracks

    def score(self, run: Sequence[Mapping[str, Box]]) -> tuple[float, float]:
        """HOTA and IDF1. As in MOTChallenge, a box that matches an ignored one does not count."""
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # it names the optional libraries that it lacks
                from trackeval.metrics import HOTA, Identity
        except ImportError:
            raise ValueError("scoring a crowd needs the trackeval library: pip install --no-deps trackeval") from None
        people: dict[int, int] = {}
        tracks: dict[str, int] = {}
        true_ids, our_ids, similarities = [], [], []
        for truth, ignored, claimed in zip(self.truth, self.ignored, run, strict=True):
            every = overlaps([*truth.values(), *ignored], [*claimed.values()])
            excused = {column for row, column in best_pairs(every * (every >= _MATCHED)) if row >= len(truth)}
            kept = {index: name for index, name in enumerate(claimed) if index not in excused}
            true_ids.append(np.array([people.setdefault(each, len(people)) for each in truth], int))
            our_ids.append(np.array([tracks.setdefault(each, len(tracks)) for each in kept.values()], int))
            similarities.append(every[: len(truth), [*kept]])
        data = {
            "gt_ids": true_ids, "tracker_ids": our_ids, "similarity_scores": similarities, "num_timesteps": len(run),
            "num_gt_ids": len(people), "num_gt_dets": sum(map(len, true_ids)),
            "num_tracker_ids": len(tracks), "num_tracker_dets": sum(map(len, our_ids)),
        }  # fmt: skip
        identity = Identity({"PRINT_CONFIG": False}).eval_sequence(data)
        return float(HOTA().eval_sequence(data)["HOTA"].mean()), float(identity["IDF1"])


def overlaps(these: Sequence[Box], those: Sequence[Box]) -> np.ndarray:
    return np.reshape([boxes.overlap(this, that) for this in these for that in those], (len(these), len(those)))


def _by_frame(path: Path, length: int) -> list[list[list[float]]]:
    frames: list[list[list[float]]] = [[] for _ in range(length)]
    for number, line in enumerate(path.read_text().split(), 1):
        try:
            row = [float(field) for field in line.split(",")[:7]]
            if len(row) < 7 or not 1 <= row[0] <= length:
                raise ValueError
        except ValueError:
            raise ValueError(f"{path}, row {number}: expected a frame from 1 to {length}, id,x,y,w,h,score") from None
        frames[int(row[0]) - 1].append(row)
    return frames


def _box(row: Sequence[float]) -> Box:
    return row[2], row[3], row[4], row[5]
