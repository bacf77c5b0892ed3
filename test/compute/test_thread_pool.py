import gc
import threading

import numpy as np
import pytest

from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.hints import Doubles
from colorpf_ros.compute.thread_pool import JobQueue, ThreadPool, share


def workers():
    return sum(thread.name == "colorpf" for thread in threading.enumerate())


def started(threads):
    pool = ThreadPool(threads)
    pool.run(int, threads)
    pool.start_workers()
    return pool


def test_jobs_run_at_the_same_time():
    pool, meeting, met = started(3), threading.Barrier(3), []
    for _ in range(50):
        pool.run(lambda index: met.append(meeting.wait(30)), 3)
    assert sorted(met) == sorted([0, 1, 2] * 50)


def test_every_job_is_done_once_however_many_threads_and_postings():
    pool, done = started(5), []
    for count in [*range(12)] * 100:
        pool.run(done.append, count)
        assert sorted(done) == [*range(count)]
        done.clear()


def test_a_job_that_fails_raises_in_the_caller():
    pool = started(2)
    with pytest.raises(ZeroDivisionError):
        pool.run(lambda index: 1 / (index - 3), 4)


@kernel
def halve(values: Doubles, index: int) -> None:
    if values[index] < 0:
        raise ValueError("it is negative")
    for _ in range(20_000):  # long enough for a worker to take a job
        values[index] = np.sqrt(values[index] ** 2)
    values[index] /= 2


@kernel
def halve_all(jobs: JobQueue, values: Doubles) -> None:
    share(jobs, jobs.threads, len(values), halve, (values,))


@pytest.mark.parametrize("threads", [1, 3])
def test_a_kernel_that_fails_on_any_thread_raises_in_the_caller_and_the_team_goes_on(threads):
    pool = started(threads)
    for failing in [*range(8)] * 5:
        values = np.where(np.arange(8) == failing, -1.0, 4.0)
        with pytest.raises(ValueError, match="negative"):
            halve_all(pool.jobs, values)
        assert sorted(values) == [-1, *[2] * 7]


def test_workers_start_only_when_missed_and_end_with_the_team():
    gc.collect()
    before, idle = workers(), ThreadPool(4)
    idle.start_workers()
    assert workers() == before
    closed, dropped = started(3), started(3)
    assert workers() == before + 4
    closed.close()
    del dropped
    assert workers() == before
