import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from colorpf_ros import Settings
from colorpf_ros.cli import tune
from colorpf_ros.evaluation.tuning.clips import Score
from colorpf_ros.evaluation.tuning.validation import Validation
from colorpf_ros.io.files.params import load_params

pytest.importorskip("optuna", reason="the tune extra is not installed")

# The box can hardly move, so there is much to gain.
STUCK = ["--set", "motion.noise=0.001", "--set", "motion.jumps=0", "--set", "recovery.enabled=false"]


@pytest.fixture
def marks(clip, tmp_path, compiled):
    rows = [",".join(map(str, (frame, *clip.scene.boxes(frame)["ball"]))) for frame in range(0, 30, 3)]
    (tmp_path / "boxes.csv").write_text("\n".join([f"# source: {clip.video}", "frame,x,y,w,h", *rows]))
    return "boxes.csv"


def test_poor_settings_are_put_right_and_the_rest_of_the_file_is_kept(colorpf, marks, tmp_path, monkeypatch):
    monkeypatch.setattr("colorpf_ros.evaluation.tuning.search._MOST_TRIALS", 120)  # which ends it, and not the time
    monkeypatch.setattr("colorpf_ros.evaluation.tuning.search._PRUNING_RUNS", 4)
    monkeypatch.setattr("colorpf_ros.evaluation.tuning.validation._MOST_SEEDS", 6)
    (tmp_path / "old.yaml").write_text(
        "/**:\n  ros__parameters:\n    view_rate: 0.00001\n    source: '0'\n    targets.007.box: [1, 2, 30, 40]\n"
    )
    (tmp_path / "robot.yaml").write_text("edited")
    out = colorpf("tune", marks, "--output=robot.yaml", "--params=old.yaml", *STUCK, "--minutes=9", "--jobs=2").out
    before, after = (float(line.split()[1]) for line in out.splitlines() if line.startswith(("before", "after")))
    assert after > before + 0.1
    old, new = load_params(tmp_path / "old.yaml"), load_params(tmp_path / "robot.yaml")
    assert new.settings["motion.noise"] >= 0.05 and new.settings["recovery.enabled"] is False
    assert (new.targets, new.other, new.settings["source"]) == (old.targets, old.other, "0")
    assert "# Was 0.001. Spread of a frame's move" in (tmp_path / "robot.yaml").read_text()
    assert (tmp_path / "robot.yaml.bak").read_text() == "edited"
    assert "robot.yaml" in colorpf("evaluate", marks, "--params", "robot.yaml", "--no-plots").out


def has_worker(process):
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            is_child = f"PPid:\t{process.pid}\n".encode() in (folder / "status").read_bytes()
            if is_child and b"spawn_main" in (folder / "cmdline").read_bytes():
                return True
    return False


def test_ctrl_c_saves_the_best_so_far(start_colorpf, marks, tmp_path):
    (tmp_path / "scratch").mkdir()
    arguments = marks, "--output=robot.yaml", "--minutes=60", "--jobs=1"
    process = start_colorpf("tune", *arguments, TMPDIR=str(tmp_path / "scratch"))
    deadline = time.monotonic() + 300
    while not has_worker(process):  # the search has begun
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.2)
    assert list(tmp_path.glob("scratch/colorpf-*/0"))
    process.send_signal(signal.SIGINT)
    _, err = process.communicate(timeout=300)
    assert process.returncode == 130 and "Saved robot.yaml" in err and "Traceback" not in err
    assert Settings().changed(load_params(tmp_path / "robot.yaml").settings)
    assert not list(tmp_path.glob("scratch/colorpf-*"))


FOUND = frozenset({("particles", 40)})


def runs(auc, spread=0.005, wrong=0.0, ms=1.0):
    return [Score(auc + spread * sign, wrong, ms) for sign in (1, -1) * 3]


@pytest.mark.parametrize(
    ("after", "most_ms", "is_written", "status"),
    [
        (runs(0.6), None, True, 0),
        (runs(0.51), None, False, 0),
        (runs(0.6, spread=0.2), None, False, 0),
        (runs(0.55, wrong=0.2), None, False, 0),
        (runs(0.6, ms=3), 2, False, 0),
        (runs(0.4, ms=0.4), 0.5, True, 0),
        (runs(0.4, ms=0.4), 0.1, True, 1),
    ],
    ids=["gain", "slight", "noisy", "more wrong claims", "too slow", "the only one in time", "none in time"],
)
def test_only_a_clear_gain_or_the_time_limit_changes_the_settings(after, most_ms, is_written, status):
    assert tune.decide(FOUND, Validation(runs(0.5), after, 20), most_ms)[:2] == (
        FOUND if is_written else frozenset(),
        status,
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [("--minutes 0", "--minutes"), ("--max-ms nan", "--max-ms"), ("--output boxes.csv", "overwrite"), ("few.csv", "3")],
)
def test_bad_input(colorpf, marks, tmp_path, arguments, cause):
    (tmp_path / "few.csv").write_text("\n".join((tmp_path / marks).read_text().splitlines()[:5]))
    assert cause in colorpf.refused("tune", "--output", "robot.yaml", marks, *arguments.split())
    assert not (tmp_path / "robot.yaml").exists()


def test_without_optuna_the_error_says_what_to_install(colorpf, marks, monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    assert "pip install optuna" in colorpf.refused("tune", marks, "--output", "robot.yaml")


def test_a_gain_that_claims_the_wrong_thing_much_more_is_told_and_not_written():
    validation = Validation([Score(0.26, 0.0, 1.0)] * 4, [Score(0.44, 0.14, 1.0)] * 4, 100)
    changes, status, outcome = tune.decide(FOUND, validation, None)
    assert validation.is_better and (changes, status) == (frozenset(), 0)
    assert "AUC went from 0.260 to 0.440, wrong claims from 0.0% to 14.0%" in outcome
