import csv
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from colorpf_ros import Status
from colorpf_ros.io.files.outputs import TrackCsv, refuse_overwrite


def track(name):
    return SimpleNamespace(name=name, box=(1, 2.5, 30.126, 40), confidence=0.5, status=Status.OCCLUDED)


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_csv_has_a_row_a_target_and_frame(tmp_path):
    with TrackCsv(tmp_path / "tracks.csv") as table:
        table.write(0, 0.0, [])
        table.write(1, 0.04, [track("cup"), track("007")])
    assert (tmp_path / "tracks.csv").read_text() == (
        "frame,time,name,x,y,w,h,confidence,status\n"
        '1,0.040000,"cup",1.00,2.50,30.13,40.00,0.500,occluded\n'
        '1,0.040000,"007",1.00,2.50,30.13,40.00,0.500,occluded\n'
    )


def test_names_come_back_as_written_and_none_is_a_formula(tmp_path):
    plain = ["007", "true", "1e3", "NaN", "a,b", "a;b", 'the "red" one', "two\nlines", "thé", "a=b"]
    guarded = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "'quoted"]
    with TrackCsv(tmp_path / "tracks.csv") as table:
        table.write(0, 0.0, map(track, plain + guarded))
    assert [row["name"] for row in rows_of(tmp_path / "tracks.csv")] == plain + [f"'{name}" for name in guarded]


def test_a_killed_run_keeps_its_rows(tmp_path):
    script = (
        "import os, signal, types\n"
        "from colorpf_ros.io.files.outputs import TrackCsv\n"
        "table = TrackCsv('tracks.csv')\n"
        "for index in range(3):\n"
        "    table.write(index, 0, [types.SimpleNamespace(name='a', box=(1, 2, 3, 4), confidence=1, status='lost')])\n"
        "os.kill(os.getpid(), signal.SIGKILL)\n"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, timeout=60).returncode == -signal.SIGKILL
    assert [row["frame"] for row in rows_of(tmp_path / "tracks.csv")] == ["0", "1", "2"]


def test_an_unwritable_csv_names_the_cause(tmp_path):
    with pytest.raises(ValueError, match=r"tracks\.csv: No such file"):
        TrackCsv(tmp_path / "absent" / "tracks.csv")
    if os.path.exists("/dev/full"):
        with pytest.raises(ValueError, match="No space left"):
            TrackCsv("/dev/full")


def test_an_input_is_recognised_under_any_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clip = tmp_path / "clip.mp4"
    clip.touch()
    os.symlink(clip, "soft.mp4")
    os.link(clip, "hard.mp4")
    for output in ("clip.mp4", f"../{tmp_path.name}/clip.mp4", "soft.mp4", "hard.mp4"):
        with pytest.raises(ValueError, match="would overwrite the input"):
            refuse_overwrite(output, [None, "0", clip])
    with pytest.raises(ValueError, match="would overwrite"):
        refuse_overwrite("new.csv", ["./new.csv"])


def test_a_folders_footage_is_protected_but_earlier_results_in_it_are_not(tmp_path):
    (tmp_path / "img").mkdir()
    for name in ("img/1.png", "groundtruth_rect.txt", "tracks.csv", "annotated.mp4"):
        (tmp_path / name).touch()
    refused = []
    for file in sorted(tmp_path.rglob("*.*")):
        try:
            refuse_overwrite(file, [tmp_path])
        except ValueError:
            refused.append(file.name)
    assert refused == ["groundtruth_rect.txt", "1.png"]
