import shutil
import subprocess
import sys

import cv2
import numpy as np
import pytest

from colorpf_ros.base import limits
from colorpf_ros.io.files.video import VideoOut
from colorpf_ros.io.sources import open_source


def flat(level):
    return np.full((48, 64, 3), level, np.uint8)


def write_video(path, frames=6, fps=25):
    with VideoOut(path, fps) as video:
        for index in range(frames):
            video.write(flat(40 * index % 240))
    return path


def write_images(folder, names):
    folder.mkdir(exist_ok=True)
    for index, name in enumerate(names):
        cv2.imwrite(str(folder / name), flat(40 * index))


def order_of(source):
    return [round(bgr.mean() / 40) for bgr, _ in source]


@pytest.mark.parametrize("name", ["clip.mp4", "clip.avi", "clip.mkv", "12:30 é.MP4"])
def test_a_video_gives_its_frames_and_times_each_time_it_is_iterated(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    with open_source(write_video(name)) as source:
        assert (source.fps, source.length, source.live) == (25, 6, False)
        assert order_of(source) == list(range(6))
        assert [seconds for _, seconds in source] == pytest.approx(np.arange(6) / 25)


@pytest.mark.parametrize(
    "names",
    [
        ["1.jpg", "2.JPG", "10.jpg", "011.png"],
        ["cam2_9.png", "cam2_10.png", "cam10_1.png", "last.png"],
        ["9.75.png", "12.25.png", "12.5.png", "13.png"],
    ],
)
@pytest.mark.parametrize("subfolder", ["", "img"])
def test_images_come_in_numeric_order(tmp_path, names, subfolder):
    write_images(tmp_path / subfolder, names)
    (tmp_path / subfolder / "._1.jpg").write_text("left by macOS")
    (tmp_path / "groundtruth_rect.txt").write_text("1,2,3,4")
    with open_source(str(tmp_path)) as source:
        assert source.length == 4
        assert order_of(source) == [0, 1, 2, 3]
        assert [seconds for _, seconds in source] == pytest.approx(np.arange(4) / 30)


def test_grey_and_transparent_images_arrive_as_bgr(tmp_path):
    cv2.imwrite(str(tmp_path / "1.png"), np.full((4, 6), 7, np.uint8))
    cv2.imwrite(str(tmp_path / "2.png"), np.full((4, 6, 4), (1, 2, 3, 4), np.uint8))
    assert [bgr[0, 0].tolist() for bgr, _ in open_source(tmp_path)] == [[7, 7, 7], [1, 2, 3]]


def test_a_track_folder_gives_its_video_and_not_the_results_beside_it(tmp_path):
    write_video(tmp_path / "video.mp4")
    write_video(tmp_path / "annotated.mp4", frames=2)
    write_images(tmp_path, ["plot.png"])
    assert order_of(open_source(tmp_path)) == list(range(6))


def test_a_corrupt_image_is_named_after_the_good_ones(tmp_path):
    write_images(tmp_path, ["1.png"])
    (tmp_path / "2.png").write_text("broken")
    frames = iter(open_source(tmp_path))
    next(frames)
    with pytest.raises(ValueError, match=r"2\.png.*corrupt"):
        next(frames)


def test_what_cannot_be_a_source_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"no such file or folder: .*absent\.mp4"):
        open_source(tmp_path / "absent.mp4")
    with pytest.raises(ValueError, match="holds no images"):
        open_source(tmp_path)
    with pytest.raises(ValueError, match="source is empty"):
        open_source("")
    with pytest.raises(ValueError, match="only in a ROS 2 bag"):
        open_source(write_video(tmp_path / "clip.mp4"), "/image")


def test_a_video_past_the_limits_is_refused_when_opened(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SIDE", 50)
    with pytest.raises(ValueError, match=r"clip\.mp4.*too large"):
        open_source(write_video(tmp_path / "clip.mp4"))


def test_bad_sources_give_one_line_each_and_no_noise_from_opencv(tmp_path):
    whole = write_video(tmp_path / "whole.mp4").read_bytes()
    (tmp_path / "half.mp4").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "empty.avi").touch()
    (tmp_path / "text.mkv").write_text("not a video")
    (tmp_path / "boxes.txt").write_text("1,2,3,4\n" * 500)
    whole = write_video(tmp_path / "whole.avi", frames=200).read_bytes()
    (tmp_path / "half.avi").write_bytes(whole[: len(whole) // 2])
    refused = ["half.mp4", "empty.avi", "text.mkv", "boxes.txt", "/dev/video987", "63"]
    script = (
        "import sys\n"
        "from colorpf_ros.io.sources import open_source\n"
        "for name in sys.argv[1:]:\n"
        "    try: list(open_source(name))\n"
        "    except ValueError as error: print(error)\n"
    )
    run = subprocess.run(
        [sys.executable, "-c", script, *refused, "half.avi"], cwd=tmp_path, capture_output=True, text=True, timeout=99
    )
    lines = run.stdout.splitlines()
    assert len(lines) == len(refused) and all(name in line for name, line in zip(refused, lines))
    (warning,) = run.stderr.splitlines()
    assert "half.avi ends after" in warning and "of its 200 frames" in warning


@pytest.mark.parametrize(("track", "frames"), [("Crossing", 120), ("Skiing", 81)])
def test_real_tracks_give_every_frame(sequences, track, frames):
    with open_source(sequences / track) as source:
        times = [seconds for _, seconds in source]
    assert len(times) == source.length == frames
    assert np.diff(times) == pytest.approx(1 / source.fps, rel=0.01)


@pytest.mark.parametrize(("suffix", "codec"), [("avi", "MJPG"), ("mp4", "mp4v"), ("mkv", "mp4v")])
def test_a_video_with_a_lost_stretch_in_its_middle_is_read_on_and_the_loss_is_told(tmp_path, caplog, suffix, codec):
    path, noise = tmp_path / f"clip.{suffix}", np.random.default_rng(0)
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*codec), 30, (64, 48))
    for _ in range(200):
        writer.write(noise.integers(0, 256, (48, 64, 3), np.uint8))
    writer.release()
    assert len(list(open_source(path))) == 200 and not caplog.text
    data = path.read_bytes()
    path.write_bytes(data[: len(data) // 2] + bytes(12288) + data[len(data) // 2 + 12288 :])
    assert 170 < len(list(open_source(path))) < 200 and "of its 200 frames" in caplog.text


@pytest.mark.parametrize("filling", [b"", b"\0"], ids=["cut", "zeros"])
def test_the_loss_of_a_matroska_files_last_few_frames_is_told(tmp_path, caplog, filling):
    path, noise = tmp_path / "clip.mkv", np.random.default_rng(0)
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"MJPG"), 30, (64, 48))
    for _ in range(200):
        writer.write(noise.integers(0, 256, (48, 64, 3), np.uint8))
    writer.release()
    data = path.read_bytes()
    path.write_bytes(data[:-15000] + filling * 15000)
    assert 190 < len(list(open_source(path))) < 200 and "of its 200 frames: it is damaged" in caplog.text


@pytest.mark.parametrize(
    ("names", "times"),
    [
        (["1700000000_50000000", "1700000000_150000000", "1700000000_350000000"], [0, 0.1, 0.3]),
        (["1700000000950", "1700000001000", "1700000001050"], [0, 0.05, 0.1]),
        (["0000000000001", "0000000000002", "0000000000003"], [0, 1 / 30, 2 / 30]),
    ],
)
def test_images_that_are_named_by_their_times_have_those(tmp_path, names, times):
    write_images(tmp_path, [f"{name}.png" for name in names])
    assert [seconds for _, seconds in open_source(tmp_path)] == pytest.approx(times, abs=1e-5)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_a_sound_video_that_states_too_many_frames_draws_no_warning(tmp_path, caplog):
    """One is cut between key frames, and the other's sound goes on for longer than its picture."""
    sources = ["-f", "lavfi", "-i", "testsrc=d=3:s=64x48:r=30", "-f", "lavfi", "-i", "sine=d=3.3"]
    for words in [*sources, "long.mkv"], [*sources, "all.mp4"], ["-ss", "1", "-i", "all.mp4", "-c", "copy", "cut.mp4"]:
        subprocess.run(["ffmpeg", "-v", "error", *words], cwd=tmp_path, check=True, timeout=60)
    for name in "long.mkv", "cut.mp4":
        with open_source(tmp_path / name) as source:
            assert len(list(source)) < source.length
    assert not caplog.text
