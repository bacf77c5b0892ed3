"""The verifier's answers, from a graph that always says the same."""

import threading

import cv2
import graphs
import numpy as np
import pytest
from drawn import backdrop, doll, paste

from colorpf_ros import DetectionTracker, DetectorSettings, Settings, Tracker
from colorpf_ros.base.boxes import centre
from colorpf_ros.cli.main import main
from colorpf_ros.inference.verifier import Verifier

FRAME = backdrop()
BOX, OTHER = paste(FRAME, doll(), 60, 90), paste(FRAME, doll()[::-1, :, ::-1], 200, 90)
SAME, TO_THE_RIGHT, FAR = (22, 42, 22, 42), (10, 42, 34, 42), (-40, 42, 84, 42)


@pytest.fixture
def verified(tmp_path):
    """A tracker that has just been asked about its target. The answer comes two frames later."""

    def make(logit, sides=SAME, **networks):
        settings = DetectorSettings(verifier_model=graphs.nanotrack(tmp_path / "v", logit, sides), **networks)
        tracker = DetectionTracker(Settings(seed=1), settings, has_detector=False, pace=(1, 2))
        tracker.add(FRAME, BOX)
        after(tracker, 5)
        return tracker

    return make


def after(tracker, frames, picture=FRAME):
    return [tracker.update(picture) for _ in range(frames)][-1][0]


def plain(frames):
    tracker = Tracker(Settings(seed=1))
    tracker.add(FRAME, BOX)
    return after(tracker, frames)


def test_a_sure_answer_moves_the_box_part_of_the_way_and_leaves_the_belief(verified):
    tracker = verified(9, TO_THE_RIGHT)
    assert after(tracker, 1).box == plain(6).box
    track, unmoved = after(tracker, 1), plain(7)
    assert 4 < centre(track.box)[0] - centre(unmoved.box)[0] < 8 and track.probability == unmoved.probability


@pytest.mark.parametrize(("logit", "sides"), [(2, TO_THE_RIGHT), (9, FAR)], ids=["unsure", "of something else"])
def test_other_answers_neither_move_it_nor_speak_for_it(verified, logit, sides):
    tracker = verified(logit, sides)
    assert after(tracker, 2).box == plain(7).box and after(tracker, 1).probability <= plain(8).probability


def test_its_answer_is_evidence_that_fades(verified):
    doubted, confirmed = verified(0), verified(9)
    assert after(doubted, 4).probability < plain(9).probability
    after(confirmed, 3)
    first = confirmed.targets["target"].reasons().evidence.verified
    after(confirmed, 2)
    assert 0 < confirmed.targets["target"].reasons().evidence.verified < first


def test_it_cannot_keep_a_target_that_has_gone(verified):
    tracker = verified(20)
    assert {after(tracker, 1, backdrop()).status for _ in range(60)} == {"occluded", "lost"}


@pytest.mark.parametrize("change", ["corrected", "replaced", "resized"])
def test_an_answer_about_an_earlier_box_is_void(verified, change):
    tracker, picture = verified(9, TO_THE_RIGHT), cv2.resize(FRAME, None, fx=2, fy=2) if change == "resized" else FRAME
    if change == "corrected":
        tracker.correct(FRAME, OTHER, "target")
    elif change == "replaced":
        tracker.remove("target")
        tracker.add(FRAME, OTHER, "target")
    x = centre(after(tracker, 1, picture).box)[0]
    assert abs(centre(after(tracker, 1, picture).box)[0] - x) < 2.5 and not tracker.targets["target"].filter.verified


def test_it_checks_the_followed_target_alone(verified):
    tracker = verified(0)
    tracker.add(FRAME, OTHER, "other")
    after(tracker, 10)
    assert not tracker.targets["other"].filter.verified
    tracker.followed = "other"
    after(tracker, 10)
    assert tracker.targets["other"].filter.verified < 0


def test_a_detectors_box_is_not_corrected(verified):
    tracker = verified(9, TO_THE_RIGHT)
    tracker.expect_detections()
    after(tracker, 6)
    tracker.correct(FRAME, BOX, "target")
    for _ in range(6):
        tracker.observe([(BOX, 0.9, "doll")])
        assert abs(centre(after(tracker, 2).box)[0] - centre(BOX)[0]) < 2
    assert tracker.targets["target"].filter.verified > 0


def test_no_frame_waits_for_it_and_it_sees_the_frame_as_it_was(tmp_path, monkeypatch):
    tracker = DetectionTracker(None, DetectorSettings(verifier_model=graphs.nanotrack(tmp_path, 9)), False)
    go_on, seen, match, canvas = threading.Event(), [], Verifier.match, FRAME.copy()

    def slow(self, picture, *given):
        go_on.wait(60)
        seen.append(picture.copy())
        return match(self, picture, *given)

    monkeypatch.setattr(Verifier, "match", slow)
    tracker.add(canvas, BOX)
    assert after(tracker, 20, canvas).status == "tracking" and not seen
    canvas[:] = 0
    go_on.set()
    tracker.close()
    assert np.array_equal(seen[0], FRAME)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda folder: (folder / "nanotrack_head.onnx").unlink(), "one nanotrack_head.onnx, and it has 0"),
        (lambda folder: (folder / "old_head.onnx").touch(), "one nanotrack_head.onnx, and it has 2"),
        (lambda folder: (folder / "nanotrack_backbone.onnx").write_text("<html>"), "damaged"),
        (lambda folder: graphs.yolox(folder / "nanotrack_head.onnx", []), "not NanoTrack v3's"),
        (lambda folder: graphs.nanotrack(folder, np.nan), "not NanoTrack v3's"),
    ],
)
def test_a_folder_that_will_not_do_is_refused_with_the_cause(tmp_path, spoil, cause):
    settings = DetectorSettings(verifier_model=graphs.nanotrack(tmp_path, 9))
    (tmp_path / "._nanotrack_head.onnx").touch()  # as a Mac leaves on a memory stick
    spoil(tmp_path)
    with pytest.raises(ValueError, match=f"verifier.model: .*{cause}"):
        DetectionTracker(detector=settings)


def test_the_command_line_explains_its_evidence(tmp_path):
    for index in range(10):
        cv2.imwrite(str(tmp_path / f"{index}.png"), FRAME)
    given = f"--set=verifier.model={graphs.nanotrack(tmp_path / 'v', 0)}", "--box=" + ",".join(map(str, BOX))
    assert main(["track", str(tmp_path), *given, f"--output={tmp_path}/a.csv", f"--explain={tmp_path}/b.csv"]) == 0
    header, *rows = [line.rpartition(",")[2] for line in (tmp_path / "b.csv").read_text().splitlines()]
    assert header == "verified" and float(rows[0]) == 0 > float(rows[-1])
