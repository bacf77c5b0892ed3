"""What the tracker asks of its own networks, and when. Their answers join the queue like any others."""

import dataclasses
import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from colorpf_ros.association.answers import Answer, Detections
from colorpf_ros.association.descriptors import EMBEDDING, Embedded, box_key
from colorpf_ros.association.detections import PEOPLE, Detection, DetectorSettings
from colorpf_ros.association.frame_buffer import BufferedFrame
from colorpf_ros.association.screening import TO_CONTINUE, Warn
from colorpf_ros.association.track_record import TrackRecord, is_near
from colorpf_ros.association.verification import Questions
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.causes import failing_as
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.limits import MIN_BOX_SIDE
from colorpf_ros.base.log_once import cause_of
from colorpf_ros.inference.catalogue import located
from colorpf_ros.inference.detector import Detector
from colorpf_ros.inference.embedder import Embedder
from colorpf_ros.inference.verifier import Verifier
from colorpf_ros.inference.worker import CHECKING, DETECTING, BackgroundWorker, Pace, PacedWorker, Worker
from colorpf_ros.track import Status
from colorpf_ros.tracking.target import Target

Model = TypeVar("Model")
VERIFIER_PACE = Pace(1, 2)  # on a recording; it keeps its own period
_RECENT = 10  # answers
_VERIFY_EVERY = 5  # frames
_MOST_EMBEDDED = 6  # people in one answer, unless more cost no more
_EMBED_EVERY, _FIRST_VIEWS = 1.0, 3.0  # seconds, while nothing is in doubt; and those in which a new target is learnt


class Focus(NamedTuple):
    """What a job needs to know of the chosen targets. It is taken before the job, which must not read the tracks."""

    box: Box | None  # of the first one that is in view
    is_in_doubt: bool
    wants_embeddings: bool


class Outcome(NamedTuple):
    answer: Answer | None
    fault: str = ""


class Networks:
    """Without a `pace`, they run in the background. A model that cannot be used raises ValueError."""

    def __init__(self, settings: DetectorSettings, pace: Pace | None, warn: Warn) -> None:
        self.detector = _loaded(Detector, settings.model, "detector.model")
        self.embedder = _loaded(Embedder, settings.reid_model, "reid.model")
        verifier = _loaded(Verifier, settings.verifier_model, "verifier.model")
        self._questions, self._unverified = Questions(verifier) if verifier else None, 0
        periods = DETECTING if self.detector else CHECKING
        self.worker: Worker = PacedWorker(pace) if pace else BackgroundWorker(settings.networks_cpu_share, periods)
        self.answer_times: deque[tuple[float, float]] = deque(maxlen=_RECENT)
        self._settings, self._warn = settings, warn
        self._embedded_at = self._offered_at = -math.inf

    def configure(self, settings: DetectorSettings) -> None:
        """With the same models."""
        self._settings, self.worker.share = settings, settings.networks_cpu_share

    def step(
        self, now: BufferedFrame, kept: Callable[[], Frame], records: Sequence[TrackRecord], followed: Target | None
    ) -> list[Answer]:
        """Give the answers that are ready, and show the networks this frame if it is their turn.

        `kept` gives the frame at its full size, and safe from an owner who draws on it.
        """
        self.worker.advance()
        self._unverified += 1
        finished = self.worker.finished()
        if self.worker.is_ready(is_in_doubt=True) and (jobs := self._jobs(now, kept, records, followed)):
            self.worker.start(lambda: [job() for job in jobs])
            finished += self.worker.finished()
        outcomes = [outcome for each in finished for outcome in each]
        for answer, fault in outcomes:
            if answer and answer.stamp is not None and self.detector:
                self.answer_times.append((answer.stamp, now.stamp - answer.stamp))
            if fault:
                self._warn("a network has failed", f"{fault}; tracking goes on without its answer")
        return [answer for answer, _ in outcomes if answer]

    def takes(self, found: Sequence[Detection], then: BufferedFrame, records: Sequence[TrackRecord]) -> bool:
        """Whether another detector's answer will come again with embeddings. It never waits for its turn."""
        self._offered_at = then.time
        focus, answer, frame = self._focus(records, then), _answer(found, then.stamp), then.frame
        if not (focus.wants_embeddings and self._people(found, focus) and self.worker.is_ready(is_in_doubt=True)):
            return False
        self._embedded_at = then.time
        self.worker.start(lambda: [self._embed(answer, frame.bgr, focus)])
        return True

    def _jobs(
        self, now: BufferedFrame, kept: Callable[[], Frame], records: Sequence[TrackRecord], followed: Target | None
    ) -> list[Callable[[], Outcome]]:
        """The verifier gives way to the embeddings of an outside detector's answers, which cannot wait for a turn."""
        jobs: list[Callable[[], Outcome]] = []
        target = followed if self._questions and self._unverified >= _VERIFY_EVERY else None
        target = target if target and target.filter.belief.is_followed else None
        if not (self.detector or target):
            return jobs
        focus, settings = self._focus(records, now), self._settings
        is_unsure = bool(target and not target.filter.belief.is_sure)
        is_anyone_new = any(each.hits == 1 and not (each.is_chosen or each.missed_for) for each in records)
        is_searching = bool(self.detector and (is_anyone_new or not focus.box))
        if not self.worker.is_ready(focus.is_in_doubt or is_unsure or is_searching):
            return jobs
        frame = kept()
        if self.detector:
            self._embedded_at = now.time if focus.wants_embeddings else self._embedded_at
            jobs.append(lambda: self._detect(frame, now.stamp, focus, settings))
        must_give_way = focus.wants_embeddings and now.time - self._offered_at < 2 * _EMBED_EVERY
        if self._questions and target and not must_give_way:
            question, self._unverified = self._questions.about(target, now, frame), 0
            jobs.append(lambda: _outcome_of(question))
        return jobs

    def _focus(self, records: Sequence[TrackRecord], now: BufferedFrame) -> Focus:
        chosen = [each for each in records if each.is_chosen]
        seen = [each for each in chosen if each.track.status == Status.TRACKING and not each.is_broken]
        others = [each.track.box for each in records if not (each.is_chosen or each.is_lost)]
        is_crossed = any(is_near(each.track.box, other) for each in seen for other in others)
        is_in_doubt = len(seen) < len(chosen) or is_crossed or any(each.missed_for and each.label for each in seen)
        people = [each for each in chosen if each.label.casefold() in (*PEOPLE, "")]
        is_new = any(EMBEDDING not in each.galleries or each.galleries[EMBEDDING].age < _FIRST_VIEWS for each in people)
        is_due = is_in_doubt or is_new or not 0 <= now.time - self._embedded_at < _EMBED_EVERY
        return Focus(seen[0].track.box if seen else None, is_in_doubt, bool(self.embedder and people and is_due))

    def _detect(self, frame: Frame, stamp: float, focus: Focus, settings: DetectorSettings) -> Outcome:
        assert self.detector is not None
        try:
            picture = frame.bgr()
            given = self.detector.detect(picture, TO_CONTINUE * settings.least_score, settings.classes, focus.box)
        except Exception as error:  # whatever one job does, the next gets its turn
            return Outcome(None, cause_of(error))
        answer = _answer([Detection(*each) for each in given if min(each[0][2:]) >= MIN_BOX_SIDE], stamp)
        return self._embed(answer, lambda: picture, focus) if focus.wants_embeddings else Outcome(answer)

    def _embed(self, answer: Detections, picture: Callable[[], np.ndarray], focus: Focus) -> Outcome:
        assert self.embedder is not None
        people = self._people(answer.found, focus)
        try:
            vectors: Embedded = dict(zip(map(box_key, people), self.embedder.embed(picture(), people)))
        except Exception as error:
            return Outcome(answer, cause_of(error))
        return Outcome(dataclasses.replace(answer, embeddings=vectors))

    def _people(self, found: Sequence[Detection], focus: Focus) -> list[Box]:
        """The nearest to the target, or the largest while it is away."""
        people = [each.box for each in found if each.label.casefold() in PEOPLE]
        people.sort(key=lambda box: boxes.distance(box, focus.box) if focus.box else -boxes.size(box))
        return people[: max(self.embedder.batch if self.embedder else 0, _MOST_EMBEDDED)]


def _answer(found: Sequence[Detection], stamp: float) -> Detections:
    return Detections("detections", stamp, found, is_placed=True)


def _outcome_of(job: Callable[[], Answer]) -> Outcome:
    try:
        return Outcome(job())
    except Exception as error:
        return Outcome(None, cause_of(error))


def _loaded(kind: Callable[..., Model], model: str, setting: str) -> Model | None:
    with failing_as(setting):
        return kind(located(model, setting)) if model else None
