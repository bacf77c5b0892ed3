"""Trials on real footage that both accuracy.py and the tests run."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from colorpf_ros import Settings, Status, Track, Tracker
from colorpf_ros.base.boxes import grown, overlap
from colorpf_ros.evaluation.annotated import AnnotatedFrame, AnnotatedTrack
from colorpf_ros.evaluation.conditions import CONDITIONS
from colorpf_ros.evaluation.runs import Run, run_track, seeded, summarise
from colorpf_ros.io.sources import open_source

SEEDS = (0, 1, 2)
STORED_SEEDS = range(10)
GATED = {"auc": 1, "wrong": -1, "held": 1}  # with the direction that is better
BESIDE = ("tuning", "kitchen")  # folders next to the sequences, on which `default` is gated too
_LEAST_SPREAD = 0.005  # ten seeds can agree by luck
SCORES = Path(__file__).with_name("scores.json")
OCCLUSION = ("FaceOcc1", "Jogging1", "Jogging2", "Lemming", "Girl", "Coke")
FIXED_CAMERA = ("Coke", "Crossing", "FaceOcc1", "Lemming", "PETS09_S2L1_id9", "PETS09_S2L1_id15")
# Boxes in the two clips are model-labelled.
LEFT_BOTTLE = (56, 107, 66, 206)
RED_CAR_FRAME, RED_CAR = 212, (310, 76, 158, 258)


class Splice(NamedTuple):
    """Shares of frames, or of targets for `regained`."""

    doubted_before: float
    not_tracking_in_cut: float
    regained: float


def score(
    tracks: Sequence[AnnotatedTrack], variants: Mapping[str, Settings], seeds: Sequence[int] = SEEDS, **treatment: Any
) -> list[Run]:
    on_one_thread = {label: settings.changed({"threads": 1}) for label, settings in variants.items()}
    contenders = [each for label, settings in on_one_thread.items() for each in seeded(label, settings, seeds)]
    return [run for track in tracks for run in run_track(track, contenders, **treatment)]


def mean_auc(runs: Sequence[Run], label: str, tracks: Sequence[str] | None = None) -> float:
    return float(np.mean([run.auc for run in runs if run.label == label and (tracks is None or run.track in tracks)]))


def by_seed(runs: Sequence[Run], label: str) -> dict[str, list[float]]:
    """Each gated score's mean over the tracks, for each seed."""
    own = [run for run in runs if run.label == label]
    seeds = [summarise(run for run in own if run.seed == seed)[label] for seed in sorted({run.seed for run in own})]
    return {name: [getattr(summary, name) for summary in seeds] for name in GATED}


def stored_scores() -> dict[str, dict[str, Any]]:
    return json.loads(SCORES.read_text())


def shortfalls(measured: Mapping[str, Sequence[float]], stored: Mapping[str, Any]) -> list[str]:
    """The scores that are worse than the stored ones by over three standard errors of the difference."""
    found = []
    for name, better in GATED.items():
        mean, spread = float(np.mean(measured[name])), max(stored["spread"][name], _LEAST_SPREAD)
        allowed = 3 * spread * (1 / len(measured[name]) + 1 / len(STORED_SEEDS)) ** 0.5
        if better * (stored[name] - mean) > allowed:
            found.append(f"{name} is {mean:.3f}, and {stored[name]:.3f} is stored, give or take {allowed:.3f}")
    return found


def splice(tracks: Sequence[AnnotatedTrack], settings: Settings, seeds: Sequence[int] = SEEDS) -> Splice:
    """After 25 frames, 30 of another scene; then the track resumes 10 frames on and a quarter of the width aside."""
    starts = [[(frame, box) for frame, _, box in itertools.islice(track.frames(), 65)] for track in tracks]
    rows = []
    for (index, frames), seed in itertools.product(enumerate(starts), seeds):
        height, width = frames[0][0].shape[:2]
        other = starts[(index + len(starts) // 3 + seed) % len(starts)]
        tracker = Tracker(settings.changed({"seed": seed}))
        tracker.add(*frames[0])
        before = [tracker.update(frame)[0].status for frame, _ in frames[1:25]]
        cut = [tracker.update(cv2.resize(frame, (width, height)))[0].status for frame, _ in other[:30]]
        x, _, w, _ = frames[35][1]
        aside = width // 4 if x + w / 2 < width / 2 else -(width // 4)
        moved = [(np.roll(frame, aside, axis=1), box + (aside, 0, 0, 0)) for frame, box in frames[35:]]
        after = [(tracker.update(frame)[0], box) for frame, box in moved]
        rows.append([
            np.mean([status is not Status.TRACKING for status in before]),
            np.mean([status is not Status.TRACKING for status in cut]),
            any(track.status is Status.TRACKING and overlap(track.box, box) > 0.3 for track, box in after),
        ])
    return Splice(*np.mean(rows, axis=0).tolist())


def behind(condition: str, frames: Sequence[AnnotatedFrame]) -> list[AnnotatedFrame]:
    """Under a passer-by condition, with no truth while the target is wholly hidden."""
    black = np.zeros(frames[0][0].shape[:2], np.uint8)
    # The passer-by is cut from the first picture, so this one is white on black.
    masks = CONDITIONS[condition]((black + (index == 0), 0.0, box) for index, (_, _, box) in enumerate(frames))
    shown = [*CONDITIONS[condition](frames)]
    for index, (mask, _, box) in enumerate(masks):
        x, y, right, bottom = np.nan_to_num([*box[:2], *box[:2] + box[2:]]).clip(0).round().astype(int)
        if index and mask[y:bottom, x:right].all():
            shown[index] = *shown[index][:2], box * np.nan
    return shown


def hidden_but_claimed(tracks: Sequence[AnnotatedTrack], settings: Settings, seeds: Sequence[int] = SEEDS) -> float:
    """The share of the frames in which a slow passer-by hides all of the target that say `tracking`."""
    claims = []
    for track in tracks:
        frames = [*itertools.islice(track.frames(), 100)]
        (picture, seconds, box), *later = behind("slow_passer_by", frames)
        for seed in seeds:
            tracker = Tracker(settings.changed({"seed": seed}))
            tracker.add(picture, box, stamp=seconds)
            for (shown, stamp, truth), (_, _, uncovered) in zip(later, frames[1:]):
                (answer,) = tracker.update(shown, stamp)
                if np.isnan(truth).any() and not np.isnan(uncovered).any():
                    claims.append(answer.status is Status.TRACKING)
    return float(np.mean(claims))


def return_delays(tracks: Sequence[AnnotatedTrack], settings: Settings, absence: int, is_still: bool) -> list[int]:
    """After 25 frames the target is smeared out for `absence`, while the footage plays to and fro or stands still.

    Gives the frames until each is found again, up to 45.
    """
    delays = []
    for track, seed in itertools.product(tracks, SEEDS):
        frames = [(frame, box) for frame, _, box in itertools.islice(track.frames(), 90)]
        if not all(np.isfinite(box).all() for _, box in frames):
            continue
        loop, tracker = frames + frames[-2:0:-1], Tracker(settings.changed({"seed": seed}))
        played = [loop[index % len(loop)] for index in range(40 - absence, 40 + 45)]  # it returns in frame 40
        tracker.add(*frames[0])
        for frame, _ in frames[1:25]:
            tracker.update(frame)
        after = played[absence:]
        for frame, box in played[:absence]:
            (last,) = tracker.update(_smeared(*(after[0] if is_still else (frame, box))))
        if last.status is not Status.TRACKING:
            answers = ((tracker.update(frame)[0], box) for frame, box in after)
            found = (each.status is Status.TRACKING and overlap(each.box, box) > 0.25 for each, box in answers)
            delays.append(next((index for index, is_found in enumerate(found) if is_found), len(after)))
    return delays


def _smeared(frame: np.ndarray, box: np.ndarray) -> np.ndarray:
    (x, y, w, h), smeared = map(round, grown(tuple(box), 1.3, 1.3)), frame.copy()
    if (region := smeared[max(y, 0) : max(y + h, 0), max(x, 0) : max(x + w, 0)]).size:
        region[:] = cv2.resize(region[:, [0, -1]], region.shape[1::-1])
    return smeared


def left_bottle(clips: Path, settings: Settings) -> list[Track]:
    frames, tracker = _frames(clips / "bottle-detection.mp4"), Tracker(settings)
    return [tracker.add(next(frames), LEFT_BOTTLE), *(tracker.update(frame)[0] for frame in frames)]


def red_car(clips: Path, settings: Settings, zoom: float = 1.0) -> list[Track]:
    """Found from a crop of one frame, resized by `zoom`."""
    x, y, w, h = RED_CAR
    shown = next(itertools.islice(_frames(clips / "car-detection.mp4"), RED_CAR_FRAME, None))
    tracker = Tracker(settings)
    tracker.add_picture(cv2.resize(shown[y : y + h, x : x + w], None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA))
    return [tracker.update(frame)[0] for frame in _frames(clips / "car-detection.mp4")]


def _frames(path: Path) -> Iterator[np.ndarray]:
    with open_source(str(path)) as source:
        for frame, _ in source:
            yield frame
