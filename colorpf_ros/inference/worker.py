"""The one worker that runs every network: in the background on a live camera, or in step with a recording."""

import contextlib
import os
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

Job = Callable[[], Any]
_NICER = 10
_CALM = 2.0  # times as long a rest while nothing is in doubt


class Periods(NamedTuple):
    """The least seconds between jobs, as more of them would add nothing."""

    in_doubt: float
    calm: float

    def within(self, cost: float, share: float) -> "Periods":
        """For jobs that take so many seconds, and may have this share of a core."""
        return Periods(max(cost / share, self.in_doubt), max(_CALM * cost / share, self.calm))


DETECTING, CHECKING = Periods(0.2, 0.5), Periods(0.1, 0.2)  # with a detector among the networks, and without


class Pace(NamedTuple):
    """On a recording, the networks look at one frame in `every`, and answer `delay` frames later."""

    every: int
    delay: int

    @classmethod
    def checked(cls, pace: Any) -> "Pace":
        match pace:
            case (int(every), int(delay)) if every >= 1 and delay >= 0:
                return cls(every, delay)
        raise ValueError(f"pace must be (every, delay) in whole frames, from 1 and from 0, not {pace!r}")


class Worker(ABC):
    """One thread uses it. That calls `advance` for each frame, and may then `start` a job if it `is_ready`."""

    share = 1.0

    @abstractmethod
    def advance(self) -> None: ...

    @abstractmethod
    def is_ready(self, is_in_doubt: bool) -> bool: ...

    @abstractmethod
    def start(self, job: Job) -> None: ...

    @abstractmethod
    def finished(self) -> list[Any]:
        """What the jobs that have ended since the last call returned."""

    def close(self) -> None:  # noqa: B027 - not every one has a thread
        """Wait for the job that is under way. It can be used again afterwards."""


class BackgroundWorker(Worker):
    """It has a low priority, and rests after each job so as to take at most `share` of a core."""

    def __init__(self, share: float, periods: Periods = CHECKING) -> None:
        self.share, self._periods = share, periods
        self._thread: ThreadPoolExecutor | None = None
        self._job: Future[Any] | None = None
        self._began = self._cost = self._now = 0.0

    def advance(self) -> None:
        self._now = time.monotonic()

    def is_ready(self, is_in_doubt: bool) -> bool:
        in_doubt, calm = self._periods.within(self._cost, self.share)
        return self._job is None and self._now - self._began >= (in_doubt if is_in_doubt else calm)

    def start(self, job: Job) -> None:
        self._thread = self._thread or ThreadPoolExecutor(1, "colorpf-networks", _lower_priority)
        self._began, self._job = self._now, self._thread.submit(self._timed, job)

    def finished(self) -> list[Any]:
        if not (self._job and self._job.done()):
            return []
        job, self._job = self._job, None
        return [job.result()]

    def close(self) -> None:
        if self._thread:
            self._thread.shutdown()
        self._thread = self._job = None

    def _timed(self, job: Job) -> Any:
        began = time.thread_time()
        try:
            return job()
        finally:
            self._cost = time.thread_time() - began


class PacedWorker(Worker):
    """It runs each job at once and holds the result back, so that a run repeats whatever the machine's speed."""

    def __init__(self, pace: Pace) -> None:
        self._pace, self._frame, self._next = pace, -1, 0
        self._results: deque[tuple[int, Any]] = deque()

    def advance(self) -> None:
        self._frame += 1

    def is_ready(self, is_in_doubt: bool) -> bool:
        return self._frame >= self._next

    def start(self, job: Job) -> None:
        self._next = self._frame + self._pace.every
        self._results.append((self._frame + self._pace.delay, job()))

    def finished(self) -> list[Any]:
        return [self._results.popleft()[1] for due, _ in [*self._results] if due <= self._frame]


def _lower_priority() -> None:
    """On Linux, each thread has a priority of its own."""
    with contextlib.suppress(OSError):
        thread = threading.get_native_id()
        os.setpriority(os.PRIO_PROCESS, thread, os.getpriority(os.PRIO_PROCESS, thread) + _NICER)
