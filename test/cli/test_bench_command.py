import functools

import cv2
import pytest

from colorpf_ros import Settings, Tracker
from colorpf_ros.cli.bench import advise
from colorpf_ros.demo import art
from colorpf_ros.evaluation import timing
from colorpf_ros.evaluation.peers import installed_peers
from colorpf_ros.evaluation.timing import Timing
from colorpf_ros.io.files.params import load_params
from colorpf_ros.presets import PRESETS


def test_prints_a_row_for_each_tracker_then_a_parameter_file_and_saves_the_plot(colorpf, tmp_path, monkeypatch):
    def measured(name, clip):
        """A process takes seconds to start, so only one peer and the crowd get theirs."""
        return (timing.in_own_process if name == "MIL" or clip.targets > 1 else timing.measure)(name, clip)

    monkeypatch.setattr("colorpf_ros.cli.bench.in_own_process", measured)
    monkeypatch.setattr(art, "room", functools.cache(art.room))  # which each point of the plot draws
    printed = colorpf("bench", "--size", "160x120", "--frames", 2).out
    rows = {line.split()[0]: line.split()[1:] for line in printed.splitlines() if line.strip()}
    for name in [*PRESETS, *installed_peers(), "gone", "crowd"]:
        assert len(rows[name]) == (4 if name in installed_peers() else 10) and float(rows[name][2]) > 10
    (tmp_path / "advised.yaml").write_text(printed[printed.index("/**:") :])
    assert load_params(tmp_path / "advised.yaml").preset in PRESETS
    assert cv2.imread(str(tmp_path / "colorpf-bench.png")).std() > 0


@pytest.mark.parametrize(("is_gone", "status"), [(False, "tracking"), (True, "lost")])
def test_frames_come_at_the_cameras_rate_and_a_gone_target_is_lost_in_all_of_them(monkeypatch, is_gone, status):
    pauses, statuses, update = [], [], Tracker.update
    monkeypatch.setattr(timing.time, "sleep", pauses.append)
    monkeypatch.setattr(Tracker, "update", lambda *given: statuses.append(update(*given)[0].status))
    timing.time_tracker(Settings(), timing.SwayingScene(320, 240, 20, fps=25, is_gone=is_gone))
    assert len(pauses) == 20 and 0 < max(pauses) <= 1 / 25
    assert statuses[-20:] == [status] * 20


@pytest.mark.parametrize(
    ("default_ms", "rgb_ms", "gain", "expected"),
    [
        (2, 1, 1.8, ["preset: default", "threads: 0", "up to 8 targets"]),
        (25, 5, 1.0, ["preset: rgb", "threads: 1"]),
        (90, 50, 1.5, ["preset: rgb", "Slow the camera to 10"]),
    ],
)
def test_advice_follows_the_timings(default_ms, rgb_ms, gain, expected):
    text = advise({"default": Timing(default_ms, default_ms), "rgb": Timing(rgb_ms, rgb_ms)}, gain, 30)
    assert [words for words in expected if words not in text] == []


@pytest.mark.parametrize(
    ("detector_ms", "cores", "share", "rates"),
    [(20, 4, "0.20", "2.0 times a second, and 5.0"), (250, 4, "1.00", "2.0 times"), (250, 1, "0.44", "0.9 times")],
)
def test_the_networks_get_what_they_can_use_of_half_the_cores(detector_ms, cores, share, rates):
    timings = {name: Timing(ms, ms) for name, ms in {"default": 2, "rgb": 1, "detector": detector_ms}.items()}
    text = advise(timings, 1.0, 30, cores)
    assert text.endswith(f"networks.cpu_share: {share}") and rates in text


def test_a_detector_is_timed_and_a_missing_one_is_refused_at_once(colorpf, tmp_path, monkeypatch):
    import graphs  # which skips without ONNX

    assert "absent.onnx" in colorpf.refused("bench", "--detector", "absent.onnx")
    monkeypatch.setattr("colorpf_ros.cli.bench.in_own_process", lambda *_: (Timing(1, 1), 1, 1))
    model = graphs.yolox(tmp_path / "yolox.onnx", [])
    printed = colorpf("bench", "--size", "160x120", "--frames", 2, "--no-plot", "--detector", model).out
    (tmp_path / "advised.yaml").write_text(printed[printed.index("/**:") :])
    assert "\ndetector " in printed and 0 < load_params(tmp_path / "advised.yaml").other["networks.cpu_share"] <= 1


@pytest.mark.parametrize(
    "arguments", [("--size", "big"), ("--size", "8x8"), ("--frames", 0), ("--fps", "nan"), ("--plot", "plot.txt")]
)
def test_bad_arguments_are_named(colorpf, arguments):
    assert arguments[0] in colorpf.refused("bench", *arguments)
