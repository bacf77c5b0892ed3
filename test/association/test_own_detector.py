"""A DetectionTracker that runs its own detector."""

import subprocess
import sys
import threading

import graphs
import pytest
from staged import at, drawn

from colorpf_ros import DetectionTracker, DetectorSettings, Settings
from colorpf_ros.base.boxes import overlap
from colorpf_ros.inference.detector import Detector

PERSON = at(60)
THERE, EMPTY = drawn([PERSON]), drawn([])


@pytest.fixture
def settings(tmp_path):
    in_input = [each * 0.4 for each in PERSON.box]
    return DetectorSettings(model=graphs.yolox(tmp_path / "yolox.onnx", [(in_input, 0.9, 0)]))


def test_at_a_pace_it_answers_so_many_frames_late_and_repeats(settings):
    def run():
        tracker = DetectionTracker(Settings(seed=3), settings, pace=(4, 3))
        return [[(each.name, each.box) for each in tracker.update(THERE if n > 1 else EMPTY)] for n in range(12)]

    first = run()
    assert [len(each) for each in first] == [0] * 7 + [1] * 5 and first == run()
    assert first[-1][0][0] == "person_1" and overlap(first[-1][0][1], PERSON.box) > 0.8


def test_no_frame_waits_for_it_and_it_sees_the_frame_as_it_was(settings, monkeypatch):
    go_on, detect = threading.Event(), Detector.detect
    monkeypatch.setattr(Detector, "detect", lambda *given: go_on.wait(60) and detect(*given))
    tracker, canvas = DetectionTracker(detector=settings), THERE.copy()
    assert tracker.update(canvas, 1.0) == []
    canvas[:] = 0
    assert not any(tracker.update(THERE, 1 + index / 30) for index in range(1, 10))
    go_on.set()
    while not (tracks := tracker.update(THERE, 1.3)):
        pass
    assert tracks[0].name == "person_1" and tracker.answer_times[0][0] == 1.0
    tracker.close()


def test_tracking_goes_on_when_it_fails(tmp_path, caplog):
    settings = DetectorSettings(model=graphs.failing_when_bright(tmp_path / "bad.onnx"))
    tracker = DetectionTracker(detector=settings, pace=(1, 0))
    tracker.add(THERE, PERSON.box)
    assert [tracker.update(THERE)[0].status for _ in range(20)] == ["tracking"] * 20
    (line,) = caplog.messages
    assert line.startswith("a network has failed: ") and "bad.onnx failed" in line


def test_the_model_can_be_given_changed_and_taken_away(settings):
    tracker = DetectionTracker(pace=(1, 0))
    tracker.detector = settings.changed({"detector.classes": "dog"})
    assert tracker.update(THERE) == [] and "dog" in tracker.classes
    with pytest.raises(ValueError, match="does not exist"):
        tracker.detector = settings.changed({"detector.model": "absent.onnx"})
    tracker.detector = settings
    assert len(tracker.update(THERE)) == 1
    tracker.detector = DetectorSettings()
    tracker.reset()
    assert tracker.update(THERE) == []


def test_without_a_model_nothing_is_imported_and_without_the_runtime_the_cure_is_given(settings):
    program = f"""
import sys, numpy
from colorpf_ros import DetectionTracker, DetectorSettings
DetectionTracker().update(numpy.zeros((9, 9, 3), "u1"))
assert not {{"onnxruntime", "pooch"}} & sys.modules.keys()
sys.modules["onnxruntime"] = None
DetectionTracker(detector=DetectorSettings(model={settings.model!r}))
"""
    last = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr.splitlines()[-1]
    assert last.endswith("networks need it: pip install --no-deps onnxruntime")
