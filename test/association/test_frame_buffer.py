import numpy as np

from colorpf_ros.association.frame_buffer import FrameBuffer
from colorpf_ros.base.frame import Frame
from colorpf_ros.tracking.target_set import FrameRecord


def filled(milliseconds, seconds=1.0, megabytes=1.0, size=100, depth=None):
    buffer = FrameBuffer()
    buffer.seconds, buffer.megabytes = seconds, megabytes
    for stamp in milliseconds:
        frame = Frame.of(np.zeros((4, 4, 3), np.uint8))
        frame.nbytes = size
        buffer.keep(FrameRecord(frame, stamp / 1000, depth), 1 / 30, must_copy=False)
    return buffer


def kept(buffer, stamp=-1.0):
    return [round(entry.stamp * 1000) for entry in buffer.since(stamp)]


def test_it_is_bounded_in_time_bytes_and_frames():
    assert kept(filled(range(0, 3000, 300))) == [1800, 2100, 2400, 2700]
    assert kept(filled(range(10), size=400_000)) == [8, 9]
    assert kept(filled(range(10), megabytes=0)) == [9]
    assert kept(filled([0] * 1000)) == [0]
    assert len(kept(filled(range(1000)))) == 600


def test_it_starts_at_the_nearest_stamp_and_forgets_what_came_before_a_loop():
    assert kept(filled([0, 100, 200, 300]), 0.19) == [200, 300]
    looped = filled([500, 600, 100, 200], depth=np.zeros(50, np.uint8))
    assert kept(looped) == [100, 200] and looped.nbytes == 300


def test_depth_takes_only_the_room_that_the_pictures_leave():
    buffer = filled(range(10), size=70_000, depth=np.zeros(100_000, np.uint8))
    assert [entry.record.depth is not None for entry in buffer.entries] == [False] * 7 + [True] * 3
    assert buffer.nbytes == 1_000_000


def test_for_answers_it_copies_what_the_caller_may_reuse():
    buffer, picture, depth = FrameBuffer(), np.ones((4, 4), np.uint8), np.ones((4, 4), np.uint16)
    buffer.expect_answers()
    entry = buffer.keep(FrameRecord(Frame.of(picture), 0.0, depth), 1 / 30, must_copy=True)
    picture[:] = depth[:] = 0
    assert entry.frame.is_mono and entry.frame.bgr().all() and entry.record.depth.all()
