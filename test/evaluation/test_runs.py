import tracemalloc

import cv2
import numpy as np
import pytest

from colorpf_ros.evaluation import annotated
from colorpf_ros.evaluation.annotated import find_tracks
from colorpf_ros.evaluation.peers import installed_peers
from colorpf_ros.evaluation.runs import Contender, Run, peers, run_track, summarise


def make_track(folder, frames=12, absent=(), images="img", truth="groundtruth_rect.txt"):
    """A white square that moves right, in files 1.png, 2.png, ... 10.png."""
    (folder / images).mkdir(parents=True)
    lines = []
    for index in range(frames):
        picture = np.zeros((120, 400, 3), np.uint8)
        picture[20:40, index : index + 10] = 0 if index in absent else 255
        cv2.imwrite(str(folder / images / f"{index + 1}.png"), picture)
        lines.append("NaN,NaN,NaN,NaN" if index in absent else f"{index},20,10,20")
    (folder / truth).write_text("\n".join(lines))
    return folder


class WhiteFinder:
    """Right whenever the pictures and the truth agree."""

    def start(self, frame, box, stamp):
        assert box == cv2.boundingRect(frame[..., 0]) and stamp >= 0
        self.stamp = stamp

    def step(self, frame, stamp):
        assert stamp == pytest.approx(self.stamp + 1 / 30)
        self.stamp = stamp
        return cv2.boundingRect(frame[..., 0]), True

    def close(self):
        pass


FINDER = Contender("finder", None, WhiteFinder)


@pytest.mark.parametrize(
    ("mirror", "reverse", "first_x", "last_x"),
    [(False, False, 0, 11), (True, False, 390, 379), (False, True, 11, 0), (True, True, 379, 390)],
)
def test_a_treatment_changes_pictures_and_truth_alike(tmp_path, mirror, reverse, first_x, last_x):
    (run,) = run_track(find_tracks([make_track(tmp_path)])[0], [FINDER], mirror, reverse)
    assert np.array_equal(run.boxes, run.truth)
    assert (run.boxes[0, 0], run.boxes[-1, 0]) == (first_x, last_x)


def test_a_run_starts_where_the_target_appears_and_skips_its_absence(tmp_path):
    counts = []
    (run,) = run_track(find_tracks([make_track(tmp_path, absent=(0, 1, 6))])[0], [FINDER], progress=counts.append)
    assert len(run.boxes) == 10 and sum(counts) == 12
    assert (run.auc, run.precision) == (pytest.approx(20 / 21), 1)
    assert run.status_scores == {"wrong": 0.1, "doubted": 0, "held": 1}


@pytest.mark.parametrize("reverse", [False, True])
def test_a_track_is_decoded_once_and_never_held_whole(tmp_path, monkeypatch, reverse):
    (track,) = find_tracks([make_track(tmp_path, frames=150)])
    frame_bytes = 120 * 400 * 3
    opened, open_source = [], annotated.open_source
    monkeypatch.setattr(annotated, "open_source", lambda *a, **k: opened.append(a) or open_source(*a, **k))
    monkeypatch.setattr("colorpf_ros.evaluation.runs._BATCH_BYTES", 4 * frame_bytes)
    tracemalloc.start()
    try:
        runs = run_track(track, [FINDER] * 3, reverse=reverse)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(opened) == 1 and peak < 50 * frame_bytes
    assert all(np.array_equal(run.boxes, run.truth) for run in runs)


def test_tracks_are_found_in_otb_and_vot_layouts_once_each(tmp_path):
    make_track(tmp_path / "set" / "otb")
    make_track(tmp_path / "set" / "vot", images="color", truth="groundtruth.txt")
    make_track(tmp_path / "set" / "flat", images=".", truth="groundtruth.txt")
    (tmp_path / "set" / "notes").mkdir()
    tracks = find_tracks([tmp_path / "set", tmp_path / "set" / "otb"])
    assert {track.name: len(list(track.frames())) for track in tracks} == {"flat": 12, "otb": 12, "vot": 12}


def test_tracks_of_one_name_are_kept_apart(tmp_path):
    tracks = find_tracks([make_track(tmp_path / "monday" / "cup"), make_track(tmp_path / "friday" / "cup")])
    assert len({track.name for track in tracks}) == 2


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        ("1,2,3,4\n" * 11, "11 boxes but .* 12 frames"),
        ("1,2,3,4\n" * 13, "13 boxes but .* 12 frames"),
        ("nan\n" * 12, "two"),
    ],
)
def test_truth_that_does_not_fit_is_refused_before_any_run(tmp_path, truth, message):
    (make_track(tmp_path) / "groundtruth_rect.txt").write_text(truth)
    with pytest.raises(ValueError, match=message):
        find_tracks([tmp_path])


def box_line(index):
    return f"{index},20,10,20"


@pytest.mark.parametrize(("mirror", "reverse"), [(False, False), (True, True)])
def test_marks_are_scored_on_their_own_frames_and_gone_is_not_unmarked(tmp_path, mirror, reverse):
    make_track(tmp_path, absent=(6,), images="my, frames", truth="unused.txt")
    lines = ["# source: my, frames", "frame,x,y,w,h", "0,NaN,NaN,NaN,NaN", f"2,{box_line(2)}", f"9,{box_line(9)}"]
    (tmp_path / "boxes.csv").write_text("\n".join([*lines, "4,300,20,10,20", "6,NaN,NaN,NaN,NaN"]))
    (track,) = find_tracks([tmp_path / "boxes.csv"])
    (run,) = run_track(track, [FINDER], mirror, reverse)
    assert len(run.boxes) == 8 and run.auc == pytest.approx(10 / 21)  # one hit and one miss; the start is not counted
    assert run.status_scores == {"wrong": pytest.approx(2 / 3), "doubted": 0, "held": 0.5}
    with pytest.raises(ValueError, match="rolling needs a box on every frame"):
        run_track(track, [FINDER], condition="rolling")


def test_a_line_a_frame_with_nan_between_lone_boxes_is_sparse_too(tmp_path):
    truth = make_track(tmp_path) / "groundtruth_rect.txt"
    truth.write_text("\n".join("NaN" if index % 4 else box_line(index) for index in range(12)))
    (run,) = run_track(find_tracks([tmp_path])[0], [FINDER])
    assert run.status_scores == {"wrong": 0, "doubted": 0, "held": 1}


@pytest.mark.parametrize("first", [0, 1, 500])
def test_a_row_for_every_frame_may_be_numbered_from_anywhere(tmp_path, first):
    truth = make_track(tmp_path) / "groundtruth_rect.txt"
    rows = [f"{index},{first + index + index // 7},{box_line(index)}" for index in range(12)]
    truth.write_text("\n".join(["id,frame,x,y,w,h", *rows]))
    (run,) = run_track(find_tracks([tmp_path])[0], [FINDER])
    assert np.array_equal(run.boxes, run.truth) and len(run.truth) == 12


@pytest.mark.parametrize("header", ["", "frame,id,bb_left,bb_top,bb_width,bb_height,conf,class,visibility\n"])
def test_a_mot_export_gives_a_track_for_each_id(tmp_path, header):
    make_track(tmp_path / "task", absent=(0, 5), images="img1", truth="unused.txt")
    rows = [f"{index + 1},3,{box_line(index)},{int(index != 8)},1,1.0" for index in range(12) if index not in (0, 5)]
    (tmp_path / "task/gt").mkdir()
    others = ["1,4,9,9,9,9,1,1,1.0", "2,4,9,9,9,9,1,1,1.0", "1,5,9,9,9,9,0,1,1.0"]
    (tmp_path / "task/gt/gt.txt").write_text(header + "\n".join(rows + others))
    for path in (tmp_path, tmp_path / "task/gt/gt.txt"):
        white, other = find_tracks([path])
        assert (white.name, other.name) == ("task#3", "task#4")
    (run,) = run_track(white, [FINDER])
    assert run.auc == pytest.approx(20 / 21) and run.status_scores["wrong"] == pytest.approx(1 / 9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# source: gone.mp4\n1,2,3,4", "gone.mp4, which is not there"),
        ("frame,x,y,w,h\n0,1,2,3,4\n12,1,2,3,4", "marks frame 12, counted from 0, but .* has 12"),
        ("frame,x,y,w,h\n40,1,2,3,4\n50,1,2,3,4", "frame 40: the last is frame 11"),
        ("frame,x,y,w,h\n0,1,2,3,4\n5,1,2,3,4\n5,2,2,3,4", "several boxes for frame 5"),
        ("frame,x,y,w,h\n0,1,2,3,4\n1700000000,1,2,3,4", "counted from the recording's start"),
        ("frame,x,y,w,h\n0,1,2,3,4\n5,1,2,3,4\n7.5,1,2,3,4", "frame of box 3 is not a whole number"),
    ],
)
def test_marks_that_do_not_fit_are_refused(tmp_path, text, message):
    (make_track(tmp_path) / "boxes.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        find_tracks([tmp_path / "boxes.csv"])


def test_each_track_and_seed_counts_equally_whatever_its_length():
    def run(seed, frames, hit, ms):
        truth = np.tile([0.0, 0, 10, 10], (frames, 1))
        return Run("rgb", seed, f"track{frames}", truth + (0 if hit else 100), truth, ms, np.ones(frames, bool))

    summary = summarise([run(0, 2, True, 1), run(0, 90, False, 2), run(1, 2, True, 3), run(1, 90, True, 50)])["rgb"]
    assert (summary.auc, summary.precision, summary.ms) == (pytest.approx(0.75 * 20 / 21), 0.75, 2.5)
    assert summary.spread == pytest.approx(np.std([10 / 21, 20 / 21], ddof=1))


@pytest.mark.parametrize(("name", "track", "auc"), [("KCF", "Crossing", 0.10), ("CSRT", "Skiing", 0.06)])
def test_peers_reproduce_their_known_scores(sequences, name, track, auc):
    if not (sequences / track).is_dir() or name not in installed_peers():
        pytest.skip(f"needs the track {track} and OpenCV's {name}")
    (run,) = run_track(find_tracks([sequences / track])[0], peers([name]))
    assert run.auc == pytest.approx(auc, abs=0.03)
