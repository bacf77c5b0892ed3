"""Tracks that are decoded once into a file that every worker maps, and the score of some settings on them."""

import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from colorpf_ros import Settings, Status, Tracker
from colorpf_ros.evaluation import scoring
from colorpf_ros.evaluation.annotated import AnnotatedTrack

_FEWEST_BOXES = 4
_SEARCHED_SHARE = 2 / 3  # of each track's boxes


class Score(NamedTuple):
    auc: float
    wrong: float
    ms: float  # of processor time, on one thread


def mean_score(scores: Sequence[Score]) -> Score:
    return Score(*(sum(values) / len(scores) for values in zip(*scores)))


class _Place(NamedTuple):
    start: int
    end: int
    shape: tuple[int, ...] | None  # None for a JPEG
    seconds: float


class Clip(NamedTuple):
    """The search sees the frames before `held_out`, and the verdict counts the rest."""

    file: Path
    places: list[_Place]
    truth: np.ndarray
    held_out: int

    @property
    def held_out_boxes(self) -> int:
        return int(np.isfinite(self.truth[self.held_out :]).all(axis=1).sum())

    def score(self, settings: Settings, is_verdict: bool, is_wanted: Callable[[], bool]) -> Score | None:
        frames = self._frames(len(self.truth) if is_verdict else self.held_out)
        boxes, tracking, spent = [], [], 0.0
        with closing(Tracker(settings.changed({"threads": 1}))) as tracker:
            picture, seconds = next(frames)
            tracker.add(picture, tuple(self.truth[0].tolist()), stamp=seconds)
            for picture, seconds in frames:
                if not is_wanted():
                    return None
                began = time.thread_time()
                (track,) = tracker.update(picture, seconds)
                spent += time.thread_time() - began
                boxes.append(track.box)
                tracking.append(track.status is Status.TRACKING)
        skipped = self.held_out - 1 if is_verdict else 0
        found, truth = boxes[skipped:], self.truth[1 + skipped : 1 + len(boxes)]
        wrong = scoring.wrong(found, truth, tracking[skipped:])
        return Score(scoring.success_auc(found, truth), wrong, 1000 * spent / len(boxes))

    def _frames(self, count: int) -> Iterator[tuple[np.ndarray, float]]:
        data = np.asarray(np.memmap(self.file, np.uint8, "c"))
        for start, end, shape, seconds in self.places[:count]:
            yield data[start:end].reshape(shape) if shape else cv2.imdecode(data[start:end], cv2.IMREAD_COLOR), seconds


def check_enough_boxes(tracks: Sequence[AnnotatedTrack]) -> None:
    for track in tracks:
        if (count := len(_present(track))) < _FEWEST_BOXES:
            raise ValueError(f"{track.name} has {count} boxes, and tuning needs {_FEWEST_BOXES}; mark more frames")


def spool(tracks: Sequence[AnnotatedTrack], folder: Path, progress: Callable[[int], object]) -> list[Clip]:
    """Frames are kept raw while they fit in a quarter of the memory, and otherwise as JPEG."""
    room = min(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 4, shutil.disk_usage(folder).free // 2)
    clips = []
    for number, track in enumerate(tracks):
        present, file, places, is_raw = _present(track), folder / str(number), [], True
        with file.open("wb", buffering=0) as output:
            for index, (picture, seconds, _) in enumerate(track.frames()):
                progress(1)
                if index == present[0]:
                    size = picture.nbytes * (len(track.truth) - index)
                    is_raw = size <= room
                    room -= size * is_raw
                if index >= present[0]:
                    data = picture if is_raw else cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 97])[1]
                    start = output.tell()
                    try:
                        data.tofile(output)
                    except OSError:
                        raise ValueError(f"there is no room for the frames in {folder.parent}; set TMPDIR") from None
                    places.append(_Place(start, output.tell(), picture.shape if is_raw else None, seconds))
        last_searched = present[round(len(present) * _SEARCHED_SHARE) - 1]
        clips.append(Clip(file, places, track.truth[present[0] :], int(last_searched + 1 - present[0])))
    return clips


def _present(track: AnnotatedTrack) -> np.ndarray:
    return np.flatnonzero(np.isfinite(track.truth).all(axis=1))
