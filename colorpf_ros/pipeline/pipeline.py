"""The steps of one frame, and the queue by which everything else reaches the tracker."""

import threading
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any, NamedTuple, TypeVar

from colorpf_ros.association.answers import Answer
from colorpf_ros.association.detections import DetectorSettings
from colorpf_ros.association.tracker import DetectionTracker
from colorpf_ros.base.log_once import LogOnce
from colorpf_ros.pipeline.target_manager import TargetManager
from colorpf_ros.settings import Settings
from colorpf_ros.track import Track
from colorpf_ros.tracking.target import Reasons
from colorpf_ros.tracking.target_set import FrameRecord

Outcome = TypeVar("Outcome")


class Result(NamedTuple):
    """All that came of one frame. Nothing in it changes afterwards, so any thread may read it."""

    record: FrameRecord
    tracks: tuple[Track, ...]  # the followed one, then the user's in their order, then the detector's
    followed: str  # the name of the track that a robot should act on, though there may be no such track
    others: frozenset[str]  # the detector's tracks that nobody has chosen
    labels: Mapping[str, str]  # each track's class, or ""
    widths: Mapping[str, float]  # the real widths that are known, in metres
    reasons: Mapping[str, Reasons]  # for each target that has a filter, if the pipeline explains
    refused: Mapping[str, str]  # why a box that waited for this frame could not start its target
    answer_fault: str  # what was wrong with an answer that was applied in this frame
    pose_fault: str  # how the pictures contradict the poses
    timings: Mapping[str, float]  # seconds in each stage


class Pipeline:
    """One thread calls `step`, and then `finish`.

    Any thread may `submit` a change or `put` an answer, and neither waits for a frame.
    """

    def __init__(
        self, settings: Settings, detector: DetectorSettings, log: LogOnce, explains: bool = False,
        pace: tuple[int, int] | None = None,
    ) -> None:
        self._tracker = DetectionTracker(settings, detector, has_detector=False, pace=pace)
        self._tracker.log = log
        self._manager = TargetManager(self._tracker, log)
        self._explains, self._is_paced = explains, pace is not None
        self._changes: deque[tuple[Callable[[TargetManager], Any], Future[Any]]] = deque()
        self._busy = threading.Lock()

    @property
    def wants_depth(self) -> bool:
        return not self._manager.is_empty

    @property
    def wants_lens(self) -> bool:
        return self._manager.has_widths

    def step(self, record: FrameRecord) -> Result:
        try:
            with self._busy:
                return self._step(record)
        finally:
            self._make_changes()

    def finish(self, result: Result) -> str:
        """Do what the result need not wait for, once it has been published. It gives the fault of any answer."""
        tracker = self._tracker
        try:
            with self._busy:
                if not self._is_paced:  # on a recording, each answer belongs to the result of a set frame
                    tracker.consult(result.record.frame)
                    if tracker.answers:
                        tracker.apply_answers()
                tracker.update_models()
                return tracker.fault
        finally:
            self._make_changes()

    def submit(self, change: Callable[[TargetManager], Outcome]) -> Future[Outcome]:
        """Changes are made in order, and between frames: at once, or by the thread of the frame that is under way."""
        outcome: Future[Outcome] = Future()
        self._changes.append((change, outcome))
        self._make_changes()
        return outcome

    def expect_answers(self) -> None:
        """Call this before the first `put`. It takes a while, but holds no frame up."""
        self._tracker.expect_detections()

    def put(self, answer: Answer) -> None:
        self._tracker.answers.put(answer)

    def close(self) -> None:
        self._tracker.close()

    def _step(self, record: FrameRecord) -> Result:
        tracker, manager = self._tracker, self._manager
        manager.give_widths()
        tracker.followed = manager.followed
        tracks = tracker.advance(record)
        if self._is_paced:
            tracker.consult(record.frame)
        refused = {}
        if manager.has_waiting:
            refused = manager.start_waiting()
            tracks = tracker.tracks
        if tracker.answers and tracker.apply_answers():
            tracks = tracker.tracks
        if manager.following.update(tracks):
            tracks = tracker.tracks
        return Result(
            record=record,
            tracks=manager.in_order(tracks, record.frame),
            followed=manager.followed,
            others=manager.others(tracks),
            labels={track.name: tracker.label(track.name) for track in tracks},
            widths=manager.widths,
            reasons={name: tracker.targets[name].reasons() for name in tracker.targets} if self._explains else {},
            refused=refused,
            answer_fault=tracker.fault,
            pose_fault=tracker.pose_fault if record.pose else "",
            timings=tracker.timings,
        )

    def _make_changes(self) -> None:
        """Whoever holds the lock looks at the queue again after letting go, so no change is left waiting."""
        while self._changes and self._busy.acquire(blocking=False):
            try:
                while self._changes:
                    change, outcome = self._changes.popleft()
                    try:
                        outcome.set_result(change(self._manager))
                    except Exception as error:  # which is for the one who asked
                        outcome.set_exception(error)
            finally:
                self._busy.release()
