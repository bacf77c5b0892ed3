"""Runs trackers over annotated tracks and scores them: start from the first true box, and never restart.

contenders = [*seeded("rgb", Settings.preset("rgb")), *peers(["CSRT"])]
runs = [run for track in find_tracks([folder]) for run in run_track(track, contenders)]
summarise(runs)["rgb"].auc
"""

import itertools
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from colorpf_ros import DetectionTracker, DetectorSettings, Settings, Status, Tracker
from colorpf_ros.association.networks import VERIFIER_PACE
from colorpf_ros.evaluation import scoring
from colorpf_ros.evaluation.annotated import AnnotatedTrack
from colorpf_ros.evaluation.conditions import CONDITIONS, NEED_EVERY_BOX
from colorpf_ros.evaluation.peers import PEER_NAMES, Answer, Peer, installed_peers

# Trackers take turns by the batch, not by the frame, so that each is timed with its own data in the cache.
_BATCH_BYTES = 48 << 20


class SingleTracker:
    """This package's tracker on one target, behind the same interface as a Peer."""

    def __init__(self, settings: Settings, verifier: str = "") -> None:
        networks = DetectorSettings(verifier_model=verifier)
        self._tracker = DetectionTracker(settings, networks, False, VERIFIER_PACE) if verifier else Tracker(settings)

    def start(self, frame: np.ndarray, box: Sequence[float], stamp: float) -> None:
        self._tracker.add(frame, box, stamp=stamp)

    def step(self, frame: np.ndarray, stamp: float) -> Answer:
        (track,) = self._tracker.update(frame, stamp)
        return track.box, track.status is Status.TRACKING

    def close(self) -> None:
        self._tracker.close()


@dataclass(frozen=True)
class Contender:
    """A tracker to score. Those with one label are averaged; a peer has no seed."""

    label: str
    seed: int | None
    create: Callable[[], SingleTracker | Peer]


@dataclass(frozen=True, eq=False)
class Run:
    """One contender on one track. `boxes` and `truth` are (frames, 4), from the target's first frame on."""

    label: str
    seed: int | None
    track: str
    boxes: np.ndarray
    truth: np.ndarray
    ms: float  # the mean time of a step, without decoding
    tracking: np.ndarray  # (frames,), True where it said so

    @property
    def auc(self) -> float:
        return scoring.success_auc(self.boxes, self.truth)

    @property
    def precision(self) -> float:
        return scoring.precision(self.boxes, self.truth)

    @property
    def status_scores(self) -> dict[str, float]:
        """Wrong, doubted and held."""
        scores = scoring.wrong, scoring.doubted, scoring.held
        return {score.__name__: score(self.boxes, self.truth, self.tracking) for score in scores}


@dataclass(frozen=True)
class Summary:
    """Means over tracks and seeds, but `ms` is a median. `spread` is the seeds' sample standard deviation of AUC."""

    auc: float
    precision: float
    ms: float
    spread: float | None
    wrong: float
    doubted: float
    held: float


def seeded(label: str, settings: Settings, seeds: Iterable[int] = (0, 1, 2), verifier: str = "") -> list[Contender]:
    """This package's tracker with those settings, once for each seed."""
    made = {seed: partial(SingleTracker, settings.changed({"seed": seed}), verifier) for seed in seeds}
    return [Contender(label, seed, create) for seed, create in made.items()]


def peers(names: Iterable[str] | None = None) -> list[Contender]:
    """The OpenCV trackers with those names, or all that are installed."""
    installed = installed_peers()
    wanted = list(installed if names is None else dict.fromkeys(name.upper() for name in names))
    for name in wanted:
        if name not in PEER_NAMES:
            raise ValueError(f"unknown peer {name!r}; choose from {', '.join(PEER_NAMES)}")
        if name not in installed:
            raise ValueError(f"this OpenCV has no {name} tracker; it comes with opencv-contrib-python-headless")
    return [Contender(name, None, installed[name]) for name in wanted]


def run_track(
    track: AnnotatedTrack,
    contenders: Sequence[Contender],
    mirror: bool = False,
    reverse: bool = False,
    progress: Callable[[int], object] = lambda frames: None,
    condition: str = "clean",
    most_frames: int | None = None,
) -> list[Run]:
    """A Run for each contender, from one decoding of the track. `progress` is told of each further count of frames."""
    if track.is_sparse and condition in NEED_EVERY_BOX:
        raise ValueError(f"the condition {condition} needs a box on every frame, which {track.truth_file} lacks")
    begun = itertools.dropwhile(lambda frame: np.isnan(frame[2]).any(), track.frames(mirror, reverse))
    frames = CONDITIONS[condition](itertools.islice(begun, most_frames))
    picture, stamp, first_box = next(frames)
    truth = [np.array(scoring.UNMARKED) if track.is_sparse else first_box]  # among a few, it would flatter
    answers: list[list[Answer]] = [[(tuple(first_box), True)] for _ in contenders]
    seconds = [0.0] * len(contenders)
    batch_length = math.ceil(_BATCH_BYTES / picture.nbytes)
    with ExitStack() as stack:
        trackers = [stack.enter_context(closing(contender.create())) for contender in contenders]
        for contender, tracker in zip(contenders, trackers):
            try:
                tracker.start(picture, tuple(first_box.tolist()), stamp)
            except ValueError as error:
                raise ValueError(f"{track.truth_file}: cannot start {contender.label}: {error}") from None
        while batch := list(itertools.islice(frames, batch_length)):
            truth += [box for _, _, box in batch]
            for index, tracker in enumerate(trackers):
                began = time.perf_counter()
                answers[index] += [tracker.step(picture, stamp) for picture, stamp, _ in batch]
                seconds[index] += time.perf_counter() - began
            progress(len(batch))
            batch.clear()  # or two batches would be in memory while the next is decoded
    progress(len(track.truth) - len(truth) + 1)
    true_boxes = np.array(truth)
    if not np.isfinite(true_boxes).all(axis=1).any():
        raise ValueError(f"{track.truth_file} has no second box in the {len(truth)} frames that were run")
    runs = []
    for contender, own, spent in zip(contenders, answers, seconds, strict=True):
        boxes, tracking = np.array([box for box, _ in own], np.float64), np.array([says for _, says in own])
        ms = 1000 * spent / max(len(truth) - 1, 1)
        runs.append(Run(contender.label, contender.seed, track.name, boxes, true_boxes, ms, tracking))
    return runs


def summarise(runs: Iterable[Run]) -> dict[str, Summary]:
    """A Summary for each label, in order of appearance."""
    by_label: dict[str, list[Run]] = defaultdict(list)
    for run in runs:
        by_label[run.label].append(run)
    return {label: _summary(own) for label, own in by_label.items()}


def _summary(runs: list[Run]) -> Summary:
    seeds = dict.fromkeys(run.seed for run in runs)
    by_seed = [np.mean([run.auc for run in runs if run.seed == seed]) for seed in seeds]
    status_scores = [run.status_scores for run in runs]
    return Summary(
        auc=float(np.mean(by_seed)),
        precision=float(np.mean([run.precision for run in runs])),
        ms=float(np.median([run.ms for run in runs])),
        spread=float(np.std(by_seed, ddof=1)) if len(seeds) > 1 else None,
        **{name: float(np.mean([each[name] for each in status_scores])) for name in status_scores[0]},
    )
