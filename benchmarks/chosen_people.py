"""Trials in which one person of a crowd is the target, which crowds.py and the fitting scripts run."""

from collections.abc import Iterator, Sequence

import numpy as np

from colorpf_ros import DetectionTracker, Track
from colorpf_ros.evaluation.crowds import Crowd, overlaps
from colorpf_ros.io.detections import FrameTime, ListedDetector


def people_to_choose(crowd: Crowd) -> Iterator[tuple[int, np.ndarray]]:
    """The first frame in which each stands clear, tall and whole with 3 s to go, and their boxes from then on.

    The boxes are NaN while the person is absent, and go on for 2 s after they have left.
    """
    for person in sorted({each for frame in crowd.truth for each in frame}):
        track = np.array([frame.get(person, (np.nan,) * 4) for frame in crowd.truth])
        present = np.flatnonzero(np.isfinite(track[:, 0])).tolist()
        for first in (each for each in present if each <= present[-1] - 3 * crowd.rate and track[each, 3] >= 60):
            others = [box for other, box in crowd.truth[first].items() if other != person]
            found = [each.box for each in crowd.detections.get(first, [])]
            is_whole = overlaps([track[first]], found).max(initial=0) > 0.7
            if is_whole and overlaps([track[first]], others).max(initial=0) <= 0.1:
                yield first, track[first : present[-1] + 1 + round(2 * crowd.rate)]
                break


def follow(
    crowd: Crowd, tracker: DetectionTracker, frames: Sequence[np.ndarray], every: int, delay: int, first: int,
    truth: np.ndarray,
) -> list[Track]:
    """The track, in each frame, of one of `people_to_choose`."""
    detector, tracks = ListedDetector(crowd.detections, every, delay), []
    is_listed = crowd.detections and not tracker.detector.model
    for number, frame in enumerate(frames[first : first + len(truth)], first):
        tracker.update(frame, number / crowd.rate)
        if number == first:
            tracker.add(frame, truth[0], stamp=number / crowd.rate)
        for detections, then in detector.due(FrameTime(number, number / crowd.rate)) if is_listed else ():
            tracker.observe(detections, then.seconds)
        tracks.append(tracker.tracks[0])
    return tracks
