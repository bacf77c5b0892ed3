"""Shares kernels among threads that sleep when idle."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from colorpf_ros.compute.turns import give_up_turn

# Waking a thread costs tens of microseconds, so a share of the work must be well above that.
_WORTH_A_THREAD = 150e-6


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """The calling thread and up to `threads - 1` others, started on first need."""

    def __init__(self, threads: int) -> None:
        self.threads = threads or available_cores()
        self._pool: ThreadPoolExecutor | None = None

    def shares(self, seconds: float) -> int:
        """How many threads pay for themselves on about this much work."""
        return max(1, min(self.threads, int(seconds / _WORTH_A_THREAD)))

    def run(self, job: Callable[[int], object], count: int, threads: int | None = None) -> None:
        """Call job(0) to job(count - 1). Jobs must not depend on their order or on each other."""
        helpers = min(threads or self.threads, count) - 1
        jobs = iter(range(count))

        def drain() -> None:
            for index in jobs:
                job(index)
            give_up_turn()

        if helpers < 1:
            drain()
            return
        self._pool = self._pool or ThreadPoolExecutor(self.threads - 1, "colorpf")
        futures = [self._pool.submit(drain) for _ in range(helpers)]
        try:
            drain()
        finally:
            for future in futures:
                if not future.cancel():
                    future.result()

    def split(self, job: Callable[[int, int], object], count: int, seconds: float) -> None:
        """Call job(start, stop) on slices that cover range(count), given a guess at the whole cost."""
        shares = self.shares(seconds)
        if shares == 1:
            job(0, count)
        else:
            self.run(lambda share: job(count * share // shares, count * (share + 1) // shares), shares)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None


SERIAL = Workers(1)
