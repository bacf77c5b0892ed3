"""Ctrl-C at any moment. A timer runs its handler, in a process of its own in case that crashes."""

import os
import random
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from colorpf_ros import Settings, Tracker
from colorpf_ros.base.boxes import overlap
from colorpf_ros.base.uninterrupted import stop_if_interrupted, uninterrupted
from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.demo.warmup import warm_up


def interrupt_often():
    scene, moments, fired, caught = DemoScene(320, 240), random.Random(0), [], 0
    colour, box = scene.frame(0), scene.boxes(0)["drone"]
    grey, strided = colour[..., 1].copy(), np.dstack([colour, colour])[..., :3]

    def on_alarm(*_):
        fired.append(True)
        raise KeyboardInterrupt

    warm_up()
    signal.signal(signal.SIGALRM, on_alarm)
    tracker = Tracker(Settings(threads=1))
    tracker.add(colour, box, "it")
    calls = [lambda frame=frame: tracker.update(frame) for frame in (colour, grey, strided, strided)]
    calls.append(lambda: tracker.correct(colour, box, "it"))
    for _ in range(600):
        try:
            signal.setitimer(signal.ITIMER_REAL, moments.uniform(1e-5, 3e-3))
            for call in moments.sample(calls, 3):
                call()
            signal.setitimer(signal.ITIMER_REAL, 0)
        except KeyboardInterrupt:
            caught += 1
    assert caught == len(fired) > 20, (caught, len(fired))
    (track,) = [tracker.update(colour) for _ in range(10)][-1]
    assert track.status == "tracking" and overlap(track.box, box) > 0.5


def test_ctrl_c_always_arrives_and_the_tracker_goes_on_afterwards():
    child = subprocess.run([sys.executable, __file__], capture_output=True, text=True, timeout=600)
    assert child.returncode == 0, child.stderr


def test_interrupted_work_ends_first_unless_it_offers_to_stop():
    done = []

    @uninterrupted
    def work():
        os.kill(os.getpid(), signal.SIGUSR1)
        try:
            for _ in range(3000):
                threading.Event().wait(0.01)
                stop_if_interrupted()
        finally:
            done.append(sys.exc_info()[0])

    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread gets signals")
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            work()
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert done == [KeyboardInterrupt]


if __name__ == "__main__":
    interrupt_often()
