"""Fits the constants in colorpf_ros/recovery/verification.py, and scores them on videos left out of the fit.

    python scripts/fit_verification.py TRACKS...

The tracker is run over each track, and every place that it weighs is labelled by its overlap with the truth. The
constants change which places are weighed, so paste them in and run it again until they settle.
"""

import argparse
import itertools
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor

import cv2
import numpy as np

from colorpf_ros import Settings, Tracker
from colorpf_ros.base import boxes
from colorpf_ros.evaluation.annotated import AnnotatedFrame, AnnotatedTrack, find_tracks
from colorpf_ros.evaluation.conditions import CONDITIONS
from colorpf_ros.recovery import verification

RIGHT, WRONG = 0.45, 0.1  # overlaps; a place between them is left out
FOLDS = 4
RIDGE = 1e-4
SHORT = 100  # frames of a treated run
ZOOMS = (1 / 3, 3.0, 1.0, 0.5, 2.0)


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
        yield view, seconds, np.array(boxes.around(x, y, *truth[2:] * now))


def weighed(frames: Iterator[AnnotatedFrame]) -> list[tuple[float, ...]]:
    """A row of evidence and overlap for each place that one run weighs."""
    rows, tracker = [], Tracker(Settings.preset(threads=1))
    picture, seconds, truth = next(frames)
    lookout = tracker._target(tracker.add(picture, truth, stamp=seconds).name).pursuit.lookout
    lookout.journal = np.empty((64, 4 + len(verification.WEIGHTS)))
    for picture, seconds, truth in frames:
        lookout.journalled = 0
        tracker.update(picture, seconds)
        for x, y, w, h, *evidence in lookout.journal[: lookout.journalled].tolist():
            rows.append((*evidence, 0.0 if np.isnan(truth).any() else boxes.overlap((x, y, w, h), tuple(truth))))
    return [row for row in rows if not WRONG <= row[-1] <= RIGHT]


def samples(index: int, track: AnnotatedTrack) -> np.ndarray:
    """Rows of evidence, label and weight. A long loss counts for little more than a short one."""
    def frames(most: int | None = None, reverse: bool = False) -> Iterator[AnnotatedFrame]:
        every = track.frames(reverse=reverse)
        return itertools.islice(itertools.dropwhile(lambda frame: not (frame[2][2:] >= 8).all(), every), most)

    runs = (
        frames(), frames(reverse=True), CONDITIONS["passer_by"](frames(SHORT)),
        leaving(frames(SHORT), ZOOMS[index % len(ZOOMS)]),
    )
    rows = [(*row[:-1], row[-1] > RIGHT, 1 / (len(run) + 200)) for run in map(weighed, runs) for row in run]
    return np.array(rows).reshape(-1, len(verification.WEIGHTS) + 2)


def fit(features: np.ndarray, right: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Logistic regression by Newton's method."""
    constants, weights = np.zeros(features.shape[1]), weights / weights.sum()
    ridge = RIDGE * np.diag(features.var(axis=0))
    for _ in range(12):
        chance = 1 / (1 + np.exp(-features @ constants))
        curvature = (features.T * (weights * chance * (1 - chance))) @ features + ridge
        constants += np.linalg.solve(curvature, features.T @ (weights * (right - chance)) - ridge @ constants)
    return constants


def wrongly_taken(features: np.ndarray, right: np.ndarray, weights: np.ndarray, folds: np.ndarray) -> float:
    """The share of wrong places that pass when half of the right ones do, each scored by a fit to other videos."""
    odds = np.zeros(len(right))
    for out in (folds == fold for fold in range(FOLDS)):
        odds[out] = features[out] @ fit(features[~out], right[~out], weights[~out])
    order = np.argsort(odds[right])
    bar = odds[right][order][np.searchsorted(weights[right][order].cumsum(), weights[right].sum() / 2)]
    return float(np.average(odds[~right] > bar, weights=weights[~right]))


def video_of(track: AnnotatedTrack) -> str:
    """Tracks whose names differ only in a last number are of one video, as are all those in a folder named kitchen."""
    return "kitchen" if "kitchen" in track.footage.parts else re.sub(r"(_id)?[\d_]*$", "", track.name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tracks", nargs="+", help="folders of annotated tracks")
    tracks = find_tracks(parser.parse_args().tracks)
    with ProcessPoolExecutor() as pool:
        tables = list(pool.map(samples, itertools.count(), tracks))
    videos = [video_of(track) for track in tracks]
    folds = np.repeat([sorted(set(videos)).index(video) % FOLDS for video in videos], [len(each) for each in tables])
    table = np.concatenate(tables)
    features, right, weights = np.column_stack([np.ones(len(table)), table[:, :-2]]), table[:, -2] > 0, table[:, -1]
    print(f"{len(table)} places, {right.sum()} of them right. Wrong ones that pass, on videos left out:")
    print(f"  by confidence alone {wrongly_taken(features[:, :2], right, weights, folds):.1%}")
    print(f"  by all the evidence {wrongly_taken(features, right, weights, folds):.1%}")
    bias, *rest = fit(features, right, weights).round(1).tolist()
    print(f"BIAS = {bias}\nWEIGHTS = {verification.Evidence(*rest)}")


if __name__ == "__main__":
    main()
