import cv2
import numpy as np
import pytest

from colorpf_ros.io.files.video import VideoOut
from colorpf_ros.io.sources import open_source
from colorpf_ros.io.sources.span import Boundary, Span


@pytest.fixture(params=["frames", "clip.avi"])
def recording(request, tmp_path):
    """20 frames at 30 a second, each ten times as bright as its number."""
    (tmp_path / "frames").mkdir()
    with VideoOut(tmp_path / "clip.avi", 30) as video:
        for index in range(20):
            video.write(np.full((16, 16, 3), 10 * index, np.uint8))
            cv2.imwrite(str(tmp_path / f"frames/{index}.png"), np.full((16, 16, 3), 10 * index, np.uint8))
    return tmp_path / request.param


@pytest.mark.parametrize(
    ("start", "stop", "first", "last"),
    [("3", "6", 3, 6), ("0.1s", "0:00.2", 3, 6), (None, "0", 0, 0), ("19", None, 19, 19), (".51s", "999", 16, 19)],
)
def test_frames_keep_their_numbers_and_times(recording, start, stop, first, last):
    with open_source(recording, span=Span.parse(start, stop)) as source:
        for _ in range(2):
            found = [(round(bgr.mean() / 10), round(30 * seconds)) for bgr, seconds in source]
            assert found == [(index, index) for index in range(first, last + 1)]
        assert source.first_frame == first
        assert abs(source.span.length(source.length, source.fps) - len(found)) <= 1


def test_depth_stays_with_its_frame(recording, tmp_path):
    (tmp_path / "depth").mkdir()
    for index in range(20):
        cv2.imwrite(str(tmp_path / f"depth/{index}.png"), np.full((4, 4), 1000 + index, np.uint16))
    with open_source(recording, depth=str(tmp_path / "depth"), span=Span.parse("7", "8")) as source:
        assert [depth[0, 0] for _, _, depth in source.with_depth()] == [1007, 1008] and source.first_frame == 7


@pytest.mark.parametrize(
    ("start", "stop", "cause"),
    [
        ("20", None, "the last is frame 19, at 0.63 s"),
        ("5", "0.1s", "no frame from frame 5 to 0.1 s"),
        ("5", "4", "comes before"),
        ("4.5", None, "--start takes .* not '4.5'"),
        (None, "-1", "--stop takes"),
        ("1:75", None, "--start takes"),
    ],
)
def test_a_span_with_no_frames_is_refused(recording, start, stop, cause):
    with pytest.raises(ValueError, match=cause):
        list(open_source(recording, span=Span.parse(start, stop)))


def test_hours_and_minutes():
    assert [Boundary.parse(text, "").value for text in ("1:30", "1:02:03.5")] == [90, 3723.5]
