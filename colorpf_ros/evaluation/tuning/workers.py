"""A process on each core, which scores settings on all the clips."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, NamedTuple

import cv2

from colorpf_ros import Settings
from colorpf_ros.base.uninterrupted import uninterrupted
from colorpf_ros.demo.warmup import warm_up
from colorpf_ros.evaluation.tuning.clips import Clip, Score, mean_score

_TICK_SECONDS = 0.25
_clips: Sequence[Clip] = ()
_batch: Any = None


class Job(NamedTuple):
    settings: Settings
    is_validation: bool
    on_score: Callable[[Score], object]


class Workers:
    """`tick` is called several times a second while they work."""

    def __init__(self, clips: Sequence[Clip], count: int, tick: Callable[[], object]) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy locks that other threads hold
        self.count, self._tick = count, tick
        self._batch = context.RawValue("i", 0)  # a job of an earlier batch gives up
        self._pool = ProcessPoolExecutor(count, context, _start, (clips, self._batch))

    def run(self, jobs: Iterator[Job]) -> None:
        """Each job is drawn only when a worker is about to need it, so it can depend on the scores so far."""
        running: dict[Future[Score], Job] = {}
        try:
            while True:
                while len(running) <= self.count and (job := next(jobs, None)):
                    running[self._submit(job)] = job
                if not running:
                    return
                for done in wait(running, _TICK_SECONDS, FIRST_COMPLETED).done:
                    running.pop(done).on_score(done.result())
                self._tick()
        except BrokenProcessPool:
            raise ValueError("a worker process died, perhaps for lack of memory; try a lower --jobs") from None
        finally:
            self._batch.value += 1

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    @uninterrupted  # a worker that is half started would die with a traceback
    def _submit(self, job: Job) -> Future[Score]:
        # This may start a worker, which inherits the mask. Ctrl-C reaches the whole group, and is not for them.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return self._pool.submit(_score, job.settings, job.is_validation, self._batch.value)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start(clips: Sequence[Clip], batch: Any) -> None:
    global _clips, _batch
    _clips, _batch = clips, batch
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    cv2.setNumThreads(1)
    warm_up()  # or loading a kernel would count as some trial's time


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _score(settings: Settings, is_validation: bool, batch: int) -> Score:
    clips = [clip for clip in _clips if clip.boxes(is_validation)]
    return mean_score([clip.score(settings, is_validation, lambda: _batch.value == batch) for clip in clips])
