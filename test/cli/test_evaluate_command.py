import json
import shutil

import cv2
import numpy as np
import pytest

from colorpf_ros.cli import evaluate
from colorpf_ros.evaluation.peers import installed_peers
from colorpf_ros.evaluation.runs import Run
from colorpf_ros.evaluation.scoring import success_auc
from colorpf_ros.io.files.box_files import read_box_file


@pytest.fixture
def scored(colorpf, tmp_path):
    def run(*arguments, **expected):
        out = colorpf("evaluate", *arguments, "--json", "scores.json", **expected).out
        return json.loads((tmp_path / "scores.json").read_text()) | {"printed": out}

    return run


def test_corners_that_only_the_pictures_size_gives_away_are_refused(colorpf, clip, tmp_path):
    (tmp_path / "still.txt").write_text(f"# source: {clip.video}\n" + "200,100,240,150\n" * 30)
    assert "look like two corners" in colorpf.refused("evaluate", "still.txt")


def test_table_json_and_plots(scored, clip, tmp_path):
    pytest.importorskip("matplotlib")
    (tmp_path / "mine.yaml").write_text("/**:\n  ros__parameters:\n    preset: rgb\n    particles: 1\n")
    result = scored(clip.folder.parent, "--preset", "rgb,hue", "--params", "mine.yaml", "--set", "threads=1")
    assert [(run["tracker"], run["seed"]) for run in result["runs"]] == [
        (label, seed) for label in ("rgb", "hue", "mine.yaml") for seed in (0, 1, 2)
    ]
    assert {settings["threads"] for settings in result["settings"].values()} == {1}
    assert result["summary"]["rgb"]["auc"] > result["summary"]["mine.yaml"]["auc"] + 0.1
    assert result["summary"]["mine.yaml"]["spread"] > 0
    for line, (label, summary) in zip(result["printed"].splitlines()[1:], result["summary"].items(), strict=True):
        assert line.split()[:4] == [label, *(f"{summary[key]:.3f}" for key in ("auc", "spread", "precision"))]
    for name in ("success.png", "centre_error.png"):
        assert cv2.imread(f"colorpf-plots/{name}").std() > 0


def test_it_scores_the_boxes_that_track_writes(scored, colorpf, clip, read_rows):
    colorpf("track", clip.video, "--box", clip.ball, "--preset=rgb", "--set=seed=7", "--output=tracks.csv")
    truth = [row.box for row in read_box_file(clip.folder / "groundtruth_rect.txt").rows]
    auc = success_auc([row["box"] for row in read_rows()], truth)
    for seeds in (["--seeds", "7,"], ["--seeds", "1", "--set", "seed=7"]):
        (run,) = scored(clip.folder, "--preset", "rgb", *seeds, "--no-plots")["runs"]
        assert (run["seed"], run["auc"]) == (7, pytest.approx(auc, abs=0.004))


def test_peers_join_the_default_under_both_treatments(scored, clip, tmp_path):
    result = scored("--peers", clip.folder, "--seeds=1", "--mirror", "--reverse", "--per-track", "--no-plots")
    assert list(result["summary"]) == ["default", *installed_peers()]
    assert result["summary"]["default"]["auc"] > 0.5
    assert "mirrored, reversed" in result["printed"] and "\nball " in result["printed"]
    assert [path.name for path in tmp_path.iterdir()] == ["scores.json"]


def test_a_condition_and_a_length_reach_the_run_and_the_status_is_scored(scored, colorpf, clip):
    result = scored(clip.folder, "--condition=slow_camera", "--frames=20", "--seeds=1", "--peer=MIL", "--no-plots")
    assert [(run["frames"], run["held"] > 0) for run in result["runs"]] == [(5, True)] * 2
    assert result["printed"].split()[-1] == f"{result['summary']['MIL']['held']:.1%}"
    assert result["condition"] in result["printed"]
    assert "--frames must be" in colorpf.refused("evaluate", clip.folder, "--frames=1")
    assert "passer_by" in colorpf.refused("evaluate", clip.folder, "--condition=fog")


def test_an_interrupted_run_reports_the_tracks_it_finished(scored, clip, tmp_path, monkeypatch):
    shutil.copytree(clip.folder, tmp_path / "second")
    run_track = evaluate.run_track

    def interrupted(track, *arguments):
        if track.name == "second":
            raise KeyboardInterrupt
        return run_track(track, *arguments)

    monkeypatch.setattr(evaluate, "run_track", interrupted)
    result = scored(clip.folder, "second", "--preset=rgb", "--no-plots", status=130)
    assert not result["complete"] and "1 of 2 tracks" in result["printed"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("nowhere", "nowhere does not exist"),
        ("empty", "no groundtruth_rect.txt"),
        ("ball/video.avi", "not a folder"),
        ("ball typo", "groundtruth_rect.txt, line 2"),
        ("ball --seeds 0", "--seeds"),
        ("ball --seeds a,b", "--seeds"),
        ("ball --preset best", "'best'"),
        ("ball --peer yolo", "'YOLO'"),
        ("ball --only-peers --preset rgb", "--only-peers"),
        ("ball --json ball/groundtruth_rect.txt", "overwrite"),
        ("ball --json ball/video.avi", "overwrite"),
    ],
)
def test_bad_input(colorpf, clip, tmp_path, arguments, cause):
    for name in ("ball", "typo"):
        shutil.copytree(clip.folder, name)
    (tmp_path / "typo" / "groundtruth_rect.txt").write_text("1,2,3,4\n1,2,3\n")
    (tmp_path / "empty").mkdir()
    assert cause in colorpf.refused("evaluate", *arguments.split())


def test_the_plots_show_the_runs_numbers(tmp_path):
    pytest.importorskip("matplotlib")
    from colorpf_ros.cli.common import plots

    truth = np.tile([0.0, 0, 10, 10], (4, 1))
    drifting = truth + np.outer([0, 5, 30, 40], [1, 0, 0, 0])
    runs = [Run("_a$", 0, f"track{number}", drifting, truth, 1, np.ones(len(truth), bool)) for number in range(25)]
    (curve,) = plots.success_figure(runs).axes[0].lines
    assert list(curve.get_ydata()) == [0.5] * 7 + [0.25] * 13 + [0]
    assert list(plots.centre_error_figure(runs[:1]).axes[0].lines[0].get_ydata()) == [0, 5, 30, 40]
    assert [path.name for path in plots.plan(tmp_path, 25)] == ["success.png", "centre_error.png", "centre_error_2.png"]
