import os
import threading

import pytest

from colorpf_ros.inference import worker
from colorpf_ros.inference.worker import DETECTING, BackgroundWorker, Pace, PacedWorker


class Clock:
    """Jobs move it on by what they cost."""

    def __init__(self):
        self.now, self.cpu = 100.0, 0.0

    def monotonic(self):
        return self.now

    def thread_time(self):
        return self.cpu


def results_of(background):
    while not (results := background.finished()):
        os.sched_yield()
    return results


@pytest.mark.parametrize(
    ("cost", "share", "is_in_doubt", "jobs"),
    [(0.2, 0.5, True, 25), (0.2, 0.25, True, 13), (0.2, 0.5, False, 13), (0.01, 1, True, 100), (0.01, 1, False, 50)],
)
def test_it_keeps_within_its_share_and_spends_it_on_doubt(monkeypatch, cost, share, is_in_doubt, jobs):
    monkeypatch.setattr(worker, "time", clock := Clock())
    background, done = BackgroundWorker(share), []
    for _ in range(10_000):
        clock.now += 0.001
        background.advance()
        if background.is_ready(is_in_doubt):
            background.start(lambda: setattr(clock, "cpu", clock.cpu + cost))
            done += results_of(background)
    background.close()
    assert len(done) == pytest.approx(jobs, abs=1)


def test_a_quick_detector_is_asked_no_more_than_is_of_use_and_a_slow_one_keeps_to_its_share():
    assert DETECTING.within(0.01, 0.5) == (0.2, 0.5) and DETECTING.within(0.25, 0.5) == (0.5, 1.0)


def test_a_job_holds_nothing_up_and_has_a_lower_priority():
    background, go_on = BackgroundWorker(1.0), threading.Event()
    background.start(lambda: go_on.wait(60) and os.getpriority(os.PRIO_PROCESS, threading.get_native_id()))
    background.advance()
    assert not background.is_ready(True) and background.finished() == []
    go_on.set()
    assert results_of(background) == [min(os.getpriority(os.PRIO_PROCESS, threading.get_native_id()) + 10, 19)]
    background.close()
    assert not any(each.name.startswith("colorpf-networks") for each in threading.enumerate())


@pytest.mark.parametrize(("every", "delay"), [(1, 0), (3, 2), (2, 5)])
def test_on_a_recording_it_goes_by_frames(every, delay):
    paced, answers = PacedWorker(Pace(every, delay)), []
    for frame in range(20):
        paced.advance()
        if paced.is_ready(frame % 2 == 0):
            paced.start(lambda frame=frame: frame)
        answers += [(then, frame) for then in paced.finished()]
    assert answers == [(then, then + delay) for then in range(0, 20 - delay, every)]


@pytest.mark.parametrize("pace", [(0, 1), (1, -1), (0.2, 0.2), 5, "12"])
def test_a_pace_is_in_whole_frames(pace):
    with pytest.raises(ValueError, match="pace must be"):
        Pace.checked(pace)
