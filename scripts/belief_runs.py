"""Runs the tracker for fit_belief.py, and notes the evidence that it weighed and whether each box was right."""

import itertools
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import negatives
import numpy as np

from colorpf_ros import DetectionTracker, DetectorSettings, Lens, Settings, Tracker
from colorpf_ros.association.networks import VERIFIER_PACE
from colorpf_ros.base import boxes
from colorpf_ros.base.rigid import checked_pose
from colorpf_ros.evaluation.annotated import AnnotatedFrame, AnnotatedTrack
from colorpf_ros.evaluation.crowds import Crowd
from colorpf_ros.filter.rotated_box import bounds
from colorpf_ros.tracking import belief
from colorpf_ros.tracking.belief import Evidence
from colorpf_ros.tracking.recovery import search
from colorpf_ros.tracking.recovery.search import PlaceEvidence

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
from chosen_people import people_to_choose
from drift import drifting
from footage_trials import behind

SHORT, LONGEST = 100, 600  # frames behind a passer-by, and in memory
MADE = negatives.spliced, negatives.smeared, negatives.covered, negatives.leaving, negatives.degraded


class Weights(NamedTuple):
    frames: Evidence = belief.WEIGHTS
    places: PlaceEvidence = search.WEIGHTS


class Notes(NamedTuple):
    """Each row of `frames` and `places` is a box's overlap with the truth, and then its evidence.

    `reports` has the overlap of each frame's reported box, whether that was `tracking`, and whether the target showed.
    """

    video: str
    kind: str
    weight: float
    design: int  # which of the given weights it ran with
    frames: np.ndarray
    places: np.ndarray
    reports: np.ndarray


def of_track(
    track: AnnotatedTrack, other: AnnotatedTrack, designs: Sequence[Weights], seed: int, verifier: str
) -> list[Notes]:
    """`other` is of another video, and gives what is cut in."""
    own, foreign = [*itertools.islice(track.frames(), LONGEST)], [*itertools.islice(other.frames(), SHORT)]
    random, runs = np.random.default_rng([seed, *track.name.encode()]), []

    def begun(frames: Iterable[AnnotatedFrame]) -> list[AnnotatedFrame]:
        return [*itertools.dropwhile(lambda frame: not (frame[2][2:] >= 8).all(), frames)]

    def run(kind: str, weight: float, shown: Sequence[AnnotatedFrame]) -> None:
        for design, weights in enumerate(designs):
            networks = DetectorSettings(verifier_model=verifier)
            tracker = DetectionTracker(Settings(threads=1, seed=seed), networks, False, VERIFIER_PACE)
            runs.append(Notes(video_of(track), kind, weight, design, *noted(tracker, weights, shown)))

    weight = 3.0 if video_of(track) == "kitchen" else 1.0  # the only footage in which targets really leave and return
    run("as it is", weight, begun(own))
    run("backwards", weight, begun((picture, index / 30, box) for index, (picture, _, box) in enumerate(own[::-1])))
    run("slow camera", 0.5, begun(own)[:: random.integers(3, 7)])
    for name in "passer_by", "slow_passer_by":
        run(name, 0.4, behind(name, begun(own)[:SHORT]))
    for made in MADE:
        run(made.__name__, 0.4, negatives.stamped(made(begun(own), foreign, random)))
    return runs


def with_odometry(
    track: AnnotatedTrack, poses: np.ndarray, lens: Lens, designs: Sequence[Weights], seed: int
) -> list[Notes]:
    """The track ends where the poses do. It is run each way, from three starts."""
    frames, runs = [*track.frames()], []
    true = [checked_pose(pose) for pose in poses[-len(frames) :]]
    for step in (1, -1):
        shown = [(picture, index / 30, box) for index, (picture, _, box) in enumerate(frames[::step])]
        whole = [at for at, (picture, _, box) in enumerate(shown) if is_clear_of_edges(box, picture)]
        for first, design in itertools.product(whole[:: max(len(whole) // 3, 1)][:3], range(len(designs))):
            views = ({"pose": pose, "lens": lens} for pose in drifting(true[::step][first:], seed + first))
            notes = noted(Tracker(Settings(threads=1, seed=seed)), designs[design], shown[first:], views)
            runs.append(Notes(video_of(track), "with odometry", 0.5, design, *notes))
    return runs


def is_clear_of_edges(box: np.ndarray, picture: np.ndarray) -> bool:
    return bool((box[:2] > 2).all() and (box[:2] + box[2:] + 2 < picture.shape[1::-1]).all())


def of_crowd(folder: Path, designs: Sequence[Weights], seed: int) -> list[Notes]:
    """Each person who can be chosen, alone and with the slow detector."""
    crowd, runs = Crowd.load(folder), []
    frames, period = [*crowd.frames()], round(crowd.rate / 2)

    def answered(tracker: DetectionTracker, first: int, truth: np.ndarray, detects: bool) -> Iterator[AnnotatedFrame]:
        for number, box in enumerate(truth, first):
            yield frames[number], number / crowd.rate, box
            if detects and number % period == 0 and number - period >= first:
                tracker.observe(crowd.detections.get(number - period, []), (number - period) / crowd.rate)

    for (first, truth), detects, design in itertools.product(people_to_choose(crowd), (0, 1), range(len(designs))):
        tracker = DetectionTracker(Settings(threads=1, seed=seed))
        notes = noted(tracker, designs[design], answered(tracker, first, truth, bool(detects)))
        runs.append(Notes(video_named(folder.name), ("crowd", "crowd with a detector")[detects], 0.5, design, *notes))
    return runs


def noted(
    tracker: Tracker, weights: Weights, shown: Iterable[AnnotatedFrame], views: Iterator[dict] | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The three tables of Notes."""
    frames, places, reports, shown = [], [], [], iter(shown)
    views = views or itertools.repeat({})
    picture, seconds, truth = next(shown)
    filter = tracker.targets[tracker.add(picture, truth, stamp=seconds, **next(views)).name].filter
    redetector = filter.redetector
    filter.belief.weights, redetector.weights = weights
    redetector.journal = np.empty((64, 4 + len(PlaceEvidence._fields)))
    for picture, seconds, truth in shown:
        redetector.journalled = 0
        track, is_shown = tracker.update(picture, seconds, **next(views))[0], not np.isnan(truth).any()
        true_box = tuple(truth) if is_shown else (0.0, 0.0, 1e-6, 1e-6)
        frames.append((boxes.overlap(bounds(filter.matched), true_box), *filter.belief.evidence))
        reports.append((boxes.overlap(track.box, true_box), track.status == "tracking", is_shown))
        for x, y, w, h, *evidence in redetector.journal[: redetector.journalled].tolist():
            places.append((boxes.overlap((x, y, w, h), true_box), *evidence))
    widths = 1 + len(Evidence._fields), 1 + len(PlaceEvidence._fields)
    return np.reshape(frames, (-1, widths[0])), np.reshape(places, (-1, widths[1])), np.reshape(reports, (-1, 3))


def video_of(track: AnnotatedTrack) -> str:
    """All the tracks in a folder named kitchen are of one video."""
    return "kitchen" if "kitchen" in track.footage.parts else video_named(track.name)


def video_named(name: str) -> str:
    """Names that differ only in a last number or in their marks are of one video, whether of a crowd or a track."""
    return re.sub(r"^mot_|(_id)?[\d_]*$|[-_]", "", name)
