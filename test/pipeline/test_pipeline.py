"""The pipeline with no ROS, in the drawn room."""

import functools
import itertools
import logging
import threading
from dataclasses import dataclass

import graphs
import numpy as np
import pytest
from roaming import LENS, Room, depth_of, filmed

from colorpf_ros import DetectionTracker, DetectorSettings, Settings
from colorpf_ros.association.answers import Answer, Detections
from colorpf_ros.association.descriptors import COLOURS, Descriptor
from colorpf_ros.association.frame_buffer import FrameBuffer
from colorpf_ros.base.boxes import overlap
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.log_once import LogOnce
from colorpf_ros.inference.worker import PacedWorker
from colorpf_ros.pipeline.pipeline import Pipeline
from colorpf_ros.pipeline.target_manager import Selection, TargetManager
from colorpf_ros.tracking.target import Owner
from colorpf_ros.tracking.target_set import FrameRecord

THEN, NOW = 5, 30


@functools.cache
def shots():
    return filmed(Room(lambda time: 2.0 + 0j), (1.5, 0.4, 0.2))


def record(index, **changes):
    shot = shots()[index]
    return FrameRecord(Frame.of(shot.picture), 10 + shot.time, depth_of(shot), shot.pose, LENS)._replace(**changes)


def run(pipeline, *indices):
    return [pipeline.step(record(index)) for index in range(*indices)][-1]


def select(pipeline, index, name="ball"):
    selection = Selection(shots()[index].box, record(index).stamp)
    pipeline.submit(lambda targets: targets.select(name, selection)).result()


def detect(pipeline, index):
    pipeline.put(Detections("detections", record(index).stamp, [(shots()[index].box, 0.95, "ball")]))


def error_of(track, index):
    return np.linalg.norm(track.world.position - shots()[index].middle)


@pytest.fixture
def pipeline():
    made = Pipeline(Settings(threads=1), DetectorSettings(), LogOnce(logging.getLogger(__name__)))
    buffer = made.submit(lambda targets: targets.tracker.buffer).result()
    buffer.seconds, buffer.megabytes = 2.0, 100.0
    return made


def test_a_late_selection_is_replayed_with_its_poses_and_depth(pipeline):
    run(pipeline, NOW + 1)
    select(pipeline, THEN)
    (track,) = pipeline.submit(TargetManager.overview).result().chosen
    assert track.depth and error_of(track, NOW) < 0.2
    assert error_of(run(pipeline, NOW + 1, NOW + 4).tracks[0], NOW + 3) < 0.2


def test_a_late_detection_is_too(pipeline):
    pipeline.expect_answers()
    run(pipeline, NOW)
    detect(pipeline, THEN)
    result = pipeline.step(record(NOW))
    assert result.labels == {"ball_1": "ball"} and result.others == {"ball_1"} and error_of(*result.tracks, NOW) < 0.2
    assert error_of(run(pipeline, NOW + 1, NOW + 4).tracks[0], NOW + 3) < 0.2


def test_a_late_correction_does_not_move_a_place_by_the_same_poses_twice(pipeline):
    select(pipeline, 0)
    before = run(pipeline, NOW + 1).tracks[0]
    select(pipeline, NOW - 8)
    after = pipeline.step(record(NOW + 1)).tracks[0]
    assert after.status == "tracking" and np.linalg.norm(after.world.position - before.world.position) < 0.03


def test_a_result_stays_as_it_was(pipeline):
    select(pipeline, 0)
    result = run(pipeline, 3)
    box, particles = result.tracks[0].box, result.tracks[0].particles.copy()
    run(pipeline, 3, 9)
    pipeline.submit(TargetManager.reset)
    assert result.tracks[0].box == box and (result.tracks[0].particles == particles).all()
    assert result.followed == "ball" and overlap(box, shots()[2].box) > 0.7


def test_changes_during_a_frame_wait_for_its_end_and_keep_their_order(pipeline):
    begun, may_end, results = threading.Event(), threading.Event(), []

    class Slow(Answer):
        def apply(self, associator, since):
            begun.set()
            may_end.wait(60)

    pipeline.put(Slow("test", None))
    thread = threading.Thread(target=lambda: results.append(pipeline.step(record(0))))
    thread.start()
    assert begun.wait(60)
    chosen = pipeline.submit(lambda targets: targets.choose(shots()[0].box))
    refused = pipeline.submit(lambda targets: targets.click(-1, 0))
    names = pipeline.submit(lambda targets: targets.tracker.names)
    assert not chosen.done()
    may_end.set()
    assert names.result(60) == ("target",) and "lies outside" in str(refused.exception())
    thread.join(60)
    assert results[0].tracks == ()


def test_an_answer_waits_for_its_frame_but_not_for_ever(pipeline):
    pipeline.expect_answers()
    detect(pipeline, 3)
    pipeline.put(Detections("the rear detector", 99.0, []))
    results = [pipeline.step(record(index)) for index in range(20)]
    assert [len(each.tracks) for each in results[:5]] == [0, 0, 0, 1, 1]
    ((index, fault),) = [(index, each.answer_fault) for index, each in enumerate(results) if each.answer_fault]
    assert index in (15, 16) and fault.startswith("ignoring the rear detector: their stamp is 88.5 s after")


def test_a_new_kind_of_answer_can_teach_a_track_a_second_descriptor(pipeline):
    class Signed(Descriptor):
        def distance(self, these, those):
            return (1 - these @ those.T) / 2

        def blend(self, mean, new, share):
            return (1 - share) * mean + share * new

    @dataclass(frozen=True)
    class Embedding(Answer):
        vector: np.ndarray

        def apply(self, associator, since):
            track = associator.table.records["ball_1"]
            track.learn({signed: self.vector}, since[0].time, is_clear=True)
            galleries.update(track.galleries)

    signed, galleries = Signed(), {}
    pipeline.expect_answers()
    detect(pipeline, 0)
    run(pipeline, 20)
    for index, vector in (2, (-1.0, 0.0)), (17, (0.0, -1.0)):
        pipeline.put(Embedding("reid", record(index).stamp, np.array(vector)))
    assert pipeline.step(record(20)).tracks[0].status == "tracking"
    assert set(galleries) == {COLOURS, signed} and galleries[signed].usual == pytest.approx((-0.5, -0.5))


def test_nothing_is_claimed_or_taken_to_follow_while_the_camera_is_frozen(pipeline):
    pipeline.expect_answers()
    detect(pipeline, 0)
    run(pipeline, 3)
    pipeline.submit(lambda targets: targets.follow("ball_1"))
    frozen = pipeline.step(record(3, is_frozen=True))
    assert [(each.status, each.confidence) for each in frozen.tracks] == [("occluded", 0.0)] and frozen.others
    thawed = pipeline.step(record(4))
    assert thawed.followed == "ball_1" and not thawed.others


def test_a_track_goes_back_to_the_detector_unless_the_user_has_given_it_a_box(pipeline):
    def owner_after(change):
        pipeline.submit(change).result()
        result = pipeline.step(record(0))
        owner = pipeline.submit(lambda targets: targets.tracker.owner("ball_1")).result()
        assert ("ball_1" in result.others) == (owner is Owner.DETECTOR)
        return owner

    box = x, y, w, h = shots()[0].box
    pipeline.expect_answers()
    detect(pipeline, 0)
    assert owner_after(lambda targets: targets.follow("ball_1")) is Owner.FOLLOW
    assert owner_after(lambda targets: targets.follow("")) is Owner.DETECTOR
    assert owner_after(lambda targets: targets.click(x + w / 2, y + h / 2)) is Owner.CLICK
    assert owner_after(lambda targets: targets.choose((5, 5, 40, 40))) is Owner.DETECTOR
    assert owner_after(lambda targets: targets.follow("ball_1")) is Owner.FOLLOW
    assert owner_after(lambda targets: targets.select("ball_1", Selection(box))) is Owner.USER
    assert owner_after(lambda targets: targets.follow("")) is Owner.USER


def test_its_own_networks_answers_are_applied_after_a_result_and_not_before(tmp_path):
    model = graphs.yolox(tmp_path / "yolox.onnx", [((40, 30, 20, 40), 0.9, 0)])
    pipeline = Pipeline(Settings(threads=1), DetectorSettings(model=model), LogOnce(logging.getLogger(__name__)))
    tracker, red = pipeline.submit(lambda targets: targets.tracker).result(), shots()[0].picture | np.uint8([0, 0, 255])
    while not tracker.records:
        result = pipeline.step(FrameRecord(Frame.of(red), 1.0))
        assert not tracker.records and pipeline.finish(result) == ""
    assert [track.name for track in pipeline.step(FrameRecord(Frame.of(red), 1.03)).tracks] == ["person_1"]
    pipeline.close()


def test_its_own_detector_slows_down_only_once_a_chosen_target_is_in_view_and_known(tmp_path, monkeypatch):
    model, doubts = graphs.yolox(tmp_path / "yolox.onnx", [((40, 30, 20, 40), 0.9, 0)]), []
    monkeypatch.setattr(PacedWorker, "is_ready", lambda _, is_in_doubt: doubts.append(is_in_doubt) or True)
    tracker = DetectionTracker(Settings(threads=1), DetectorSettings(model=model), pace=(1, 0))
    red, stamps = shots()[0].picture | np.uint8([0, 0, 255]), itertools.count(1.0, 0.1)

    def is_in_doubt_after(picture):
        for _ in range(10):
            tracker.update(picture, next(stamps))
        return doubts[-1]

    assert is_in_doubt_after(red)
    tracker.choose("person_1")
    assert not is_in_doubt_after(red)
    assert is_in_doubt_after(np.zeros_like(red))


@pytest.mark.parametrize(("across", "reach"), [(0.5, 0.0), (-0.1, 0.03)])
def test_a_late_click_takes_the_track_that_was_there_or_just_beside_it(pipeline, across, reach):
    pipeline.expect_answers()
    for index in range(NOW + 1):
        if index < THEN:
            detect(pipeline, index)
        pipeline.step(record(index))
    x, y, w, h = shots()[THEN].box
    assert overlap(shots()[THEN].box, shots()[NOW].box) == 0
    pipeline.submit(lambda targets: targets.click(x + across * w, y + h / 2, record(THEN).stamp, reach)).result()
    assert pipeline.step(record(NOW + 1)).followed == "ball_1"


def test_a_held_frame_outlasts_the_history_in_bounded_memory_and_not_for_ever():
    buffer, frame = FrameBuffer(), Frame.of(np.zeros((100, 100, 3), np.uint8))
    buffer.seconds, buffer.megabytes = 0.2, 20 * frame.nbytes / 1e6
    buffer.hold(buffer.keep(FrameRecord(frame, 1.0), 0.1, must_copy=False))
    for tenths in range(11, 330):
        buffer.keep(FrameRecord(frame, tenths / 10), 0.1, must_copy=False)
        stamps = [each.stamp for each in buffer.since(1.0, with_held=True)]
        assert len(stamps) <= 24 and max(np.diff(stamps)) < max(0.11, stamps[-1] / 8)
        assert stamps[0] == 1.0 or tenths > 310
    assert stamps[0] > 32
