import cv2
import numpy as np
import pytest

from colorpf_ros.io.files.video import VideoOut
from colorpf_ros.io.sources import open_source


@pytest.mark.parametrize("fps", [29.97002997, 123.456789, 0, float("nan")])
def test_a_video_keeps_every_frame_through_odd_sizes_and_rates(tmp_path, fps):
    with VideoOut(tmp_path / "out.mp4", fps) as video:
        for height, width in [(47, 63), (47, 63), (96, 128)]:
            video.write(np.full((height, width, 3), (30, 90, 220), np.uint8))
    with open_source(tmp_path / "out.mp4") as source:
        frames = np.array([bgr for bgr, _ in source])
    assert source.fps == pytest.approx(fps if fps > 0 else 30, rel=1e-3)
    assert frames.shape == (3, 48, 64, 3)
    assert np.abs(frames - np.array([30, 90, 220])).max() < 12


def test_an_unwritable_video_names_the_cause_in_silence(tmp_path, capfd):
    with pytest.raises(ValueError, match=r"must end in one of \.mp4"):
        VideoOut(tmp_path / "out.gif", 30)
    with pytest.raises(ValueError, match="no folder"):
        VideoOut(tmp_path / "absent" / "out.mp4", 30)
    (tmp_path / "folder.mp4").mkdir()
    with pytest.raises(ValueError, match="not writable"):
        VideoOut(tmp_path / "folder.mp4", 30).write(np.zeros((48, 64, 3), np.uint8))
    assert capfd.readouterr() == ("", "")


def test_a_video_plays_in_a_browser_or_says_which_name_would(tmp_path, caplog):
    for name in ("out.webm", "out.mp4"):
        with VideoOut(tmp_path / name, 30) as video:
            video.write(np.zeros((48, 64, 3), np.uint8))
        assert cv2.VideoCapture(str(tmp_path / name)).read()[0]
    assert b"V_VP8" in (tmp_path / "out.webm").read_bytes()
    assert (b"avcC" in (tmp_path / "out.mp4").read_bytes()) != (".webm" in caplog.text)


def shown(tmp_path, times, fps, **options):
    """When each frame first shows, by its number, and how many the video has."""
    with VideoOut(tmp_path / "out.avi", fps, **options) as video:
        for index, seconds in enumerate(times):
            video.write(np.full((16, 16, 3), 4 * index, np.uint8), seconds)
    with open_source(tmp_path / "out.avi") as source:
        frames = [(round(bgr.mean() / 4), seconds) for bgr, seconds in source]
    return dict(reversed(frames)), len(frames)


@pytest.mark.parametrize("gaps", [[1 / 30] * 30 + [4 / 30] * 20, [4 / 30] * 20 + [1 / 30] * 30, [0.05] * 9 + [5, 0.05]])
def test_a_varying_rate_keeps_its_timing(tmp_path, gaps):
    times = 7 + np.cumsum([0, *gaps])
    first_shown, _ = shown(tmp_path, times, 1 / np.mean(gaps))
    assert max(abs(seconds - (times[index] - 7)) for index, seconds in first_shown.items()) < 0.12
    assert len(first_shown) == len(times) or gaps[0] > gaps[-1]


def test_jitter_repeats_and_drops_nothing(tmp_path):
    first_shown, count = shown(tmp_path, (np.arange(60) + np.random.RandomState(0).uniform(-0.3, 0.3, 60)) / 30, 30)
    assert len(first_shown) == count == 60


def test_a_cameras_long_silence_is_shortened(tmp_path):
    assert shown(tmp_path, [0, 100], 30, is_live=True)[1] < 12
