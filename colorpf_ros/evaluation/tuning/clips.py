"""Tracks that are decoded once into a file that every worker maps, and the score of some settings on them."""

import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from colorpf_ros import Settings
from colorpf_ros.evaluation import scoring
from colorpf_ros.evaluation.annotated import AnnotatedTrack
from colorpf_ros.evaluation.runs import SingleTracker

_FEWEST_BOXES = 4
_ONE_IN = 3  # recordings, or stretches of one, is held out
_STRETCHES = 9
_WRONG_COST = 0.5  # of AUC, for each frame that claims the wrong thing


class Score(NamedTuple):
    auc: float
    wrong: float
    ms: float  # of processor time, on one thread

    @property
    def accuracy(self) -> float:
        return self.auc - _WRONG_COST * self.wrong


def mean_score(scores: Sequence[Score]) -> Score:
    return Score(*(sum(values) / len(scores) for values in zip(*scores)))


class _Place(NamedTuple):
    start: int
    end: int
    shape: tuple[int, ...] | None  # None for a JPEG
    seconds: float


class Clip(NamedTuple):
    """The validation counts the frames that are `held_out`, and the search counts the others."""

    file: Path
    places: list[_Place]
    truth: np.ndarray
    held_out: np.ndarray

    def counted(self, is_validation: bool) -> np.ndarray:
        """The true boxes after the first frame, as far as there are any that count."""
        truth = np.where((self.held_out == is_validation)[:, None], self.truth, scoring.UNMARKED)[1:]
        return np.asarray(truth[: np.flatnonzero(scoring.is_marked(truth)).max(initial=-1) + 1])

    def boxes(self, is_validation: bool) -> int:
        return int(np.isfinite(self.counted(is_validation)).all(axis=1).sum())

    def score(self, settings: Settings, is_validation: bool, is_wanted: Callable[[], bool]) -> Score:
        truth = self.counted(is_validation)
        frames = self._frames(1 + len(truth))
        answers, spent = [], 0.0
        with closing(SingleTracker(settings.changed({"threads": 1}))) as tracker:
            picture, seconds = next(frames)
            tracker.start(picture, tuple(self.truth[0].tolist()), seconds)
            for picture, seconds in frames:
                if not is_wanted():
                    raise CancelledError
                began = time.thread_time()
                answers.append(tracker.step(picture, seconds))
                spent += time.thread_time() - began
        boxes, tracking = zip(*answers)
        return Score(scoring.success_auc(boxes, truth), scoring.wrong(boxes, truth, tracking), 1e3 * spent / len(boxes))

    def _frames(self, count: int) -> Iterator[tuple[np.ndarray, float]]:
        data = np.asarray(np.memmap(self.file, np.uint8, "c"))
        for start, end, shape, seconds in self.places[:count]:
            yield data[start:end].reshape(shape) if shape else cv2.imdecode(data[start:end], cv2.IMREAD_COLOR), seconds


def check_enough_boxes(tracks: Sequence[AnnotatedTrack]) -> None:
    for track in tracks:
        if (count := len(_present(track))) < _FEWEST_BOXES:
            raise ValueError(f"{track.name} has {count} boxes, and tuning needs {_FEWEST_BOXES}; mark more frames")


def spool(tracks: Sequence[AnnotatedTrack], folder: Path, tick: Callable[[], object]) -> list[Clip]:
    """Frames are kept raw while they fit in a quarter of the memory, and otherwise as JPEG."""
    room = min(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 4, shutil.disk_usage(folder).free // 2)
    clips = []
    for number, track in enumerate(tracks):
        present, file, places, is_raw = _present(track), folder / str(number), [], True
        with file.open("wb", buffering=0) as output:
            for index, (picture, seconds, _) in enumerate(track.frames()):
                tick()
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
        clips.append(Clip(file, places, track.truth[present[0] :], _held_out(track, tracks)[present[0] :]))
    return clips


def held_out_recordings(tracks: Sequence[AnnotatedTrack]) -> list[Path]:
    return list(dict.fromkeys(track.footage for track in tracks))[_ONE_IN - 1 :: _ONE_IN]


def _held_out(track: AnnotatedTrack, tracks: Sequence[AnnotatedTrack]) -> np.ndarray:
    """Whole recordings if there are enough. Else stretches throughout, so that the search meets every difficulty."""
    if recordings := held_out_recordings(tracks):
        return np.full(len(track.truth), track.footage in recordings)
    scored = _present(track)[1:]
    ends = [stretch[-1] for stretch in np.array_split(scored, min(_STRETCHES, len(scored)))]
    return np.asarray(np.searchsorted(ends, np.arange(len(track.truth))) % _ONE_IN == _ONE_IN - 1)


def _present(track: AnnotatedTrack) -> np.ndarray:
    return np.flatnonzero(np.isfinite(track.truth).all(axis=1))
