"""Late answers about earlier frames, from a detector or any other slow source, and the queue in which they wait."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from colorpf_ros.association.associator import Associator
from colorpf_ros.association.descriptors import Embedded
from colorpf_ros.association.frame_buffer import SAME_STAMP, BufferedFrame

_MOST_WAITING = 256
_WAIT_FOR_FRAME = 0.5  # seconds, as a quick answer can overtake a large image


@dataclass(frozen=True)
class Answer(ABC):
    """What `source` found in the frame with `stamp`, or in the newest if that is None. Each kind is a subclass."""

    source: str
    stamp: float | None

    @abstractmethod
    def apply(self, associator: Associator, since: Sequence[BufferedFrame]) -> None:
        """Update the tracks. `since` is its frame and all that followed."""


@dataclass(frozen=True)
class Detections(Answer):
    """The (box, score, class) of everything in a frame, which was turned by `rotate` after the detector saw it.

    Boxes that `is_placed` are known to be in the frame's own pixels. `embeddings` are those of some of the people.
    """

    found: Sequence[Any]
    rotate: int = 0
    is_placed: bool = False
    embeddings: Embedded = field(default_factory=dict)

    def apply(self, associator: Associator, since: Sequence[BufferedFrame]) -> None:
        associator.take_detections(self.found, None if self.is_placed else self.rotate, since, self.embeddings)


class AnswerQueue:
    """Any thread may `put`. If no frames come, the oldest answers are dropped."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[Answer, float | None]] = deque(maxlen=_MOST_WAITING)

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, answer: Answer) -> None:
        self._waiting.append((answer, None))

    def due(self, now: BufferedFrame) -> list[Answer]:
        """Take out those whose frames have come, or are overdue."""
        due = []
        for _ in range(len(self._waiting)):
            answer, deadline = self._waiting.popleft()
            deadline = deadline or now.time + _WAIT_FOR_FRAME
            if answer.stamp is not None and answer.stamp > now.stamp + SAME_STAMP and now.time < deadline:
                self._waiting.append((answer, deadline))
            else:
                due.append(answer)
        return due
