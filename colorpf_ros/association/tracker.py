"""The tracker that takes late answers. It keeps the last frames, and leaves the tracks' upkeep to an Associator."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from colorpf_ros.association.answers import Answer, AnswerQueue, Detections
from colorpf_ros.association.associator import Associator
from colorpf_ros.association.descriptors import EMBEDDING, SavedEmbeddings
from colorpf_ros.association.detections import DetectorSettings
from colorpf_ros.association.frame_buffer import BufferedFrame, FrameBuffer
from colorpf_ros.association.networks import Networks
from colorpf_ros.association.track_record import TrackRecord
from colorpf_ros.base import libraries
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.log_once import LogOnce
from colorpf_ros.base.turning import DEGREES
from colorpf_ros.base.uninterrupted import uninterrupted
from colorpf_ros.geometry.camera import Camera, Lens
from colorpf_ros.inference.worker import Pace
from colorpf_ros.settings import Settings
from colorpf_ros.track import Track
from colorpf_ros.tracker import Image, Tracker
from colorpf_ros.tracking.keyframes import Keyframe
from colorpf_ros.tracking.target import Owner, Target
from colorpf_ros.tracking.target_set import FrameRecord


class DetectionTracker(Tracker):
    """A Tracker that also starts, corrects and ends tracks by what `observe` is given, or `answers` from any thread.

    Each kind of fault in the answers is logged once, and `fault` is the last since the newest frame.
    Without `has_detector`, it leaves that work undone until `expect_detections` is called.
    Its own networks run in the background, or with a `pace` of (every, delay) in step with the frames.
    The verifier checks the target that `followed` names, or else the first chosen one.
    """

    def __init__(
        self, settings: Settings | None = None, detector: DetectorSettings | None = None, has_detector: bool = True,
        pace: tuple[int, int] | None = None,
    ) -> None:
        super().__init__(settings)
        self.buffer, self.answers = FrameBuffer(), AnswerQueue()
        self.log, self.fault = LogOnce(logging.getLogger(__name__)), ""
        self.followed = ""
        self._has_updated_models = False  # since the newest frame
        self._associator = Associator(self.targets, self.buffer, self._warn)
        self._networks: Networks | None = None
        self._pace = None if pace is None else Pace.checked(pace)
        self._unusable: dict[str, SavedEmbeddings] = {}  # which another network made, kept to be saved again
        self.detector = DetectorSettings() if detector is None else detector
        if has_detector:
            self.expect_detections()

    @property
    def detector(self) -> DetectorSettings:
        return self._associator.table.settings

    @detector.setter
    def detector(self, settings: DetectorSettings) -> None:
        if not isinstance(settings, DetectorSettings):
            raise ValueError(f"detector must be a DetectorSettings, not {settings!r}")
        with self._lock:
            if settings.models != self.detector.models:
                self._load_networks(settings)
            if self._networks:
                self._networks.configure(settings)
            self._associator.configure(settings)

    @property
    def tracks(self) -> list[Track]:
        """As of the last update or answer. The user's come first, and one that is only remembered is `lost`."""
        with self._lock:
            return self._associator.tracks()

    @property
    def records(self) -> Mapping[str, TrackRecord]:
        """What the detector's answers have shown of each track."""
        return self._associator.table.records

    @property
    def classes(self) -> Sequence[str]:
        """Those that its own detector knows."""
        return self._networks.detector.names if self._networks and self._networks.detector else ()

    @property
    def answer_times(self) -> Sequence[tuple[float, float]]:
        """For the last few answers of its own detector, the frame's stamp and how many seconds late the answer was."""
        return [*self._networks.answer_times] if self._networks else []

    def label(self, name: str) -> str:
        """A track's class. That of a target which no detection has matched is empty."""
        record = self.records.get(name)
        return record.label if record else ""

    def owner(self, name: str) -> Owner:
        return self.targets[name].owner if name in self.targets else Owner.DETECTOR

    def expect_detections(self) -> None:
        libraries.load("scipy.optimize")  # now, or the first answer would wait for it
        self.buffer.expect_answers()

    def update(
        self, frame: Image, stamp: float | None = None, depth: np.ndarray | None = None, pose: Any = None,
        lens: Lens | Camera | None = None,
    ) -> list[Track]:
        """As Tracker's, but gives `tracks`."""
        is_writable = isinstance(frame, np.ndarray) and frame.flags.writeable
        with self._lock:
            record = FrameRecord(Frame.of(frame), stamp, depth, pose, lens)
            tracks = self.advance(record, must_copy=is_writable)
            self.consult(record.frame, must_copy=is_writable)
            return self.tracks if self.apply_answers() else tracks

    def advance(self, record: FrameRecord, must_copy: bool = False) -> list[Track]:
        """The first step of `update`: track a frame, and keep it."""
        with self._lock:
            self.fault, record = "", self._checked(record)
            self.update_models()
            self._has_updated_models = False
            self.targets.step(record)
            now = self.buffer.keep(record, self.targets.clock.period, must_copy)
            if self._networks:
                now.gains = self.targets.scene.picture.gains
            return self._associator.step(now) if self.buffer.expects_answers else self._associator.tracks()

    def consult(self, frame: Frame, must_copy: bool = False) -> None:
        """The second: queue what the networks have answered, and show them the newest frame if it is their turn."""
        with self._lock:
            if self._networks:
                kept = (lambda: Frame.of(frame.bgr().copy())) if must_copy else (lambda: frame)
                now, records = self.buffer.entries[-1], [*self.records.values()]
                for answer in self._networks.step(now, kept, records, self._followed_target()):
                    self.answers.put(answer)

    def update_models(self) -> None:
        """Learn from the answers so far. The next frame does this first, unless it has been done in the meantime."""
        with self._lock:
            if not self._has_updated_models:
                self._associator.corrector.update_models()
                self._has_updated_models = True

    def apply_answers(self) -> bool:
        """The third: apply the queued answers whose frames have come, and say whether there were any."""
        with self._lock:
            due = self.answers.due(self.buffer.entries[-1])
            for answer in due:
                self._apply(answer)
            return bool(due)

    def observe(self, detections: Iterable[Any], stamp: float | None = None, rotate: int = 0) -> list[Track]:
        """Take the (box, score, class) of everything in the frame with that stamp, or in the newest, and give `tracks`.

        Detections that cannot be used are ignored with a warning. `rotate` is the degrees by which the frame was
        turned clockwise after the detector saw it.
        """
        if rotate not in DEGREES:
            raise ValueError(f"rotate must be 0, 90, 180 or 270, not {rotate!r}")
        answer = Detections("detections", stamp, list(detections), rotate)
        with self._lock:
            self._apply(answer)
            return self.tracks

    def choose(self, name: str, owner: Owner = Owner.USER) -> None:
        """Make a track that is in view the user's, with all that it has learnt."""
        with self._lock:
            self._associator.assign(name, owner)

    def release(self, name: str) -> None:
        """Hand a target that the detector knows back to it, to end like any other track."""
        with self._lock:
            if not self.label(self.targets[name].name):
                raise ValueError(f"no detection has matched {name!r}, so it can only be removed")
            self._associator.assign(name, Owner.DETECTOR)

    def add_views(
        self, views: Sequence[Keyframe], name: str | None = None, embeddings: SavedEmbeddings | None = None
    ) -> Track:
        track = super().add_views(views, name)
        with self._lock:
            embedder, usable = self._networks.embedder if self._networks else None, None
            if embeddings and embedder and embeddings.identity == (embedder.digest, embedder.length):
                usable = embeddings.vectors
            elif embeddings:
                self._unusable[track.name] = embeddings
                self._warn(f"{track.name!r} goes by colours alone", "reid.model is not the one that it was saved with")
            self._associator.expect_return(track.name, self.views(track.name), usable)
        return track

    def embeddings(self, name: str) -> SavedEmbeddings | None:
        """What `reid.model` has learnt of a person."""
        with self._lock:
            record = self.records.get(name)
            gallery = (record.galleries if record else self._associator.saved.get(name, {})).get(EMBEDDING)
            if not (gallery and self._networks and self._networks.embedder):
                return self._unusable.get(name)
            return SavedEmbeddings(self._networks.embedder.digest, np.array([gallery.usual, *gallery.views]))

    def remove(self, name: str) -> None:
        with self._lock:
            self._associator.end(name if name in self.records else self.targets[name].name)
            self._unusable.pop(name, None)

    @uninterrupted
    def reset(self) -> None:
        with self._lock:
            super().reset()
            self._associator.clear()
            self._unusable.clear()

    def close(self) -> None:
        with self._lock:
            super().close()
            if self._networks:
                self._networks.worker.close()

    def _load_networks(self, settings: DetectorSettings) -> None:
        if settings.reid_model != self.detector.reid_model and self.targets:
            raise ValueError("reid.model cannot change while there are targets; call reset first")
        networks = Networks(settings, self._pace, self._warn) if any(settings.models) else None
        self.close()
        self._networks, self._associator.embed_later = networks, None
        if networks and networks.detector:
            self.expect_detections()
        if networks and networks.embedder:
            self._associator.embed_later = lambda found, then: networks.takes(found, then, [*self.records.values()])

    def _followed_target(self) -> Target | None:
        name = self.followed or next(iter(self.targets.chosen), "")
        return self.targets[name] if name in self.targets else None  # noqa: SIM401 - not a dict

    def _place(self, name: str, box: Any, records: Sequence[FrameRecord]) -> Track:
        """The target is then the user's, and takes over from any track in its place."""
        track, label = super()._place(name, box, records), self.label(name)
        self._associator.forget(name)
        if self.owner(name) is not Owner.CLICK:
            self._associator.assign(name, Owner.USER)
        if self.buffer.expects_answers:
            self._associator.note(track, self._buffered(records[-1]), label)
        return track

    def _buffered(self, record: FrameRecord) -> BufferedFrame:
        """The newest frame, which is this one if it has not been through `update`."""
        entries = self.buffer.entries
        if entries and (record.stamp is None or not record.stamp > entries[-1].stamp):
            return entries[-1]
        return self.buffer.keep(record, self.targets.clock.period, must_copy=True)

    @uninterrupted
    def _apply(self, answer: Answer) -> None:
        try:
            since = self.buffer.for_answer(answer.stamp)
        except ValueError as error:
            self._warn(f"ignoring {answer.source}", str(error))
            return
        if since:
            answer.apply(self._associator, since)

    def _warn(self, kind: str, cause: str) -> None:
        self.fault = f"{kind}: {cause}"
        self.log.warning(self.fault, kind)
