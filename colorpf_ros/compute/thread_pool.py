"""Shares a kernel's work among threads, without the GIL.

numba's own pool spins when idle under OpenMP, and aborts when entered from two threads under workqueue. These workers
sleep between frames. Whoever posts jobs also does them, so a worker that wakes late, or never, delays nothing.
"""

import os
import threading
import weakref
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from colorpf_ros.base.uninterrupted import uninterrupted
from colorpf_ros.compute import native
from colorpf_ros.compute.callback import PythonCallback
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.hints import Array
from colorpf_ros.compute.native import atomic_add, atomic_read, atomic_swap
from colorpf_ros.compute.stepping import in_python
from colorpf_ros.compute.structs import Struct

_MOST_THREADS = 256
_WORTH_A_THREAD = 60e-6  # seconds of work for each, as waking one costs tens of microseconds
_LINGER = 300_000  # nanoseconds that a worker waits for more of the same frame's jobs before it sleeps
_LEFT, _DONE, _FRONT, _BACK, _IN_FRAME, _ENDING = range(6)
_run_callback = PythonCallback.run  # `share` takes a kernel by a global name
_NO_FAILURE = ir.IntType(32)(0), ir.IntType(64)(0)  # a job's status code, and where its exception is


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class JobQueue(Struct):
    """Where jobs are posted. The poster takes them from the front and workers from the back, which keeps each job's
    data in one core's cache from frame to frame. Results must not depend on who does a job, or when.
    """

    threads: int
    wanted: int  # workers that could have been used
    started: int
    _is_posted: bool
    _workers_used: int  # the most in this frame
    _job: int
    _arguments: int
    _counters: Annotated[np.ndarray, Array(np.int64, 8)]
    _asleep: Annotated[np.ndarray, Array(np.int64, _MOST_THREADS)]
    locks: Annotated[np.ndarray, Array(np.int64, _MOST_THREADS)]

    def __init__(self, threads: int = 1) -> None:
        self.threads = min(threads, _MOST_THREADS)

    def shares(self, seconds: float) -> int:
        """How many threads pay for themselves on about this much work. Within a job, one."""
        return 1 if self._is_posted else max(1, min(self.threads, int(seconds / _WORTH_A_THREAD)))

    @kernel
    def run(self, job: int, arguments: int, count: int, threads: int) -> None:
        """Call the C function job(arguments, index) for each index below `count`."""
        workers, counters = min(threads, count) - 1, self._counters
        if workers < 1 or self._is_posted:
            for index in range(count):
                native.call(job, arguments, index)
            return
        self._is_posted, self._job, self._arguments, self.wanted = True, job, arguments, max(self.wanted, workers)
        self._workers_used = max(self._workers_used, workers)
        counters[_DONE], counters[_FRONT], counters[_BACK] = 0, 0, count - 1
        atomic_swap(counters, _IN_FRAME, 0, 1)
        atomic_add(counters, _LEFT, count)
        self.wake(workers)
        self._work(_FRONT, 1)
        while atomic_read(counters, _DONE) < count:
            native.yield_thread()
        self._is_posted = False

    @kernel
    def serve(self, me: int) -> None:
        counters = self._counters
        native.acquire(self.locks[me], 1)  # so that the next time it blocks
        while True:
            self._work(_BACK, -1)
            since = native.nanoseconds()
            while atomic_read(counters, _IN_FRAME) and not atomic_read(counters, _LEFT):
                if not 0 <= native.nanoseconds() - since < _LINGER:
                    break
                native.yield_thread()
            atomic_swap(self._asleep, me, 0, 1)
            if atomic_read(counters, _ENDING):
                return
            # Whoever clears the flag first decides: if a poster did, the lock is released, and must be taken.
            if not (atomic_read(counters, _LEFT) and atomic_swap(self._asleep, me, 1, 0)):
                native.acquire(self.locks[me], 1)

    @kernel
    def stop(self) -> None:
        atomic_swap(self._counters, _ENDING, 0, 1)
        self.wake(self.started)

    def begin_frame(self) -> None:
        """Wake the workers that the last frame used, so that they are up by the first job."""
        if self._workers_used:
            atomic_swap(self._counters, _IN_FRAME, 0, 1)
            self.wake(self._workers_used)
        self._workers_used = 0

    @kernel
    def end_frame(self) -> None:
        atomic_swap(self._counters, _IN_FRAME, 1, 0)

    @kernel
    def wake(self, workers: int) -> None:
        for index in range(min(workers, self.started)):
            if atomic_swap(self._asleep, index, 1, 0):
                native.release(self.locks[index])

    def _work(self, end: int, direction: int) -> None:
        counters = self._counters
        left = atomic_read(counters, _LEFT)
        while left:
            if atomic_swap(counters, _LEFT, left, left - 1):  # from here on, the posting cannot change
                native.call(self._job, self._arguments, atomic_add(counters, end, direction))
                atomic_add(counters, _DONE, 1)
            left = atomic_read(counters, _LEFT)


@in_python(lambda jobs, threads, count, job, arguments: [job(*arguments, index) for index in range(count)])
@intrinsic
def share(typing: Any, jobs: Any, threads: Any, count: Any, job: Any, arguments: Any) -> Any:
    """Call the kernel job(*arguments, index) for each index below `count`, on up to `threads` threads.

    If jobs raise, the first exception is raised once all have ended.
    """
    called, run = job.typing_key, vars(JobQueue)["run"]
    wanted, word = called.signature.args[:-1], ir.IntType(64)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = zip(cgutils.unpack_tuple(builder, args[4]), arguments, wanted, strict=True)
        values = [context.cast(builder, *each) for each in given]
        packed = cgutils.alloca_once_value(builder, cgutils.make_anonymous_struct(builder, [*values, *_NO_FAILURE]))
        name = builder.module.get_unique_name("job")
        unpacking = ir.Function(builder.module, ir.FunctionType(ir.VoidType(), [packed.type, word]), name)
        unpacking.linkage = "internal"
        inner = ir.IRBuilder(unpacking.append_basic_block())
        *places, code, cause = (cgutils.gep_inbounds(inner, unpacking.args[0], 0, at) for at in range(len(values) + 2))
        status, _ = called.attempt(context, inner, [*map(inner.load, places), unpacking.args[1]])
        with inner.if_then(status.is_error, likely=False):
            outcome = inner.cmpxchg(code, _NO_FAILURE[0], status.code, "seq_cst", "seq_cst")
            with inner.if_then(inner.extract_value(outcome, 1)):
                inner.store(inner.ptrtoint(status.excinfoptr, word), cause)
        inner.ret_void()
        addresses = [builder.ptrtoint(each, word) for each in (unpacking, packed)]
        nothing = run.call(context, builder, [args[0], *addresses, args[2], args[1]])
        *_, code, cause = cgutils.unpack_tuple(builder, builder.load(packed))
        with builder.if_then(cgutils.is_not_null(builder, code), likely=False):
            failure = status._replace(code=code, excinfoptr=builder.inttoptr(cause, status.excinfoptr.type))
            context.call_conv.return_status_propagate(builder, failure)
        return nothing

    return types.none(jobs, types.intp, types.intp, job, arguments), generate


class ThreadPool:
    """The calling thread and up to `threads - 1` workers, which start once there has been work for them."""

    def __init__(self, threads: int) -> None:
        self.jobs = JobQueue(threads or available_cores())
        self._workers: list[threading.Thread] = []
        self.close = weakref.finalize(self, _stop, self.jobs, self._workers)

    @uninterrupted
    def start_workers(self) -> None:
        """Between frames, start the workers that were missed."""
        jobs = self.jobs
        while len(self._workers) < jobs.wanted:
            index = len(self._workers)
            jobs.locks[index] = native.new_lock()
            self._workers.append(threading.Thread(target=jobs.serve, args=[index], name="colorpf", daemon=True))
            jobs.started = index + 1
            self._workers[index].start()
            JobQueue().stop()  # loads it now, as the garbage collector may be what stops them

    def run(self, job: Callable[[int], object], count: int) -> None:
        """Call job(0) to job(count - 1), for work in a library that releases the GIL."""
        callback = PythonCallback(job)
        _share_callback(self.jobs, callback, count)
        callback.check()


@kernel
def _share_callback(jobs: JobQueue, callback: PythonCallback, count: int) -> None:
    share(jobs, jobs.threads, count, _run_callback, (callback,))


def _stop(jobs: JobQueue, workers: list[threading.Thread]) -> None:
    if workers:
        jobs.stop()
    for index, thread in enumerate(workers):
        thread.join()
        native.free_lock(int(jobs.locks[index]))
