"""Runs the tracker for fit_belief.py, and notes the evidence that it weighed and whether each box was right."""

import itertools
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from colorpf_ros import DetectionTracker, Lens, Settings, Tracker
from colorpf_ros.base import boxes
from colorpf_ros.evaluation.annotated import AnnotatedFrame, AnnotatedTrack
from colorpf_ros.evaluation.conditions import CONDITIONS
from colorpf_ros.evaluation.crowds import Crowd
from colorpf_ros.filter.rotated_box import bounds
from colorpf_ros.geometry.rigid import checked_pose
from colorpf_ros.tracking.belief import Evidence
from colorpf_ros.tracking.recovery.search import PlaceEvidence

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
from chosen_people import people_to_choose
from drift import drifting

SHORT = 100  # frames of a treated run
ZOOMS = (1 / 3, 3.0, 1.0, 0.5, 2.0)
COVERED = {"passer_by": slice(29, 40), "slow_passer_by": slice(53, 76)}  # the rows in which all of it is hidden


class Notes(NamedTuple):
    """Each row is a box's overlap with the truth, which is NaN if that says nothing, and then its evidence."""

    video: str
    weight: float
    frames: np.ndarray
    places: np.ndarray


def of_track(track: AnnotatedTrack, index: int, seed: int) -> list[Notes]:
    def frames(most: int | None = None, reverse: bool = False) -> Iterator[AnnotatedFrame]:
        every = track.frames(reverse=reverse)
        return itertools.islice(itertools.dropwhile(lambda frame: not (frame[2][2:] >= 8).all(), every), most)

    def run(weight: float, shown: Iterable[AnnotatedFrame]) -> Notes:
        return noted(video_of(track), weight, Tracker(Settings(threads=1, seed=seed)), shown)

    # The kitchen is the only footage in which targets really leave and return.
    weight = 3.0 if video_of(track) == "kitchen" else 1.0
    covered = [run(0.4, CONDITIONS[name](frames(SHORT))) for name in COVERED]
    for notes, rows in zip(covered, COVERED.values()):
        overlaps = notes.frames[rows, 0]
        overlaps[overlaps > 0] = np.nan
    return [
        run(weight, frames()), run(weight, frames(reverse=True)), *covered,
        run(0.5, itertools.islice(frames(), 0, None, 3)), run(0.3, leaving(frames(SHORT), ZOOMS[index % len(ZOOMS)])),
    ]  # fmt: skip


def with_odometry(track: AnnotatedTrack, poses: np.ndarray, lens: Lens, seed: int) -> list[Notes]:
    """The track ends where the poses do. It is run each way, from three starts."""
    frames, runs = [*track.frames()], []
    true = [checked_pose(pose) for pose in poses[-len(frames) :]]
    for step in (1, -1):
        shown = [(picture, index / 30, box) for index, (picture, _, box) in enumerate(frames[::step])]
        whole = [at for at, (picture, _, box) in enumerate(shown) if is_clear_of_edges(box, picture)]
        for first in whole[:: max(len(whole) // 3, 1)][:3]:
            views = ({"pose": pose, "lens": lens} for pose in drifting(true[::step][first:], seed + first))
            runs.append(noted(video_of(track), 0.5, Tracker(Settings(threads=1, seed=seed)), shown[first:], views))
    return runs


def is_clear_of_edges(box: np.ndarray, picture: np.ndarray) -> bool:
    return bool((box[:2] > 2).all() and (box[:2] + box[2:] + 2 < picture.shape[1::-1]).all())


def of_crowd(folder: Path, seed: int) -> list[Notes]:
    """Each person who can be chosen, alone and with the slow detector."""
    crowd, runs = Crowd.load(folder), []
    frames, period = [*crowd.frames()], round(crowd.rate / 2)

    def answered(tracker: DetectionTracker, first: int, truth: np.ndarray, detects: bool) -> Iterator[AnnotatedFrame]:
        for number, box in enumerate(truth, first):
            yield frames[number], number / crowd.rate, box
            if detects and number % period == 0 and number - period >= first:
                tracker.observe(crowd.detections.get(number - period, []), (number - period) / crowd.rate)

    for (first, truth), detects in itertools.product(people_to_choose(crowd), (False, True)):
        tracker = DetectionTracker(Settings(threads=1, seed=seed))
        runs.append(noted(video_named(folder.name), 0.5, tracker, answered(tracker, first, truth, detects)))
    return runs


def noted(
    video: str, weight: float, tracker: Tracker, shown: Iterable[AnnotatedFrame], views: Iterator[dict] | None = None
) -> Notes:
    frames, places, shown = [], [], iter(shown)
    views = views or itertools.repeat({})
    picture, seconds, truth = next(shown)
    filter = tracker.targets[tracker.add(picture, truth, stamp=seconds, **next(views)).name].filter
    redetector = filter.redetector
    redetector.journal = np.empty((64, 4 + len(PlaceEvidence._fields)))
    for picture, seconds, truth in shown:
        redetector.journalled = 0
        tracker.update(picture, seconds, **next(views))
        true_box = (0.0, 0.0, 1e-6, 1e-6) if np.isnan(truth).any() else tuple(truth)
        frames.append((boxes.overlap(bounds(filter.matched), true_box), *filter.belief.evidence))
        for x, y, w, h, *evidence in redetector.journal[: redetector.journalled].tolist():
            places.append((boxes.overlap((x, y, w, h), true_box), *evidence))
    widths = 1 + len(Evidence._fields), 1 + len(PlaceEvidence._fields)
    return Notes(video, weight, np.reshape(frames, (-1, widths[0])), np.reshape(places, (-1, widths[1])))


def leaving(frames: Iterable[AnnotatedFrame], zoom: float) -> Iterator[AnnotatedFrame]:
    """The target goes out on the right, and comes back on the left at another size."""
    scale = 0.0
    for index, (picture, seconds, truth) in enumerate(frames):
        if np.isnan(truth).any():
            return
        box = tuple(truth)
        scale = scale or 80 / boxes.size(box)
        now = scale * (zoom if index >= 50 else 1.0)
        x, y = 320 + np.interp(index, [15, 35, 49, 50, 70], [0, 600, 600, -600, -100]), 240
        matrix = np.column_stack([np.eye(2) * now, np.array([x, y]) - now * np.array(boxes.centre(box))])
        view = cv2.warpAffine(picture, matrix, (640, 480), borderMode=cv2.BORDER_REPLICATE)
        moved = np.array(boxes.around(x, y, *truth[2:] * now))
        yield view, seconds, moved if abs(x - 320) < 320 + moved[2] / 4 else moved * np.nan


def video_of(track: AnnotatedTrack) -> str:
    """All the tracks in a folder named kitchen are of one video."""
    return "kitchen" if "kitchen" in track.footage.parts else video_named(track.name)


def video_named(name: str) -> str:
    """Names that differ only in a last number or in their marks are of one video, whether of a crowd or a track."""
    return re.sub(r"^mot_|(_id)?[\d_]*$|[-_]", "", name)
